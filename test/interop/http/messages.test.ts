import { createHash } from 'node:crypto';
import * as assert from 'uvu/assert';
import { sharedArtemis, uniqueName } from '../../support/artemis.js';
import { queuePath, startGateway } from '../../support/gateway.js';
import { interopSuite } from '../../support/interop-suite.js';
import { startJavaPeer } from '../../support/java-peer.js';
import { until } from '../../support/until.js';

const test = interopSuite('messages between HTTP and Java');
const [{ url }, peer] = await Promise.all([sharedArtemis(), startJavaPeer()]);
const gateway = await startGateway({ broker: url });
test.after(() => Promise.all([gateway.close(), peer.close()]));

const TAKE = { max: 100, waitMs: 30_000, autoAck: true };
const bodies = (messages) => messages.map(({ body }) => body);

test('a send before any consumer makes a plain anycast queue that JMS reads later', async () => {
  const queue = uniqueName('orders');
  assert.is((await gateway.send(queue, { body: 'early' })).status, 201);
  const { queueNames, supportsAnycast, supportsMulticast } = await peer.queryAddress({ url, address: queue });
  assert.equal([queueNames, supportsAnycast, supportsMulticast], [[queue], true, false]);
  assert.equal(bodies(await peer.receive({ url, queue })), ['early']);
});

test('a queue used as a topic, and the reverse, is a 409 that says so', async () => {
  const [topic, queue] = [uniqueName('prices'), uniqueName('orders')];
  await gateway.subscribe(topic, uniqueName('all'));
  await gateway.send(queue, { body: 'x' });
  const [asQueue, asTopic] = [
    await gateway.send(topic, { body: 'x' }),
    await gateway.publish(queue, { body: 'x' }),
  ];
  assert.equal([asQueue.status, asTopic.status], [409, 409]);
  assert.match(asQueue.json.detail, 'is a topic');
  assert.match(asTopic.json.detail, 'is a queue');
});

test('each subscription gets a copy, and a topic with none says so', async () => {
  const [topic, first, second] = [uniqueName('prices'), uniqueName('a'), uniqueName('b')];
  const unheard = await gateway.publish(topic, { body: 'unheard' });
  assert.equal([unheard.status, unheard.json.subscriptions], [201, 0]);
  assert.match(unheard.json.warning, 'nothing will receive');
  for (const queue of [first, second]) await gateway.subscribe(topic, queue);
  assert.is((await gateway.publish(topic, { body: 'up' })).json.subscriptions, 2);
  for (const queue of [first, second]) assert.equal(bodies(await gateway.receive(queue, TAKE)), ['up']);
});

test('a long number keeps its digits in Java and back over HTTP', async () => {
  const queue = uniqueName('digits');
  await gateway.call('POST', `${queuePath(queue)}/messages`, {
    body: '{"body":{"ref":1234567890123456789}}',
  });
  assert.equal(bodies(await peer.browse({ url, queue })), ['{"ref":1234567890123456789}']);
  assert.match(
    (await gateway.call('POST', `${queuePath(queue)}/receive`, { json: TAKE })).text,
    '"body":{"ref":1234567890123456789}',
  );
});

test('a property has the type asked for, and a JMS selector matches it', async () => {
  const queue = uniqueName('types');
  await gateway.send(queue, {
    body: 'x',
    properties: { i: 200, l: 200, d: 200 },
    propertyTypes: { l: 'long', d: 'double' },
  });
  const [{ propertyTypes: types }] = await peer.receive({
    url,
    queue,
    selector: 'i = 200 AND l = 200 AND d = 200',
  });
  assert.equal([types.i, types.l, types.d], ['int', 'long', 'double']);
});

