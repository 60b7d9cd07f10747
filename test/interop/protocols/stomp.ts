import * as assert from 'uvu/assert';
import { uniqueName } from '../../support/artemis.js';
import { queuePath } from '../../support/gateway.js';
import { until } from '../../support/until.js';
import { webhookCalls } from './readers.js';
import {
  assertHas,
  created,
  gateway,
  login,
  reply,
  request,
  stomp,
  take,
  takeAfterNacks,
  test,
  TEXT,
} from './rig.js';

const TO_QUEUE = { 'destination-type': 'ANYCAST' };
const FROM_QUEUE = { 'subscription-type': 'ANYCAST' };

test('STOMP: JSON is text without a content-length, and bytes that decodeBytes reads with one', async () => {
  const [queue, json] = [uniqueName(), JSON.stringify({ city: TEXT })];
  const headers = { ...TO_QUEUE, 'content-type': 'application/json', 'correlation-id': 'c-1', count: 2 };
  const expected = {
    type: 'json',
    body: { city: TEXT },
    contentType: 'application/json',
    correlationId: 'c-1',
  };
  await stomp.send(queue, json, headers);
  const message = await takeAfterNacks(queue);
  assertHas(message, { ...expected, durable: false });
  assert.is(message.properties.count, '2');

  for (const decodeBytes of [true, false]) {
    await stomp.send(queue, json, { ...headers, 'content-length': Buffer.byteLength(json) });
    const asBytes = { type: 'bytes', body: Buffer.from(json).toString('base64') };
    assertHas(await take(queue, { decodeBytes }), decodeBytes ? expected : asBytes);
  }
});

test('STOMP: decodeBytes works in a browse, a stream and a webhook too', async () => {
  const [streamed, pushed, json] = [uniqueName(), uniqueName(), JSON.stringify({ city: TEXT })];
  const headers = {
    ...TO_QUEUE,
    'content-type': 'application/json',
    'content-length': Buffer.byteLength(json),
  };
  for (const queue of [streamed, pushed]) await stomp.send(queue, json, headers);
  const browsed = await gateway.call('GET', `${queuePath(streamed)}/messages?decodeBytes=true`);
  const stream = await gateway.stream(streamed, 'decodeBytes=true');
  const event = await until(() => stream.messages[0], 'the stream');
  stream.close();
  const [call] = await webhookCalls(login, { queue: pushed, decodeBytes: true }, [200]);
  for (const message of [browsed.json.messages![0], event, call.json])
    assertHas(message, { type: 'json', body: { city: TEXT } });
});

test('STOMP: a message that is posted back reaches a subscriber as it was sent, decoded or not', async () => {
  const [queue, copies, json] = [uniqueName(), uniqueName(), JSON.stringify({ city: TEXT })];
  const next = await stomp.subscribe(copies, FROM_QUEUE);
  const headers = { 'content-type': 'application/json', 'content-length': Buffer.byteLength(json) };
  for (const decodeBytes of [true, false]) {
    await stomp.send(queue, json, { ...TO_QUEUE, ...headers, persistent: true });
    const message = await take(queue, { decodeBytes });
    assert.equal([message.durable, 'content-length' in message.properties], [true, !decodeBytes]);
    created(await gateway.send(copies, message));
    assert.is((await next()).body, json);
  }
});

test('STOMP: a subscriber gets the body and the headers', async () => {
  const queue = uniqueName();
  const next = await stomp.subscribe(queue, FROM_QUEUE);
  created(
    await gateway.send(queue, { body: { city: TEXT }, correlationId: 'c-1', properties: { count: 2 } }),
  );
  const { headers, body } = await next();
  assert.equal(JSON.parse(body), { city: TEXT });
  assertHas(headers, { 'content-type': 'application/json', 'correlation-id': 'c-1', count: '2' });
});

test('STOMP: a service answers a request that has a bare reply address', async () => {
  const queue = uniqueName();
  const next = await stomp.subscribe(queue, FROM_QUEUE);
  const asJson = { 'content-type': 'application/json', 'content-length': 11 };
  const [answer] = await Promise.all([
    request(queue, 'ping', 'replyToFormat=bare&decodeBytes=true'),
    next().then(({ headers }) =>
      stomp.send(headers['reply-to'], '{"price":9}', {
        ...asJson,
        'correlation-id': headers['correlation-id'],
      }),
    ),
  ]);
  assert.equal(answer.body, { price: 9 });
});

test('STOMP: an asker gets its reply, on a queue and on the topic that the broker makes by default', async () => {
  for (const isQueue of [true, false]) {
    const [queue, replyTo] = [uniqueName(), uniqueName()];
    const next = await stomp.subscribe(replyTo, isQueue ? FROM_QUEUE : {});
    await stomp.send(queue, 'ping', { ...TO_QUEUE, 'reply-to': replyTo, 'correlation-id': 'c-1' });
    const asked = await take(queue);
    if (isQueue) await reply(asked, 'pong');
    else {
      assert.is((await gateway.send(asked.replyTo!, { body: 'lost' })).status, 409);
      created(await gateway.publish(asked.replyTo!, { body: 'pong', correlationId: asked.correlationId }));
    }
    const { headers, body } = await next();
    assert.equal([body, headers['correlation-id']], ['pong', 'c-1']);
  }
});
