import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { Budget } from '../../../server/support/index.js';

test('work fits up to the limit, and past it only when it is alone', () => {
  const budget = new Budget(10);
  assert.equal([budget.tryTake(11), budget.tryTake(1)], [true, false]);
  budget.giveBack(11);
  assert.equal([budget.tryTake(6), budget.tryTake(5), budget.tryTake(4)], [true, false, true]);
  assert.is(budget.used, 10);
});

test('a share that grows is not counted against itself, and stays as it was if refused', () => {
  const budget = new Budget(10);
  budget.tryTake(4);
  assert.ok(budget.tryResize(4, 20));
  assert.ok(budget.tryResize(20, 4));
  budget.tryTake(3);
  assert.not.ok(budget.tryResize(4, 8));
  assert.is(budget.used, 7);
  assert.ok(budget.tryResize(4, 8, 11));
});

test('work that does not fit starts once there is room', async () => {
  const budget = new Budget(10);
  budget.tryTake(6);
  const seen: number[] = [];
  const done = budget.spend(5, new AbortController().signal, async () => void seen.push(budget.used));
  assert.equal(seen, []);
  budget.giveBack(6);
  await done;
  assert.equal([seen, budget.used], [[5], 0]);
});

test.run();
