// Takes minutes, so it starts first.
import { setTimeout as sleep } from 'node:timers/promises';
import { sharedArtemis, startArtemis } from '../../support/artemis.js';
import { interopSuite } from '../../support/interop-suite.js';
import { startJavaPeer } from '../../support/java-peer.js';
import { type Delivery, holdAt, nodeAt, numbers, parityOn, type Scene } from './scene.js';

const REDELIVERY_DELAY_MS = 400;
/** How long a scenario watches for something that must not happen. */
const QUIET_MS = 700;
const FEDERATION = `
  <federations><federation name="federation">
    <upstream name="upstream">
      <static-connectors><connector-ref>upstream</connector-ref></static-connectors>
      <policy ref="queues"/>
    </upstream>
    <queue-policy name="queues"><include queue-match="#" address-match="federated.#"/></queue-policy>
  </federation></federations>`;

const test = interopSuite('parity: queue and address settings');
const [shared, peer] = await Promise.all([sharedArtemis(), startJavaPeer()]);
const broker = await startArtemis({
  core: { addressQueueScanPeriod: 100 },
  // A slow consumer is logged at this level.
  jvmArgs: ['-Dorg.slf4j.simpleLogger.log.org.apache.activemq.artemis.core.server=info'],
  connectors: { upstream: shared.url },
  xml: FEDERATION,
  addressSettings: {
    'retried.#': {
      redeliveryDelay: REDELIVERY_DELAY_MS,
      maxDeliveryAttempts: 3,
      deadLetterAddress: 'DLQ',
    },
    'paged.#': { maxSizeBytes: 100_000, pageSizeBytes: 50_000, addressFullMessagePolicy: 'PAGE' },
    'fleeting.#': { autoDeleteQueues: true },
  },
});
const [node, upstream] = await Promise.all([nodeAt(broker.url), nodeAt(shared.url)]);
const parity = parityOn(peer, node);
test.after(async () => {
  await Promise.all([node.operator.close(), upstream.operator.close(), peer.close()]);
  await broker.dispose();
});

const counted = (deliveries: Delivery[]) => deliveries.map((one) => `${one.body}#${one.deliveryCount}`);
const workersOf = (deliveries: Delivery[]) => new Set(deliveries.map(({ worker }) => worker)).size;
const movedFrom = (queue: string, to: string) =>
  node.operator.manage(`queue.${to}`, 'countMessages', [`_AMQ_ORIG_QUEUE = '${queue}'`]).then(Number);

test('purge on no consumers: nothing goes while a worker is there, and the rest once it has left', () =>
  parity('purged', { bodies: numbers(1, 51), problems: [] }, async (scene) => {
    await scene.createQueue({ purgeOnNoConsumers: true });
    const worker = await scene.attach(holdAt('51'));
    await scene.send(numbers(1, 50));
    await scene.untilDelivered(50);
    await scene.send(numbers(51, 55));
    await scene.untilDelivered(51);
    const outcome = { bodies: scene.bodies, problems: [...worker.problems] };
    await worker.stop();
    await scene.untilCount('MessageCount', 0);
    return outcome;
  }));

test('exclusive: one worker gets everything in order, and the other takes over', () =>
  parity('exclusive', { bodies: numbers(1, 30), before: 1, after: 1, inAll: 2 }, async (scene) => {
    await scene.createQueue({ exclusive: true });
    // A replica lets go of the queue when its callers pause, as a busy machine can make them.
    await scene.attach({ neverPauses: true });
    await scene.attach({ neverPauses: true });
    for (const body of numbers(1, 20)) await scene.send([body]);
    await scene.untilCount('MessageCount', 0);
    await scene.deliveries[0].worker.stop();
    await scene.send(numbers(21, 30));
    await scene.untilDelivered(30);
    const { bodies, deliveries } = scene;
    const [before, after] = [deliveries.slice(0, 20), deliveries.slice(20)].map(workersOf);
    return { bodies, before, after, inAll: workersOf(deliveries) };
  }));

