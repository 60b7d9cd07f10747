import { atLeast, MAX_TIMER_MS } from '../../support/index.js';

/** Frames go to the socket once `maxBytes` are held or the first has waited `maxDelayMs`. */
export interface FlushStrategy {
  readonly maxBytes: number;
  /** Zero is the end of this turn of the event loop. */
  readonly maxDelayMs: number;
}

/** The lowest latency, at one system call a frame. */
export function flushOnEach(): FlushStrategy {
  return { maxBytes: 0, maxDelayMs: 0 };
}

/** One write for each turn of the event loop. Past `maxBytes` it writes early, so that the peer can start. */
export function flushOnEndOfTurn({ maxBytes = 64 * 1024 }: { maxBytes?: number } = {}): FlushStrategy {
  return flushInBatches({ maxBytes, maxDelayMs: 0 });
}

/** The fewest writes, at up to `maxDelayMs` of added latency. */
export function flushInBatches({ maxBytes, maxDelayMs }: FlushStrategy): FlushStrategy {
  return {
    maxBytes: atLeast(0, 'maxBytes', maxBytes),
    maxDelayMs: Math.min(atLeast(0, 'maxDelayMs', maxDelayMs), MAX_TIMER_MS),
  };
}
