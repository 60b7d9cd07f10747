import { WaitQueue } from '../../support/index.js';
import { DeliveryError } from '../errors.js';
import type { Received } from '../receive/receiving.js';

/** A viewer that keeps up has less than this waiting, and is not cut off for what others hold. */
const KEEPING_UP_BYTES = 64 * 1024;
/** A batch that is being written is out of the count, so it is kept small. */
const BATCH_BYTES = 64 * 1024;

/** What the backlogs of one replica share. */
export class BacklogLimits {
  usedBytes = 0;

  constructor(
    readonly eachBytes: number,
    readonly totalBytes: number,
  ) {}
}

/** The events that wait for one viewer. */
export class Backlog {
  readonly #limits: BacklogLimits;
  readonly #changed = new WaitQueue();
  #batches: (Received & { bytes: number })[] = [];
  #bytes = 0;
  #failure: { error: unknown } | undefined;

  constructor(limits: BacklogLimits) {
    this.#limits = limits;
  }

  /** Throws VIEWER_TOO_SLOW if what already waits is past a limit. */
  add(json: string): void {
    const { eachBytes, totalBytes, usedBytes } = this.#limits;
    if (this.#bytes > eachBytes) throw tooSlow(`${eachBytes} bytes behind (maxViewLagBytes)`);
    if (this.#bytes > KEEPING_UP_BYTES && usedBytes > totalBytes)
      throw tooSlow(`behind while ${totalBytes} bytes waited for all viewers (maxBufferedBytes)`);
    let batch = this.#batches.at(-1);
    if (!batch || batch.bytes >= BATCH_BYTES) this.#batches.push((batch = { messages: [], bytes: 0 }));
    batch.messages.push(json);
    batch.bytes += json.length;
    this.#count(json.length);
    this.#changed.wakeAll();
  }

  warn(warning: string): void {
    const last = this.#batches.at(-1);
    if (last?.warning === warning && last.messages.length === 0) return;
    this.#batches.push({ messages: [], bytes: 0, warning });
    this.#changed.wakeAll();
  }

  /** Drops what waits. `take` throws the error from now on. */
  fail(error: unknown): void {
    this.#failure = { error };
    this.#batches = [];
    this.#count(-this.#bytes);
    this.#changed.wakeAll();
  }

  async take(): Promise<Received> {
    for (;;) {
      if (this.#failure) throw this.#failure.error;
      const batch = this.#batches.shift();
      if (batch) {
        this.#count(-batch.bytes);
        return batch;
      }
      await this.#changed.wait();
    }
  }

  #count(bytes: number): void {
    this.#bytes += bytes;
    this.#limits.usedBytes += bytes;
  }
}

function tooSlow(how: string): DeliveryError {
  return new DeliveryError('VIEWER_TOO_SLOW', `This viewer fell ${how}, and has missed messages`);
}
