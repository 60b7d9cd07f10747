import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { sharedArtemis, uniqueName } from '../support/artemis.js';
import { startGateway } from '../support/gateway-process.js';
import { interopSuite } from '../support/interop-suite.js';
import { tempFolder } from '../support/temp-folder.js';
import { until } from '../support/until.js';
import { createTarget, reply } from './delivery/webhook-pair.js';

const test = interopSuite('the traces of corewire serve');
const artemis = await sharedArtemis();
const [SPAN_KIND, ERROR] = [{ client: 3, producer: 4, consumer: 5 }, 2];
const [TRACE, CALLER] = ['0af7651916cd43dd8448eb211c80319c', 'b7ad6b7169203331'];
const cleanUps = [];
test.after.each(async () => {
  for (const cleanUp of cleanUps.splice(0)) await cleanUp();
});

async function startServer(answer) {
  const server = await createTarget(answer);
  await server.open();
  cleanUps.push(server.close);
  return server;
}

async function serve(env, settings = {}) {
  const file = join(tempFolder('tracing'), 'settings.json');
  writeFileSync(file, JSON.stringify(settings));
  const gateway = await startGateway({ broker: artemis.url, args: ['--config', file], env });
  cleanUps.push(() => gateway.kill());
  return gateway;
}

const valuesOf = (attributes) =>
  Object.fromEntries(attributes.map(({ key, value }) => [key, Object.values(value)[0]]));

