import { unwatchAbort, watchAbort, type Abortable } from './abort.js';
import { Alarm } from './alarm.js';
import { LinkedList, type ListNode } from './linked-list.js';
import { time } from './time.js';

/** Something that waits until it is answered, aborted or out of time. */
export interface Waiter extends Abortable {
  readonly signal: AbortSignal | undefined;
  /** Infinity for no limit. */
  readonly timeoutMs: number;
  /** Kept by the Watchdog. */
  deadline: number;
  deadlineLink: ListNode<Waiter> | undefined;
  expire(): void;
}

/** Watches the signals and time limits of many waiters with one timer, in O(1) each. */
export class Watchdog {
  // Waiters with equal time limits expire in the order they came, so only the head of each list matters.
  readonly #byTimeout = new Map<number, LinkedList<Waiter>>();
  readonly #alarm = new Alarm((now) => this.#sweep(now));
  #timed = 0;

  watch(waiter: Waiter): void {
    watchAbort(waiter.signal, waiter);
    if (waiter.timeoutMs === Infinity) return;
    let list = this.#byTimeout.get(waiter.timeoutMs);
    if (!list) this.#byTimeout.set(waiter.timeoutMs, (list = new LinkedList()));
    waiter.deadline = time.now() + waiter.timeoutMs;
    waiter.deadlineLink = list.push(waiter);
    if (this.#timed++ === 0) this.#alarm.keepProcessAlive(true);
    this.#alarm.ringBy(waiter.deadline);
  }

  /** Safe to call twice. */
  unwatch(waiter: Waiter): void {
    unwatchAbort(waiter.signal, waiter);
    const list = waiter.deadlineLink?.list;
    if (!list) return;
    list.remove(waiter.deadlineLink);
    // The last list stays, or a caller with one request at a time would rebuild it for each.
    if (list.size === 0 && this.#byTimeout.size > 1) this.#byTimeout.delete(waiter.timeoutMs);
    if (--this.#timed === 0) this.#alarm.keepProcessAlive(false);
  }

  /** Drops the timer if nobody waits. Otherwise it runs out by itself, holding its owner until then. */
  rest(): void {
    if (this.#timed === 0) this.#alarm.cancel();
  }

  #sweep(now: number): void {
    let next = Infinity;
    for (const list of this.#byTimeout.values()) {
      let waiter = list.first;
      for (; waiter && waiter.deadline <= now; waiter = list.first) {
        this.unwatch(waiter);
        waiter.expire();
      }
      if (waiter) next = Math.min(next, waiter.deadline);
    }
    this.#alarm.ringBy(next);
  }
}
