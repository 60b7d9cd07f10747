import { CorewireError } from '../../codec/errors.js';

/** The error of an aborted wait. Its name follows the platform, so `error.name === 'AbortError'` works. */
export function abortError(signal: AbortSignal): CorewireError<'ABORTED' | 'TIMEOUT'> {
  const cause: unknown = signal.reason;
  const timedOut = cause instanceof Error && cause.name === 'TimeoutError';
  const error = timedOut
    ? new CorewireError('TIMEOUT', 'The operation timed out', { cause, retryable: true })
    : new CorewireError('ABORTED', 'The operation was aborted', { cause });
  error.name = 'AbortError';
  return error;
}

export function throwIfAborted(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw abortError(signal);
}

export interface Abortable {
  abort(signal: AbortSignal): void;
}

// A signal gets one listener however many waits share it: EventTarget warns past ten, and adds in O(n).
const watchers = new WeakMap<AbortSignal, Set<Abortable>>();

function notifyWatchers(this: AbortSignal): void {
  for (const target of watchers.get(this) ?? []) target.abort(this);
  watchers.delete(this);
}

export function watchAbort(signal: AbortSignal | undefined, target: Abortable): void {
  if (!signal) return;
  const targets = watchers.get(signal);
  if (targets) {
    targets.add(target);
    return;
  }
  watchers.set(signal, new Set([target]));
  signal.addEventListener('abort', notifyWatchers, { once: true });
}

export function unwatchAbort(signal: AbortSignal | undefined, target: Abortable): void {
  if (!signal) return;
  const targets = watchers.get(signal);
  if (!targets?.delete(target) || targets.size > 0) return;
  watchers.delete(signal);
  signal.removeEventListener('abort', notifyWatchers);
}
