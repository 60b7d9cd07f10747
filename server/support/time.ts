import { performance } from 'node:perf_hooks';
import {
  clearImmediate,
  clearInterval,
  clearTimeout,
  setImmediate,
  setInterval,
  setTimeout,
} from 'node:timers';

/** The clocks and timers of the client, the delivery service and the embedded broker. */
export interface Time {
  /** Milliseconds on a clock that never jumps. For deadlines and durations. */
  now: () => number;
  /** Whole milliseconds since 1970. For times that others read. */
  epochMs: () => number;
  setTimeout: <A extends unknown[]>(run: (...values: A) => void, ms: number, ...values: A) => NodeJS.Timeout;
  clearTimeout: (timer: NodeJS.Timeout | undefined) => void;
  setInterval: (run: () => void, ms: number) => NodeJS.Timeout;
  clearInterval: (timer: NodeJS.Timeout | undefined) => void;
  setImmediate: <A extends unknown[]>(run: (...values: A) => void, ...values: A) => NodeJS.Immediate;
  clearImmediate: (immediate: NodeJS.Immediate | undefined) => void;
}

/**
 * The real ones are taken at load, so that the fake timers of a user's test cannot stop the client. The simulation
 * replaces the members, so read them at each use.
 */
export const time: Time = {
  now: performance.now.bind(performance),
  epochMs: Date.now,
  setTimeout,
  clearTimeout,
  setInterval,
  clearInterval,
  setImmediate,
  clearImmediate,
};
