// Also runs on the old broker.
import { randomBytes } from 'node:crypto';
import { connect as connectSocket } from 'node:net';
import * as assert from 'uvu/assert';
import { connect } from '../../../server/client/index.js';
import { PacketType, startWire } from '../../faults/wire.js';
import { sharedArtemis, uniqueName } from '../../support/artemis.js';
import { queuePath } from '../../support/gateway.js';
import { interopSuite } from '../../support/interop-suite.js';
import { startJavaPeer } from '../../support/java-peer.js';
import { until } from '../../support/until.js';
import { ack, bodies, counts, fill, numbered, poll, receipts, startReplica, WAIT, work } from './helpers.js';

const test = interopSuite("the receive engine's rules");
const { url, port } = await sharedArtemis();
const [a, b, exact, client, peer] = await Promise.all([
  startReplica(url),
  startReplica(url),
  startReplica(url, { readAheadBytes: 0 }),
  connect(url),
  startJavaPeer(),
]);
test.after(() => Promise.all([a, b, exact, client, peer].map((each) => each.close())));

const count = async (queue, what) => Number(await client.manage(`queue.${queue}`, `get${what}Count`));
const deadLetters = async (queue) =>
  Number(await client.manage('queue.DLQ', 'countMessages', [`_AMQ_ORIG_QUEUE = '${queue}'`]));
const consumersOf = async (queue) => JSON.parse(await client.manage(`queue.${queue}`, 'listConsumersAsJSON'));
const post = (gateway, action, messages, more = {}) =>
  gateway.call('POST', `/v1/${action}`, { json: { receipts: receipts(messages), ...more } });
const inGroup = (groupId, length) => numbered(length, (index) => ({ body: groupId + (index + 1), groupId }));

async function declared(settings) {
  const queue = uniqueName();
  await peer.createQueue({ url, queue, routingType: 'ANYCAST', durable: true, ...settings });
  return queue;
}

for (const [kind, urgent] of [
  ['alone', [{ body: 'x1' }]],
  ['with a follower', inGroup('x', 2)],
]) {
  test(`after an urgent message has died ${kind}, the next one comes and the backlog stays on the broker`, async () => {
    const backlog = numbered(300, () => ({ durable: false, properties: { padding: 'x'.repeat(5000) } }));
    const queue = await fill(a, uniqueName('dlq'), [
      ...backlog,
      ...urgent.map((each) => ({ ...each, priority: 9 })),
    ]);
    let leased = await exact.receive(queue, WAIT);
    const other = await exact.receive(queue, WAIT);
    for (let attempt = 1; attempt <= 3; attempt++) {
      assert.equal([bodies(leased), counts(leased)], [['x1'], [attempt]]);
      await exact.settle('nack', leased);
      leased = await exact.receive(queue, WAIT);
    }
    // Messages of the backlog may pass while the broker is asked what became of the dead one.
    while (urgent.length > 1 && leased[0].body !== 'x2') {
      assert.ok(leased[0].body < backlog.length - 1, 'the follower waited for the whole backlog');
      await ack(exact, leased);
      leased = await exact.receive(queue, WAIT);
    }
    assert.equal(bodies([...other, ...leased]), [0, urgent.length > 1 ? 'x2' : 1]);
    // The message that was asked for on behalf of a caller stays, if the follower goes free for that caller first.
    const most = urgent.length > 1 ? 3 : 2;
    await until(async () => (await count(queue, 'Delivering')) <= most, 'the backlog to be on the broker');
    await ack(exact, [...other, ...leased]);
  });
}

test('a nacked message comes before its followers even when the consumer holds all that it may', async () => {
  const bounded = await startReplica(url, { maxHeldBack: 3 });
  const queue = await fill(a, uniqueName(), inGroup('x', 20));
  for (let attempt = 1; attempt <= 3; attempt++) {
    const leased = await bounded.receive(queue, WAIT);
    assert.equal([bodies(leased), await bounded.receive(queue)], [['x1'], []]);
    assert.is(await count(queue, 'Delivering'), 4);
    await bounded.settle('nack', leased);
  }
  await bounded.close();
});