test('a bare payload is a 400 that shows the right form', async () => {
  const queue = uniqueName('bare');
  const { status, json } = await gateway.send(queue, { order: 17 });
  assert.is(status, 400);
  assert.match(json.detail, /"order".*\{"body":.*\/raw/s);
  assert.equal(await gateway.receive(queue), []);
});

test('text is a TextMessage and bytes are a BytesMessage', async () => {
  const queue = uniqueName('kinds');
  await gateway.send(queue, [
    { type: 'text', body: 'hello' },
    { type: 'bytes', body: btoa('hello') },
  ]);
  const received = await peer.receive({ url, queue, count: 2 });
  assert.equal(
    received.map(({ jmsClass, body }) => [jmsClass, body]),
    [
      ['TextMessage', 'hello'],
      ['BytesMessage', btoa('hello')],
    ],
  );
});

test('any Unicode survives in body, property and queue name, both ways', async () => {
  const text = '£9.50 – 東京 🙂';
  const queue = `${uniqueName('text')} ${text}`;
  await gateway.send(queue, { body: text, properties: { note: text } });
  const [inJava] = await peer.receive({ url, queue });
  await peer.send({ url, queue, messages: [{ body: text, properties: { note: text } }] });
  const [back] = await gateway.receive(queue, TAKE);
  assert.equal(
    [inJava.body, inJava.properties.note, back.body, back.properties.note, back.address],
    [text, text, text, text, queue],
  );
});

test('a hyphenated property and a null one arrive, and a filter finds them', async () => {
  const queue = uniqueName('names');
  const properties = { 'x-request-id': 'a', nothing: null };
  await gateway.send(queue, [
    { body: 'other', properties: { 'x-request-id': 'b' } },
    { body: 'wanted', properties },
  ]);
  const received = await gateway.receive(queue, { ...TAKE, filter: `"x-request-id" = 'a'` });
  assert.equal(
    received.map((message) => [message.body, message.properties]),
    [['wanted', properties]],
  );
});

test('map, stream and object messages from JMS are readable, and post back equal', async () => {
  const [queue, copy] = [uniqueName('jms'), uniqueName('copy')];
  const messages = [
    { type: 'map', body: { n: 5 }, bodyTypes: { n: 'short' } },
    { type: 'stream', body: ['a', 7], bodyTypes: [null, 'long'] },
    { type: 'object', body: 'opaque' },
  ];
  await peer.send({ url, queue, messages });
  const received = await gateway.receive(queue, TAKE);
  const [map, stream, object] = received;
  assert.equal(
    [map.type, map.body, map.bodyTypes, stream.type, stream.body],
    ['map', { n: 5 }, { n: 'short' }, 'stream', ['a', 7]],
  );
  assert.equal([object.type, Buffer.from(object.body, 'base64').toString('hex', 0, 2)], ['object', 'aced']);
  assert.is((await gateway.send(copy, received)).status, 201);
  assert.equal(
    (await peer.receive({ url, queue: copy, count: 3 })).map(({ body }) => body),
    [{ n: 5 }, ['a', '7'], 'opaque'],
  );
});

test('bodies that Java compressed come back as they were', async () => {
  const queue = uniqueName('zip');
  const messages = [
    { type: 'bytes', size: 1 << 20 },
    { type: 'bytes', size: 300 << 10, compressible: true },
  ];
  const sent = await peer.send({ url: `${url}?compressLargeMessage=true`, queue, messages });
  const received = await gateway.receive(queue, TAKE);
  assert.equal(
    received.map(({ body }) => createHash('sha256').update(body, 'base64').digest('hex')),
    sent.map(({ sha256 }) => sha256),
  );
});

test('a fresh gateway finds a message with one receive that does not wait', async () => {
  const [queue, fresh] = [
    uniqueName('fresh'),
    await startGateway({ broker: url, brokerWaitMs: 30_000 }, { ready: false }),
  ];
  await fresh.send(queue, { body: 'now' });
  assert.equal(bodies(await fresh.receive(queue, { waitMs: 0, autoAck: true })), ['now']);
  await fresh.close();
});

test('one message that is not the JSON it claims to be comes as text, among the others', async () => {
  const queue = uniqueName('json');
  const messages = Array.from({ length: 10 }, (_, n) => ({
    body: n === 4 ? '{oops' : `{"n":${n}}`,
    properties: { _AMQ_CONTENT_TYPE: 'application/json' },
  }));
  await peer.send({ url, queue, messages, transacted: true });
  const received = await gateway.receive(queue, TAKE);
  assert.equal(
    received.map(({ type }) => type),
    messages.map((_, n) => (n === 4 ? 'text' : 'json')),
  );
  assert.equal([received[4].body, typeof received[4].decodeError], ['{oops', 'string']);
});

test('a receive from a backlog is bounded by count and by bytes', async () => {
  const queue = uniqueName('backlog');
  const messages = Array(300).fill({ type: 'bytes', size: 90_000 });
  await peer.send({ url, queue, messages, transacted: true });
  assert.is((await gateway.receive(queue, { ...TAKE, max: 5 })).length, 5);
  const { length } = await gateway.receive(queue, { ...TAKE, max: 1000 });
  assert.is(length, Math.ceil((4 << 20) / 90_000));
  assert.is((await gateway.describe(queue)).messageCount, 300 - 5 - length);
  await gateway.call('DELETE', queuePath(queue));
});

test('a batch with one bad message names its index and sends nothing', async () => {
  const queue = uniqueName('batch');
  const { status, json } = await gateway.send(queue, [
    { body: 'a' },
    { body: 'b' },
    { body: 'c', priority: 10 },
  ]);
  assert.equal([status, json.field], [400, '[2].priority']);
  assert.equal(await gateway.receive(queue), []);
});

test('a JMS message that is acked never comes back, and one that is not does', async () => {
  const queue = uniqueName('acks');
  const sent = await peer.send({ url, queue, messages: ['acked', 'dropped'] });
  const [acked] = await gateway.receive(queue, { waitMs: 30_000 });
  assert.equal([acked.id, (await gateway.ack([acked])).status], [sent[0].messageId, 200]);
  await gateway.receive(queue, { leaseMs: 50 });
  assert.equal(
    (await gateway.receive(queue, TAKE)).map(({ body, deliveryCount }) => [body, deliveryCount]),
    [['dropped', 2]],
  );
  assert.is((await gateway.describe(queue)).messageCount, 0);
});

test('a caller that hangs up on a long poll costs no message and no delivery', async () => {
  const [queue, hangUp] = [uniqueName('poll'), new AbortController()];
  const poll = gateway.receive(queue, { waitMs: 60_000 }, hangUp.signal).catch((error) => error.name);
  await until(async () => (await gateway.describe(queue)).consumerCount === 1, 'the poll');
  hangUp.abort();
  assert.is(await poll, 'AbortError');
  await until(async () => (await gateway.describe(queue)).consumerCount === 0, 'the end of the poll');
  await gateway.send(queue, { body: 'a' });
  assert.equal(
    (await gateway.receive(queue, TAKE)).map(({ deliveryCount }) => deliveryCount),
    [1],
  );
});

test('10,000 messages make the round trip once each and in order', async () => {
  const [queue, numbers] = [uniqueName('many'), Array.from({ length: 10_000 }, (_, n) => n)];
  for (let start = 0; start < numbers.length; start += 250) {
    assert.is(
      (
        await gateway.send(
          queue,
          numbers.slice(start, start + 250).map((body) => ({ body })),
        )
      ).status,
      201,
    );
  }
  const received = [];
  for (let batch; (batch = await gateway.receive(queue, { max: 333 })).length > 0;) {
    received.push(...bodies(batch));
    assert.is((await gateway.ack(batch)).status, 200);
  }
  assert.equal(received, numbers);
});

test.run();
