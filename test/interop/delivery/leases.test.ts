// Also runs on the old broker.
import { createHash, randomBytes } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import * as assert from 'uvu/assert';
import { deflateMessage } from '../../../codec/index.js';
import { createMessage } from '../../../server/client/index.js';
import { sharedArtemis, uniqueName } from '../../support/artemis.js';
import { interopSuite } from '../../support/interop-suite.js';
import { startTcpProxy } from '../../support/tcp-proxy.js';
import { until, within } from '../../support/until.js';
import { caller, startService } from './service.js';

const test = interopSuite('leases');
const artemis = await sharedArtemis();
const MAX_INLINE = 400_000;
const { service, client, receive, ack, nack, extend, describe } = await startService(artemis.url, {
  maxInlineBytes: MAX_INLINE,
});
test.after(() => service.close());

const WAIT = { waitMs: 30_000 };
const bodies = (messages) => messages.map(({ body }) => body);
const seen = (messages) => messages.map(({ body, deliveryCount }) => `${body}#${deliveryCount}`);
const sha = (bytes) => createHash('sha256').update(bytes).digest('hex');

async function filled(messages, prefix = 'leases') {
  const queue = uniqueName(prefix);
  await client.sendBatch(queue, messages);
  return queue;
}

test('a nack returns that message at once, and leaves the rest of its batch leased', async () => {
  const queue = await filled(['a', 'b', 'c']);
  const [a, b, c] = await receive(queue, { max: 3 });
  assert.equal(await nack(b), []);
  const again = await receive(queue, { max: 3 });
  assert.equal(seen(again), ['b#2']);
  assert.equal(await ack(c, a, ...again), []);
  assert.is((await describe(queue)).messageCount, 0);
});

test("one caller's nack leaves another's lease alone", async () => {
  const queue = await filled(['a', 'b']);
  const [a] = await receive(queue);
  const [b] = await receive(queue);
  await nack(a);
  assert.equal(seen(await receive(queue, { max: 5, autoAck: true })), ['a#2']);
  assert.equal(await ack(b), []);
});

test('a lease expires by itself, and an extended one of the same batch does not', async () => {
  const queue = await filled(['a', 'b']);
  const [a, b] = await receive(queue, { max: 2, leaseMs: 1000 });
  assert.equal(await extend(120_000, b), []);
  const again = await receive(queue, { max: 2, ...WAIT });
  assert.equal(seen(again), ['a#2']);
  assert.equal(await ack(a, b), [[0, 'LEASE_EXPIRED']]);
  assert.equal(await ack(...again), []);
});

test('stale, repeated and altered receipts are named, and harm no other', async () => {
  const queue = await filled(['a', 'b', 'c', 'd']);
  const [a, b, c, d] = await receive(queue, { max: 4 });
  await ack(a);
  await nack(b);
  const altered = { receipt: d.receipt.slice(0, -1) + (d.receipt.endsWith('0') ? '1' : '0') };
  assert.equal(await ack(a, b, c, c, altered, { receipt: 'nonsense' }), [
    [0, 'ALREADY_ACKED'],
    [1, 'ALREADY_NACKED'],
    [3, 'ALREADY_ACKED'],
    [4, 'UNKNOWN_RECEIPT'],
    [5, 'INVALID_RECEIPT'],
  ]);
  assert.equal(await extend(1000, a), [[0, 'ALREADY_ACKED']]);
  assert.equal(await ack(d), []);
  assert.equal(seen(await receive(queue, { max: 4, autoAck: true })), ['b#2']);
});

test('a receipt is refused to another identity and outside the scope, and stays good', async () => {
  const [a] = await receive(await filled(['a']));
  for (const other of [{ identity: 'ann' }, { mayReceive: () => false }]) {
    const [failure] = await service.receipts.settle({ action: 'ack' }, [a.receipt], { ...caller, ...other });
    assert.is(failure.error.code, 'FORBIDDEN');
  }
  assert.equal(await ack(a), []);
});

test('nacks and expiries count towards dead-lettering', async () => {
  const queue = await filled(['poison'], 'dlq');
  await nack(...(await receive(queue)));
  assert.equal(seen(await receive(queue, { leaseMs: 1, ...WAIT })), ['poison#2']);
  const third = await receive(queue, WAIT);
  assert.equal(seen(third), ['poison#3']);
  await nack(...third);
  const [dead] = await receive('DLQ', { filter: `_AMQ_ORIG_QUEUE = '${queue}'`, autoAck: true, ...WAIT });
  assert.is(dead.body, 'poison');
  assert.equal(await receive(queue), []);
});

test("a nack waits out the broker's redelivery delay", async () => {
  const queue = await filled(['a'], 'delay');
  const leased = await receive(queue);
  const nackedAt = Date.now();
  await nack(...leased);
  assert.equal(seen(await receive(queue, { autoAck: true, ...WAIT })), ['a#2']);
  assert.ok(Date.now() - nackedAt >= 990);
});

