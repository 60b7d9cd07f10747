import type { Scene } from '../scene.js';
import type { WireConsumer } from '../wire.js';

/** Of one replica on one queue. */
const MAX_IDLE_CONSUMERS = 8;
/** The longest round trip of a seed's links. */
const OPENING_MS = 80;

/** Rule 5: no consumer opens on a rebalancing queue because a caller paused, and idle consumers are few. */
export function checkChurn(scene: Scene): void {
  const { books, world, rig, plan } = scene;
  const lastOf = new Map<string, { consumer: WireConsumer; openedAt: number }>();
  const lastAskedAt = new Map<string, number>();
  const askedAtClose = new WeakMap<WireConsumer, number>();
  const closedAt = new WeakMap<WireConsumer, number>();
  const keyOf = (host: string, queue: string) => `${host} ${queue}`;

  // The latest request that a consumer has surely heard of is the latest that got a message from it.
  books.on('handedOut', ({ host, lane }) => lastAskedAt.set(keyOf(host, lane.queue), world.now));
  rig.wire.on('closed', (consumer) => {
    closedAt.set(consumer, world.now);
    askedAtClose.set(
      consumer,
      world.now - (lastAskedAt.get(keyOf(consumer.host, consumer.queue)) ?? -Infinity),
    );
  });

  rig.wire.on('opened', (consumer) => {
    const { host, queue, filter } = consumer;
    const settings = scene.replicaOn(host)?.settings;
    const lane = plan.lanes.find((each) => each.queue === queue);
    if (settings === undefined || lane === undefined) return;

    world.scheduler.after(500, () => {
      const filtered = rig.wire.consumersOf(queue, host).filter((each) => each.filter?.startsWith('reply'));
      // One more is in use, and one or two may be closing.
      if (filtered.length > MAX_IDLE_CONSUMERS + 3 && scene.isCalm(world.now - 1000, host))
        world.fail('rule 5', `${host} has ${filtered.length} consumers of ${queue} for one caller`);
    });

    if (filter !== null || !lane.options.groupRebalance || settings.consumerLingerMs === 0) return;
    const last = lastOf.get(keyOf(host, queue));
    lastOf.set(keyOf(host, queue), { consumer, openedAt: world.now });
    if (last === undefined || !scene.isCalm(last.openedAt, host) || mayNeedAnother(scene, last.consumer))
      return;
    // A consumer whose only caller hangs up before the broker has answered does not linger.
    if (
      last.consumer.groups.size === 0 &&
      (closedAt.get(last.consumer) ?? world.now) - last.openedAt < OPENING_MS
    )
      return;
    const lingeredMs = askedAtClose.get(last.consumer);
    if (lingeredMs === undefined || lingeredMs < settings.consumerLingerMs)
      world.fail(
        'rule 5',
        `${host} opens a second consumer of ${queue}, which rebalances, within the linger of its first`,
      );
  });
}

/** A body that is left unread blocks its consumer, and a nack cannot come back to one that is full or paused. */
function mayNeedAnother(scene: Scene, { host, queue }: WireConsumer): boolean {
  const { maxInlineBytes, maxHeldBack } = scene.replicaOn(host)!.settings;
  const lane = scene.plan.lanes.find((each) => each.queue === queue)!;
  const messages = scene.books.messages.filter((message) => message.lane === lane);
  const hasStreamedBodies = messages.some(({ entry }) => 2 * entry.size >= maxInlineBytes);
  const hasHadNacks = messages.some(({ entry }) => entry.deliveries > entry.confirmedAcks);
  const mayBeStuck = maxHeldBack < messages.length || lane.options.groupRebalancePauseDispatch === true;
  return (
    hasStreamedBodies ||
    (mayBeStuck && (hasHadNacks || messages.some(({ entry }) => entry.deliveries > 1))) ||
    scene.books.pausedUntil.has(lane)
  );
}
