import type { Int64 } from '../../../codec/index.js';
import type { WireDelivery } from './broker-consumer.js';

/** The broker's default `max-delivery-attempts`. So many closes in a row get no pause. */
const QUICK_CLOSES = 10;
const FIRST_PAUSE_MS = 100;
const MAX_PAUSE_MS = 2000;
/** Messages that have not come again this long after the last close have gone to another consumer. */
const FORGET_AFTER_MS = 60_000;

export function consumerClosedWarning(queue: string): string {
  return (
    `The broker closed the consumer of ${JSON.stringify(queue)}. The likely cause is an AMQP message that has no ` +
    'Core form: one with nested maps or lists in its body, or a timestamp or UUID property (AMQ222151 in the ' +
    "broker's log). That message follows the dead-letter rule, and the others come one at a time until it has passed"
  );
}

/**
 * When the broker cannot send a message over Core, it closes the consumer as failed, and every message that the
 * consumer held loses a delivery attempt. Trying again in the same way would dead-letter them all. So a consumer
 * takes one message at a time until those messages have come again and the queue has moved on.
 */
export class CloseRecovery {
  /** On the clock of `performance.now`. */
  closedAt = -Infinity;
  /** No credits are given before this time. */
  resumesAt = 0;
  readonly #victims = new Set<Int64>();
  #hasPassed = true;
  #closesInARow = 0;

  get isActive(): boolean {
    if (!this.#hasPassed && performance.now() - this.closedAt > FORGET_AFTER_MS) this.queueIsEmpty();
    return !this.#hasPassed;
  }

  closed(victims: Iterable<WireDelivery>): void {
    for (const { id } of victims) this.#victims.add(id);
    this.#hasPassed = false;
    this.closedAt = performance.now();
    const pauses = ++this.#closesInARow - QUICK_CLOSES;
    if (pauses > 0)
      this.resumesAt = this.closedAt + Math.min(FIRST_PAUSE_MS * 2 ** (pauses - 1), MAX_PAUSE_MS);
  }

  arrived({ id, deliveryCount }: WireDelivery): void {
    if (this.#hasPassed) return;
    this.#closesInARow = 0;
    this.#victims.delete(id);
    if (deliveryCount === 1 && this.#victims.size === 0) this.#hasPassed = true;
  }

  /** Nothing is ready. Victims may still be waiting out a redelivery delay, beside the cause. */
  drained(): void {
    if (this.#victims.size === 0) this.queueIsEmpty();
  }

  queueIsEmpty(): void {
    this.#victims.clear();
    this.#hasPassed = true;
    this.#closesInARow = 0;
  }
}
