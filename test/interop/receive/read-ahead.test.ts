// Also runs on the old broker.
import * as assert from 'uvu/assert';
import { connect } from '../../../server/client/index.js';
import { sharedArtemis, uniqueName } from '../../support/artemis.js';
import { queuePath } from '../../support/gateway.js';
import { interopSuite } from '../../support/interop-suite.js';
import { until } from '../../support/until.js';
import { ack, bodies, counts, fill, numbered, startReplica, WAIT, work } from './helpers.js';

const test = interopSuite('reading ahead, and giving back');
const { url } = await sharedArtemis();
const [a, b, client] = await Promise.all([startReplica(url), startReplica(url), connect(url)]);
test.after(() => Promise.all([a.close(), b.close(), client.close()]));

const deliveringOn = async (queue) => (await client.admin.describeQueue(queue)).deliveringCount;
const mixed = (count) =>
  numbered(count, (index) => ({ properties: { padding: 'x'.repeat(50 + ((index * 7919) % 5000)) } }));

/** Works until the gateway has more than its caller, and returns with one batch leased. */
async function workUntilAhead(gateway, queue) {
  const done = [];
  return until(async () => {
    done.push(...(await work(gateway, queue, 100, { max: 10 })));
    const leased = await gateway.receive(queue, { ...WAIT, max: 10 });
    if ((await deliveringOn(queue)) > leased.length) return { done, leased };
    await ack(gateway, leased);
    done.push(...leased);
  }, 'the gateway to read ahead');
}

test('after one receive by a slow caller, another replica gets all the rest at once', async () => {
  for (const max of [1, 10, 100]) {
    const queue = await fill(a, uniqueName(), mixed(300));
    const slow = await a.receive(queue, { ...WAIT, max });
    const rest = await b.receive(queue, { max: 1000 });
    assert.equal([slow.length, bodies([...slow, ...rest])], [max, bodies(numbered(300))]);
    assert.equal(new Set(counts([...slow, ...rest])), new Set([1]));
    await ack(b, [...slow, ...rest]);
  }
});

test('what was read ahead goes back uncounted and in order once the last lease has ended', async () => {
  const queue = await fill(a, uniqueName(), numbered(5000));
  const { done, leased } = await workUntilAhead(a, queue);
  await ack(a, leased);
  await until(async () => (await deliveringOn(queue)) === 0, 'the messages to go back');
  const rest = await work(b, queue, 5000 - done.length - leased.length, { max: 1000 });
  assert.equal(bodies([...done, ...leased, ...rest]), bodies(numbered(5000)));
  assert.equal(new Set(counts(rest)), new Set([1]));
});

test('reading ahead stays within readAheadBytes, and 0 turns it off', async () => {
  for (const [readAheadBytes, most] of [
    [0, 10],
    [20_000, 10 + 20_000 / 2000 + 2],
  ]) {
    const gateway = await startReplica(url, { readAheadBytes });
    const queue = await fill(
      a,
      uniqueName(),
      numbered(600, () => ({ body: 'x'.repeat(1000) })),
    );
    const seen = [];
    for (let round = 0; round < 50; round++) {
      const leased = await gateway.receive(queue, { ...WAIT, max: 10 });
      seen.push(await deliveringOn(queue));
      await ack(gateway, leased);
    }
    await gateway.close();
    assert.ok(Math.max(...seen) <= most, `with ${readAheadBytes} bytes it held ${seen}`);
  }
});

test('a queue can be deleted right after its last ack, at either replica', async () => {
  for (const deleter of [a, b]) {
    const queue = await fill(a, uniqueName(), numbered(3));
    await work(a, queue, 3);
    const { status, text } = await deleter.call('DELETE', queuePath(queue));
    assert.ok(status < 300, text);
    assert.is(await client.queryQueue(queue), undefined);
  }
});

test('a queue with an open lease at another replica is not deleted', async () => {
  const queue = await fill(a, uniqueName(), numbered(1));
  const leased = await a.receive(queue, WAIT);
  assert.is((await b.call('DELETE', queuePath(queue))).json.code, 'QUEUE_IN_USE');
  await ack(b, leased);
});

test('a consumer closes once it has lingered', async () => {
  const brief = await startReplica(url, { consumerLingerMs: 50 });
  const queue = await fill(a, uniqueName(), numbered(1));
  await work(brief, queue, 1);
  await until(async () => (await client.queryQueue(queue)).consumerCount === 0, 'the consumer to close');
  await brief.close();
});

test.run();
