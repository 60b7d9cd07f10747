import { getEventListeners } from 'node:events';
import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { CorewireError } from '../../../codec/errors.js';
import { sleep } from '../../../server/support/index.js';
import { constantBackoff, exponentialBackoff, repeat, retry } from '../../../server/transport/index.js';
import { liveTimers, rejection } from './helpers.js';

function fakeClock() {
  const slept: number[] = [];
  return { slept, sleep: async (ms: number) => void slept.push(ms) };
}

const fail = (attempt: number) => Promise.reject(new Error(`attempt ${attempt}`));

test('exponential delays grow to the maximum and end with the attempts', () => {
  const backoff = exponentialBackoff({
    initialDelayMs: 100,
    multiplier: 3,
    maxDelayMs: 1000,
    maxAttempts: 5,
  });
  assert.equal(
    [1, 2, 3, 4, 5].map((attempt) => backoff(attempt)),
    [100, 300, 900, 1000, undefined],
  );
});

test('jitter covers its range, also at zero and at the maximum', () => {
  const range = (backoff, attempt = 1) => [0, 0.5, 0.999999].map((value) => backoff(attempt, () => value));
  assert.equal(range(constantBackoff({ delayMs: 100 }), 9), [100, 100, 100]);
  assert.equal(range(constantBackoff({ delayMs: 100, jitter: 'full' })), [0, 50, 100]);
  assert.equal(range(constantBackoff({ delayMs: 100, jitter: { deltaMs: 20 } })), [80, 100, 120]);
  assert.equal(range(constantBackoff({ delayMs: 10, jitter: { deltaMs: 20 } })), [0, 15, 30]);
  const capped = exponentialBackoff({ initialDelayMs: 1, maxDelayMs: 100, jitter: { deltaMs: 20 } });
  assert.equal(range(capped, 50), [80, 90, 100]);
});

test('no schedule overflows a timer', () => {
  const size = fc.oneof(fc.constantFrom(0, Infinity), fc.double({ min: 0, noNaN: true }));
  const jitter = fc.oneof(fc.constantFrom('none', 'full'), fc.record({ deltaMs: size }));
  const chance = fc.double({ min: 0, max: 1, maxExcluded: true, noNaN: true });
  fc.assert(
    fc.property(
      size,
      size,
      jitter,
      fc.integer({ min: 1 }),
      chance,
      (initialDelayMs, growth, jitter, attempt, random) => {
        const delay = exponentialBackoff({ initialDelayMs, multiplier: 1 + growth, jitter })(
          attempt,
          () => random,
        );
        return Number.isInteger(delay) && delay >= 0 && delay < 2 ** 31;
      },
    ),
    { seed: 1, numRuns: 2000 },
  );
});

test('a bad backoff option is named', () => {
  assert.throws(() => constantBackoff({ delayMs: NaN }), /delayMs must be at least 0/);
  assert.throws(() => constantBackoff({ delayMs: 1, maxAttempts: 0 }), /maxAttempts/);
  assert.throws(() => exponentialBackoff({ initialDelayMs: 1, multiplier: 0.5 }), /multiplier/);
});

test('retry follows the schedule with the given clock and randomness', async () => {
  const clock = fakeClock();
  const seen = [];
  const result = await retry((attempt) => (attempt < 3 ? fail(attempt) : 'done'), {
    backoff: exponentialBackoff({ initialDelayMs: 100, jitter: 'full' }),
    clock,
    random: () => 0.5,
    onRetry: (error, attempt, delayMs) => seen.push([error.message, attempt, delayMs]),
  });
  assert.is(result, 'done');
  assert.equal(clock.slept, [50, 100]);
  assert.equal(seen, [
    ['attempt 1', 1, 50],
    ['attempt 2', 2, 100],
  ]);
});

test('delayFor replaces a delay but not the limit, and the last error is thrown', async () => {
  const clock = fakeClock();
  const backoff = constantBackoff({ delayMs: 5, maxAttempts: 3 });
  const delayFor = (_, attempt) => (attempt === 1 ? undefined : 9000);
  assert.is((await rejection(retry(fail, { backoff, clock, delayFor }))).message, 'attempt 3');
  assert.equal(clock.slept, [5, 9000]);
});

test('retry stops at an error that the filter refuses', async () => {
  const options = { backoff: constantBackoff({ delayMs: 1, maxAttempts: 9 }), clock: fakeClock() };
  const refuseSecond = (attempt) =>
    Promise.reject(new CorewireError(`E${attempt}`, '', { retryable: attempt !== 2 }));
  assert.is((await rejection(retry(refuseSecond, options))).code, 'E2');
  assert.is(
    (await rejection(retry(refuseSecond, { ...options, shouldRetry: (error) => error.code !== 'E4' }))).code,
    'E4',
  );
});

test('an abort ends a retry that is waiting, and one that has not begun', async () => {
  const controller = new AbortController();
  let attempts = 0;
  const options = {
    backoff: constantBackoff({ delayMs: 1e9 }),
    signal: controller.signal,
    onRetry: () => setImmediate(() => controller.abort('stop')),
  };
  for (let run = 0; run < 2; run++) {
    const error = await rejection(retry(() => fail(++attempts), options));
    assert.equal(
      [error.code, error.name, error.cause, error.retryable, attempts],
      ['ABORTED', 'AbortError', 'stop', false, 1],
    );
  }
});

test('repeat ends with its attempts, its filter or an error', async () => {
  const clock = fakeClock();
  const backoff = exponentialBackoff({ initialDelayMs: 10, maxAttempts: 4 });
  const runs = [];
  await repeat((attempt) => runs.push(attempt), { backoff, clock });
  assert.equal(
    [runs, clock.slept],
    [
      [1, 2, 3, 4],
      [10, 20, 40],
    ],
  );
  await repeat((attempt) => runs.push(attempt), { backoff, clock, shouldRepeat: (length) => length < 6 });
  assert.equal(runs.slice(4), [1, 2]);
  assert.is((await rejection(repeat(fail, { backoff, clock }))).message, 'attempt 1');
});

test('an abort ends repeat quietly', async () => {
  const controller = new AbortController();
  let runs = 0;
  const abortSoon = () => setImmediate(() => controller.abort(++runs));
  await repeat(abortSoon, { backoff: constantBackoff({ delayMs: 1e9 }), signal: controller.signal });
  assert.is(runs, 1);
});

test('a sleep past 32 bits does not wake early, and leaves nothing behind', async () => {
  const controller = new AbortController();
  const timers = liveTimers();
  const long = sleep(2 ** 32, controller.signal);
  await sleep(5, controller.signal);
  controller.abort(new DOMException('late', 'TimeoutError'));
  const error = await rejection(long);
  assert.equal([error.code, error.name, error.retryable], ['TIMEOUT', 'AbortError', true]);
  assert.equal([liveTimers(), getEventListeners(controller.signal, 'abort').length], [timers, 0]);
});

test.run();