for (const [which, pick] of [
  ['consumer session', (consumer) => [consumer.sessionID]],
  ['other sessions', (consumer, all) => all.filter((id) => id !== consumer.sessionID)],
]) {
  test(`a gateway whose ${which} an operator closes recovers, and its log names the cause`, async () => {
    const gateway = await startReplica(url, { brokerTimeoutMs: 1500 });
    const queue = await fill(a, uniqueName(), numbered(2));
    await gateway.receive(queue, WAIT);
    const [consumer] = await consumersOf(queue);
    const sessions = JSON.parse(await client.manage('broker', 'listSessionsAsJSON', [consumer.connectionID]));
    const all = sessions.map(({ sessionID }) => sessionID);
    for (const id of pick(consumer, all))
      await client.manage('broker', 'closeSessionWithID', [consumer.connectionID, id]);
    await (which === 'consumer session' ? poll(gateway, queue, {}) : gateway.send(queue, { body: 'lost' }));
    assert.is(
      (await until(() => gateway.log.find(({ reason }) => /operator/.test(reason)), 'the log')).msg,
      'lost the broker connection',
    );
    await gateway.ready();
    assert.equal(bodies(await work(gateway, queue, 2)), [0, 1]);
    await gateway.close();
    assert.not(gateway.log.some(({ reason }) => /AMQP/.test(reason)));
  });
}

test('the readiness probe finds a closed session that had no consumer, and says so', async () => {
  const gateway = await startReplica(url, { brokerTimeoutMs: 1500, consumerLingerMs: 0 });
  const queue = await fill(a, uniqueName(), numbered(2));
  const leased = await gateway.receive(queue, WAIT);
  const [{ connectionID, sessionID }] = await consumersOf(queue);
  await ack(gateway, leased);
  await until(async () => (await consumersOf(queue)).length === 0, 'the consumer to close');
  await client.manage('broker', 'closeSessionWithID', [connectionID, sessionID]);
  await until(
    async () => /does not answer/.test((await gateway.call('GET', '/readyz')).text),
    'an unready gateway',
  );
  await gateway.ready();
  assert.equal(bodies(await work(gateway, queue, 1)), [1]);
  await gateway.close();
});

for (const [name, settings, holder, delayMs] of [
  ['works on', {}, a],
  ['has nacked with a delay', {}, a, 60_000],
  ['works, without reading ahead, on', {}, exact],
  ['works, on a queue with buckets, on', { groupBuckets: 2 }, a],
]) {
  test(`while one replica ${name} a group, another replica and Java get the other messages`, async () => {
    const queue = await fill(a, await declared(settings), [...inGroup('x', 3), ...numbered(40)]);
    const leased = await holder.receive(queue, WAIT);
    if (delayMs) await post(holder, 'nack', leased, { delayMs });
    assert.equal(bodies(await work(b, queue, 20)), bodies(numbered(20)));
    assert.is((await peer.receive({ url, queue, count: 20 })).length, 20);
    assert.equal([await count(queue, 'Message'), await count(queue, 'Delivering')], [3, 3]);
    if (!delayMs) await ack(holder, leased);
  });
}

test('waiting polls take one message each, whatever size came before', async () => {
  for (const gateway of [exact, a]) {
    const queue = await fill(a, uniqueName(), [{ body: 'x'.repeat(45_000) }]);
    await work(gateway, queue, 1);
    const polls = Promise.all([1, 2, 3, 4].map(() => gateway.receive(queue, WAIT)));
    await until(async () => (await gateway.metric('corewire_waiters')) === 4, 'the polls');
    await fill(b, queue, numbered(500));
    const leased = (await polls).flat();
    assert.equal([leased.length, (await b.receive(queue, { max: 1000, autoAck: true })).length], [4, 496]);
    await ack(gateway, leased);
  }
});

test('without reading ahead, a batch takes no more than max when its messages get smaller', async () => {
  const sizes = [20_000, 20_000, 20_000, ...Array(60).fill(1)];
  const queue = await fill(
    a,
    uniqueName(),
    sizes.map((size) => ({ body: 'x'.repeat(size) })),
  );
  const leased = [
    ...(await exact.receive(queue, WAIT)),
    ...(await exact.receive(queue, { ...WAIT, max: 10 })),
  ];
  assert.equal([leased.length, await count(queue, 'Delivering')], [11, 11]);
  await ack(exact, leased);
});

