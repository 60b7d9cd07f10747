import { abortError, unwatchAbort, watchAbort } from './abort.js';

/** For a promise whose failure needs no action, or reaches its caller by another way. */
export function ignore(): void {}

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
