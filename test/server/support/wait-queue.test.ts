import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { WaitQueue } from '../../../server/support/index.js';
import { liveTimers, rejection } from '../transport/helpers.js';

test('waiters wake in order, passing over those that left', async () => {
  const queue = new WaitQueue();
  const controller = new AbortController();
  const woken = [];
  const wait = (name, options?) => queue.wait(options).then(() => woken.push(name));
  const [a, aborted, expired, ...rest] = [
    wait('a'),
    wait('b', { signal: controller.signal }),
    wait('c', { timeoutMs: 1 }),
    wait('d', { timeoutMs: 1e9 }),
    wait('e'),
  ];
  controller.abort();
  assert.is((await rejection(aborted)).code, 'ABORTED');
  assert.is((await rejection(expired)).code, 'TIMEOUT');
  assert.ok(queue.wakeOne());
  await a;
  assert.equal([woken, queue.size], [['a'], 2]);
  queue.wakeAll();
  await Promise.all(rest);
  assert.equal([woken, queue.wakeOne(), liveTimers()], [['a', 'd', 'e'], false, 0]);
});

test('the queue is bounded, and usable after failAll', async () => {
  const queue = new WaitQueue({ maxWaiters: 1 });
  const first = queue.wait();
  const full = await rejection(queue.wait());
  assert.equal([full.code, full.retryable], ['WAIT_QUEUE_FULL', true]);
  const error = new Error('gone');
  queue.failAll(error);
  assert.is(await rejection(first), error);
  assert.is((await rejection(queue.wait({ timeoutMs: 1 }))).code, 'TIMEOUT');
});

test('a wait that is aborted already, or has a bad limit, never joins', async () => {
  const queue = new WaitQueue();
  assert.is((await rejection(queue.wait({ signal: AbortSignal.abort() }))).code, 'ABORTED');
  assert.is((await rejection(queue.wait({ timeoutMs: NaN }))).code, 'INVALID_OPTION');
  assert.is(queue.size, 0);
});

test.run();
