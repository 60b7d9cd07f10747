import { abortable, ignore } from '../../../support/index.js';
import type { LinkedList, ListNode } from '../../../support/index.js';
import type { CallOptions } from '../../options.js';
import { traceSettle } from '../../tracing.js';
import type { Verdict } from '../settling/ack-batcher.js';
import type { WireDelivery } from '../session/broker-consumer.js';
import { deadLetter } from '../engine/dead-letter.js';
import { ReceivedMessage } from './received-message.js';
import type { SharedConsumer } from '../engine/shared-consumer.js';

export interface NackOptions extends CallOptions {
  /**
   * Keeps the message, and gives it back only after this time or when the consumer closes. The call then
   * resolves at once.
   */
  delayMs?: number | undefined;
}

export interface RejectOptions extends CallOptions {
  /** Stored in the dead letter's property `corewireRejectReason`, cut to 1,024 characters. */
  reason?: string | undefined;
}

/** A message that stays on its queue until it is acked. Each call resolves once the broker has confirmed. */
export class Delivery extends ReceivedMessage {
  readonly #delivery: WireDelivery;
  readonly #consumer: SharedConsumer;
  readonly #link: ListNode<Delivery>;

  /** `unsettled` holds what the consumer has given out, oldest first. */
  constructor(delivery: WireDelivery, consumer: SharedConsumer, unsettled: LinkedList<Delivery>) {
    super(delivery, consumer.state.settings.maxInlineBytes);
    this.#delivery = delivery;
    this.#consumer = consumer;
    this.#link = unsettled.push(this);
  }

  /** Removes the message from its queue. */
  ack(options?: CallOptions): Promise<void> {
    return abortable(this.#settle('ack'), options?.signal);
  }

  /** Acks this message and every unsettled one that its consumer gave out before it. */
  ackUpTo(options?: CallOptions): Promise<void> {
    const earlier = new Set<Promise<void>>();
    for (const other of this.#link.list ?? []) {
      if (other === this) break;
      if (other.#delivery.state === 'handed out') earlier.add(other.#settle('ack'));
    }
    const all = Promise.all(earlier.add(this.#settle('ack'))).then(ignore);
    all.catch(ignore);
    return abortable(all, options?.signal);
  }

  /** Returns this message alone, as a failed delivery: redelivery delay and dead-lettering apply. */
  nack({ delayMs = 0, signal }: NackOptions = {}): Promise<void> {
    if (delayMs === 0) return abortable(this.#settle('nack'), signal);
    return new Promise((resolve) => {
      const nacked = this.#consumer.settlements.nackLater([this.#delivery], delayMs);
      void this.#traced('nack', nacked);
      this.#link.list?.remove(this.#link);
      resolve();
    });
  }

  /**
   * Moves the message to its dead-letter address now. That takes the broker permissions `manage`, to learn the
   * address, and `send` on it. If the call is refused, the message can still be acked or nacked.
   */
  async reject({ reason, signal }: RejectOptions = {}): Promise<void> {
    await abortable(this.#traced('reject', deadLetter(this.#consumer, [this.#delivery], reason)), signal);
    this.#link.list?.remove(this.#link);
  }

  #settle(verdict: Verdict): Promise<void> {
    this.#link.list?.remove(this.#link);
    return this.#traced(verdict, this.#consumer.settlements.settle(this.#delivery, verdict));
  }

  #traced(name: string, settled: Promise<void>): Promise<void> {
    return traceSettle(name, this.#consumer.options.queue, [this.#delivery], settled);
  }
}
