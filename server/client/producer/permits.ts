import { WaitQueue } from '../../support/index.js';
import { ClientError, hasCode } from '../errors.js';

/** Limits how many of one kind of work are under way. Those who must wait are served in order. */
export class Permits {
  readonly #limit: number;
  readonly #what: string;
  readonly #waiters = new WaitQueue();
  #taken = 0;

  constructor(limit: number, what: string) {
    this.#limit = limit;
    this.#what = what;
  }

  tryTake(): boolean {
    if (this.#taken >= this.#limit) return false;
    this.#taken++;
    return true;
  }

  /** For after `tryTake` has failed. */
  async wait(signal: AbortSignal | undefined, timeoutMs: number): Promise<void> {
    try {
      await this.#waiters.wait({ signal, timeoutMs });
    } catch (error) {
      if (signal?.aborted || !hasCode(error, 'TIMEOUT')) throw error;
      throw new ClientError(
        'TOO_MANY_SENDS',
        `All ${this.#limit} ${this.#what} stayed busy for ${timeoutMs} ms`,
      );
    }
  }

  /** The permit goes straight to the longest waiter, so that a newcomer cannot take it. */
  giveBack(): void {
    if (!this.#waiters.wakeOne()) this.#taken--;
  }

  fail(error: Error): void {
    this.#waiters.failAll(error);
  }
}
