import type { SharedConsumer } from '../../client/consumer/engine/shared-consumer.js';
import type { WireDelivery } from '../../client/consumer/session/broker-consumer.js';
import type { ListNode, Waiter } from '../../support/index.js';

export interface LeaseListener {
  /** The caller has settled or extended a lease. */
  onAnswer(): void;
  /** Called before the message goes back. */
  onExpiry(): void;
  /** So many have ended, on the broker too. */
  onEnded(count: number): void;
}

/** What the leases of one receive have in common. */
export interface LeaseTerms {
  /** As the caller wrote it. */
  readonly queue: string;
  /** The broker identity that received the messages. */
  readonly identity: string;
  readonly consumer: SharedConsumer;
  readonly listener?: LeaseListener | undefined;
}

/** A caller's hold on one message, until it settles the message or the time is up. */
export class Lease implements Waiter {
  readonly signal = undefined;
  deadline = Infinity;
  deadlineLink: ListNode<Waiter> | undefined = undefined;
  /** `inline` went out with the message. The other two wait to be fetched, once. */
  body: 'inline' | 'waiting' | 'ack when fetched' | 'fetched' = 'inline';
  /** The memory that is counted for keeping the message, or undefined if it was let go of. */
  keptBytes: number | undefined = 0;

  constructor(
    readonly id: string,
    readonly receipt: string,
    readonly terms: LeaseTerms,
    readonly delivery: WireDelivery,
    public timeoutMs: number,
    private readonly onExpired: (lease: Lease) => void,
  ) {}

  expire(): void {
    this.onExpired(this);
  }

  abort(): void {
    this.expire();
  }
}
