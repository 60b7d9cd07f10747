import type { OpenWait, Tracked } from '../books.js';
import type { Scene } from '../scene.js';
import { readyOn } from './broker-state.js';

const LOOK_EVERY_MS = 1200;
/** A caller starves if it could have had one and the same message at so many looks in a row. */
const LOOKS = 4;

/**
 * No caller waits for long while there is a message that it could have. That is rule 4 on a queue with groups,
 * rule 6 after a pause, and otherwise rule 2.
 */
export function checkStarvation(scene: Scene): void {
  const { books, world } = scene;
  let streaks = new Map<OpenWait, Map<Tracked, number>>();

  function look(): void {
    if (scene.ended.aborted) return;
    world.scheduler.after(LOOK_EVERY_MS, look);
    const earlier = streaks;
    streaks = new Map();
    const lastLook = world.now - LOOK_EVERY_MS;
    if (!scene.isCalm(lastLook)) return;
    for (const wait of books.waits) {
      const { who, host, lane, since, servedAt, hasRoom } = wait;
      const isPaused = (books.pausedUntil.get(lane) ?? -Infinity) > lastLook;
      if (Math.max(since, servedAt) > lastLook || hasRoom?.() === false || isPaused || scene.isRetired(host))
        continue;
      const streak = new Map(
        withinReach(scene, wait).map((each) => [each, (earlier.get(wait)?.get(each) ?? 0) + 1]),
      );
      streaks.set(wait, streak);
      const [starved] = [...streak].find(([, looks]) => looks >= LOOKS) ?? [];
      const rule = books.pausedUntil.has(lane) ? 'rule 6' : lane.groups > 0 ? 'rule 4' : 'rule 2';
      if (starved)
        world.fail(
          rule,
          `${who} waits at ${host}, and for ${(LOOKS - 1) * LOOK_EVERY_MS} ms could have had #${starved.entry.number}`,
        );
    }
  }
  world.scheduler.after(LOOK_EVERY_MS, look);
}

/** What is ready at the broker, or unseen at the caller's own consumer, and is held up by no group. */
function withinReach(scene: Scene, { host, lane, wants }: OpenWait): Tracked[] {
  const { books, rig, world } = scene;
  const consumers = rig.wire.consumersOf(lane.queue);
  const unseenAt = (consumer) => [...consumer.held.values()].filter(({ isSeen }) => !isSeen);
  const isOwn = ({ host: other, filter }) => other === host && (filter !== null) === (wants !== undefined);
  const own = consumers
    .filter(isOwn)
    .flatMap(unseenAt)
    .map(({ number }) => books.messages[number]!);
  const ready = readyOn(scene, lane);
  const isLeased = ({ leasedUntil }: Tracked) => leasedUntil > world.now - LOOK_EVERY_MS;

  if (lane.order === 'queue') {
    const isBusy = books.messages.some((message) => message.lane === lane && isLeased(message));
    return isBusy || !consumers.every(isOwn) ? [] : [...own, ...ready];
  }
  // The whole queue waits for a consumer that has no room for its group's next message.
  const isBlocked = consumers.some((consumer) => {
    const followers = ready.filter(({ headers }) => consumer.groups.has(headers.groupId!)).length;
    const settings = scene.replicaOn(consumer.host)?.settings;
    if (settings === undefined) return followers > 0 && consumer.host !== host;
    // The broker sends nothing behind a body that waits to be fetched.
    if (followers > 0 && [...consumer.held.values()].some(({ bytes }) => bytes > settings.maxInlineBytes))
      return true;
    return lane.groups > 0 && followers + unseenAt(consumer).length >= settings.maxHeldBack;
  });
  const isFree = ({ headers: { groupId } }: Tracked) =>
    groupId === undefined ||
    (consumers.every((consumer) => isOwn(consumer) || !consumer.groups.has(groupId)) &&
      !books.messages.some((other) => other.headers.groupId === groupId && isLeased(other)));
  const waitsForPages = lane.address.whenFull === 'page' && consumers.some(({ held }) => held.size > 0);
  const waitsToRebalance = lane.options.groupRebalancePauseDispatch === true;
  // A follower waits for a nacked message of its group, which is out of reach like the rest of the queue.
  const isFirst = (message: Tracked) =>
    message?.headers.groupId === undefined ||
    !ready.some(
      ({ headers, entry }) =>
        headers.groupId === message.headers.groupId && entry.number < message.entry.number,
    );
  const reachable = isBlocked || waitsForPages || waitsToRebalance ? own.filter(isFirst) : [...own, ...ready];
  return reachable.filter((message) => message && (wants?.(message) ?? true) && isFree(message));
}
