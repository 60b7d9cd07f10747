// Also runs on the old broker.
import * as assert from 'uvu/assert';
import { connect } from '../../../server/client/index.js';
import { sharedArtemis, uniqueName } from '../../support/artemis.js';
import { interopSuite } from '../../support/interop-suite.js';
import { until } from '../../support/until.js';
import { ack, bodies, fill, numbered, startReplica, WAIT, work } from './helpers.js';

const test = interopSuite('the order of a group, between consumers');
const { url } = await sharedArtemis();
const [a, client] = await Promise.all([startReplica(url), connect(url)]);
test.after(() => Promise.all([a.close(), client.close()]));

test("a nacked message is not overtaken while another consumer's group blocks the head of the queue", async () => {
  const messages = ['k', 'h', 'g', 'g', 'x'].map((groupId, body) => ({ groupId, body }));
  const queue = await fill(a, uniqueName(), messages);
  const rival = client.consume(queue, { windowBytes: 0 });
  const [kept, blocker] = [await rival.receive(WAIT), await rival.receive(WAIT)];
  const [first, other] = [await a.receive(queue, WAIT), await a.receive(queue, WAIT)];
  assert.equal(bodies([kept, blocker, ...first, ...other]), [0, 1, 2, 4]);
  await blocker.nack();
  await a.settle('nack', first);
  assert.equal(await a.receive(queue, { waitMs: 300 }), []);
  const again = await rival.receive(WAIT);
  assert.is(again.body, 1);
  assert.equal(bodies(await work(a, queue, 2)), [2, 3]);
  await Promise.all([kept.ack(), again.ack(), ack(a, other)]);
  await rival.close();
});

for (const [size, padding] of [
  ['small', ''],
  ['large', 'x'.repeat(60_000)],
]) {
  test(`a ${size} message that came early and is nacked comes again after those that it overtook`, async () => {
    const queue = uniqueName();
    for (const number of [0, 1, 2, 3]) {
      await fill(a, queue, [{ body: { number, padding }, groupId: 'g', properties: { number } }]);
      const sentAt = Date.now();
      await until(() => Date.now() > sentAt, 'a later timestamp');
    }
    const numbers = (messages) => bodies(messages).map(({ number }) => number);
    const rival = client.consume(queue, { filter: 'number < 2' });
    const held = [await rival.receive(WAIT), await rival.receive(WAIT)];
    // What the broker does at a break, a step at a time: it frees the group, and then puts the messages back.
    await client.manage(`queue.${queue}`, 'resetAllGroups');
    const early = await a.receive(queue, WAIT);
    assert.equal(numbers(early), [2]);
    await Promise.all(held.map((delivery) => delivery.nack()));
    await rival.close();
    assert.equal(await a.receive(queue, { max: 10 }), []);
    await a.settle('nack', early);
    assert.equal(numbers(await work(a, queue, 4)), [0, 1, 2, 3]);
  });
}

test('a returned message goes ahead of the later ones of its group that no caller has had', async () => {
  const grouped = numbered(4, () => ({ groupId: 'g' }));
  const queue = await fill(a, uniqueName(), grouped);
  const rival = client.consume(queue, { windowBytes: 0 });
  const held = await rival.receive(WAIT);
  await client.manage(`queue.${queue}`, 'resetAllGroups');
  const early = await a.receive(queue, WAIT);
  assert.equal(await a.receive(queue, { max: 10 }), []);
  await held.nack();
  await rival.close();
  assert.equal(await a.receive(queue, { max: 10 }), []);
  await ack(a, early);
  assert.equal(bodies([...early, ...(await work(a, queue, 3))]), [1, 0, 2, 3]);
});

test.run();
