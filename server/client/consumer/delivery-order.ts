import type { WireDelivery } from './broker-consumer.js';

/**
 * Where a message goes among those that wait for a caller: by priority, and then in the order that they first came.
 *
 * At a break the broker may send a group's later messages before it has put the earlier ones back. So a message
 * that comes from another consumer goes ahead of those that overtook it, and they stay behind it when they come
 * again. `isBack` says that this consumer has had the message before.
 */
export function placeAmong(
  waiting: readonly WireDelivery[],
  delivery: WireDelivery,
  isBack: boolean,
): number {
  const last = waiting.at(-1);
  const place =
    last && precedes(delivery, last)
      ? waiting.findIndex((other) => precedes(delivery, other))
      : waiting.length;
  if (delivery.group === undefined) return place;
  if (isBack) return Math.max(place, waiting.findLastIndex((other) => wasOvertaken(other, delivery)) + 1);
  const overtaker =
    delivery.deliveryCount > 1 ? waiting.findIndex((other) => wasOvertaken(delivery, other)) : -1;
  return overtaker < 0 ? place : Math.min(place, overtaker);
}

function precedes(one: WireDelivery, other: WireDelivery): boolean {
  return (other.message.priority - one.message.priority || one.sequence - other.sequence) < 0;
}

/** Large messages get their ids as their uploads start, and those may overlap. So for two of them the time decides. */
function wasOvertaken(one: WireDelivery, by: WireDelivery): boolean {
  if (one.deliveryCount <= 1 || one.group !== by.group || one.message.priority !== by.message.priority)
    return false;
  return one.large && by.large ? one.message.timestamp < by.message.timestamp : one.id < by.id;
}
