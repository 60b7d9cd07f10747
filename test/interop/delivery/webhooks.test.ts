import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { Webhook } from 'standardwebhooks';
import * as assert from 'uvu/assert';
import { createMessage } from '../../../server/client/index.js';
import { sharedArtemis, uniqueName } from '../../support/artemis.js';
import { interopSuite } from '../../support/interop-suite.js';
import { until } from '../../support/until.js';
import { startHub } from './service.js';

const test = interopSuite('webhooks');
const artemis = await sharedArtemis();
const cleanUps = [];
test.after.each(async () => {
  for (const cleanUp of cleanUps.splice(0)) await cleanUp();
});

/** A gateway that pushes a new queue to a target, which `answer(response, calls)` plays. */
async function startPair(webhook, answer, prefix = 'hooks') {
  const calls = [];
  const target = createServer(async (request, response) => {
    calls.push({
      at: performance.now(),
      url: request.url,
      headers: request.headers,
      body: await buffer(request),
      response,
    });
    answer(response, calls);
  });
  await once(target.listen(0, '127.0.0.1'), 'listening');
  const queue = uniqueName(prefix);
  const url = `http://127.0.0.1:${target.address().port}/hook?key=hidden`;
  const retry = { delayMs: 1, ...webhook.retry };
  const gateway = await startHub(artemis.url, { webhooks: [{ queue, url, ...webhook, retry }] });
  cleanUps.push(async () => {
    await gateway.hub.close();
    target.close().closeAllConnections();
  });
  const emptied = () => until(async () => (await gateway.describe(queue)).messageCount === 0, 'the ack');
  return { ...gateway, queue, calls, emptied };
}

const reply = (status, headers) => (response) => response.writeHead(status, headers).end();
const counts = (calls) => calls.map(({ body }) => JSON.parse(body).deliveryCount);

test('a 2xx acks, and the Standard Webhooks library accepts the signature', async () => {
  const secret = `whsec_${randomBytes(24).toString('base64')}`;
  const { client, queue, calls, emptied } = await startPair(
    { secret, headers: { 'x-tenant': 'eu' } },
    reply(204),
  );
  const { id } = await client.send(queue, { order: '£17' });
  await emptied();
  const [{ headers, body }] = calls;
  assert.equal(new Webhook(secret).verify(body.toString(), headers).body, { order: '£17' });
  assert.throws(() => new Webhook(secret).verify(`${body} `, headers));
  assert.equal([calls.length, headers['webhook-id'], headers['x-tenant']], [1, id, 'eu']);
});

test('the raw format posts the body as it is, with its content type and trace', async () => {
  const { client, queue, calls, emptied } = await startPair({ format: 'raw' }, reply(200));
  const traceparent = '00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01';
  await client.send(queue, Buffer.of(0, 255), { contentType: 'image/png', properties: { traceparent } });
  await emptied();
  const [{ headers, body }] = calls;
  assert.equal(
    [headers['content-type'], headers.traceparent, [...body]],
    ['image/png', traceparent, [0, 255]],
  );
  assert.is(headers['webhook-signature'], undefined);
});

test('failures are retried, then nacked, until the broker dead-letters the message', async () => {
  const { client, queue, calls, emptied, receive, logs } = await startPair(
    { retry: { attempts: 2 } },
    reply(500),
    'dlq',
  );
  await client.send(queue, 'poison');
  await emptied();
  assert.equal(counts(calls), [1, 1, 2, 2, 3, 3]);
  const [dead] = await receive('DLQ', {
    filter: `_AMQ_ORIG_QUEUE = '${queue}'`,
    autoAck: true,
    waitMs: 30_000,
  });
  assert.is(dead.body, 'poison');
  assert.ok(logs.some(({ reason }) => reason === 'status 500'));
  assert.not.match(JSON.stringify(logs), /hidden|poison/);
});

test('Retry-After sets the pause, also after the last attempt', async () => {
  const { client, queue, calls, emptied } = await startPair(
    { retry: { attempts: 2 } },
    (response, { length }) => reply(length < 3 ? 429 : 200, { 'retry-after': '1' })(response),
  );
  await client.send(queue, 'a');
  await emptied();
  assert.equal(counts(calls), [1, 1, 2]);
  assert.ok(calls[1].at - calls[0].at >= 990 && calls[2].at - calls[1].at >= 990);
});

test('a redirect is a failure, and is not followed', async () => {
  const { client, queue, calls, emptied } = await startPair({}, (response, { length }) =>
    reply(length === 1 ? 307 : 200, { location: '/elsewhere' })(response),
  );
  await client.send(queue, 'a');
  await emptied();
  assert.equal(
    calls.map(({ url }) => url),
    ['/hook?key=hidden', '/hook?key=hidden'],
  );
});

test('a target that hangs or cuts the socket is tried again', async () => {
  const { client, queue, calls, emptied } = await startPair({ timeoutMs: 1000 }, (response, { length }) => {
    if (length === 2) response.destroy();
    if (length > 2) response.end();
  });
  await client.send(queue, 'a');
  await emptied();
  assert.equal(counts(calls).slice(0, 3), [1, 1, 1]);
});

test('no more calls run at once than the concurrency, and nothing waits in the gateway', async () => {
  const { client, queue, calls, emptied, receive } = await startPair({ concurrency: 3 }, () => {});
  await client.sendBatch(queue, ['a', 'b', 'c', 'd']);
  await until(() => calls.length === 3, 'three calls');
  const [spare] = await receive(queue, { autoAck: true });
  assert.equal([spare.body, spare.deliveryCount], ['d', 1]);
  for (const { response } of calls) response.end();
  await emptied();
});

test('concurrent workers keep a group in order', async () => {
  const { client, queue, calls, emptied } = await startPair(
    { concurrency: 4, retry: { attempts: 1 } },
    (response, { length }) => reply(length % 3 === 0 ? 503 : 200)(response),
  );
  const numbers = Array.from({ length: 12 }, (_, index) => index);
  await client.sendBatch(
    queue,
    numbers.map((number) => createMessage(number, { groupId: 'g' })),
  );
  await emptied();
  const accepted = calls.filter(({ response }) => response.statusCode === 200);
  assert.equal(
    accepted.map(({ body }) => JSON.parse(body).body),
    numbers,
  );
});

test('a call under way at shutdown may finish, and is acked', async () => {
  const { hub, client, queue, calls } = await startPair({}, () => {});
  await client.send(queue, 'a');
  await until(() => calls.length === 1, 'the call');
  const drained = hub.drain();
  calls[0].response.end();
  await drained;
  assert.is((await client.queryQueue(queue)).messageCount, 0);
});

test.run();
