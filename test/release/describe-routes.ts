// Calls every route with every request field, and notes the status, media type and field types of each answer.
import { type Answer, type CallOptions, queuePath } from '../support/gateway.js';
import { until } from '../support/until.js';
import { type Build, RELEASES } from './build.js';
import { typesOf } from './compare-json.js';
import { runGateway } from './running-gateway.js';

const PING = '000000110a0000000000000000000000000000ea60';
/** A SessionRollback whose boolean is written as 02. */
const ODD_FRAME = '0000000a2c000000000000000a02';
const WAIT = { waitMs: 20_000 };
const FULL_MESSAGE = {
  type: 'map',
  body: { sku: 'A-1', quantity: 3 },
  bodyTypes: { quantity: 'short' },
  properties: { region: 'eu', weight: 2 },
  propertyTypes: { weight: 'double' },
  durable: true,
  priority: 7,
  ttlMs: 3_600_000,
  correlationId: 'c-1',
  replyTo: 'replies',
  groupId: 'g-1',
  duplicateId: 'd-1',
  contentType: 'application/x-order',
};
const EVENT = { specversion: '1.0', id: '17', source: '/shop', type: 'order.placed', data: { order: 17 } };

/** Routes that came after `release` are left out. */
export async function describeRoutes(build: Build, release: string): Promise<Record<string, unknown>> {
  const { broker, gateway, close } = await runGateway(build, { maxInlineBytes: 200_000 });
  const answers: Record<string, unknown> = {};
  /** `route` is a method, a path and perhaps a few words that tell two calls apart. */
  const call = async (route: string, options?: CallOptions, path?: string): Promise<Answer> => {
    const [method, written] = route.split(' ');
    const answer = await gateway.call(method, path ?? written, options);
    answers[route] = {
      status: answer.status,
      mediaType: String(answer.headers['content-type']).split(';')[0],
      code: answer.json.code,
      fields: written === '/openapi.json' ? typeof answer.json.paths : typesOf(answer.json),
    };
    return answer;
  };
  const receive = async (queue: string, json = {}) =>
    (await call(`POST ${queuePath(queue)}/receive`, { json: { ...WAIT, ...json } })).json.messages ?? [];
  const receiptsOf = (messages: { receipt: string }[]) => messages.map(({ receipt }) => receipt);

  try {
    const queue = { filter: 'a > 1', durable: true, exclusive: true, maxConsumers: 5 };
    await call('PUT /v1/queues/made', { json: queue });
    await call('PUT /v1/queues/made again', { json: queue });
    await call('PUT /v1/queues/made otherwise', { json: { exclusive: false } });
    await call('GET /v1/queues/made');
    await call('DELETE /v1/queues/made');
    await call('GET /v1/queues/missing');
    // The embedded broker has no such queues, so all that counts is that the request is understood.
    const lastValue = await gateway.call('PUT', '/v1/queues/latest', { json: { lastValueKey: 'sku' } });
    answers['lastValueKey is a known field'] = lastValue.status !== 400;

    await call('POST /v1/queues/orders/messages', { json: FULL_MESSAGE });
    await call('POST /v1/queues/orders/messages repeated', { json: FULL_MESSAGE });
    await call('POST /v1/queues/orders/messages misspelt', { json: { body: 1, ttl: 1 } });
    await call('GET /v1/queues/orders/messages?max=5&filter=weight>1');
    const terms = { max: 5, leaseMs: 60_000, filter: "region = 'eu'", autoAck: false };
    let receipts = receiptsOf(await receive('orders', terms));
    await call('POST /v1/extend', { json: { receipts, leaseMs: 60_000 } });
    await call('POST /v1/nack', { json: { receipts } });
    receipts = receiptsOf(await gateway.receive('orders', WAIT));
    await call('POST /v1/ack', { json: { receipts } });
    await call('POST /v1/ack invalid', { json: { receipts: ['nonsense'] } });

    const timed = [{ delayMs: 60_000 }, { deliverAt: '2100-01-01T00:00:00Z' }, { expiresAt: 4102444800000 }];
    await call('POST /v1/queues/batch/messages', { json: timed, headers: { 'idempotency-key': 'k' } });
    const eventType = { 'content-type': 'application/cloudevents+json' };
    await call('POST /v1/queues/events/messages', { json: EVENT, headers: eventType });
    await receive('events', { autoAck: true });
    const json = { 'content-type': 'application/json' };
    const query = 'priority=7&ttlMs=3600000&property.weight=2&propertyType.weight=double';
    await call(`POST /v1/queues/raw/raw?${query}`, { body: '{"order":17}', headers: json });
    await receive('raw');
    broker.send('broken', {
      body: '{',
      contentType: 'application/json',
      properties: { _AMQ_ORIG_QUEUE: 'a' },
    });
    await receive('broken');
    const order = { type: 'protobuf', schema: 'shop.Order', body: { orderId: '17' } };
    await call('POST /v1/queues/proto/messages', { json: order });
    await receive('proto');
    await call('POST /v1/queues/large/raw', { body: Buffer.alloc(300_000, 1) });
    const [large] = await receive('large');
    await call('GET bodyUrl', {}, large?.bodyUrl ?? '/no-body-url');

    await call('PUT /v1/topics/prices/subscriptions/eu', { json: { filter: "region = 'eu'" } });
    await call('POST /v1/topics/prices/messages', { json: { body: 'up' } });
    await call('POST /v1/topics/prices/raw', { body: 'up' });
    await call('POST /v1/queues/prices/messages mismatched', { json: { body: 'up' } });
    await call('DELETE /v1/topics/prices/subscriptions/eu');
    await call('POST /v1/topics/unheard/messages', { json: { body: 'up' } });

    const asking = call('POST /v1/queues/quotes/request?timeoutMs=20000', { json: { body: 'ACME' } });
    const [question] = await gateway.receive('quotes', { ...WAIT, autoAck: true });
    await gateway.send(question.replyTo!, { body: { price: 9.5 } });
    await asking;

    await gateway.send('streamed', { body: 'hello', properties: { a: 2 } });
    const stream = await gateway.stream('streamed', 'maxUnsettled=2&leaseMs=60000&autoAck=false&filter=a>1');
    const event = stream.status === 200 && (await until(() => stream.messages[0], 'an event'));
    answers['GET /v1/queues/streamed/stream'] = { status: stream.status, event: typesOf(event) };
    if (event) await gateway.ack([event]);
    stream.close();

    if (RELEASES.indexOf(release) >= RELEASES.indexOf('0.2.0')) {
      const leased = async () => {
        await gateway.send('work', { body: 'job', properties: { a: 1 } });
        return receiptsOf(await receive('work', { create: false, decodeBytes: true }));
      };
      await call('POST /v1/reject', { json: { receipts: await leased(), reason: 'unknown customer' } });
      await call('POST /v1/nack later', { json: { receipts: await leased(), delayMs: 60_000 } });
      const send = [{ queue: 'results', message: { body: 'done' } }];
      await call('POST /v1/ack with sends', { json: { receipts: await leased(), send } });
      await call('GET /v1/queues/DLQ/messages?decodeBytes=true');
      await call('POST /v1/queues/DLQ/redrive', { json: { filter: 'a = 1', max: 1, to: 'results' } });
      await call('GET /v1/queues?prefix=res&max=1&after=a');
      await call('POST /v1/queues/results/pause');
      await call('GET /v1/queues/results');
      await call('POST /v1/queues/results/resume');
      await call('POST /v1/queues/results/purge', { json: { filter: 'a = 1' } });
      const [{ id }] = (await call('GET /v1/queues/batch/messages?state=scheduled')).json.messages;
      await call('DELETE scheduled', {}, `/v1/queues/batch/messages/${id}`);
      await gateway.call('PUT', '/v1/topics/prices/subscriptions/all', { json: {} });
      await call('GET /v1/topics/prices/subscriptions?prefix=a&max=1');
      await call('POST /v1/queues/-/messages?name=a/b', { json: { body: 'slash' } });
      await call('POST /v1/queues/quotes/request?timeoutMs=1&replyToFormat=bare&decodeBytes=true', {
        json: { body: 'ACME' },
      });
      await call('GET /');
    }

    await call('POST /v1/codec/encode', { json: { packet: 'Ping' } });
    await call('POST /v1/codec/encode?to=hex&protocolVersion=130', { json: { packet: 'Ping' } });
    await call('POST /v1/codec/decode?from=hex&protocolVersion=130&spans&redact', { body: PING + ODD_FRAME });
    await call('POST /v1/codec/decode truncated', { body: `${PING}0000` });
    for (const path of ['healthz', 'readyz', 'openapi.json', 'docs', 'inspect']) await call(`GET /${path}`);
    const { text } = await call('GET /metrics');
    const metrics = [...text.matchAll(/^# TYPE (corewire_\w+) (\w+)$/gm)];
    answers.metrics = Object.fromEntries(metrics.map(([, name, type]) => [name, type]));
    return answers;
  } finally {
    await close();
  }
}
