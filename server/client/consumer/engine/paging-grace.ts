import { queryQueue } from '../../admin/queues.js';
import type { ConnectionState } from '../../connection/connection-state.js';
import type { Lookout } from '../session/peek.js';

const MIN_GRACE_MS = 20;
export const MAX_PAGING_GRACE_MS = 500;

/**
 * A marker does not wait for messages that the broker must first read from disk, nor for a long scan under a
 * filter. This tells a consumer that has found nothing how much longer to wait for those.
 */
export class PagingGrace {
  readonly #state: ConnectionState;
  readonly #lookout: Lookout;
  readonly #isFiltered: boolean;
  /** A grace has brought nothing, and no message has come since. The queue is paused, say. */
  #isFutile = false;
  #asking: Promise<number> | undefined;

  constructor(state: ConnectionState, lookout: Lookout) {
    this.#state = state;
    this.#lookout = lookout;
    this.#isFiltered = lookout.target.filter !== undefined;
  }

  arrived(): void {
    if (!this.#isFiltered) this.#isFutile = false;
  }

  /** `held` is how many of the queue's messages the consumer has. Never rejects. */
  ms(held: number): Promise<number> {
    if (this.#isFutile) return Promise.resolve(0);
    return (this.#asking ??= this.#ask(held)
      .catch(() => 0)
      .finally(() => (this.#asking = undefined)));
  }

  async #ask(held: number): Promise<number> {
    const { queue } = this.#lookout.target;
    const unexplained = ((await queryQueue(this.#state.session, queue))?.messageCount ?? 0) - held;
    if (unexplained <= 0) return 0;
    // The count includes what is scheduled or with other consumers. A browser sees neither, but reads pages.
    // For a filter it would scan the backlog again.
    if (!this.#isFiltered && (await this.#lookout.hasReadyMessage()) === false) return 0;
    this.#isFutile = true;
    return Math.min(MIN_GRACE_MS + unexplained, MAX_PAGING_GRACE_MS);
  }
}
