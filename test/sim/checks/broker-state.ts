import type { Tracked } from '../books.js';
import type { Lane } from '../plan.js';
import type { Scene } from '../scene.js';
import { NUMBER } from '../wire.js';

/** The messages that wait in the lane's queue, next first. It copies them, so ask only when something looks wrong. */
export function readyOn({ rig, books }: Scene, lane: Lane): Tracked[] {
  const view = rig.broker.queue(lane.queue)!;
  const { deliveringCount, messageCount, scheduledCount } = view;
  if (deliveringCount + scheduledCount === messageCount) return [];
  const ready = view.messages.slice(deliveringCount, messageCount - scheduledCount);
  return ready.flatMap(({ properties }) => books.messages[properties.get(NUMBER) as number] ?? []);
}
