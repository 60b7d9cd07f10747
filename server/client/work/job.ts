import { ignore } from '../../support/index.js';
import type { SharedConsumer } from '../consumer/engine/shared-consumer.js';
import { Delivery, type Settling } from '../consumer/library/delivery.js';
import type { WireDelivery } from '../consumer/session/broker-consumer.js';

/** What a handler gets beside its delivery. */
export interface WorkContext {
  /** Fires when the message can no longer be acked: the connection has broken, or a stop has run out of time. */
  readonly signal: AbortSignal;
}

/** One message in the hands of a worker. */
export class Job implements WorkContext {
  readonly wire: WireDelivery;
  readonly consumer: SharedConsumer;
  readonly delivery: Delivery;
  /** The latest attempt to settle the message, by the handler or by the worker. */
  settling: Settling | undefined;
  isAbandoned = false;
  /** Made on demand: it costs more than all the rest of a job, and few handlers ask for it. */
  #lost: AbortController | undefined;

  constructor(wire: WireDelivery, consumer: SharedConsumer) {
    this.wire = wire;
    this.consumer = consumer;
    this.delivery = new Delivery(wire, consumer, undefined, (settling) => (this.settling = settling));
  }

  get signal(): AbortSignal {
    if (this.#lost) return this.#lost.signal;
    const lost = (this.#lost = new AbortController());
    if (this.wire.state !== 'settled')
      this.consumer.settlements.onLost(this.wire, (error) => lost.abort(error));
    return lost.signal;
  }

  /** Why the message cannot be settled now, if it cannot. */
  get obstacle(): Error | undefined {
    try {
      this.consumer.settlements.check([this.wire]);
      return undefined;
    } catch (error) {
      return error as Error;
    }
  }

  /** Gives up on the handler, which may go on running. */
  abandon(reason: Error): void {
    this.isAbandoned = true;
    (this.#lost ??= new AbortController()).abort(reason);
    if (this.obstacle === undefined) this.delivery.nack().catch(ignore);
  }
}
