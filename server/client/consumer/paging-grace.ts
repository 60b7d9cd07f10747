import { queryQueue } from '../admin/queues.js';
import type { ConnectionState } from '../connection/connection-state.js';
import { hasCode } from '../errors.js';
import type { ConsumerSession } from './consumer-session.js';
import { peek } from './peek.js';

const MIN_GRACE_MS = 20;
export const MAX_PAGING_GRACE_MS = 500;

/**
 * A marker does not wait for messages that the broker must first read from disk, nor for a long scan under a
 * filter. This tells a consumer that has found nothing how much longer to wait for those.
 */
export class PagingGrace {
  readonly #state: ConnectionState;
  readonly #session: ConsumerSession;
  readonly #queue: string;
  readonly #isFiltered: boolean;
  #mayBrowse = true;
  /** A grace has brought nothing, and no message has come since. The queue is paused, say. */
  #isFutile = false;
  #asking: Promise<number> | undefined;

  constructor(state: ConnectionState, session: ConsumerSession, queue: string, isFiltered: boolean) {
    this.#state = state;
    this.#session = session;
    this.#queue = queue;
    this.#isFiltered = isFiltered;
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
    const unexplained = ((await queryQueue(this.#state.session, this.#queue))?.messageCount ?? 0) - held;
    // A browser would scan the backlog again for a filter.
    if (unexplained <= 0 || (!this.#isFiltered && !(await this.#hasReadyMessage()))) return 0;
    this.#isFutile = true;
    return Math.min(MIN_GRACE_MS + unexplained, MAX_PAGING_GRACE_MS);
  }

  /** The count includes what is scheduled or with other consumers. A browser sees neither, but reads pages. */
  async #hasReadyMessage(): Promise<boolean> {
    if (!this.#mayBrowse) return true;
    const timeoutMs = this.#state.settings.callTimeout;
    try {
      const target = { session: this.#session, queue: this.#queue, filter: undefined, timeoutMs };
      return (await peek(target, false)) !== undefined;
    } catch (error) {
      if (!hasCode(error, 'SECURITY_EXCEPTION')) throw error;
      this.#mayBrowse = false;
      return true;
    }
  }
}