test('a receive takes exactly max, in order and uncounted, however the sizes change', async () => {
  const sizes = [30_000, 30_000, 30_000, ...Array(40).fill(1), 60_000, 5, 900, 20_000, ...Array(30).fill(2)];
  const queue = await filled(sizes.map((size, index) => `${index}:`.padEnd(size + 3, 'x')));
  const got = [];
  for (const max of [3, 7, 30, 1, 6, 2, 28]) {
    const messages = await receive(queue, { max });
    assert.is(messages.length, max);
    got.push(...messages);
  }
  assert.equal(
    got.map(({ body, deliveryCount }) => [parseInt(body), deliveryCount]),
    sizes.map((_, index) => [index, 1]),
  );
  assert.equal(await ack(...got), []);
  assert.is((await describe(queue)).messageCount, 0);
  await until(async () => (await describe(queue)).consumerCount === 0, 'the consumer to stop lingering');
});

test('a lease holds nothing beyond its own messages', async () => {
  const queue = await filled(['a', 'b']);
  const leased = await receive(queue, { max: 10 });
  await client.send(queue, 'later');
  const other = client.consume(queue);
  const delivery = await other.receive(WAIT);
  assert.equal([delivery.body, delivery.deliveryCount], ['later', 1]);
  await Promise.all([delivery.ack(), ack(...leased)]);
  await other.close();
});

test('a long poll that is given up costs no delivery', async () => {
  const queue = uniqueName('leases');
  const hangUp = new AbortController();
  const poll = receive(queue, { max: 5, ...WAIT, signal: hangUp.signal }).catch((error) => error.code);
  await until(async () => (await client.queryQueue(queue))?.consumerCount === 1, 'the poll');
  // The message is on its way to the poll's consumer when the caller leaves.
  const sent = client.send(queue, 'a');
  hangUp.abort();
  assert.is(await poll, 'ABORTED');
  await sent;
  assert.equal(seen(await receive(queue, { autoAck: true, ...WAIT })), ['a#1']);
});

test('a group gives out its next message only when the earlier ones are settled', async () => {
  const queue = await filled(['a1', 'a2', 'a3'].map((body) => createMessage(body, { groupId: 'a' })));
  const first = await receive(queue);
  assert.equal(await receive(queue, { max: 3 }), []);
  await nack(...first);
  const again = await receive(queue, { max: 2, ...WAIT });
  assert.equal(seen(again), ['a1#2', 'a2#1']);
  await ack(...again);
  assert.equal(seen(await receive(queue, { autoAck: true, ...WAIT })), ['a3#1']);
});

test('a receive that waits behind a group or an exclusive lease is served when that lease ends', async () => {
  for (const exclusive of [false, true]) {
    const queue = uniqueName('leases');
    await service.ownClient.queues.create(queue, { exclusive });
    await client.sendBatch(queue, ['a', 'b'], { groupId: exclusive ? undefined : 'g' });
    const first = await receive(queue);
    const waiting = receive(queue, { autoAck: true, waitMs: Infinity });
    assert.equal(await receive(queue), []);
    await ack(...first);
    assert.equal(bodies(await within(waiting, 'the next message', 10_000)), ['b']);
  }
});

test('competing workers that nack at random keep every group in order', async () => {
  const groups = ['a', 'b', 'c', 'd'];
  const numbers = Array.from({ length: 25 }, (_, index) => index);
  const queue = await filled(
    numbers.flatMap((n) => groups.map((groupId) => createMessage(String(n), { groupId }))),
  );
  const done = Object.fromEntries(groups.map((group) => [group, []]));
  let [left, turn] = [100, 0];
  const work = async () => {
    while (left > 0) {
      const messages = await receive(queue, { max: 1 + (turn % 3), waitMs: 100 });
      if (++turn % 4 === 0) {
        assert.equal(await nack(...messages), []);
        continue;
      }
      for (const { groupId, body } of messages) done[groupId].push(Number(body));
      left -= messages.length;
      assert.equal(await ack(...messages), []);
    }
  };
  await Promise.all([work(), work(), work()]);
  for (const group of groups) assert.equal(done[group], numbers);
});

test('an exclusive queue serves one receive at a time', async () => {
  const queue = uniqueName('leases');
  await service.ownClient.queues.create(queue, { exclusive: true });
  await client.sendBatch(queue, ['a', 'b']);
  const first = await receive(queue);
  assert.equal(await receive(queue), []);
  const waiting = receive(queue, { autoAck: true, ...WAIT });
  await ack(...first);
  assert.equal(bodies([...first, ...(await waiting)]), ['a', 'b']);
});

test('a paged backlog never looks empty', async () => {
  const queue = uniqueName('page');
  const count = 1500;
  for (let start = 0; start < count; start += 500) {
    await client.sendBatch(
      queue,
      Array.from({ length: 500 }, (_, index) => `${start + index}:`.padEnd(3000)),
    );
  }
  for (let next = 0; next < count;) {
    const messages = await receive(queue, { max: 200, autoAck: true });
    assert.ok(messages.length > 0, `empty at ${next}`);
    for (const { body } of messages) assert.is(parseInt(body), next++);
  }
});

