import type { DeclaredPacket } from '../../../../codec/index.js';
import { expectReply } from '../../connection/session.js';

/** The settings of a queue that decide how to consume it. */
export interface QueueTraits {
  address: string;
  name: string;
  isExclusive: boolean;
  purgesOnNoConsumers: boolean;
  /** Whether an ack leaves the message on the queue. A nack then does not bring it again. */
  isNonDestructive: boolean;
  /** Whether the queue may hold its messages back for a time, and does not look again by itself. */
  delaysDispatch: boolean;
  /** Whether a new consumer makes the queue stop delivering until no consumer holds a message. */
  pausesToRebalance: boolean;
  /** -1 is no limit. */
  maxConsumers: number;
  /** -1 ties each group to a consumer by itself, and 0 none. */
  groupBuckets: number;
  /**
   * What it does to the queue if one consumer takes the place of another. `destructive` is for a close that discards
   * messages, and for a next consumer that would start from the head again.
   */
  swap: 'harmless' | 'rebalances' | 'destructive';
  /** False where messages could not be given back, or where a newer message may replace one that still waits. */
  mayReadAhead: boolean;
}

export function traitsOf(reply: DeclaredPacket): QueueTraits {
  const queue = expectReply(reply, 'QueueQueryResponseV3');
  const isNonDestructive = queue.nonDestructive === true;
  const pausesToRebalance = queue.groupRebalancePauseDispatch === true;
  const swap =
    queue.purgeOnNoConsumers || isNonDestructive
      ? 'destructive'
      : queue.groupRebalance
        ? 'rebalances'
        : 'harmless';
  return {
    address: queue.address ?? '',
    name: queue.name ?? '',
    isExclusive: queue.exclusive === true,
    purgesOnNoConsumers: queue.purgeOnNoConsumers,
    isNonDestructive,
    delaysDispatch: Boolean(queue.consumersBeforeDispatch) || pausesToRebalance,
    pausesToRebalance,
    maxConsumers: queue.maxConsumers,
    groupBuckets: queue.groupBuckets ?? -1,
    swap,
    mayReadAhead:
      swap === 'harmless' && queue.lastValue !== true && !queue.lastValueKey && (queue.ringSize ?? -1) < 0,
  };
}
