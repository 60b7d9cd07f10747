import { ignore, WaitQueue } from '../../../support/index.js';
import { queryQueue } from '../../admin/queues.js';
import type { ConnectionState } from '../../connection/connection-state.js';
import type { QueueBrowser } from '../session/queue-browser.js';

/** A grace lasts a millisecond for each message that is unaccounted for, within these limits. */
export const GRACE_MS = { min: 20, max: 500 };

/**
 * A marker does not wait for messages that the broker must first read from disk, nor for a long scan under a
 * filter. This has a consumer that has found nothing wait a little longer for those.
 */
export class PagingGrace {
  readonly #state: ConnectionState;
  readonly #queue: string;
  /** None under a filter, with which it would scan the backlog again. */
  readonly #browser: QueueBrowser | undefined;
  readonly #arrivals = new WaitQueue();
  #arrived = 0;
  /** A grace has brought nothing, and no message has come since. The queue is paused, say. */
  #isFutile = false;

  constructor(state: ConnectionState, queue: string, browser: QueueBrowser | undefined) {
    this.#state = state;
    this.#queue = queue;
    this.#browser = browser;
  }

  arrived(): void {
    this.#arrived++;
    if (this.#browser) this.#isFutile = false;
    this.#arrivals.wakeAll();
  }

  /** Resolves to whether a message came. `held` is how many of the queue's messages the consumer has. */
  async wait(held: number): Promise<boolean> {
    const before = this.#arrived;
    const timeoutMs = this.#isFutile ? 0 : await this.#graceMs(held).catch(() => 0);
    if (timeoutMs > 0 && this.#arrived === before) {
      this.#isFutile = true;
      await this.#arrivals.wait({ timeoutMs }).catch(ignore);
    }
    return this.#arrived > before;
  }

  async #graceMs(held: number): Promise<number> {
    const unexplained = ((await queryQueue(this.#state.session, this.#queue))?.messageCount ?? 0) - held;
    // The count includes what is scheduled or with other consumers. A browser sees neither, but reads pages.
    if (unexplained <= 0 || (await this.#browser?.peek())?.length === 0) return 0;
    return Math.min(GRACE_MS.min + unexplained, GRACE_MS.max);
  }
}
