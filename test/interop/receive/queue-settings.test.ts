import { setTimeout as sleep } from 'node:timers/promises';
import * as assert from 'uvu/assert';
import { time } from '../../../server/support/index.js';
import { startArtemis, uniqueName } from '../../support/artemis.js';
import { queuePath } from '../../support/gateway.js';
import { interopSuite } from '../../support/interop-suite.js';
import { startJavaPeer } from '../../support/java-peer.js';
import { until } from '../../support/until.js';
import { ack, bodies, counts, fill, numbered, poll, startReplica, WAIT, work } from './helpers.js';

const test = interopSuite('receiving as the broker expects of a consumer');
const [artemis, peer] = await Promise.all([
  startArtemis({
    addressSettings: {
      'slow.#': { slowConsumerThreshold: 1, slowConsumerPolicy: 'KILL', slowConsumerCheckPeriod: 1 },
    },
  }),
  startJavaPeer(),
]);
const { url } = artemis;
const gateway = await startReplica(url, { consumerLingerMs: 60_000 });
test.after(async () => {
  await Promise.all([gateway.close(), peer.close()]);
  await artemis.dispose();
});

async function declared(settings, prefix = 'queue') {
  const queue = uniqueName(prefix);
  await peer.createQueue({ url, queue, routingType: 'ANYCAST', durable: true, ...settings });
  return queue;
}
const consumersOf = async (queue) =>
  JSON.parse(await peer.manage({ url, resource: `queue.${queue}`, operation: 'listConsumersAsJSON' })).map(
    ({ sessionID, consumerID }) => `${sessionID} ${consumerID}`,
  );

test('a queue that purges on no consumers keeps its messages between receives, which warn', async () => {
  const queue = await declared({ purgeOnNoConsumers: true });
  assert.match((await poll(gateway, queue, {})).json.warning, /discards its messages when its last consumer/);
  await fill(gateway, queue, numbered(200));
  assert.equal(bodies(await work(gateway, queue, 200, { max: 3 })), bodies(numbered(200)));
});

test('group rebalancing gives a group to one receive at a time', async () => {
  const queue = await declared({ groupRebalance: true });
  await fill(
    gateway,
    queue,
    numbered(3, () => ({ groupId: 'g' })),
  );
  for (let index = 0; index < 3; index++) {
    const leased = await gateway.receive(queue, WAIT);
    assert.equal(
      [bodies(leased), await gateway.receive(queue), await gateway.receive(queue)],
      [[index], [], []],
    );
    await ack(gateway, leased);
  }
});

test('groups that lie in runs are leased side by side, each in its order', async () => {
  const groupOf = (index) => `g${Math.floor(index / 5)}`;
  const queue = await fill(
    gateway,
    uniqueName(),
    numbered(80, (index) => ({ groupId: groupOf(index) })),
  );
  for (let place = 0; place < 5; place++) {
    const leased = (await Promise.all(numbered(16).map(() => gateway.receive(queue, WAIT)))).flat();
    assert.equal(
      bodies(leased).sort((a, b) => a - b),
      numbered(16).map(({ body }) => body * 5 + place),
    );
    assert.equal(await gateway.receive(queue), []);
    await ack(gateway, leased);
  }
});

test('a nacked message comes again before the followers that were held back', async () => {
  const queue = await fill(gateway, uniqueName(), [
    ...numbered(4, () => ({ groupId: 'g' })),
    { body: 'other' },
  ]);
  const [first, other] = [await gateway.receive(queue, WAIT), await gateway.receive(queue, WAIT)];
  assert.equal(bodies([...first, ...other]), [0, 'other']);
  await gateway.settle('nack', first);
  const rest = await work(gateway, queue, 4);
  assert.equal(
    [bodies(rest), counts(rest)],
    [
      [0, 1, 2, 3],
      [2, 1, 1, 1],
    ],
  );
  await ack(gateway, other);
});

test('a long group is held back only as far as maxHeldBack', async () => {
  const bounded = await startReplica(url, { maxHeldBack: 20 });
  const queue = await fill(gateway, uniqueName(), [
    ...numbered(200, () => ({ groupId: 'g' })),
    { body: 'x' },
  ]);
  const first = await bounded.receive(queue, WAIT);
  const second = await bounded.receive(queue);
  const { deliveringCount } = await bounded.describe(queue);
  await ack(bounded, first);
  await bounded.close();
  assert.equal(second, []);
  assert.ok(deliveringCount > 1 && deliveringCount <= 22, `${deliveringCount} are with the gateway`);
});

