import { time } from './time.js';

const SLICE_MS = 50;

/**
 * Awaiting a promise that is already resolved never lets sockets and timers run. A loop over buffered work asks
 * this before each job, so that it cannot keep the connection's pings from going out.
 */
export class TimeSlice {
  #turnEnded: Promise<void> | undefined;
  #endsAt = 0;

  /** Undefined while the slice lasts. After that, a promise for the next turn of the event loop. */
  get overrun(): Promise<void> | undefined {
    if (this.#turnEnded) return time.now() > this.#endsAt ? this.#turnEnded : undefined;
    this.#endsAt = time.now() + SLICE_MS;
    this.#turnEnded = new Promise((resolve) => {
      time.setImmediate(() => resolve((this.#turnEnded = undefined)));
    });
    return undefined;
  }
}
