import { type Context, suite, type uvu } from 'uvu';
import { within } from './until.js';

const TEST_LIMIT_MS = 180_000;

/**
 * A uvu suite for tests that need Java. A test or hook that hangs fails, and so does every test after a
 * failed `before` hook, whose error uvu alone would swallow.
 */
export function interopSuite<State = Context>(
  name: string,
  { timeoutMs = TEST_LIMIT_MS } = {},
): uvu.Test<State> {
  type Step = uvu.Callback<State>;
  const inner = suite<State>(name);
  let setUpFailure: Error | undefined;

  const limited =
    (what: string, step: Step): Step =>
    (state) =>
      within(step(state), what, timeoutMs);
  const afterSetUp =
    (what: string, step: Step): Step =>
    (state) => {
      if (setUpFailure) throw setUpFailure;
      return limited(what, step)(state);
    };
  const setUp =
    (step: Step): Step =>
    async (state) => {
      try {
        await afterSetUp('the before hook', step)(state);
      } catch (error) {
        setUpFailure = error instanceof Error ? error : new Error(String(error));
      }
    };
  // After a failed set-up, tearing down is likely to fail too, and would hide the cause.
  const tearDown =
    (step: Step): Step =>
    async (state) => {
      try {
        await limited('the after hook', step)(state);
      } catch (error) {
        if (!setUpFailure) throw error;
      }
    };

  return Object.assign((title: string, test: Step) => inner(title, afterSetUp('the test', test)), {
    only: (title: string, test: Step) => inner.only(title, afterSetUp('the test', test)),
    skip: inner.skip,
    run: inner.run,
    before: Object.assign((hook: Step) => inner.before(setUp(hook)), {
      each: (hook: Step) => inner.before.each(afterSetUp('the before.each hook', hook)),
    }),
    after: Object.assign((hook: Step) => inner.after(tearDown(hook)), {
      each: (hook: Step) => inner.after.each(tearDown(hook)),
    }),
  });
}