test('last value: a busy worker gets only the newest message of each key', () =>
  parity('latest', ['a2', 'b4', 'a3'], async (scene) => {
    const send = (...bodies: string[]) =>
      scene.send(bodies.map((body) => ({ body, properties: { symbol: body[0] } })));
    await scene.createQueue({ lastValueKey: 'symbol' });
    await send('a1', 'b1', 'a2', 'b2');
    await scene.untilCount('MessageCount', 2);
    const hold = holdAt('a2');
    scene.work(hold);
    await scene.untilDelivered(1);
    await send('b3', 'b4', 'a3');
    await scene.untilCount('MessagesAdded', 7);
    hold.release();
    await scene.untilDelivered(3);
    await scene.untilCount('MessageCount', 0);
    return scene.bodies;
  }));

test('ring: the oldest messages make room, but never the one that a worker holds', () =>
  parity('ring', ['8', '13', '14', '15'], async (scene) => {
    await scene.createQueue({ ringSize: 3 });
    await scene.send(numbers(1, 10));
    const hold = holdAt('8');
    scene.work(hold);
    await scene.untilDelivered(1);
    await scene.send(numbers(11, 15));
    await scene.untilCount('MessagesAdded', 15);
    hold.release();
    await scene.untilCount('MessageCount', 0);
    return scene.bodies;
  }));

test('non-destructive: each worker sees each message once, and they all stay', () =>
  parity('kept', { bodies: [...numbers(1, 31), ...numbers(1, 31)], left: 31 }, async (scene) => {
    await scene.createQueue({ nonDestructive: true });
    await scene.send(numbers(1, 30));
    scene.work();
    await scene.untilDelivered(30);
    await sleep(QUIET_MS);
    await scene.send(['31']);
    await scene.untilDelivered(31);
    scene.work();
    await scene.untilDelivered(62);
    await scene.untilCount('DeliveringCount', 0);
    return { bodies: scene.bodies, left: await scene.count('MessageCount') };
  }));

const GROUPS = [...'abcdef'];
/** The second message of each group is nacked once. */
const EACH_GROUP = GROUPS.map((group) => ['1#1', '2#1', '2#2', '3#1', '4#1'].map((rest) => group + rest));
const slowly = async ({ body, deliveryCount }) =>
  sleep(10, body.endsWith('2') && deliveryCount === 1 ? ('nack' as const) : undefined);

/** Each group in two runs of two. */
function sendGroups(scene: Scene) {
  const runs = ['12', '34'].flatMap((run) => GROUPS.map((groupId) => ({ run, groupId })));
  return scene.send(
    runs.flatMap(({ run, groupId }) => [...run].map((n) => ({ body: groupId + n, groupId }))),
  );
}

async function groupOutcome(scene: Scene) {
  await scene.untilCount('MessageCount', 0);
  const groups = GROUPS.map((group) => scene.deliveries.filter(({ groupId }) => groupId === group));
  const overlapping = groups.flatMap((group) =>
    group.filter(({ startedAt }, index) => index > 0 && startedAt < group[index - 1].endedAt),
  );
  return { groups: groups.map(counted), overlapping: counted(overlapping) };
}

for (const [title, settings] of Object.entries({
  groups: {},
  'groups with rebalance': { groupRebalance: true },
  'groups in buckets': { groupBuckets: 2 },
})) {
  test(`${title}: each is worked on in order, and a nacked message comes before its followers`, () =>
    parity('groups', { groups: EACH_GROUP, overlapping: [] }, async (scene) => {
      await scene.createQueue(settings);
      await scene.attach({ handle: slowly });
      await scene.attach({ handle: slowly });
      await sendGroups(scene);
      return groupOutcome(scene);
    }));
}

test('groups with a rebalance that pauses dispatch: a worker that joins overtakes nobody', () =>
  parity('groups', { groups: EACH_GROUP, overlapping: [] }, async (scene) => {
    await scene.createQueue({ groupRebalance: true, groupRebalancePauseDispatch: true });
    const hold = holdAt('b1');
    await scene.attach({ handle: async (message) => (await hold.handle(message), slowly(message)) });
    await sendGroups(scene);
    await scene.until(() => scene.bodies.includes('b1'), 'the held message');
    await scene.attach({ handle: slowly });
    await sleep(QUIET_MS);
    hold.release();
    return groupOutcome(scene);
  }));

