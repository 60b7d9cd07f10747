import type { WireDelivery, BrokerConsumer } from '../../client/low-level.js';
import { abortable, ignore } from '../../support/index.js';
import { assemble, bodySizeOf, noAnswerError, queueInfoOf } from '../../client/low-level.js';
import type { ByteBudget } from '../../support/index.js';

export interface FetchRequest {
  queue: string;
  filter: string | undefined;
  max: number;
  /** The batch ends with the message that crosses this. */
  maxBytes: number;
  /** A larger body stays on the broker until it is asked for. */
  maxInlineBytes: number;
  /** Shared by all fetches. A large body waits on the broker until there is room for it. */
  assembling: ByteBudget;
  /** Until when to wait for a first message, on the clock of `performance.now`. */
  deadline: number;
  /** How long the broker may take over a marker. */
  timeoutMs: number;
  /** How many of the queue's messages this replica has leased out. */
  leased: number;
  signal: AbortSignal;
}

const MIN_PAGING_GRACE_MS = 20;
const MAX_PAGING_GRACE_MS = 500;

/** One consumer's part of a fetch. */
export class Take {
  readonly receiver: BrokerConsumer;
  /** How many of the arrived messages have been counted, and assembled if they are to be inlined. */
  ready = 0;
  readonly #request: FetchRequest;
  #messageBytes: number | undefined;
  #bytes = 0;

  constructor(receiver: BrokerConsumer, request: FetchRequest, messageBytes: number | undefined) {
    this.receiver = receiver;
    this.#request = request;
    this.#messageBytes = messageBytes;
  }

  async run(): Promise<this> {
    try {
      await this.#collect();
    } catch (error) {
      if (this.#request.signal.aborted) await this.#stopDeliveries(undefined).catch(ignore);
      throw error;
    }
    await this.#stopDeliveries(this.#request.signal);
    await this.#count();
    return this;
  }

  async #collect(): Promise<void> {
    const { receiver } = this;
    const { max, maxBytes } = this.#request;
    while (this.ready < max && this.#bytes < maxBytes && !receiver.isStreaming) {
      // The broker delivers while any credit is left, so the last message needs just one.
      receiver.allow(
        Math.min((max - this.ready - 1) * (this.#messageBytes ?? 0) + 1, maxBytes - this.#bytes),
      );
      // A long poll for one message ends with the message or the time, and needs no marker.
      const needsMarker = max > 1 || this.#timeLeft <= 0;
      if (needsMarker)
        await this.#sync(() => receiver.credits <= 0 || receiver.arrived.length > max, this.#request.signal);
      // A marker overtakes what waits behind a large body, and then proves nothing.
      const isDrained =
        this.#hasArrivals &&
        receiver.credits > 0 &&
        !receiver.arrived.slice(this.ready).some(({ large }) => large);
      if (!this.#hasArrivals) await this.#waitForFirst(needsMarker);
      if (!this.#hasArrivals && needsMarker) return;
      await this.#count();
      if (isDrained) break;
    }
  }

  /** Afterwards nothing is on its way, so a close knows whether it returns messages of a group. */
  async #stopDeliveries(signal: AbortSignal | undefined): Promise<void> {
    const { receiver } = this;
    if (receiver.credits <= 0 || receiver.arrived.length > this.#request.max) return;
    receiver.revoke();
    await this.#sync(() => !signal && receiver.isStreaming, signal);
  }

  get #timeLeft(): number {
    return this.#request.deadline - performance.now();
  }

  get #hasArrivals(): boolean {
    return this.receiver.arrived.length > 0;
  }

  async #waitForFirst(hasSynced: boolean): Promise<void> {
    const graceMs = hasSynced ? await this.#pagingGraceMs() : 0;
    const deadline = Math.max(this.#request.deadline, performance.now() + graceMs);
    while (!this.#hasArrivals && performance.now() < deadline) {
      await this.receiver.changed(this.#request.signal, deadline - performance.now());
    }
  }

  /**
   * A marker does not wait for messages that the broker must first read from disk. They cannot be told from
   * those that are scheduled or held by others, but a paged backlog is long, so the wait grows with the count.
   */
  async #pagingGraceMs(): Promise<number> {
    const { leased, signal } = this.#request;
    const unexplained =
      (queueInfoOf(await abortable(this.receiver.opened, signal))?.messageCount ?? 0) - leased;
    return unexplained > 0 ? Math.min(MIN_PAGING_GRACE_MS + unexplained, MAX_PAGING_GRACE_MS) : 0;
  }

  /** Waits until all that was ready has come, or until `isEnough`. */
  async #sync(isEnough: () => boolean, signal: AbortSignal | undefined): Promise<void> {
    const { receiver } = this;
    const { timeoutMs } = this.#request;
    receiver.sync();
    while (!receiver.isSynced && !isEnough()) {
      if (!(await receiver.changed(signal, timeoutMs))) throw noAnswerError(timeoutMs);
    }
  }

  #assemble(incoming: WireDelivery, size: number): Promise<void> {
    const { assembling, signal } = this.#request;
    return assembling.spend(size, signal, () => abortable(assemble(incoming), signal));
  }

  async #count(): Promise<void> {
    const { arrived } = this.receiver;
    const { max, maxInlineBytes } = this.#request;
    for (let incoming; arrived.length <= max && (incoming = arrived[this.ready]); this.ready++) {
      const size = bodySizeOf(incoming);
      if (incoming.large && size <= maxInlineBytes) await this.#assemble(incoming, size);
      this.#bytes += Math.max(size, incoming.frameBytes);
      this.#messageBytes = Math.min(this.#messageBytes ?? Infinity, incoming.frameBytes);
    }
    // A surplus ends the take, which the fetch then repeats.
    if (arrived.length > max) this.ready = max;
  }
}