test('a queue that is paused at one replica and resumed at another delivers at the first', async () => {
  const queue = await fill(a, uniqueName(), [...inGroup('x', 2), ...inGroup('y', 1)]);
  const [x1, y1] = [await a.receive(queue, WAIT), await a.receive(queue, WAIT)];
  await a.call('POST', `${queuePath(queue)}/pause`);
  await ack(a, x1);
  assert.equal(await a.receive(queue), []);
  await b.call('POST', `${queuePath(queue)}/resume`);
  const x2 = await a.receive(queue);
  assert.equal(bodies(x2), ['x2']);
  await ack(a, [...y1, ...x2]);
});

test("on a rebalancing queue, a caller's pause does not take a group from Java", async () => {
  const gateway = await startReplica(url, { consumerLingerMs: 60_000 });
  const queue = await declared({ groupRebalance: true });
  const java = await peer.openConsumer({ url: `${url}?consumerWindowSize=0`, queue });
  await gateway.receive(queue);
  const before = await consumersOf(queue);
  await fill(a, queue, inGroup('x', 1));
  assert.is((await java.next(30_000)).body, 'x1');
  await fill(a, queue, inGroup('y', 1));
  assert.equal(bodies(await work(gateway, queue, 1)), ['y1']);
  await fill(a, queue, [{ body: 'x2', groupId: 'x' }]);
  // An ordinary queue's consumer that went idle later has been swapped by the time that this wait ends.
  const ordinary = await fill(a, uniqueName(), inGroup('z', 1));
  const leased = await gateway.receive(ordinary, WAIT);
  const [{ consumerID }] = await consumersOf(ordinary);
  await ack(gateway, leased);
  await until(
    async () => (await consumersOf(ordinary)).every((each) => each.consumerID !== consumerID),
    'a swap',
  );
  await gateway.describe(queue);
  const ids = (consumers) => consumers.map((each) => `${each.sessionID} ${each.consumerID}`).sort();
  assert.equal([await gateway.receive(queue), ids(await consumersOf(queue))], [[], ids(before)]);
  await Promise.all([java.close(), gateway.close()]);
});

test('a poll that outlasts the time limit for the broker ends empty after another took a large message', async () => {
  const gateway = await startReplica(url, { brokerTimeoutMs: 1500 });
  const queue = await declared({});
  const polls = Promise.all([1, 2].map(() => poll(gateway, queue, { waitMs: 2500, autoAck: true })));
  await until(async () => (await gateway.metric('corewire_waiters')) === 2, 'the polls');
  await fill(a, queue, [{ body: 'x'.repeat(100_000) }]);
  const answers = await polls;
  await gateway.close();
  assert.equal(answers.map(({ status, json }) => [status, json.messages?.length]).sort(), [
    [200, 0],
    [200, 1],
  ]);
});

test('with no reading ahead and no holding back, breaks cost a hot group two messages at most', async () => {
  const wire = await startWire(port, () => {});
  const gateway = await startReplica(`${wire.proxy.url}?ha=false&retryInterval=10`, {
    readAheadBytes: 0,
    maxHeldBack: 0,
  });
  const queue = await fill(a, uniqueName('dlq'), inGroup('x', 50));
  for (let cut = 0; cut < 3; cut++) {
    await gateway.receive(queue, WAIT);
    await Promise.all([1, 2, 3].map(() => gateway.receive(queue)));
    wire.proxy.cut();
    await until(async () => (await count(queue, 'Delivering')) === 0, 'the broker to notice');
    await gateway.ready();
  }
  await gateway.close();
  await wire.proxy.close();
  assert.is(await deadLetters(queue), 2);
});

