import * as assert from 'uvu/assert';
import { cloudEventsFromJson, receivedToJson } from '../../schemas/message/index.js';
import { connect } from '../../server/client/index.js';
import { context, toCore } from '../schemas/message/message-forms.js';
import { sharedArtemis, uniqueName } from '../support/artemis.js';
import { interopSuite } from '../support/interop-suite.js';
import type { JmsMessage } from '../support/java-peer-types.js';
import { startJavaPeer } from '../support/java-peer.js';

const test = interopSuite('message forms');
const [{ url }, peer] = await Promise.all([sharedArtemis(), startJavaPeer()]);
const client = await connect(url);
test.after(async () => {
  await Promise.all([client.close(), peer.close()]);
});

const TEXT = '£9.50 – 東京 🙂';

async function seenByJava(documents: (string | object)[], selector?: string) {
  const queue = uniqueName('forms');
  for (const document of documents) await client.send(queue, toCore(document));
  return peer.receive({ url, queue, selector, count: documents.length, timeoutMs: 0 });
}

async function receiveJson(queue: string, count: number, filter?: string) {
  const consumer = client.consume(queue, { filter });
  const texts: string[] = [];
  for await (const delivery of consumer) {
    texts.push(receivedToJson(delivery.message, { deliveryCount: delivery.deliveryCount }));
    await delivery.ack();
    if (texts.length === count) break;
  }
  await consumer.close();
  return texts;
}

test('Java sees each type of body as its JMS class', async () => {
  const seen = await seenByJava([
    { body: TEXT },
    '{"body":{"ref":1234567890123456789,"2":1.10}}',
    { type: 'bytes', body: 'aGVsbG8=' },
    { type: 'text', body: null },
    {},
    { type: 'map', body: { a: 1, b: 'AQI=', c: 'x' }, bodyTypes: { a: 'short', b: 'bytes', c: 'char' } },
    { type: 'stream', body: [true, 2, TEXT, 0.5], bodyTypes: [null, 'long'] },
  ]);
  assert.equal(
    seen.map(({ jmsClass, body }) => [jmsClass, body ?? null]),
    [
      ['TextMessage', TEXT],
      ['TextMessage', '{"ref":1234567890123456789,"2":1.10}'],
      ['BytesMessage', 'aGVsbG8='],
      ['TextMessage', null],
      ['Message', null],
      ['MapMessage', { a: 1, b: 'AQI=', c: 'x' }],
      ['StreamMessage', [true, '2', TEXT, 0.5]],
    ],
  );
  assert.equal(seen[5].bodyTypes, { a: 'short', b: 'bytes', c: 'char' });
  assert.equal(seen[6].bodyTypes, ['boolean', 'long', 'string', 'double']);
});

test('Java sees the types of properties, and its selectors match them', async () => {
  const types = ['byte', 'short', 'int', 'long', 'float', 'double'];
  const documents = types.map((type) => ({ properties: { weight: 100 }, propertyTypes: { weight: type } }));
  const seen = await seenByJava([{ properties: { weight: '100' } }, ...documents], 'weight = 100');
  assert.equal(
    seen.map(({ propertyTypes }) => propertyTypes.weight),
    types,
  );
});

test('Java sees the headers', async () => {
  const expiresAt = Date.now() + 3_600_000;
  const properties = { JMSXGroupID: 'g', JMSXGroupSeq: 3, JMSType: 'order' };
  const headers = { durable: false, priority: 7, correlationId: TEXT, replyTo: 'replies', deliverAt: 1000 };
  const [seen] = await seenByJava([{ body: 'a', expiresAt, properties, ...headers }]);
  assert.equal(
    [seen.persistent, seen.priority, seen.correlationId, seen.replyTo, seen.deliveryTime, seen.expiration],
    [false, 7, TEXT, { queue: 'replies' }, 1000, expiresAt],
  );
  assert.equal([seen.groupId, seen.properties.JMSXGroupSeq, seen.jmsType], ['g', 3, 'order']);
});

