import { abortError, unwatchAbort, watchAbort } from '../transport/index.js';
import { ClientError, ignore } from './errors.js';

const MAX_TIMER_MS = 2 ** 31 - 1;

/** Stops waiting on abort, but lets the work finish: for work that others share, or that must be undone. */
export function abortable<Result>(work: Promise<Result>, signal: AbortSignal | undefined): Promise<Result> {
  if (signal === undefined) return work;
  return new Promise((resolve, reject) => {
    const watcher = { abort: () => reject(abortError(signal)) };
    if (signal.aborted) watcher.abort();
    else watchAbort(signal, watcher);
    work
      .then(resolve, reject)
      .finally(() => unwatchAbort(signal, watcher))
      .catch(ignore);
  });
}

/** Like `abortable`, with a time limit too. `what` is the thing that did not happen. */
export async function timeLimited<Result>(
  work: Promise<Result>,
  what: string,
  timeoutMs: number,
  signal?: AbortSignal,
): Promise<Result> {
  let timer: NodeJS.Timeout | undefined;
  const expiry = new Promise<never>((_, reject) => {
    if (timeoutMs > MAX_TIMER_MS) return;
    timer = setTimeout(() => reject(new ClientError('TIMEOUT', `${what} within ${timeoutMs} ms`)), timeoutMs);
  });
  try {
    return await abortable(Promise.race([work, expiry]), signal);
  } finally {
    clearTimeout(timer);
  }
}
