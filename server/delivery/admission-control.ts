import { Budget, ignore, LinkedList, time, WaitQueue, watchAbort } from '../support/index.js';
import { DeliveryError, shuttingDown } from './errors.js';

/** Counts the sends, uploads and waiting receives of a replica, holds them to their limits, and ends them at shutdown. */
export class AdmissionControl {
  readonly #sends: Budget;
  readonly #uploads: Budget;
  readonly #maxWaiters: number;
  readonly #waiters = new LinkedList<AbortController>();
  /** For each caller's signal, the one that also fires at shutdown. */
  readonly #followers = new WeakMap<AbortSignal, AbortController>();
  readonly #sendsFinished = new WaitQueue();
  #isStopping = false;
  #takesSends = true;

  constructor(limits: { maxSendsInFlight: number; maxUploads: number; maxWaiters: number }) {
    this.#sends = new Budget(limits.maxSendsInFlight);
    this.#uploads = new Budget(limits.maxUploads);
    this.#maxWaiters = limits.maxWaiters;
  }

  get sends(): number {
    return this.#sends.used;
  }

  get waiters(): number {
    return this.#waiters.size;
  }

  get isStopping(): boolean {
    return this.#isStopping;
  }

  /** A batch larger than the limit still gets in when it is alone. */
  beginSend(messages: number): void {
    if (!this.#takesSends) throw shuttingDown();
    if (!this.#sends.tryTake(messages)) {
      throw new DeliveryError(
        'TOO_MANY_SENDS',
        `Nothing was sent: ${this.sends} messages await the broker (maxSendsInFlight is ${this.#sends.limit})`,
      );
    }
  }

  endSend(messages: number): void {
    this.#sends.giveBack(messages);
    if (this.sends === 0) this.#sendsFinished.wakeAll();
  }

  /** Runs `work` in a place among the uploads. */
  async whileUploading<Result>(work: () => Promise<Result>): Promise<Result> {
    if (!this.#uploads.tryTake(1)) {
      throw new DeliveryError(
        'TOO_MANY_SENDS',
        `Nothing was sent: ${this.#uploads.limit} uploads are already under way (maxUploads)`,
      );
    }
    try {
      return await work();
    } finally {
      this.#uploads.giveBack(1);
    }
  }

  /** Takes a place among the waiters. Its signal fires with the caller's, or at shutdown. */
  beginWait(callerSignal: AbortSignal | undefined): { signal: AbortSignal; end: () => void } {
    if (this.#isStopping) throw shuttingDown();
    if (this.#waiters.size >= this.#maxWaiters) {
      throw new DeliveryError(
        'TOO_MANY_WAITERS',
        `${this.#maxWaiters} receives, streams and requests are already waiting (maxWaiters)`,
      );
    }
    const waiter = callerSignal ? this.#followerOf(callerSignal) : new AbortController();
    const link = this.#waiters.push(waiter);
    return { signal: waiter.signal, end: () => this.#waiters.remove(link) };
  }

  /** Runs `work` in a place among the waiters. A shutdown fails it. */
  async whileWaiting<Result>(
    callerSignal: AbortSignal | undefined,
    work: (signal: AbortSignal) => Promise<Result>,
  ): Promise<Result> {
    const { signal, end } = this.beginWait(callerSignal);
    try {
      return await work(signal);
    } catch (error) {
      throw this.#isStopping && signal.aborted ? shuttingDown() : error;
    } finally {
      end();
    }
  }

  /**
   * Refuses new work, ends the waits, and resolves when the sends are done or the time is up. It still takes sends
   * until `leasesEnded`, since a worker sends its result before it acks.
   */
  async stop(timeoutMs: number, leasesEnded?: Promise<void>): Promise<void> {
    const deadline = time.now() + timeoutMs;
    this.#isStopping = true;
    for (const waiter of [...this.#waiters]) waiter.abort(shuttingDown());
    if (leasesEnded) await leasesEnded;
    this.#takesSends = false;
    if (this.sends > 0)
      await this.#sendsFinished.wait({ timeoutMs: Math.max(deadline - time.now(), 0) }).catch(ignore);
  }

  #followerOf(callerSignal: AbortSignal): AbortController {
    const known = this.#followers.get(callerSignal);
    if (known) return known;
    const follower = new AbortController();
    const watcher = { abort: (signal: AbortSignal) => follower.abort(signal.reason) };
    if (callerSignal.aborted) watcher.abort(callerSignal);
    else watchAbort(callerSignal, watcher);
    this.#followers.set(callerSignal, follower);
    return follower;
  }
}