test('large messages within the limit come inline, among small ones', async () => {
  const large = randomBytes(250_000);
  const queue = await filled(['a', large, 'b', large, 'c']);
  const messages = await receive(queue, { max: 4, autoAck: true });
  assert.equal(bodies(messages), ['a', large.toString('base64'), 'b', large.toString('base64')]);
  assert.equal(seen(await receive(queue, { autoAck: true })), ['c#1']);
});

test('a body too large to inline is streamed once, and does not block its queue', async () => {
  const huge = randomBytes(3_000_000);
  const queue = await filled([huge, 'behind']);
  const [message, ...others] = await receive(queue, { max: 2 });
  assert.equal([message.body, message.bodyBytes, others], [undefined, huge.length, []]);
  assert.equal(bodies(await receive(queue, { autoAck: true })), ['behind']);
  assert.is(sha(await buffer((await service.receipts.openBody(message.receipt, caller)).stream)), sha(huge));
  assert.is(
    await service.receipts.openBody(message.receipt, caller).catch((error) => error.code),
    'BODY_UNAVAILABLE',
  );
  assert.equal(await ack(message), []);
  assert.is((await describe(queue)).messageCount, 0);
});

test('an unread large message can be nacked, and autoAck waits for its body', async () => {
  const text = 'é🙂'.repeat(300_000);
  const queue = await filled([text]);
  await nack(...(await receive(queue)));
  const [message] = await receive(queue, { autoAck: true, ...WAIT });
  assert.equal([message.deliveryCount, (await describe(queue)).messageCount], [2, 1]);
  assert.ok(
    (await buffer((await service.receipts.openBody(message.receipt, caller)).stream)).toString() === text,
  );
  assert.is((await describe(queue)).messageCount, 0);
});

test('a compressed body is streamed if it inflates past the limit, and noted if it lies about its size', async () => {
  const zeros = Buffer.alloc(MAX_INLINE + 1);
  const liar = deflateMessage(createMessage(zeros));
  liar.properties.set('_AMQ_LARGE_SIZE', 10, 'long');
  const queue = await filled([deflateMessage(createMessage(zeros)), liar, 'after']);
  const [honest, noted, after] = await receive(queue, { max: 3 });
  assert.ok((await buffer((await service.receipts.openBody(honest.receipt, caller)).stream)).equals(zeros));
  assert.match(noted.decodeError, 'inflates to more than');
  assert.is(after.body, 'after');
  assert.equal(await ack(honest, noted, after), []);
});

test('a break loses the lease and not the message, and a long poll carries on across it', async () => {
  const proxy = await startTcpProxy(artemis.port);
  const behind = await startService(proxy.url);
  const queue = await filled(['a']);
  const leased = await behind.receive(queue);
  const poll = behind.receive(queue, { autoAck: true, ...WAIT });
  assert.equal(await behind.receive(queue), []);
  proxy.cut();
  assert.equal(seen(await poll), ['a#2']);
  assert.equal(await behind.ack(...leased), [[0, 'LEASE_LOST']]);
  assert.is(behind.service.gauges.leases, 0);
  await behind.service.close();
  await proxy.close();
});

test('an ack whose answer is cut off is reported as unknown', async () => {
  const proxy = await startTcpProxy(artemis.port);
  const behind = await startService(proxy.url);
  const queue = await filled(['a']);
  const leased = await behind.receive(queue);
  proxy.drop('toClient');
  const outcome = behind.ack(...leased);
  await until(async () => (await client.queryQueue(queue)).messageCount === 0, 'the commit');
  proxy.cut();
  assert.equal(await outcome, [[0, 'OUTCOME_UNKNOWN']]);
  await behind.service.close();
  await proxy.close();
});

test('the lease limit refuses a receive and takes nothing', async () => {
  const small = await startService(artemis.url, { maxLeases: 2 });
  const queue = await filled(['a', 'b', 'c']);
  const leased = await small.receive(queue, { max: 3 });
  assert.equal(bodies(leased), ['a', 'b']);
  assert.is(await small.receive(queue).catch((error) => error.code), 'TOO_MANY_LEASES');
  await small.ack(...leased);
  assert.equal(seen(await small.receive(queue, { autoAck: true })), ['c#1']);
  await small.service.close();
});

test('draining ends polls, still takes acks, and closing returns the rest', async () => {
  const leaving = await startService(artemis.url, { shutdownGraceMs: 500 });
  const queue = await filled(['a', 'b']);
  const [a] = await leaving.receive(queue, { max: 2 });
  const poll = leaving.receive(queue, WAIT);
  const drained = leaving.service.drain();
  assert.equal(await poll, []);
  assert.is(await leaving.receive(queue).catch((error) => error.code), 'SHUTTING_DOWN');
  assert.equal(await leaving.ack(a), []);
  await drained;
  await leaving.service.close();
  assert.equal(seen(await receive(queue, { max: 2, autoAck: true, ...WAIT })), ['b#2']);
});

test.run();
