import { abortError, throwIfAborted, unwatchAbort, watchAbort, type Abortable } from './abort.js';
import { atLeast } from './at-least.js';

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
        clearTimeout(timer);
        reject(abortError(aborted));
      },
    };
    const finish = (): void => {
      unwatchAbort(signal, watcher);
      resolve();
    };
    const wait = (left: number): void => {
      timer =
        left > MAX_TIMER_MS ? setTimeout(wait, MAX_TIMER_MS, left - MAX_TIMER_MS) : setTimeout(finish, left);
    };
    wait(atLeast(0, 'The delay', ms));
    watchAbort(signal, watcher);
  });
}

export const systemClock: Clock = { sleep };