test('max consumers: the first worker is never refused, and the second is until the first has left', () =>
  parity('single', { bodies: numbers(1, 61), workers: [1, 2], problems: [] }, async (scene) => {
    await scene.createQueue({ maxConsumers: 1 });
    const first = await scene.attach();
    const second = scene.work();
    await scene.until(() => /MAX_CONSUMER|AMQ229200|429/.test(second.problems.join()), 'a refusal');
    await scene.send(numbers(1, 60));
    await scene.untilCount('MessageCount', 0);
    const problems = [...first.problems];
    await first.stop();
    await scene.send(['61']);
    await scene.untilDelivered(61);
    const { bodies, deliveries } = scene;
    return { bodies, workers: [deliveries.slice(0, 60), deliveries].map(workersOf), problems };
  }));

test('consumers before dispatch: nothing comes until the second worker is there', () =>
  parity('quorum', { alone: 0, together: 10 }, async (scene) => {
    await scene.createQueue({ consumersBeforeDispatch: 2 });
    await scene.send(numbers(1, 10));
    await scene.attach();
    await sleep(QUIET_MS);
    const alone = scene.deliveries.length;
    scene.work();
    await scene.untilCount('MessageCount', 0);
    return { alone, together: scene.deliveries.length };
  }));

test('delay before dispatch: a lone worker waits for it once', () =>
  parity('quorum', { bodies: numbers(1, 20), hasWaited: true, openings: 1 }, async (scene) => {
    await scene.createQueue({ consumersBeforeDispatch: 2, delayBeforeDispatch: 1000 });
    await scene.send(numbers(1, 20));
    const openings = await scene.countOpenings();
    const start = performance.now();
    scene.work();
    await scene.untilDelivered(1);
    await scene.untilCount('MessageCount', 0);
    const hasWaited = scene.deliveries[0].startedAt - start >= 1000;
    return { bodies: scene.bodies, hasWaited, openings: await openings() };
  }));

test('slow-consumer kill: a worker that keeps up is spared, and one that stalls is not', () =>
  parity('watched', { wasKilled: false, problems: [], repeats: 0 }, async (scene) => {
    const { queue } = scene;
    const isKilled = () => new RegExp(`AMQ221048.*${queue}`).test(broker.log);
    let isStalled = false;
    await scene.createQueue();
    await scene.send(numbers(1, 1000));
    const worker = scene.work({ handle: () => (isStalled ? new Promise(() => {}) : sleep(50)) });
    // The broker kills any consumer that it checks before its first ack, Java's too.
    await scene.untilDelivered(10);
    const policy = { slowConsumerPolicy: 'KILL', slowConsumerThreshold: 1, slowConsumerCheckPeriod: 2 };
    await node.operator.manage('broker', 'addAddressSettings', [queue, JSON.stringify(policy)]);
    await sleep(4500);
    const repeats = scene.bodies.length - new Set(scene.bodies).size;
    const outcome = { wasKilled: isKilled(), problems: [...worker.problems], repeats };
    isStalled = true;
    await scene.until(isKilled, 'the broker to kill the stalled worker');
    return outcome;
  }));

test('redelivery delay: a nacked message waits, others pass it, and it ends as a dead letter', () =>
  parity('retried', { bad: ['bad#1', 'bad#2', 'bad#3'], good: 5, early: 0, dead: 1 }, async (scene) => {
    await scene.createQueue();
    await scene.send(['bad', ...numbers(1, 5)]);
    scene.work({ handle: ({ body }) => (body === 'bad' ? 'nack' : 'ack') });
    await scene.untilCount('MessageCount', 0);
    await scene.untilCount('MessagesKilled', 1);
    const bad = scene.deliveries.filter(({ body }) => body === 'bad');
    const waits = bad.slice(1).map(({ startedAt }, index) => startedAt - bad[index].endedAt);
    return {
      bad: counted(bad),
      good: scene.deliveries.length - bad.length,
      // The broker's clock counts whole milliseconds.
      early: waits.filter((ms) => ms < REDELIVERY_DELAY_MS - 2).length,
      dead: await movedFrom(scene.queue, 'DLQ'),
    };
  }));

