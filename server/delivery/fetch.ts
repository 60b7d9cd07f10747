import type { Inbox, Incoming, Line, Receiver } from '../client/low-level.js';
import { abortable, assemble, bodySizeOf, noAnswerError, withQueue } from '../client/low-level.js';

export interface FetchRequest {
  queue: string;
  filter: string | undefined;
  max: number;
  /** The batch ends with the message that crosses this. */
  maxBytes: number;
  /** A larger body stays on the broker until it is asked for. */
  maxInlineBytes: number;
  /** Until when to wait for a first message, on the clock of `performance.now`. */
  deadline: number;
  /** How long the broker may take over a marker. */
  timeoutMs: number;
  signal: AbortSignal;
}

export interface Fetched {
  inbox: Inbox;
  /** Holds the messages, and their groups, until it is closed. */
  receiver: Receiver;
  messages: Incoming[];
}

const MAX_REMEMBERED_QUEUES = 4096;
/** Tries that trust a guess at the messages' size. After them, messages are asked for one by one. */
const GUESSED_TRIES = 2;

/**
 * Takes up to `max` messages from a queue on a consumer of their own, and no more: a surplus could be given
 * back only together with the rest. Credits are bytes, so this asks for as many as `max` messages would cost
 * if all were as small as the smallest seen last time, and then for the remainder in the same way.
 */
export class Fetcher {
  readonly #smallest = new Map<string, number>();

  async fetch(line: Line, request: FetchRequest): Promise<Fetched> {
    const { queue, filter, max, signal } = request;
    const inbox = await abortable(line.inbox(), signal);
    for (let tries = 0; ; tries++) {
      const guess = tries < GUESSED_TRIES ? this.#smallest.get(queue) : 0;
      const open = (): Receiver => inbox.openReceiver(queue, { filter });
      const take = await withQueue(line, queue, open, (receiver) => new Take(receiver, request, guess).run());
      const { receiver } = take;
      if (receiver.arrived.length > 0) this.#remember(queue, receiver.arrived);
      if (receiver.arrived.length <= max)
        return { inbox, receiver, messages: receiver.arrived.slice(0, take.ready) };
      // Nobody has seen these yet, so closing the consumer returns them at no cost to their delivery counts.
      await receiver.close();
    }
  }

  #remember(queue: string, messages: readonly Incoming[]): void {
    if (this.#smallest.size >= MAX_REMEMBERED_QUEUES) this.#smallest.clear();
    this.#smallest.set(
      queue,
      messages.reduce((least, { frameBytes }) => Math.min(least, frameBytes), Infinity),
    );
  }
}

/** One consumer's part of a fetch. */
class Take {
  readonly receiver: Receiver;
  /** How many of the arrived messages have been counted, and assembled if they are to be inlined. */
  ready = 0;
  readonly #request: FetchRequest;
  #messageBytes: number | undefined;
  #bytes = 0;

  constructor(receiver: Receiver, request: FetchRequest, messageBytes: number | undefined) {
    this.receiver = receiver;
    this.#request = request;
    this.#messageBytes = messageBytes;
  }

  async run(): Promise<this> {
    const { receiver } = this;
    const { max, maxBytes } = this.#request;
    while (this.ready < max && this.#bytes < maxBytes && !receiver.isStreaming) {
      // The broker delivers while any credit is left, so the last message needs just one.
      receiver.allow(
        Math.min((max - this.ready - 1) * (this.#messageBytes ?? 0) + 1, maxBytes - this.#bytes),
      );
      // A long poll for one message ends with the message or the time, and needs no marker.
      const needsMarker = max > 1 || this.#timeLeft <= 0;
      if (needsMarker) await this.#sync(() => receiver.credits <= 0 || receiver.arrived.length > max);
      const isDrained = receiver.credits > 0;
      if (receiver.arrived.length === 0) {
        if (this.#timeLeft <= 0 && needsMarker) return this;
        while (receiver.arrived.length === 0 && this.#timeLeft > 0)
          await receiver.changed(this.#request.signal, this.#timeLeft);
        await this.#count();
      } else {
        await this.#count();
        if (isDrained) break;
      }
    }
    if (receiver.credits > 0 && receiver.arrived.length <= max) {
      receiver.revoke();
      await this.#sync(() => false);
      await this.#count();
    }
    return this;
  }

  get #timeLeft(): number {
    return this.#request.deadline - performance.now();
  }

  /** Waits until all that was ready has come, or until `isEnough`. */
  async #sync(isEnough: () => boolean): Promise<void> {
    const { receiver } = this;
    const { signal, timeoutMs } = this.#request;
    receiver.sync();
    while (!receiver.isSynced && !isEnough()) {
      if (!(await receiver.changed(signal, timeoutMs))) throw noAnswerError(timeoutMs);
    }
  }

  async #count(): Promise<void> {
    const { arrived } = this.receiver;
    const { max, maxInlineBytes, signal } = this.#request;
    for (let incoming; arrived.length <= max && (incoming = arrived[this.ready]); this.ready++) {
      const size = bodySizeOf(incoming);
      if (incoming.large && size <= maxInlineBytes) await abortable(assemble(incoming), signal);
      this.#bytes += Math.max(size, incoming.frameBytes);
      this.#messageBytes = Math.min(this.#messageBytes ?? Infinity, incoming.frameBytes);
    }
    // A surplus ends the take, which the fetch then repeats.
    if (arrived.length > max) this.ready = max;
  }
}
