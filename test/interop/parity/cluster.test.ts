import { readFileSync } from 'node:fs';
import { interopSuite } from '../../support/interop-suite.js';
import { startJavaPeer } from '../../support/java-peer.js';
import { startCluster } from '../../support/topologies.js';
import { nodeAt, numbers, parityOn, type Scene } from './scene.js';

const ADVICE = readFileSync(new URL('../../../docker/broker.properties', import.meta.url), 'utf8');

const test = interopSuite('parity: a cluster of two nodes with docker/broker.properties');
const [cluster, peer] = await Promise.all([
  startCluster({
    addressSettings: {
      '#': { redistributionDelay: -1 },
      'ordered.#': { maxDeliveryAttempts: 3, deadLetterAddress: 'DLQ' },
    },
    properties: Object.fromEntries(ADVICE.match(/^[^#\n].*/gm).map((line) => line.split('='))),
  }),
  startJavaPeer(),
]);
const nodes = await Promise.all(cluster.nodes.map(({ url }) => nodeAt(url)));
const [near, far] = nodes;
const parity = parityOn(peer, near);
test.after(async () => {
  await Promise.all([...nodes.map(({ operator }) => operator.close()), peer.close()]);
  await cluster.dispose();
});

async function total(scene: Scene, name: string): Promise<number> {
  const [first, second] = await Promise.all(nodes.map((node) => scene.count(name, { node })));
  return first + second;
}

/** The backlog is all on the near node, since the far one has no queue yet. */
async function withBacklog(scene: Scene, bodies: string[]): Promise<void> {
  await scene.createQueue();
  await scene.send(bodies);
  await scene.createQueue({}, { node: far });
}

for (const [pace, prefix] of [
  ['at once', 'ordered'],
  ['after a delay', 'dlq'],
]) {
  test(`a message that is always nacked and comes again ${pace} counts 1, 2, 3 and becomes a dead letter`, () =>
    parity(prefix, { counts: [1, 2, 3], dead: 1 }, async (scene) => {
      await withBacklog(scene, []);
      for (const node of nodes) await scene.attach({ node, handle: () => 'nack' });
      await scene.send(['poison']);
      const isOver = async () => scene.deliveries.length > 3 || (await total(scene, 'MessagesKilled')) > 0;
      await scene.until(isOver, 'a dead letter');
      const counts = scene.deliveries.map(({ deliveryCount }) => deliveryCount);
      return { counts, dead: await total(scene, 'MessagesKilled') };
    }));
}

for (const [prefix, order] of [
  ['ordered', ['1', '1', '2']],
  ['delayed', ['1', '2', '1']],
] as const) {
  test(`on a queue named ${prefix}, a group whose first message is nacked comes as ${order}`, () =>
    parity(prefix, order, async (scene) => {
      await scene.createQueue();
      await scene.send(numbers(1, 2).map((body) => ({ body, groupId: 'group' })));
      scene.work({
        handle: ({ body, deliveryCount }) => (body === '1' && deliveryCount === 1 ? 'nack' : 'ack'),
      });
      await scene.untilDelivered(3);
      return scene.bodies;
    }));
}

test('a backlog stays on its node while a worker is there', () =>
  parity('backlog', { moves: 0, bodies: numbers(1, 200) }, async (scene) => {
    await withBacklog(scene, numbers(1, 2000));
    let bothAreThere = (): void => {};
    const started = new Promise<void>((resolve) => (bothAreThere = resolve));
    const handle = () => (scene.deliveries.length < 200 ? started : new Promise<void>(() => {}));
    for (const node of nodes) await scene.attach({ node, handle });
    bothAreThere();
    await scene.untilDelivered(200);
    return { moves: (await total(scene, 'MessagesAdded')) - 2000, bodies: scene.bodies };
  }));

test('a backlog moves once to the only node that has a worker', () =>
  parity('backlog', { moves: 50, bodies: numbers(1, 50) }, async (scene) => {
    await withBacklog(scene, numbers(1, 50));
    scene.work({ node: far });
    await scene.untilDelivered(50);
    return { moves: (await total(scene, 'MessagesAdded')) - 50, bodies: scene.bodies };
  }));

test('new messages are shared between the workers of both nodes, and none moves twice', () =>
  parity('spread', { shares: [20, 20], added: 40 }, async (scene) => {
    await withBacklog(scene, []);
    const workers = [await scene.attach({ node: near }), await scene.attach({ node: far })];
    // The near node learns of the far worker a moment later.
    const isKnown = () => scene.deliveries.some(({ worker }) => worker === workers[1]);
    let probes = 0;
    await scene.until(
      async () => isKnown() || (probes++, void (await scene.send(['probe']))),
      'the far worker',
    );
    await scene.untilDelivered(probes);
    await scene.send(numbers(1, 40));
    await scene.untilDelivered(probes + 40);
    const shares = workers.map(
      (one) => scene.deliveries.slice(probes).filter(({ worker }) => worker === one).length,
    );
    return { shares, added: (await total(scene, 'MessagesAdded')) - probes };
  }));

test('when a worker leaves, the other node gets the rest, and counts their deliveries afresh', () =>
  parity('ordered', { bodies: numbers(1, 30), counts: [1] }, async (scene) => {
    await withBacklog(scene, numbers(1, 30));
    const leaving = await scene.attach({
      handle: ({ body }) => (body === '10' ? new Promise(() => {}) : 'ack'),
    });
    await scene.untilDelivered(10);
    await scene.attach({ node: far });
    await leaving.stop();
    await scene.untilDelivered(31);
    const counts = scene.deliveries.map(({ deliveryCount }) => deliveryCount);
    return { bodies: [...new Set(scene.bodies)], counts: [...new Set(counts)] };
  }));

test.run();
