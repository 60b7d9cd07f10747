import { CorewireError } from '../../../codec/errors.js';
import { throwIfAborted } from '../../support/index.js';
import type { Backoff } from './backoff.js';
import { systemClock, type Clock } from '../../support/index.js';

interface ScheduleOptions {
  backoff: Backoff;
  signal?: AbortSignal;
  clock?: Clock;
  /** Numbers in [0, 1) for jitter. Defaults to Math.random. */
  random?: () => number;
}

export interface RetryOptions extends ScheduleOptions {
  /** By default every failure is retried, except a CorewireError that is not `retryable`. */
  shouldRetry?: (error: unknown, attempt: number) => boolean;
  /** Replaces the backoff's delay, as a Retry-After header does. The limit on attempts still holds. */
  delayFor?: (error: unknown, attempt: number) => number | undefined;
  onRetry?: (error: unknown, attempt: number, delayMs: number) => void;
}

export interface RepeatOptions<Result> extends ScheduleOptions {
  shouldRepeat?: (result: Result, attempt: number) => boolean;
}

type Operation<Result> = (attempt: number) => Result | Promise<Result>;

const mayPass = (error: unknown): boolean => !(error instanceof CorewireError) || error.retryable;

/** Runs `operation` until it succeeds. Rejects with its last error when no retry is left. */
export async function retry<Result>(operation: Operation<Result>, options: RetryOptions): Promise<Result> {
  const { backoff, signal, clock = systemClock, random, shouldRetry = mayPass } = options;
  for (let attempt = 1; ; attempt++) {
    throwIfAborted(signal);
    try {
      return await operation(attempt);
    } catch (error) {
      const scheduled = shouldRetry(error, attempt) ? backoff(attempt, random) : undefined;
      if (scheduled === undefined) throw error;
      throwIfAborted(signal);
      const delayMs = Math.max(options.delayFor?.(error, attempt) ?? scheduled, 0);
      options.onRetry?.(error, attempt, delayMs);
      await clock.sleep(delayMs, signal);
    }
  }
}

/**
 * Runs `operation` now and after each delay, never overlapping. Rejects if it throws. An abort is the usual
 * way to end an endless schedule, so it resolves, as does running out of attempts.
 */
export async function repeat<Result>(
  operation: Operation<Result>,
  options: RepeatOptions<Result>,
): Promise<void> {
  const { backoff, signal, clock = systemClock, random, shouldRepeat } = options;
  try {
    for (let attempt = 1; !signal?.aborted; attempt++) {
      const result = await operation(attempt);
      if (shouldRepeat && !shouldRepeat(result, attempt)) return;
      const delayMs = backoff(attempt, random);
      if (delayMs === undefined) return;
      await clock.sleep(delayMs, signal);
    }
  } catch (error) {
    const stopped = signal?.aborted && error instanceof Error && error.name === 'AbortError';
    if (!stopped) throw error;
  }
}
