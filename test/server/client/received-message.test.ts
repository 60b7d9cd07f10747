import { throws } from 'node:assert';
import { text } from 'node:stream/consumers';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { deflateMessage, TypedProperties } from '../../../codec/index.js';
import { prepareForConsumers } from '../../../codec/message/index.js';
import { ReceivedMessage } from '../../../server/client/consumer/library/received-message.js';
import { createMessage } from '../../../server/client/index.js';

const TEXT = '£9.50 – 東京 🙂'.repeat(10);
const received = (message, maxInlineBytes = 1 << 20) =>
  new ReceivedMessage({ message, deliveryCount: 1, large: undefined } as never, maxInlineBytes);

test('text() reads text, JSON and bytes, and names any other type', () => {
  const payloads = [TEXT, Buffer.from(TEXT), { a: 1 }, createMessage('').setText(null)];
  assert.equal(
    payloads.map((payload) => received(createMessage(payload)).text()),
    [TEXT, TEXT, '{"a":1}', ''],
  );
  const map = received(createMessage(TypedProperties.from({ a: 1 })));
  throws(() => map.text(), { code: 'INVALID_ARGUMENT', message: /type map/ });
});

test('a compressed message is inflated, and its wire form stays at hand', async () => {
  const wire = deflateMessage(createMessage(TEXT));
  const message = received(wire);
  assert.equal([message.text(), await text(message.stream())], [TEXT, TEXT]);
  assert.equal([message.bodyBytes, message.isStreamed], [5 + 2 * TEXT.length, false]);
  assert.is(message.wireMessage, wire);
});

test('a body past the limit can only be streamed', async () => {
  const message = received(createMessage(TEXT), 10);
  throws(() => message.text(), { code: 'BODY_TOO_LARGE' });
  assert.equal([message.isStreamed, await text(message.stream())], [true, TEXT]);
});

test('a text body in another layout is an error, not an empty text', () => {
  const message = Object.assign(createMessage(''), { body: Buffer.from('000000010061', 'hex') });
  throws(() => received(message).body, { code: 'MALFORMED' });
});

test('the copies made for other protocols are not among the properties', () => {
  const message = createMessage({}, { correlationId: 'c', replyTo: 'topic://a.b', properties: { n: 1 } });
  const before = received(message).properties;
  prepareForConsumers(message, 'multicast');
  assert.equal(
    [message.properties.get('mqtt.response.topic'), received(message).properties],
    ['a/b', before],
  );
});

test.run();
