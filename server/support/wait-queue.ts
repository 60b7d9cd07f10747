import { CorewireError } from '../../codec/errors.js';
import { abortError, throwIfAborted } from './abort.js';
import { atLeast } from './at-least.js';
import { LinkedList } from './linked-list.js';
import { Watchdog, type Waiter } from './watchdog.js';

export interface WaitOptions {
  signal?: AbortSignal;
  /** Defaults to no limit. */
  timeoutMs?: number;
}

interface Sleeper extends Waiter {
  resolve(): void;
  reject(error: Error): void;
}

/** A bounded FIFO of abortable, time-limited waits. */
export class WaitQueue {
  readonly #sleepers = new LinkedList<Sleeper>();
  readonly #watchdog = new Watchdog();
  readonly #maxWaiters: number;

  constructor({ maxWaiters = 100_000 }: { maxWaiters?: number } = {}) {
    this.#maxWaiters = atLeast(0, 'maxWaiters', maxWaiters);
  }

  get size(): number {
    return this.#sleepers.size;
  }

  /** Resolves when woken. Rejects with TIMEOUT, WAIT_QUEUE_FULL or the abort error. */
  wait({ signal, timeoutMs = Infinity }: WaitOptions = {}): Promise<void> {
    return new Promise((resolve, reject) => {
      throwIfAborted(signal);
      if (this.size >= this.#maxWaiters) {
        throw new CorewireError('WAIT_QUEUE_FULL', `${this.size} callers are already waiting`, {
          retryable: true,
        });
      }
      const leave = (error: Error): void => {
        this.#sleepers.remove(link);
        this.#watchdog.unwatch(sleeper);
        reject(error);
      };
      const sleeper: Sleeper = {
        signal,
        timeoutMs: atLeast(0, 'timeoutMs', timeoutMs),
        deadline: Infinity,
        deadlineLink: undefined,
        resolve,
        reject,
        abort: (aborted) => leave(abortError(aborted)),
        expire: () =>
          leave(new CorewireError('TIMEOUT', `Gave up waiting after ${timeoutMs} ms`, { retryable: true })),
      };
      const link = this.#sleepers.push(sleeper);
      this.#watchdog.watch(sleeper);
    });
  }

  /** Wakes the longest waiter. Returns false if there is none. */
  wakeOne(): boolean {
    const sleeper = this.#takeFirst();
    sleeper?.resolve();
    return sleeper !== undefined;
  }

  wakeAll(): void {
    while (this.size > 0) this.wakeOne();
  }

  /** Rejects everyone now waiting. The queue stays usable. */
  failAll(error: Error): void {
    while (this.size > 0) this.#takeFirst()?.reject(error);
    this.#watchdog.rest();
  }

  #takeFirst(): Sleeper | undefined {
    const sleeper = this.#sleepers.shift();
    if (sleeper) this.#watchdog.unwatch(sleeper);
    return sleeper;
  }
}