test('send, receive, settle and webhook calls reach a collector as linked spans', async () => {
  const collector = await startServer((response) => response.end('{}'));
  const target = await startServer((response, { length }) => reply(length === 1 ? 500 : 200)(response));
  const [polled, pushed, missing] = [uniqueName(), uniqueName(), uniqueName('manual')];
  const [staged, left, right] = [uniqueName(), uniqueName(), uniqueName()];
  const gateway = await serve(
    {
      OTEL_EXPORTER_OTLP_ENDPOINT: collector.origin,
      OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json',
      OTEL_EXPORTER_OTLP_HEADERS: 'x-key=k',
      OTEL_SERVICE_NAME: 'shop',
    },
    { webhooks: [{ queue: pushed, url: `${target.origin}/hook?key=hidden`, retry: { delayMs: 1 } }] },
  );
  const caller = { traceparent: `00-${TRACE}-${CALLER}-01`, tracestate: 'shop=1' };
  const worker = { traceparent: `00-${'1'.repeat(32)}-${'2'.repeat(16)}-01` };
  const sent = await gateway.call(
    `/v1/queues/${polled}/messages`,
    { body: 'private', correlationId: 'c' },
    caller,
  );
  const [message] = (await gateway.call(`/v1/queues/${polled}/receive`, { waitMs: 20_000 }, worker)).body
    .messages;
  await gateway.call('/v1/ack', { receipts: [message.receipt] });
  await gateway.call(`/v1/queues/${polled}/receive`, {});
  await gateway.call(`/v1/queues/${missing}/messages`, [{ body: 1 }, { body: 2 }]);
  await gateway.call(`/v1/queues/${staged}/messages`, [{ body: 1 }, { body: 2 }]);
  const take = async (terms, headers?) =>
    (await gateway.call(`/v1/queues/${staged}/receive`, { waitMs: 20_000, ...terms }, headers)).body
      .messages[0];
  await take({ leaseMs: 1 }, worker);
  await until(
    async () => /corewire_\w*expired\w*\{.*\} 1/.test((await gateway.call('/metrics')).text),
    'expiry',
  );
  const outputs = [left, right, left].map((queue) => ({ queue, message: { body: 'private' } }));
  await gateway.call('/v1/ack', { receipts: [(await take({})).receipt], send: outputs }, worker);
  const [output] = (await gateway.call(`/v1/queues/${right}/messages`)).body.messages;
  await gateway.call(`/v1/queues/${pushed}/messages`, { body: 'private' });
  await until(
    async () => (await gateway.call(`/v1/queues/${pushed}`)).body.messageCount === 0,
    'the webhook',
  );
  assert.match(
    (await gateway.call('/metrics')).text,
    /^corewire_webhook_calls_total\{.*outcome="failed".*\} 1$/m,
  );
  // The spans that are still held go out at the stop.
  assert.is((await gateway.terminate()).code, 0);

  assert.equal([collector.calls[0].url, collector.calls[0].headers['x-key']], ['/v1/traces', 'k']);
  assert.not.match(collector.calls.map(({ body }) => body).join(), /private|hidden/);
  const batches = collector.calls.flatMap(({ body }) => JSON.parse(body).resourceSpans);
  assert.is(valuesOf(batches[0].resource.attributes)['service.name'], 'shop');
  const spans = batches.flatMap(({ scopeSpans }) => scopeSpans.flatMap((scope) => scope.spans));
  const only = (name) => {
    const named = spans.filter((span) => span.name === name);
    assert.is(named.length, 1, `spans named ${name}, among ${spans.map((span) => span.name)}`);
    return named[0];
  };
  const linksOf = ({ links }) => links.map(({ spanId }) => spanId);

  const [send, receive, ack] = ['send', 'receive', 'ack'].map((operation) => only(`${operation} ${polled}`));
  assert.equal([send.kind, send.traceId, send.parentSpanId], [SPAN_KIND.producer, TRACE, CALLER]);
  assert.equal(valuesOf(send.attributes), {
    'messaging.system': 'activemq',
    'messaging.operation.name': 'send',
    'messaging.operation.type': 'send',
    'messaging.destination.name': polled,
    'messaging.message.id': sent.body.id,
    'messaging.message.conversation_id': 'c',
  });
  assert.equal(message.properties, { traceparent: `00-${TRACE}-${send.spanId}-01`, tracestate: 'shop=1' });
  assert.equal(
    [receive.kind, receive.parentSpanId, linksOf(receive)],
    [SPAN_KIND.client, '2'.repeat(16), [send.spanId]],
  );
  assert.equal(
    [valuesOf(ack.attributes)['messaging.operation.type'], linksOf(ack)],
    ['settle', [send.spanId]],
  );

  // An expiry belongs to its message's trace, and not to the request that happened to set the timer.
  assert.is(only(`nack ${staged}`).parentSpanId, only(`send ${staged}`).spanId);
  for (const name of [`ack ${staged}`, `send ${left}`, `send ${right}`])
    assert.is(only(name).parentSpanId, '2'.repeat(16));
  assert.match(output.properties.traceparent, only(`send ${right}`).spanId);

  const refused = only(`send ${missing}`);
  assert.equal(
    [refused.status.code, valuesOf(refused.attributes)['messaging.batch.message_count']],
    [ERROR, 2],
  );
  assert.match(valuesOf(refused.attributes)['error.type'], /^[A-Z_]+$/);

  const [push, handling] = [only(`send ${pushed}`), only(`process ${pushed}`)];
  assert.equal(
    [handling.kind, handling.parentSpanId, only(`ack ${pushed}`).parentSpanId],
    [SPAN_KIND.consumer, push.spanId, handling.spanId],
  );
  const posts = spans.filter(({ name }) => name === 'POST');
  assert.equal(
    posts.map(({ parentSpanId, attributes }) => [
      parentSpanId,
      valuesOf(attributes)['http.response.status_code'],
    ]),
    [
      [handling.spanId, 500],
      [handling.spanId, 200],
    ],
  );
  assert.equal(
    target.calls.map(({ headers }) => headers.traceparent),
    posts.map(({ spanId }) => `00-${push.traceId}-${spanId}-01`),
  );
});

test('protobuf is the default, and a collector that refuses is logged once and stops no send', async () => {
  const collector = await startServer(reply(400));
  const queue = uniqueName();
  const gateway = await serve({
    OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: `${collector.origin}/spans`,
    OTEL_BSP_SCHEDULE_DELAY: '1',
  });
  for (const count of [1, 2]) {
    assert.is((await gateway.call(`/v1/queues/${queue}/messages`, { body: 1 })).status, 201);
    await until(() => collector.calls.length === count, 'the export');
  }
  await gateway.terminate();
  const [{ url, headers, body }] = collector.calls;
  assert.equal(
    [url, headers['content-type'], body.includes(`send ${queue}`)],
    ['/spans', 'application/x-protobuf', true],
  );
  assert.is(gateway.logs.filter(({ msg }) => /could not be exported/.test(msg)).length, 1);
});

test.run();
