import { randomBytes } from 'node:crypto';
import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Webhook } from 'standardwebhooks';
import * as assert from 'uvu/assert';
import { createMessage } from '../../../server/client/index.js';
import { uniqueName } from '../../support/artemis.js';
import { startGateway } from '../../support/gateway-process.js';
import { tempFolder } from '../../support/temp-folder.js';
import { until } from '../../support/until.js';
import { sendAmqp } from '../operate/helpers.js';
import { bodies, counts, createTarget, reply, webhookSuite } from './webhook-pair.js';

const { test, artemis, startPair } = await webhookSuite('webhooks');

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
  const { client, queue, calls, emptied, deadLetters, logs } = await startPair(
    { retry: { attempts: 2 } },
    reply(500),
    { prefix: 'dlq' },
  );
  await client.send(queue, 'poison');
  await emptied();
  assert.equal(counts(calls), [1, 1, 2, 2, 3, 3]);
  const [dead] = await deadLetters(30_000);
  assert.is(dead.body, 'poison');
  assert.ok(logs.some(({ reason }) => reason === 'status 500'));
  assert.not.match(JSON.stringify(logs), /hidden|poison/);
});

test('Retry-After sets the pause, also after the last attempt', async () => {
  const { client, queue, calls, emptied } = await startPair(
    { retry: { attempts: 2 } },
    (response, { length }) => reply(length < 3 ? 500 : 200, { 'retry-after': '1' })(response),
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

test('what was fetched ahead for a quick target goes back uncounted at a stop', async () => {
  const answer = (response, { length }) => length < 300 && response.end();
  const first = await startPair({}, answer);
  const numbers = Array.from({ length: 600 }, (_, index) => index);
  await first.client.sendBatch(first.queue, numbers);
  await until(() => first.calls.length === 300, 'half of the calls');
  const drained = first.service.drain();
  first.calls.at(-1).response.end();
  await drained;
  await first.service.close();
  const second = await startPair({ queue: first.queue }, reply(200));
  await second.emptied();
  const calls = [...first.calls, ...second.calls];
  assert.equal([bodies(calls), counts(calls)], [numbers, Array(600).fill(1)]);
});

test('concurrent workers keep a group in order', async () => {
  const { client, queue, calls, emptied } = await startPair(
    { concurrency: 4, retry: { attempts: 1 } },
    (response, { length }) => reply(length % 3 === 0 ? 500 : 200)(response),
  );
  const numbers = Array.from({ length: 12 }, (_, index) => index);
  await client.sendBatch(
    queue,
    numbers.map((number) => createMessage(number, { groupId: 'g' })),
  );
  await emptied();
  const accepted = calls.filter(({ response }) => response.statusCode === 200);
  assert.equal(bodies(accepted), numbers);
});

test('one worker keeps the order of a backlog through nacks', async () => {
  const { client, queue, calls, emptied } = await startPair(
    { retry: { attempts: 1 } },
    (response, { length }) => reply(length % 20 === 0 ? 500 : 200)(response),
  );
  const numbers = Array.from({ length: 150 }, (_, index) => index);
  await client.sendBatch(queue, numbers);
  await emptied();
  assert.equal(bodies(calls.filter(({ response }) => response.statusCode === 200)), numbers);
});

test('a status in rejectStatuses dead-letters at once, and others still count', async () => {
  const { client, queue, calls, emptied, deadLetters } = await startPair(
    { rejectStatuses: [422] },
    (response, { length }) => reply([500, 422, 200][length - 1])(response),
    { prefix: 'dlq' },
  );
  await client.sendBatch(queue, ['malformed', 'good']);
  await emptied();
  assert.equal(bodies(calls), ['malformed', 'malformed', 'good']);
  const [dead, ...others] = await deadLetters(30_000);
  assert.equal([dead.body, others], ['malformed', []]);
  assert.match(JSON.stringify(dead), 'The webhook answered with status 422');
});

test('a reject with no dead-letter address becomes a nack', async () => {
  const answer = (response, { length }) => reply(length === 1 ? 422 : 200)(response);
  const { client, queue, calls, emptied, logs } = await startPair({ rejectStatuses: [422] }, answer);
  await client.send(queue, 'a');
  await emptied();
  assert.equal(counts(calls), [1, 2]);
  assert.ok(logs.some(({ text }) => /cannot reject/.test(text)));
});

for (const concurrency of [1, 8]) {
  test(`an AMQP message with no Core form is dead-lettered alone, at concurrency ${concurrency}`, async () => {
    const queue = uniqueName('dlq');
    const texts = Array.from({ length: 20 }, (_, index) => `text ${index}`);
    const messages = texts.toSpliced(10, 0, { order: 7, lines: [{ sku: 'a' }] }).map((body) => ({ body }));
    await sendAmqp(artemis.port, queue, messages);
    const { calls, emptied, logs, client } = await startPair({ queue, concurrency }, reply(200));
    await emptied();
    assert.equal(new Set(bodies(calls)), new Set(texts));
    assert.ok(logs.some(({ reason }) => /no Core form/.test(reason)));
    const filter = `_AMQ_ORIG_QUEUE = '${queue}'`;
    assert.is(await client.admin.purge('DLQ', { filter }), 1);
  });
}

test('serve signs with both keys once the key file has changed, and shows a pause in its metrics', async () => {
  const [queue, folder] = [uniqueName('hooks'), tempFolder('webhook')];
  const [oldKey, newKey] = [1, 2].map(() => `whsec_${randomBytes(24).toString('base64')}`);
  const target = await createTarget(reply(503));
  await target.open();
  const webhook = { queue, url: target.origin, secretFile: 'key', retry: { delayMs: 50, maxDelayMs: 50 } };
  writeFileSync(join(folder, 'key'), `${oldKey}\n`);
  writeFileSync(join(folder, 'settings.json'), JSON.stringify({ webhooks: [webhook] }));
  const gateway = await startGateway({
    broker: artemis.url,
    args: ['--config', join(folder, 'settings.json')],
  });
  const verify = (key, { body, headers }) => new Webhook(key).verify(String(body), headers);
  try {
    await gateway.call(`/v1/queues/${queue}/messages`, { body: 'a' });
    await until(() => target.calls.length > 1, 'a probe');
    assert.throws(() => verify(newKey, target.calls[0]));
    const { text } = await gateway.call('/metrics');
    assert.match(text, `corewire_webhook_paused{queue="${queue}"} 1`);
    assert.match(text, /^corewire_webhook_calls_total\{.*outcome="unavailable"\} [1-9]/m);

    writeFileSync(join(folder, 'next'), newKey);
    renameSync(join(folder, 'next'), join(folder, 'key'));
    const call = await until(
      () => target.calls.find(({ headers }) => headers['webhook-signature'].includes(' ')),
      'a call with two signatures',
    );
    for (const key of [oldKey, newKey]) assert.is(verify(key, call).body, 'a');
  } finally {
    await gateway.kill();
    target.close();
  }
});

test('a JMS selector chooses the messages', async () => {
  const { client, queue, calls, receive } = await startPair({ filter: 'JMSPriority > 5' }, reply(200));
  await client.send(queue, 'routine');
  await client.send(queue, 'urgent', { priority: 9 });
  await until(() => calls.length > 0, 'the call');
  const [left] = await receive(queue, { autoAck: true, filter: 'JMSPriority = 4' });
  assert.equal([bodies(calls), left.body], [['urgent'], 'routine']);
});

test('a call under way at shutdown may finish, and is acked', async () => {
  const { service, client, queue, calls } = await startPair({}, () => {});
  await client.send(queue, 'a');
  await until(() => calls.length === 1, 'the call');
  const drained = service.drain();
  calls[0].response.end();
  await drained;
  assert.is((await client.queryQueue(queue)).messageCount, 0);
});

test.run();
