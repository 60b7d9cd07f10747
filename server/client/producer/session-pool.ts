import { abortable, ignore, sleep, time, WaitQueue } from '../../support/index.js';
import type { Session } from '../connection/session.js';
import { ClientError, hasCode } from '../errors.js';
import type { ClientSettings } from '../options.js';
import { Permits } from './permits.js';

/** An upload lasts as long as its source likes, so uploads have a limit of their own. */
export type SessionUse = 'transaction' | 'upload';

const SWEEP_MS = 1000;
const IDLE_MS = 2000;
/** One session stays longer, so that an occasional transaction need not open its own. */
const LAST_IDLE_MS = 60_000;
/** How long a refusal by the broker's session limit keeps the pool small. */
const CEILING_MS = 30_000;
/** With no session to wait for, the pool asks again until other clients of the user have closed idle ones. */
const REFUSED_RETRY_MS = 100;
const REFUSED_PATIENCE_MS = 2 * (IDLE_MS + SWEEP_MS);

/**
 * Lends transacted sessions, one holder at a time, and closes those that stay idle. If the broker limits the
 * user's sessions, the pool keeps half of what it got, and borrowers take turns.
 */
export class SessionPool {
  readonly #open: () => Promise<Session>;
  readonly #timeoutMs: number;
  readonly #permits: Record<SessionUse, Permits>;
  /** The longest idle comes first. */
  readonly #idle: { session: Session; since: number }[] = [];
  readonly #lent = new Map<Session, Permits>();
  readonly #borrowers = new WaitQueue();
  /** Other users of the connection, who wait for a session of the pool to close. */
  readonly #waiters = new WaitQueue();
  /** Includes the sessions that are opening or closing. */
  #size = 0;
  #ceiling = Infinity;
  #refusedAt = -Infinity;
  #sweep: NodeJS.Timeout | undefined;
  #failure: Error | undefined;

  constructor(open: () => Promise<Session>, settings: ClientSettings) {
    this.#open = open;
    this.#timeoutMs = settings.callTimeout;
    this.#permits = {
      transaction: new Permits(settings.maxTransactions, 'transactions'),
      upload: new Permits(settings.maxUploads, 'uploads'),
    };
  }

  async acquire(signal: AbortSignal | undefined, use: SessionUse = 'transaction'): Promise<Session> {
    const permits = this.#permits[use];
    if (!permits.tryTake()) await permits.wait(signal, this.#timeoutMs);
    try {
      const session = this.#idle.pop()?.session ?? (await this.#obtain(signal));
      this.#lent.set(session, permits);
      return session;
    } catch (error) {
      permits.giveBack();
      throw error;
    }
  }

  /** Takes back a session that has no work open. */
  release(session: Session): void {
    this.#takeBack(session);
    if (this.#waiters.size > 0 || this.#held >= this.#ceiling) {
      void this.#close(session);
      return;
    }
    this.#idle.push({ session, since: time.now() });
    this.#borrowers.wakeOne();
    this.#scheduleSweep();
  }

  /** Closing a session rolls it back, and is the only way to drop half a large message. */
  discard(session: Session): Promise<void> {
    this.#takeBack(session);
    return this.#close(session);
  }

  /** Closes a session for someone whom the broker has refused one. Resolves to false if there is none. */
  async makeRoom(): Promise<boolean> {
    if (this.#size === 0) return false;
    this.#lowerCeiling();
    for (const { session } of this.#idle.splice(0)) void this.#close(session);
    return this.#waiters.wait({ timeoutMs: this.#timeoutMs }).then(
      () => true,
      () => false,
    );
  }

  fail(error: Error): void {
    this.#failure = error;
    time.clearTimeout(this.#sweep);
    for (const permits of Object.values(this.#permits)) permits.fail(error);
    this.#borrowers.failAll(error);
    this.#waiters.failAll(error);
  }

  get #held(): number {
    return this.#idle.length + this.#lent.size;
  }

  async #obtain(signal: AbortSignal | undefined): Promise<Session> {
    const start = time.now();
    for (;;) {
      if (this.#failure) throw this.#failure;
      const idle = this.#idle.pop();
      if (idle) return idle.session;
      if (this.#size >= this.#ceiling) {
        await this.#turn(signal, start + this.#timeoutMs - time.now());
        continue;
      }
      try {
        return await this.#openOne(signal);
      } catch (error) {
        if (!hasCode(error, 'SESSION_CREATION_REJECTED')) throw error;
        if (time.now() - start > Math.min(REFUSED_PATIENCE_MS, this.#timeoutMs)) throw error;
        if (this.#size < this.#ceiling) await sleep(REFUSED_RETRY_MS, signal);
      }
    }
  }

  async #openOne(signal: AbortSignal | undefined): Promise<Session> {
    this.#size++;
    const opening = this.#open().catch((error: unknown) => {
      if (hasCode(error, 'SESSION_CREATION_REJECTED')) this.#lowerCeiling();
      this.#shrink();
      throw error;
    });
    try {
      return await abortable(opening, signal);
    } catch (error) {
      opening.then((session) => this.release(session), ignore);
      throw error;
    }
  }

  async #turn(signal: AbortSignal | undefined, timeLeftMs: number): Promise<void> {
    try {
      await this.#borrowers.wait({ signal, timeoutMs: Math.max(timeLeftMs, 0) });
    } catch (error) {
      if (signal?.aborted || !hasCode(error, 'TIMEOUT')) throw error;
      const reason = `the broker limits this user's sessions, and none came free within ${this.#timeoutMs} ms`;
      throw new ClientError('TOO_MANY_SENDS', `Nothing was sent: ${reason}`);
    }
  }

  #takeBack(session: Session): void {
    this.#lent.get(session)?.giveBack();
    this.#lent.delete(session);
  }

  async #close(session: Session): Promise<void> {
    await session.close();
    this.#shrink();
  }

  #shrink(): void {
    this.#size--;
    this.#waiters.wakeAll();
    if (this.#size < this.#ceiling) this.#borrowers.wakeOne();
  }

  /** The other half is left to consumers, and to the user's other clients. */
  #lowerCeiling(): void {
    this.#ceiling = Math.min(this.#ceiling, Math.max(this.#held >> 1, 1));
    this.#refusedAt = time.now();
  }

  #scheduleSweep(): void {
    if (this.#failure) return;
    this.#sweep ??= time
      .setTimeout(() => {
        this.#sweep = undefined;
        const now = time.now();
        if (now - this.#refusedAt > CEILING_MS) this.#ceiling = Infinity;
        for (let [oldest] = this.#idle; oldest; [oldest] = this.#idle) {
          const isLast = this.#held === 1 && this.#ceiling === Infinity;
          if (now - oldest.since < (isLast ? LAST_IDLE_MS : IDLE_MS)) break;
          this.#idle.shift();
          void this.#close(oldest.session);
        }
        if (this.#idle.length > 0) this.#scheduleSweep();
      }, SWEEP_MS)
      .unref();
  }
}
