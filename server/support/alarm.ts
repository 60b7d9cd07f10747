import { MAX_TIMER_MS } from './clock.js';
import { time } from './time.js';

/**
 * One timer for a deadline that keeps moving. It may ring early; the owner checks, and sets it again.
 *
 * Node runs timers before it reads sockets, so after a freeze every deadline looks missed while the answers
 * sit unread. The alarm therefore rings after the next read phase, with the time from before that phase.
 */
export class Alarm {
  readonly #ring: (now: number) => void;
  #timer: NodeJS.Timeout | undefined;
  #ringing: NodeJS.Immediate | undefined;
  #dueAt = Infinity;
  #keepsAlive = false;

  constructor(ring: (now: number) => void) {
    this.#ring = ring;
  }

  /** Rings by `dueAt`, a `time.now()` time. Costs one comparison if it is already set to. */
  ringBy(dueAt: number): void {
    if (dueAt >= this.#dueAt) return;
    time.clearTimeout(this.#timer);
    this.#dueAt = dueAt;
    const delay = Math.min(Math.max(Math.ceil(dueAt - time.now()), 1), MAX_TIMER_MS);
    this.#timer = time.setTimeout(() => {
      this.#timer = undefined;
      this.#dueAt = Infinity;
      this.#ringing = time.setImmediate(this.#ring, time.now());
    }, delay);
    if (!this.#keepsAlive) this.#timer.unref();
  }

  keepProcessAlive(keep: boolean): void {
    this.#keepsAlive = keep;
    if (keep) this.#timer?.ref();
    else this.#timer?.unref();
  }

  cancel(): void {
    time.clearTimeout(this.#timer);
    time.clearImmediate(this.#ringing);
    this.#timer = this.#ringing = undefined;
    this.#dueAt = Infinity;
  }
}
