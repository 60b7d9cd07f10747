import { Budget, WaitQueue } from '../../support/index.js';
import { ClientError, hasCode } from '../errors.js';

/** Limits how many of one kind of work are under way. Those who must wait are served in order. */
export class Permits {
  readonly #budget: Budget;
  readonly #what: string;
  readonly #waiters = new WaitQueue();

  constructor(limit: number, what: string) {
    this.#budget = new Budget(limit);
    this.#what = what;
  }

  tryTake(): boolean {
    return this.#budget.tryTake(1);
  }

  /** For after `tryTake` has failed. */
  async wait(signal: AbortSignal | undefined, timeoutMs: number): Promise<void> {
    try {
      await this.#waiters.wait({ signal, timeoutMs });
    } catch (error) {
      if (signal?.aborted || !hasCode(error, 'TIMEOUT')) throw error;
      throw new ClientError(
        'TOO_MANY_SENDS',
        `All ${this.#budget.limit} ${this.#what} stayed busy for ${timeoutMs} ms`,
      );
    }
  }

  /** The permit goes straight to the longest waiter, so that a newcomer cannot take it. */
  giveBack(): void {
    if (!this.#waiters.wakeOne()) this.#budget.giveBack(1);
  }

  fail(error: Error): void {
    this.#waiters.failAll(error);
  }
}
