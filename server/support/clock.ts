import { abortError, throwIfAborted, unwatchAbort, watchAbort, type Abortable } from './abort.js';
import { atLeast } from './at-least.js';
import { time } from './time.js';

/** setTimeout fires after 1 ms when given more than this. */
export const MAX_TIMER_MS = 2 ** 31 - 1;

/** Time as `retry` and `repeat` see it. A test passes one that does not really wait. */
export interface Clock {
  sleep(ms: number, signal?: AbortSignal): Promise<void>;
}

export function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    throwIfAborted(signal);
    let timer: NodeJS.Timeout;
    const watcher: Abortable = {
      abort(aborted) {
        time.clearTimeout(timer);
        reject(abortError(aborted));
      },
    };
    const finish = (): void => {
      unwatchAbort(signal, watcher);
      resolve();
    };
    const wait = (left: number): void => {
      timer =
        left > MAX_TIMER_MS
          ? time.setTimeout(wait, MAX_TIMER_MS, left - MAX_TIMER_MS)
          : time.setTimeout(finish, left);
    };
    wait(atLeast(0, 'The delay', ms));
    watchAbort(signal, watcher);
  });
}

/** Waits for `work`, but goes on without it after `ms`. The wait does not keep the process alive. */
export async function waitAtMost(work: Promise<unknown>, ms: number): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  try {
    await Promise.race([
      work,
      new Promise<void>((resolve) => (timer = time.setTimeout(resolve, ms).unref())),
    ]);
  } finally {
    time.clearTimeout(timer);
  }
}

export const systemClock: Clock = { sleep };
