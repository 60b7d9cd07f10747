import { WaitQueue } from '../../support/index.js';
import { abortable } from '../../support/index.js';
import { ClientError, hasCode } from '../errors.js';
import type { ClientSettings } from '../options.js';
import type { Session } from '../connection/session.js';

/** Lends transacted sessions, one holder at a time. */
export class SessionPool {
  readonly #open: () => Promise<Session>;
  readonly #settings: ClientSettings;
  readonly #idle: Session[] = [];
  readonly #waiters = new WaitQueue();
  #lent = 0;

  constructor(open: () => Promise<Session>, settings: ClientSettings) {
    this.#open = open;
    this.#settings = settings;
  }

  async acquire(signal: AbortSignal | undefined): Promise<Session> {
    const { maxTransactions, callTimeout: timeoutMs } = this.#settings;
    if (this.#lent < maxTransactions) this.#lent++;
    else {
      await this.#waiters.wait({ signal, timeoutMs }).catch((error: unknown) => {
        if (signal?.aborted || !hasCode(error, 'TIMEOUT')) throw error;
        throw new ClientError(
          'TOO_MANY_SENDS',
          `All ${maxTransactions} transactions stayed busy for ${timeoutMs} ms`,
        );
      });
    }
    const idle = this.#idle.pop();
    if (idle) return idle;
    const opening = this.#open();
    try {
      return await abortable(opening, signal);
    } catch (error) {
      opening.then(
        (session) => this.release(session),
        () => this.#passOn(),
      );
      throw error;
    }
  }

  /** Takes back a session that has no work open. */
  release(session: Session): void {
    this.#idle.push(session);
    this.#passOn();
  }

  /** Closing a session rolls it back, and is the only way to drop half a large message. */
  async discard(session: Session): Promise<void> {
    await session.close();
    this.#passOn();
  }

  fail(error: Error): void {
    this.#waiters.failAll(error);
  }

  /** The place goes straight to the longest waiter, so that a newcomer cannot take it. */
  #passOn(): void {
    if (!this.#waiters.wakeOne()) this.#lent--;
  }
}
