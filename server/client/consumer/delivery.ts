import { abortable } from '../../support/index.js';
import type { CallOptions } from '../options.js';
import { ReceivedMessage } from './received-message.js';
import type { WireDelivery } from './broker-consumer.js';
import type { AckBatcher } from './ack-batcher.js';

/** A message that stays on its queue until it is acked. Each call resolves once the broker has confirmed. */
export class Delivery extends ReceivedMessage {
  readonly #incoming: WireDelivery;
  readonly #settlement: AckBatcher;

  constructor(incoming: WireDelivery, maxInlineBytes: number, settlement: AckBatcher) {
    super(incoming, maxInlineBytes);
    this.#incoming = incoming;
    this.#settlement = settlement;
    settlement.track(incoming);
  }

  ack(options?: CallOptions): Promise<void> {
    return abortable(this.#settlement.settle(this.#incoming, 'ack'), options?.signal);
  }

  /** Acks this message and every unsettled one that its consumer gave out before it. */
  ackUpTo(options?: CallOptions): Promise<void> {
    return abortable(this.#settlement.ackUpTo(this.#incoming), options?.signal);
  }

  /** Returns this message alone, as a failed delivery: redelivery delay and dead-lettering apply. */
  nack(options?: CallOptions): Promise<void> {
    return abortable(this.#settlement.settle(this.#incoming, 'nack'), options?.signal);
  }
}