test('a caller that keeps up is not killed as a slow consumer', async () => {
  const queue = await fill(gateway, uniqueName('slow'), numbered(500));
  const before = await gateway.metric('corewire_reconnects_total');
  // The broker checks once a second, so the work has to last a few.
  for (let count = 0; count < 60; count++) {
    const leased = await gateway.receive(queue, WAIT);
    await sleep(50);
    await ack(gateway, leased);
  }
  await gateway.call('DELETE', queuePath(queue));
  assert.not.match(artemis.log, /AMQ222164|[Ss]low consumer/);
  assert.is(await gateway.metric('corewire_reconnects_total'), before);
});

test('one caller never meets the limit of an exclusive queue with one consumer', async () => {
  const queue = await fill(gateway, await declared({ maxConsumers: 1, exclusive: true }), numbered(300));
  assert.equal(bodies(await work(gateway, queue, 300, { waitMs: 0 })), bodies(numbered(300)));
});

test('polling does not disturb the round robin among Java consumers', async () => {
  const queue = await declared({});
  const consumers = await Promise.all([1, 2, 3].map(() => peer.openConsumer({ url, queue })));
  const shares = [0, 0, 0];
  let polled = 0;
  for (const message of numbered(60)) {
    polled += (await gateway.receive(queue, { autoAck: true })).length;
    await gateway.send(queue, message);
  }
  await until(async () => {
    for (const [index, consumer] of consumers.entries()) while (await consumer.next(1)) shares[index]++;
    return shares[0] + shares[1] + shares[2] + polled === 60;
  }, 'all messages');
  await Promise.all(consumers.map((consumer) => consumer.close()));
  assert.ok(Math.min(...shares) >= 17, `they got ${shares}`);
});

test('a filter finds its messages behind a backlog with one consumer, while many leases are open', async () => {
  const queue = await fill(gateway, uniqueName(), [
    ...numbered(20_000, () => ({ durable: false })),
    ...numbered(5, () => ({ durable: false, properties: { rare: true } })),
  ]);
  const leased = [];
  while (leased.length < 200) leased.push(...(await gateway.receive(queue, WAIT)));
  const found = await work(gateway, queue, 1, { filter: 'rare = true' });
  const consumers = await consumersOf(queue);
  found.push(...(await work(gateway, queue, 4, { filter: 'rare = true' })));
  assert.equal([bodies(found), consumers.length], [[0, 1, 2, 3, 4], 2]);
  assert.equal(await consumersOf(queue), consumers);
  await ack(gateway, leased);
});

test('the delay before dispatch is waited out once, and not by each receive', async () => {
  const queue = await declared({ consumersBeforeDispatch: 2, delayBeforeDispatch: 1000 });
  await fill(gateway, queue, numbered(20));
  // Only the gateway's prompt can end this wait.
  await gateway.receive(queue, { waitMs: 60_000, autoAck: true }, AbortSignal.timeout(30_000));
  assert.is((await work(gateway, queue, 19, { waitMs: 0 })).length, 19);
});

test('a receive with no wait looks once beside scheduled messages, and does not wait for them', async () => {
  const queue = await fill(
    gateway,
    uniqueName(),
    numbered(600, () => ({ delayMs: 600_000 })),
  );
  const timers = [];
  const { setTimeout: original } = time;
  time.setTimeout = (callback, ms, ...rest) => (timers.push(ms), original(callback, ms, ...rest));
  try {
    for (let count = 0; count < 3; count++) assert.equal(await gateway.receive(queue), []);
  } finally {
    time.setTimeout = original;
  }
  // The grace for paged messages would be a timer of this length.
  assert.not(
    timers.some((ms) => (ms > 490 && ms < 499.5) || ms === 500),
    `timers of ${timers}`,
  );
});

test('with create false, a missing queue is a 404 and stays missing', async () => {
  const queue = uniqueName();
  const answer = await poll(gateway, queue, { create: false });
  const stream = await gateway.stream(queue, 'create=false');
  assert.equal(
    [answer.status, stream.status, (await peer.queryQueue({ url, queue })).exists],
    [404, 404, false],
  );
  assert.is((await poll(gateway, queue, {})).status, 200);
  assert.is((await poll(gateway, queue, { create: false })).status, 200);
});

test.run();
