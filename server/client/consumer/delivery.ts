import { abortable, ignore } from '../../support/index.js';
import type { CallOptions } from '../options.js';
import { traceSettle } from '../tracing.js';
import type { Verdict } from './ack-batcher.js';
import type { WireDelivery } from './broker-consumer.js';
import { deadLetter } from './dead-letter.js';
import { ReceivedMessage } from './received-message.js';
import type { SharedConsumer } from './shared-consumer.js';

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
  readonly #unsettled: Set<WireDelivery>;

  /** `unsettled` holds what the consumer has given out, oldest first. */
  constructor(delivery: WireDelivery, consumer: SharedConsumer, unsettled: Set<WireDelivery>) {
    super(delivery, consumer.state.settings.maxInlineBytes);
    this.#delivery = delivery;
    this.#consumer = consumer;
    this.#unsettled = unsettled.add(delivery);
  }

  /** Removes the message from its queue. */
  ack(options?: CallOptions): Promise<void> {
    return abortable(this.#settle(this.#delivery, 'ack'), options?.signal);
  }

  /** Acks this message and every unsettled one that its consumer gave out before it. */
  ackUpTo(options?: CallOptions): Promise<void> {
    const earlier = new Set<Promise<void>>();
    if (this.#unsettled.has(this.#delivery)) {
      for (const delivery of this.#unsettled) {
        if (delivery === this.#delivery) break;
        if (delivery.state === 'handed out') earlier.add(this.#settle(delivery, 'ack'));
      }
    }
    const all = Promise.all(earlier.add(this.#settle(this.#delivery, 'ack'))).then(ignore);
    all.catch(ignore);
    return abortable(all, options?.signal);
  }

  /** Returns this message alone, as a failed delivery: redelivery delay and dead-lettering apply. */
  nack({ delayMs = 0, signal }: NackOptions = {}): Promise<void> {
    if (delayMs === 0) return abortable(this.#settle(this.#delivery, 'nack'), signal);
    return new Promise((resolve) => {
      const nacked = this.#consumer.settlements.nackLater([this.#delivery], delayMs);
      void this.#traced('nack', this.#delivery, nacked);
      this.#unsettled.delete(this.#delivery);
      resolve();
    });
  }

  /**
   * Moves the message to its dead-letter address now. That takes the broker permissions `manage`, to learn the
   * address, and `send` on it. If the call is refused, the message can still be acked or nacked.
   */
  async reject({ reason, signal }: RejectOptions = {}): Promise<void> {
    const delivery = this.#delivery;
    await abortable(this.#traced('reject', delivery, deadLetter(this.#consumer, [delivery], reason)), signal);
    this.#unsettled.delete(delivery);
  }

  #settle(delivery: WireDelivery, verdict: Verdict): Promise<void> {
    this.#unsettled.delete(delivery);
    return this.#traced(verdict, delivery, this.#consumer.settlements.settle(delivery, verdict));
  }

  #traced(name: string, delivery: WireDelivery, settled: Promise<void>): Promise<void> {
    return traceSettle(name, this.#consumer.options.queue, [delivery], settled);
  }
}
