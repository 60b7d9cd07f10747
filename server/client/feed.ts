import { abortable } from './abortable.js';
import { ClientError, hasCode } from './errors.js';
import type { Line } from './line.js';
import type { Settings } from './options.js';
import { assemble, bodySizeOf } from './received-body.js';
import type { Incoming, Receiver } from './receiver.js';

/**
 * Runs `use` on a new receiver. If the queue turns out to be missing, it is created where the broker allows
 * that, and `use` runs again: Core leaves that to the client. After a failure the receiver is closed.
 */
export async function withQueue<Result>(
  line: Line,
  queue: string,
  open: () => Receiver,
  use: (receiver: Receiver) => Promise<Result>,
): Promise<Result> {
  for (let isRetry = false; ; isRetry = true) {
    const receiver = open();
    try {
      return await use(receiver);
    } catch (error) {
      void receiver.close();
      if (isRetry || !hasCode(error, 'QUEUE_DOES_NOT_EXIST')) throw error;
      await line.routes.provideQueue(queue);
    }
  }
}

export function whenOpen(signal: AbortSignal | undefined): (receiver: Receiver) => Promise<Receiver> {
  return (receiver) => abortable(receiver.opened, signal).then(() => receiver);
}

export function noAnswerError(timeoutMs: number): ClientError {
  return new ClientError('TIMEOUT', `The broker did not say within ${timeoutMs} ms whether it has messages`);
}

/** Hands out a receiver's messages one by one, and keeps a window of them on the way. */
export class Feed {
  readonly receiver: Receiver;
  readonly #settings: Settings;
  readonly #window: number;
  /** Taken from the receiver all at once, and reversed, so that handing one out is a pop. */
  #ready: Incoming[] = [];
  #handedOutBytes = 0;
  #assembling: Promise<void> | undefined;

  constructor(receiver: Receiver, settings: Settings, windowBytes: number) {
    this.receiver = receiver;
    this.#settings = settings;
    this.#window = windowBytes;
    receiver.allow(windowBytes);
  }

  /** The next message if it needs no waiting. */
  poll(): Incoming | undefined {
    const incoming = this.#peek();
    return incoming === undefined || this.#needsAssembly(incoming) ? undefined : this.#handOut(incoming);
  }

  /** The next message, or undefined if the queue had none for `waitMs`. */
  async next(waitMs: number, signal: AbortSignal | undefined): Promise<Incoming | undefined> {
    const { receiver } = this;
    const deadline = performance.now() + waitMs;
    for (let hasSynced = false; ;) {
      const incoming = this.#peek();
      if (incoming !== undefined) return this.#assembled(incoming, signal);
      if (!receiver.isStreaming) receiver.allow(Math.max(this.#window, 1));
      const timeLeft = deadline - performance.now();
      if (timeLeft > 0) {
        await receiver.changed(signal, timeLeft);
      } else if (!hasSynced) {
        receiver.sync();
        hasSynced = true;
      } else if (!receiver.isSynced) {
        const { callTimeout } = this.#settings;
        if (!(await receiver.changed(signal, callTimeout))) throw noAnswerError(callTimeout);
      } else {
        if (this.#window === 0) receiver.revoke();
        return undefined;
      }
    }
  }

  #peek(): Incoming | undefined {
    const { receiver } = this;
    if (receiver.error) throw receiver.error;
    if (this.#ready.length === 0) this.#ready = receiver.arrived.splice(0).reverse();
    return this.#ready.at(-1);
  }

  #needsAssembly(incoming: Incoming): boolean {
    return incoming.large !== undefined && bodySizeOf(incoming) <= this.#settings.maxInlineBytes;
  }

  /** An abort leaves the message in place, so the next call picks up the same assembly. */
  async #assembled(incoming: Incoming, signal: AbortSignal | undefined): Promise<Incoming> {
    if (this.#needsAssembly(incoming)) {
      await abortable((this.#assembling ??= assemble(incoming)), signal);
      this.#assembling = undefined;
    }
    return this.#handOut(incoming);
  }

  #handOut(incoming: Incoming): Incoming {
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
