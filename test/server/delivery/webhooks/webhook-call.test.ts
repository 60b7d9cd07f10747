import { Agent } from 'undici';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { callWebhook } from '../../../../server/delivery/webhooks/webhook-call.js';

/** Calls through a resolver of the test's own, so that nothing leaves the process. */
async function call(lookup, request = {}) {
  const agent = new Agent({ connect: { lookup } });
  const { isUnreachable, errorType } = await callWebhook(
    { origin: 'http://billing.invalid', path: '/', headers: {}, body: '', timeoutMs: 30_000, ...request },
    agent,
  );
  await agent.destroy();
  return [isUnreachable, errorType];
}

const notFound = (_name, _options, done) =>
  done(Object.assign(new Error('no such name'), { code: 'ENOTFOUND' }));

test('a name that cannot be looked up makes the target unreachable', async () => {
  assert.equal(await call(notFound), [true, 'ENOTFOUND']);
});

test('so does a connection that is not made in time', async () => {
  const slow = (...args) => setTimeout(notFound, 100, ...args);
  assert.equal(await call(slow, { timeoutMs: 1 }), [true, 'timeout']);
});

test('a request that cannot be written is a failure of its message', async () => {
  assert.equal(await call(notFound, { headers: { 'x-bad': 'a\nb' } }), [false, 'UND_ERR_INVALID_ARG']);
});

test.run();
