import { ignore, time } from '../../support/index.js';
import { ClientError } from '../errors.js';
import type { LargeBody } from './bodies/large-body.js';
import type { ClientSettings } from '../options.js';
import { assemble, bodySizeOf } from './bodies/received-body.js';
import type { WireDelivery, BrokerConsumer } from './session/broker-consumer.js';

export function noAnswerError(timeoutMs: number): ClientError {
  return new ClientError('TIMEOUT', `The broker did not say within ${timeoutMs} ms whether it has messages`);
}

/** Reads a short-lived consumer message by message, with a window on the way: for a browse, a transaction or a reply. */
export class PrefetchBuffer {
  readonly consumer: BrokerConsumer;
  readonly #settings: ClientSettings;
  readonly #window: number;
  /** Taken from the consumer all at once, and reversed, so that handing one out is a pop. */
  #ready: WireDelivery[] = [];
  #handedOutBytes = 0;
  #assembling: Promise<void> | undefined;

  constructor(consumer: BrokerConsumer, settings: ClientSettings, windowBytes: number) {
    this.consumer = consumer;
    this.#settings = settings;
    this.#window = windowBytes;
    consumer.allow(windowBytes);
  }

  /** The next message, or undefined if the queue had none for `waitMs`. */
  async next(waitMs: number, signal: AbortSignal | undefined): Promise<WireDelivery | undefined> {
    try {
      const delivery = await this.#arrival(time.now() + waitMs, signal);
      return delivery && (await this.#assembled(delivery, signal));
    } finally {
      if (this.#window === 0 && !this.consumer.isStreaming) this.consumer.revoke();
    }
  }

  /** Waits for the rest of a large body that someone is reading or discarding, as long as it keeps coming. */
  async #bodyArrived(large: LargeBody | undefined, signal: AbortSignal | undefined): Promise<void> {
    const { callTimeout } = this.#settings;
    while (large?.isComplete === false) {
      const { remaining } = large;
      if (!(await this.consumer.changed(signal, callTimeout)) && large.remaining === remaining) {
        throw new ClientError('TIMEOUT', `No more of a large body came within ${callTimeout} ms`);
      }
    }
  }

  async #arrival(deadline: number, signal: AbortSignal | undefined): Promise<WireDelivery | undefined> {
    const { consumer } = this;
    for (let hasSynced = false; ;) {
      const delivery = this.#peek();
      if (delivery !== undefined) return delivery;
      if (consumer.credits <= this.#window / 2 && !consumer.isStreaming) {
        consumer.allow(Math.max(this.#window, 1));
        this.#handedOutBytes = 0;
      }
      const timeLeft = deadline - time.now();
      if (timeLeft > 0) {
        await consumer.changed(signal, timeLeft);
      } else if (consumer.arriving) {
        // Not even a marker can pass a body that its reader has not finished.
        if (!consumer.arriving.destroyed) return undefined;
        await this.#bodyArrived(consumer.arriving, signal);
      } else if (!hasSynced) {
        consumer.sync();
        hasSynced = true;
      } else if (consumer.isSynced) {
        return undefined;
      } else if (!(await consumer.changed(signal, this.#settings.callTimeout))) {
        throw noAnswerError(this.#settings.callTimeout);
      }
    }
  }

  #peek(): WireDelivery | undefined {
    const { consumer } = this;
    if (consumer.error) throw consumer.error;
    if (this.#ready.length === 0) this.#ready = consumer.arrived.splice(0).reverse();
    return this.#ready.at(-1);
  }

  #needsAssembly(delivery: WireDelivery): boolean {
    return delivery.large !== undefined && bodySizeOf(delivery) <= this.#settings.maxInlineBytes;
  }

  /** An abort leaves the message in place, so the next call picks up the same assembly. */
  async #assembled(delivery: WireDelivery, signal: AbortSignal | undefined): Promise<WireDelivery> {
    if (this.#needsAssembly(delivery)) {
      (this.#assembling ??= assemble(delivery)).catch(ignore);
      await this.#bodyArrived(delivery.large, signal);
      await this.#assembling;
      this.#assembling = undefined;
    }
    return this.#handOut(delivery);
  }

  #handOut(delivery: WireDelivery): WireDelivery {
    const { consumer } = this;
    this.#ready.pop();
    this.#handedOutBytes += delivery.frameBytes;
    // Credits go back in halves of the window, and only for what has left our buffer.
    if (this.#window > 0 && this.#handedOutBytes >= this.#window / 2 && !consumer.isStreaming) {
      consumer.allow(Math.min(consumer.credits + this.#handedOutBytes, this.#window));
      this.#handedOutBytes = 0;
    }
    return delivery;
  }
}