test('an idle consumer makes way for one under another filter', async () => {
  const gateway = await startReplica(url, { consumerLingerMs: 60_000 });
  const queue = await fill(
    a,
    await declared({ maxConsumers: 1 }),
    numbered(4, (n) => ({ properties: { n } })),
  );
  for (const n of [2, 0, 3]) assert.equal(bodies(await work(gateway, queue, 1, { filter: `n = ${n}` })), [n]);
  const leased = await gateway.receive(queue, WAIT);
  assert.is((await poll(gateway, queue, { filter: 'n = 9' })).status, 429);
  await ack(gateway, leased);
  await gateway.close();
});

test('a filter for each request leaves few consumers behind', async () => {
  const queue = await declared({});
  for (let n = 0; n < 30; n++) await a.receive(queue, { filter: `JMSCorrelationID = 'c${n}'` });
  assert.ok((await consumersOf(queue)).length <= 9);
});

test('a stream whose reader is frozen ends, and costs its messages one delivery', async () => {
  const queue = await fill(a, uniqueName('dlq'), numbered(30));
  const socket = connectSocket(a.port, '127.0.0.1');
  socket.write(
    `GET ${queuePath(queue)}/stream?leaseMs=200&maxUnsettled=10 HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n`,
  );
  await until(
    () => a.metric(`corewire_messages_expired_total{destination="${queue}"}`),
    'a lease to run out',
  );
  await until(async () => (await a.metric('corewire_waiters')) === 0, 'the stream to end');
  await until(async () => (await count(queue, 'Delivering')) === 0, 'the messages to go back');
  const all = await work(b, queue, 30, { max: 30 });
  assert.equal(counts(all), [...Array(10).fill(2), ...Array(20).fill(1)]);
  let text = '';
  socket.on('data', (chunk) => (text += chunk));
  await until(() => /event: problem\n.*LEASE_EXPIRED/.test(text), 'the reason');
  socket.destroy();
});

test("the body of a rejected message does not hold up another caller's ack", async () => {
  const wire = await startWire(port, () => {});
  const gateway = await startReplica(`${wire.proxy.url}?ha=false`, { maxInlineBytes: 1000 });
  const [queue, other] = [uniqueName('dlq'), await fill(a, uniqueName(), numbered(1))];
  const body = randomBytes(24_000_000);
  await client.send(queue, body);
  const [large, small] = [await gateway.receive(queue, WAIT), await gateway.receive(other, WAIT)];
  wire.proxy.delay(10);
  const isUploading = wire.at('toServer', PacketType.sendContinuation, () => {});
  const rejected = post(gateway, 'reject', large);
  await isUploading;
  await ack(gateway, small);
  const uploaded = wire.proxy.forwarded.toServer;
  assert.is((await rejected).status, 200);
  await gateway.close();
  await wire.proxy.close();
  assert.ok(uploaded < body.length / 2, `${uploaded} bytes went first`);
  const dead = client.consume('DLQ', { filter: `_AMQ_ORIG_QUEUE = '${queue}'` });
  const letter = await dead.receive(WAIT);
  assert.ok(Buffer.concat(await letter.stream().toArray()).equals(body));
  await letter.ack();
  await dead.close();
  assert.is(await count(queue, 'Message'), 0);
});

for (const [size, body] of [
  ['small', 'x'],
  ['large', 'x'.repeat(700_000)],
]) {
  test(`an ack whose ${size} send repeats a duplicate id does nothing, and the input can still be acked`, async () => {
    const [input, output] = [await fill(a, uniqueName(), numbered(2)), uniqueName()];
    const [first, second] = await a.receive(input, { ...WAIT, max: 2 });
    const item = (duplicateId) => ({ queue: output, message: { body, duplicateId } });
    assert.is((await post(a, 'ack', [first], { send: [item('one')] })).status, 200);
    const repeat = await post(a, 'ack', [second], { send: [item('two'), item('one')] });
    const twice = await post(a, 'ack', [second], { send: [item('three'), item('three')] });
    assert.equal([repeat.status, twice.json.code], [409, 'REPEATED_DUPLICATE_ID']);
    assert.match(repeat.text, /Nothing was acked or sent/);
    const elsewhere = { ...item('two'), queue: uniqueName() };
    assert.is((await post(a, 'ack', [second], { send: [item('two'), elsewhere] })).status, 200);
    assert.equal([await count(input, 'Message'), await count(output, 'Message')], [0, 2]);
  });
}

test.run();
