import { performance } from 'node:perf_hooks';
import timers from 'node:timers';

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

/** Fake timers were on at load, so there are no real ones to keep. The fakes must not outlive their test. */
const isFaked = globalThis.setTimeout.name !== 'setTimeout';

function timer<Name extends keyof Time & keyof typeof timers>(name: Name): Time[Name] {
  const atEachUse = (...values: unknown[]): unknown => Reflect.apply(timers[name], timers, values);
  return (isFaked ? atEachUse : timers[name]) as Time[Name];
}

/**
 * The real ones are taken at load, so that the fake timers of a user's test cannot stop the client. The simulation
 * replaces the members, so read them at each use.
 */
export const time: Time = {
  now: performance.now.bind(performance),
  epochMs: isFaked ? () => Date.now() : Date.now,
  setTimeout: timer('setTimeout'),
  clearTimeout: timer('clearTimeout'),
  setInterval: timer('setInterval'),
  clearInterval: timer('clearInterval'),
  setImmediate: timer('setImmediate'),
  clearImmediate: timer('clearImmediate'),
};

/** `process.nextTick`, which Jest's and Sinon's fake timers replace too. */
export const nextTick: (run: () => void) => void = isFaked
  ? (run) => void Promise.resolve().then(run)
  : process.nextTick.bind(process);