test('expiry: what expires behind a busy worker is never delivered, even after a quick run', () =>
  parity('expiry', { bodies: [...numbers(1, 90), 'last'], expired: 6 }, async (scene) => {
    const ttlMs = 2000;
    const perishable = numbers(1, 5).map((body) => ({ body: `stale ${body}`, ttlMs }));
    await scene.createQueue();
    await scene.send([{ body: 'stale 0', ttlMs: 1 }]);
    const hold = holdAt('90');
    await scene.attach(hold);
    await scene.send([...numbers(1, 90), ...perishable, 'last']);
    const expiry = Date.now() + ttlMs;
    await scene.untilDelivered(90);
    await scene.until(() => Date.now() > expiry, 'the time to live to pass');
    hold.release();
    await scene.until(() => scene.bodies.includes('last'), 'the last message');
    await scene.untilCount('MessageCount', 0);
    await scene.until(async () => (await movedFrom(scene.queue, 'ExpiryQueue')) >= 6, 'the expired messages');
    return { bodies: scene.bodies, expired: await movedFrom(scene.queue, 'ExpiryQueue') };
  }));

test('paging: a backlog on disk comes in order, and a nack is counted', () => {
  const isNacked = (body: string) => parseInt(body) % 25 === 0;
  const expected = { isPaging: true, first: numbers(1, 100), again: ['25', '50', '75', '100'], most: 2 };
  return parity('paged', expected, async (scene) => {
    await scene.createQueue();
    for (const first of [1, 21]) {
      const bodies = numbers(first, first === 1 ? 20 : 100);
      await scene.send(bodies.map((body) => body.padEnd(5000)));
    }
    const isPaging = await node.operator.manage(`address.${scene.queue}`, 'isPaging');
    scene.work({ handle: (one) => (isNacked(one.body) && one.deliveryCount === 1 ? 'nack' : 'ack') });
    await scene.untilCount('MessageCount', 0);
    const [first, again] = [1, 2].map((count) =>
      scene.deliveries.filter((one) => one.deliveryCount === count).map(({ body }) => body.trim()),
    );
    return { isPaging, first, again, most: Math.max(...scene.deliveries.map((one) => one.deliveryCount)) };
  });
});

test('auto-delete: the queue stays while a worker idles on it, and goes after that', () =>
  parity('fleeting', { bodies: ['1', '2'], isSameQueue: true }, async (scene) => {
    await scene.send(['1']);
    const id = await scene.count('ID');
    const worker = scene.work();
    await scene.untilDelivered(1);
    await sleep(QUIET_MS);
    await scene.send(['2']);
    await scene.untilCount('MessageCount', 0);
    const isSameQueue = id === (await scene.count('ID'));
    await worker.stop();
    await scene.until(async () => !(await node.operator.queryQueue(scene.queue)), 'the queue to go');
    return { bodies: scene.bodies, isSameQueue };
  }));

test('divert: each queue gets its own copy, and a nack of one leaves the other alone', () =>
  parity('diverted', { own: ['1#1', '2#1', '3#1'], copies: ['1#1', '2#1', '2#2', '3#1'] }, async (scene) => {
    const audit = { queue: `audit.${scene.queue}` };
    await Promise.all([scene.createQueue(), scene.createQueue({}, audit)]);
    const name = `divert.${scene.queue}`;
    const divert = { name, 'routing-name': name, address: scene.queue, 'forwarding-address': audit.queue };
    await node.operator.manage('broker', 'createDivert', [JSON.stringify(divert)]);
    const workers = [
      scene.work(),
      scene.work({
        ...audit,
        handle: (one) => (one.body === '2' && one.deliveryCount === 1 ? 'nack' : 'ack'),
      }),
    ];
    await scene.send(numbers(1, 3));
    await Promise.all([{}, audit].map((place) => scene.untilCount('MessageCount', 0, place)));
    const [own, copies] = workers.map((one) =>
      counted(scene.deliveries.filter(({ worker }) => worker === one)),
    );
    return { own, copies };
  }));

test('federation: a worker drains the upstream queue over one link', () =>
  parity('federated', { bodies: numbers(1, 40), links: 1 }, async (scene) => {
    await Promise.all([scene.createQueue(), scene.createQueue({}, { node: upstream })]);
    const links = await scene.countOpenings(upstream);
    await scene.send(numbers(1, 20), { node: upstream });
    scene.work();
    await scene.untilDelivered(20);
    await sleep(QUIET_MS);
    await scene.send(numbers(21, 40), { node: upstream });
    await scene.untilDelivered(40);
    // Federation keeps no order.
    return { bodies: scene.bodies.sort((a, b) => a - b), links: await links() };
  }));

test.run();
