import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { DuplicateIdLock } from '../../../../server/client/producer/duplicate-id-lock.js';

/** The keys that a lock asks the broker for, in order, and those that it gives up. */
async function keysOfLock() {
  const [taken, released] = [[], []];
  const session = { request: async ({ key }) => taken.push(key), post: ({ key }) => released.push(key) };
  const lock = new DuplicateIdLock(session, 'orders', 'id-1', undefined);
  await lock.taken;
  await lock.confirm();
  lock.release();
  return { taken, released };
}

/** Every way to merge the steps of sessions 0 and 1. */
function* schedules(left: number, right: number): Generator<number[]> {
  if (left + right === 0) yield [];
  if (left > 0) for (const rest of schedules(left - 1, right)) yield [0, ...rest];
  if (right > 0) for (const rest of schedules(left, right - 1)) yield [1, ...rest];
}

/**
 * How many of two sessions get every key. As in `ServerSessionImpl.addUniqueMetaData`, the broker first looks for
 * the first session that has the key, and takes it in a second step if that is none or the one that asks.
 */
function winners(keys: string[], schedule: number[]): number {
  const sessions = [0, 1].map(() => ({ step: 0, has: new Set(), isGranted: false, isRefused: false }));
  for (const session of schedule.map((index) => sessions[index])) {
    const key = keys[session.step >> 1];
    if (session.step++ % 2 === 0)
      session.isGranted = (sessions.find(({ has }) => has.has(key)) ?? session) === session;
    else if (session.isGranted) session.has.add(key);
    else session.isRefused = true;
  }
  return sessions.filter(({ isRefused }) => !isRefused).length;
}

const mostWinners = (keys: string[]) =>
  Math.max(...Array.from(schedules(2 * keys.length, 2 * keys.length), (schedule) => winners(keys, schedule)));

test("two locks never both succeed, however the broker's threads interleave", async () => {
  assert.is(mostWinners((await keysOfLock()).taken), 1);
  assert.is(mostWinners(['lock', 'lock']), 2, 'one lock alone would let both through');
});

test('a release gives up every key that the lock took', async () => {
  const { taken, released } = await keysOfLock();
  assert.equal(released.sort(), [...new Set(taken)].sort());
});

test.run();
