import type { OpenWait } from '../books.js';
import type { Scene } from '../scene.js';
import type { Held, WireConsumer } from '../wire.js';

const HANDFUL = 8;
/** What `client.work` has in place of a replica's `maxHeldBack`. */
const WORKER_HELD_BACK = 1000;
/** How long a credit may outlive the caller that it was given for. */
const CREDIT_LIFE_MS = 1000;

/** Rules 1 and 3, and the second half of rule 4: what a consumer may hold that no caller has seen. */
export function checkHoldings(scene: Scene): void {
  const { books, world, rig, plan } = scene;
  const waitsOf = new Map<string, OpenWait[]>();
  const peaks = new Map<string, number>();
  const unasked = new WeakMap<WireConsumer, { after: OpenWait | undefined; count: number }>();

  /** How many messages the host's callers have wanted at once since then. One caller's requests count once. */
  function wantedSince(since: number, waits: OpenWait[]): number {
    const wanted = new Map<string, number>();
    for (const { who, max, endedAt } of waits) if (endedAt >= since) wanted.set(who, max);
    return [...wanted.values()].reduce((sum, max) => sum + max, 0);
  }

  books.on('waitBegan', (wait) => {
    const key = `${wait.host} ${wait.lane.queue}`;
    const waits = [...(waitsOf.get(key) ?? []).filter(({ who }) => who !== wait.who), wait];
    waitsOf.set(key, waits);
    peaks.set(key, wantedSince(0, waits));
  });

  rig.wire.on('dispatched', (consumer, latest) => {
    const { host, queue } = consumer;
    const lane = plan.lanes.find((each) => each.queue === queue);
    if (lane === undefined) return;
    const key = `${host} ${queue}`;
    const waits = waitsOf.get(key) ?? [];
    const settings = scene.replicaOn(host)?.settings;
    const aheadBytes = settings?.readAheadBytes ?? scene.clientOptions.get(host)!.consumerWindowSize!;
    const maxHeldBack = settings?.maxHeldBack ?? (host.startsWith('work') ? WORKER_HELD_BACK : undefined);
    const hasGroups = maxHeldBack !== undefined && (lane.groups > 0 || lane.order === 'queue');
    const allowed = (peaks.get(key) ?? 0) + (hasGroups ? maxHeldBack : 0) + HANDFUL;
    const fail = (rule: string, detail: string) =>
      world.fail(rule, `${host}'s consumer of ${queue} ${detail}`);
    const unseen = () => [...consumer.held.values()].filter(({ isSeen }) => !isSeen);

    if (consumer.held.size > allowed && bytesBeyond(unseen(), allowed) > aheadBytes)
      fail(
        'rule 1',
        `holds ${unseen().length} unseen messages: more than ${allowed} and ${aheadBytes} bytes`,
      );

    const isOther = ({ isFollower }: Held) => !isFollower && lane.order !== 'queue';
    if (!isOther(latest) || !scene.isCalm(world.now - CREDIT_LIFE_MS, host)) return;
    const wanted = wantedSince(world.now - CREDIT_LIFE_MS, waits);
    if (aheadBytes === 0 && consumer.held.size > wanted) {
      const { length } = unseen().filter(isOther);
      if (length > wanted + (hasGroups ? HANDFUL : 0))
        fail(
          'rule 3',
          `reads nothing ahead, yet holds ${length} unseen messages for callers who want ${wanted}`,
        );
    }
    if (settings === undefined || wanted > 0) return;
    const idle = unasked.get(consumer)?.after === waits.at(-1) ? unasked.get(consumer)! : undefined;
    const count = (idle?.count ?? 0) + 1;
    unasked.set(consumer, { after: waits.at(-1), count });
    if (count > HANDFUL) fail('rule 4', `has taken ${count} messages of free groups while no caller waited`);
  });
}

/** Leaves out the largest, and one more: the broker sends a whole message for the last byte of credit. */
function bytesBeyond(messages: Held[], count: number): number {
  const sizes = messages.map(({ bytes }) => bytes).sort((one, other) => other - one);
  return sizes.slice(count + 1).reduce((sum, bytes) => sum + bytes, 0);
}
