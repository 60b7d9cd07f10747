import { WaitQueue } from './wait-queue.js';

/** Lets work that holds bytes in memory take turns. Work that is alone always fits. */
export class ByteBudget {
  readonly #maxBytes: number;
  readonly #freed = new WaitQueue();
  #bytes = 0;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  async spend(bytes: number, signal: AbortSignal, work: () => Promise<void>): Promise<void> {
    while (this.#bytes > 0 && this.#bytes + bytes > this.#maxBytes) await this.#freed.wait({ signal });
    this.#bytes += bytes;
    try {
      await work();
    } finally {
      this.#bytes -= bytes;
      this.#freed.wakeAll();
    }
  }
}