test('a JMS selector picks a CloudEvent by its type', async () => {
  const queue = uniqueName('events');
  const events = ['placed', 'paid'].map((type) => ({
    specversion: '1.0',
    id: type,
    source: '/',
    type,
    data: [type],
  }));
  await client.sendBatch(queue, cloudEventsFromJson(JSON.stringify(events), context).messages);
  const [seen] = await peer.receive({ url, queue, selector: "cloudEvents_type = 'paid'" });
  assert.is(seen.body, '["paid"]');
});

test("Java's messages read as JSON, and posted back they are what Java sent", async () => {
  const messages: JmsMessage[] = [
    {
      type: 'text',
      body: TEXT,
      properties: { long: 1n, huge: 2n ** 63n - 1n, double: 2, float: 0.1, none: null },
      propertyTypes: { double: 'double', float: 'float' },
      correlationId: 'c',
      replyTo: { topic: 'replies' },
      jmsType: 'order',
      ttlMs: 3_600_000,
      persistent: false,
    },
    { type: 'bytes', body: Buffer.of(1, 2) },
    { type: 'map', body: { a: 1, b: TEXT }, bodyTypes: { a: 'byte' } },
    { type: 'stream', body: [1, null, 'x'], bodyTypes: ['short', null, 'char'] },
    { type: 'object', body: TEXT },
    { type: 'plain' },
  ];
  const queue = uniqueName('forms');
  await peer.send({ url, queue, messages });
  const originals = await peer.browse({ url, queue });
  const texts = await receiveJson(queue, messages.length);

  const [text, bytes, map, stream, object, plain] = texts.map((json) => JSON.parse(json));
  assert.equal(
    [text.id, text.address, text.body, text.replyTo],
    [originals[0].messageId, queue, TEXT, 'topic://replies'],
  );
  assert.equal(text.properties, {
    long: 1,
    huge: '9223372036854775807',
    double: 2,
    float: 0.1,
    none: null,
    JMSType: 'order',
  });
  assert.equal(text.propertyTypes, { long: 'long', huge: 'long', double: 'double', float: 'float' });
  assert.equal([bytes.type, bytes.body, plain.type], ['bytes', 'AQI=', 'empty']);
  assert.equal([map.body, map.bodyTypes], [{ a: 1, b: TEXT }, { a: 'byte' }]);
  assert.equal(
    [stream.body, stream.bodyTypes],
    [
      [1, null, 'x'],
      ['short', null, 'char'],
    ],
  );
  assert.equal([object.type, Buffer.from(object.body, 'base64').toString('hex', 0, 2)], ['object', 'aced']);

  const sendersPart = (message) => ({
    ...message,
    messageId: null,
    timestamp: null,
    destination: null,
    deliveryCount: null,
    properties: { ...message.properties, JMSXDeliveryCount: null },
  });
  assert.equal((await seenByJava(texts)).map(sendersPart), originals.map(sendersPart));
});

test('an expired message shows where it came from, and can be sent again', async () => {
  const queue = uniqueName('expiry');
  await peer.createQueue({ url, queue });
  await client.send(queue, toCore({ body: 'late', properties: { a: 1 } }));
  await peer.manage({ url, resource: `queue.${queue}`, operation: 'expireMessages', params: [''] });
  const [text] = await receiveJson('ExpiryQueue', 1, `_AMQ_ORIG_ADDRESS = '${queue}'`);
  const json = JSON.parse(text);
  assert.equal([json.brokerProperties._AMQ_ORIG_ADDRESS, json.properties], [queue, { a: 1 }]);
  assert.is((await seenByJava([text]))[0].body, 'late');
});

test('the broker stores and delivers headers as large as the limit allows', async () => {
  const filler = 'x'.repeat(context.limits.maxHeaderBytes / 2 - 40);
  const [seen] = await seenByJava([{ body: 'y'.repeat(40_000), properties: { filler } }]);
  assert.is(seen.properties.filler, filler);
});

test.run();
