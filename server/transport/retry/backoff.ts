import { atLeast, MAX_TIMER_MS, random } from '../../support/index.js';

/** The wait in milliseconds after attempt number `attempt` (from 1), or undefined if that was the last. */
export type Backoff = (attempt: number, random?: () => number) => number | undefined;

/** `full` picks from zero to the delay; `deltaMs` picks from that far on either side of it. */
export type Jitter = 'none' | 'full' | { deltaMs: number };

interface BackoffOptions {
  /** Defaults to 'none'. */
  jitter?: Jitter;
  /** Attempts in all, the first included. Defaults to no limit. */
  maxAttempts?: number;
}

export interface ConstantBackoffOptions extends BackoffOptions {
  delayMs: number;
}

export interface ExponentialBackoffOptions extends BackoffOptions {
  initialDelayMs: number;
  /** No delay is longer, jitter included. Defaults to the longest that setTimeout takes. */
  maxDelayMs?: number;
  /** Defaults to 2. */
  multiplier?: number;
}

export function constantBackoff({ delayMs, jitter, maxAttempts }: ConstantBackoffOptions): Backoff {
  return exponentialBackoff({
    initialDelayMs: atLeast(0, 'delayMs', delayMs),
    multiplier: 1,
    jitter,
    maxAttempts,
  });
}

export function exponentialBackoff(options: ExponentialBackoffOptions): Backoff {
  const initial = atLeast(0, 'initialDelayMs', options.initialDelayMs);
  const ceiling = Math.min(atLeast(0, 'maxDelayMs', options.maxDelayMs ?? Infinity), MAX_TIMER_MS);
  const multiplier = atLeast(1, 'multiplier', options.multiplier ?? 2);
  const maxAttempts = atLeast(1, 'maxAttempts', options.maxAttempts ?? Infinity);
  const { jitter = 'none' } = options;
  const delta = typeof jitter === 'object' ? atLeast(0, 'jitter.deltaMs', jitter.deltaMs) : 0;

  return (attempt, fraction = random.fraction) => {
    if (attempt >= maxAttempts) return undefined;
    // The power reaches Infinity, and zero times that is NaN.
    const delay = initial === 0 ? 0 : Math.min(initial * multiplier ** (attempt - 1), ceiling);
    // The range is cut, not the result, so that clients at the ceiling still spread out.
    const low = jitter === 'full' ? 0 : Math.max(delay - delta, 0);
    const high = Math.min(delay + delta, ceiling);
    return Math.round(low + fraction() * (high - low));
  };
}
