import { ignore } from '../../support/index.js';
import { ClientError } from '../errors.js';
import type { LargeBody } from './large-body.js';
import type { ClientSettings } from '../options.js';
import { assemble, bodySizeOf } from './received-body.js';
import type { WireDelivery, BrokerConsumer } from './broker-consumer.js';

export function noAnswerError(timeoutMs: number): ClientError {
  return new ClientError('TIMEOUT', `The broker did not say within ${timeoutMs} ms whether it has messages`);
}

/** Hands out a consumer's messages one by one, and keeps a window of them on the way. */
export class PrefetchBuffer {
  readonly receiver: BrokerConsumer;
  readonly #settings: ClientSettings;
  readonly #window: number;
  /** Taken from the consumer all at once, and reversed, so that handing one out is a pop. */
  #ready: WireDelivery[] = [];
  #handedOutBytes = 0;
  #assembling: Promise<void> | undefined;

  constructor(receiver: BrokerConsumer, settings: ClientSettings, windowBytes: number) {
    this.receiver = receiver;
    this.#settings = settings;
    this.#window = windowBytes;
    receiver.allow(windowBytes);
  }

  /** The next message if it needs no waiting. */
  poll(): WireDelivery | undefined {
    const incoming = this.#peek();
    return incoming === undefined || this.#needsAssembly(incoming) ? undefined : this.#handOut(incoming);
  }

  /** The next message, or undefined if the queue had none for `waitMs`. */
  async next(waitMs: number, signal: AbortSignal | undefined): Promise<WireDelivery | undefined> {
    try {
      const incoming = await this.#arrival(performance.now() + waitMs, signal);
      return incoming && (await this.#assembled(incoming, signal));
    } finally {
      if (this.#window === 0 && !this.receiver.isStreaming) this.receiver.revoke();
    }
  }

  /** Waits for the rest of a large body that someone is reading or discarding, as long as it keeps coming. */
  async #bodyArrived(large: LargeBody | undefined, signal: AbortSignal | undefined): Promise<void> {
    const { callTimeout } = this.#settings;
    while (large?.isComplete === false) {
      const { remaining } = large;
      if (!(await this.receiver.changed(signal, callTimeout)) && large.remaining === remaining) {
        throw new ClientError('TIMEOUT', `No more of a large body came within ${callTimeout} ms`);
      }
    }
  }

  async #arrival(deadline: number, signal: AbortSignal | undefined): Promise<WireDelivery | undefined> {
    const { receiver } = this;
    for (let hasSynced = false; ;) {
      const incoming = this.#peek();
      if (incoming !== undefined) return incoming;
      if (receiver.credits <= this.#window / 2 && !receiver.isStreaming) {
        receiver.allow(Math.max(this.#window, 1));
        this.#handedOutBytes = 0;
      }
      const timeLeft = deadline - performance.now();
      if (timeLeft > 0) {
        await receiver.changed(signal, timeLeft);
      } else if (receiver.arriving) {
        // Not even a marker can pass a body that its reader has not finished.
        if (!receiver.arriving.destroyed) return undefined;
        await this.#bodyArrived(receiver.arriving, signal);
      } else if (!hasSynced) {
        receiver.sync();
        hasSynced = true;
      } else if (receiver.isSynced) {
        return undefined;
      } else if (!(await receiver.changed(signal, this.#settings.callTimeout))) {
        throw noAnswerError(this.#settings.callTimeout);
      }
    }
  }

  #peek(): WireDelivery | undefined {
    const { receiver } = this;
    if (receiver.error) throw receiver.error;
    if (this.#ready.length === 0) this.#ready = receiver.arrived.splice(0).reverse();
    return this.#ready.at(-1);
  }

  #needsAssembly(incoming: WireDelivery): boolean {
    return incoming.large !== undefined && bodySizeOf(incoming) <= this.#settings.maxInlineBytes;
  }

  /** An abort leaves the message in place, so the next call picks up the same assembly. */
  async #assembled(incoming: WireDelivery, signal: AbortSignal | undefined): Promise<WireDelivery> {
    if (this.#needsAssembly(incoming)) {
      (this.#assembling ??= assemble(incoming)).catch(ignore);
      await this.#bodyArrived(incoming.large, signal);
      await this.#assembling;
      this.#assembling = undefined;
    }
    return this.#handOut(incoming);
  }

  #handOut(incoming: WireDelivery): WireDelivery {
    const { receiver } = this;
    this.#ready.pop();
    this.#handedOutBytes += incoming.frameBytes;
    // Credits go back in halves of the window, and only for what has left our buffer.
    if (this.#window > 0 && this.#handedOutBytes >= this.#window / 2 && !receiver.isStreaming) {
      receiver.allow(Math.min(receiver.credits + this.#handedOutBytes, this.#window));
      this.#handedOutBytes = 0;
    }
    return incoming;
  }
}
