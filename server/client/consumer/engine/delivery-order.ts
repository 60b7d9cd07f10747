import type { LinkedList, ListNode } from '../../../support/index.js';
import type { WireDelivery } from '../session/broker-consumer.js';

/**
 * The waiting message that this one goes before, if any. They stand by priority, and then as they first came.
 *
 * At a break the broker may send a group's later messages before it has put the earlier ones back. So a message
 * that comes from another consumer goes ahead of those that overtook it, and they stay behind it when they come
 * again. `isBack` says that this consumer has had the message before.
 */
export function successorOf(
  waiting: LinkedList<WireDelivery>,
  delivery: WireDelivery,
  isBack: boolean,
): ListNode<WireDelivery> | undefined {
  const mayHaveOvertaken = delivery.group !== undefined && isBack;
  const mayBeOvertaken = delivery.group !== undefined && !isBack && delivery.deliveryCount > 1;
  const isLatest = waiting.tail === undefined || !precedes(delivery, waiting.tail.value);
  if (isLatest && !mayBeOvertaken && !mayHaveOvertaken) return undefined;
  let successor: ListNode<WireDelivery> | undefined;
  for (let link = waiting.head; link && (mayHaveOvertaken || !successor); link = link.next) {
    const other = link.value;
    if (mayHaveOvertaken && wasOvertaken(other, delivery)) successor = undefined;
    else if (precedes(delivery, other) || (mayBeOvertaken && wasOvertaken(delivery, other)))
      successor ??= link;
  }
  return successor;
}

export function precedes(one: WireDelivery, other: WireDelivery): boolean {
  return (other.message.priority - one.message.priority || one.sequence - other.sequence) < 0;
}

/** Large messages get their ids as their uploads start, and those may overlap. So for two of them the time decides. */
function wasOvertaken(one: WireDelivery, by: WireDelivery): boolean {
  if (one.deliveryCount <= 1 || one.group !== by.group || one.message.priority !== by.message.priority)
    return false;
  return one.large && by.large ? one.message.timestamp < by.message.timestamp : one.id < by.id;
}
