import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { BodyType, CoreMessage, TypedProperties, typedValue, writeBody } from '../../../codec/index.js';
import { receivedToJson } from '../../../schemas/message/index.js';
import { assertRefused, contentOf, toCore, toJson } from './message-forms.js';

const text = fc.string({ unit: fc.constantFrom('a', '"', '\\', '\n', '\0', 'é', '東', '\ud800', '🙂') });
const values = fc.oneof(
  fc.constantFrom(null, true, false).map((value) => typedValue(value)),
  text.map((value) => typedValue(value)),
  fc.integer({ min: -128, max: 127 }).chain((value) => {
    const types = ['byte', 'short', 'int', 'long', 'float', 'double'] as const;
    return fc.constantFrom(...types.map((type) => typedValue(value, type)));
  }),
  fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }).map((value) => typedValue(value)),
  fc.maxSafeInteger().map((value) => typedValue(value, 'long')),
  fc.float().map((value) => typedValue(value, 'float')),
  fc.oneof(fc.double(), fc.constantFrom(-0, NaN, 1e18, 1e21)).map((value) => typedValue(value, 'double')),
  fc.constantFrom('x', '\udc00').map((value) => typedValue(value, 'char')),
  fc.uint8Array().map((value) => typedValue(value)),
);
const names = fc.oneof(text.filter(Boolean), fc.constantFrom('__proto__', 'constructor', 'x-request-id'));
const propertySets = fc.array(fc.tuple(names, values), { maxLength: 6 }).map((entries) => {
  const properties = new TypedProperties();
  for (const [name, { value, type }] of entries) properties.set(name, value, type);
  return properties;
});
const bytes = fc.uint8Array().map((value) => Buffer.from(value));
const bodies = fc.oneof(
  fc.constant({ type: 'empty' as const }),
  fc.record({ type: fc.constant('text' as const), value: fc.option(text) }),
  fc.record({ type: fc.constant('bytes' as const), value: bytes }),
  fc.record({ type: fc.constant('object' as const), value: fc.option(bytes) }),
  fc.record({ type: fc.constant('map' as const), value: propertySets }),
  fc.record({ type: fc.constant('stream' as const), value: fc.array(values) }),
);

test('any message, parsed and posted back by a JavaScript caller, is equal', () => {
  const property = fc.property(propertySets, bodies, fc.boolean(), (properties, body, durable) => {
    const message = new CoreMessage(properties);
    message.durable = durable;
    writeBody(message, body);
    assert.equal(contentOf(toCore(toJson(message))), contentOf(message));
  });
  fc.assert(property, { seed: 2, numRuns: 1000 });
});

test('headers come back under their own keys, and survive being posted back', () => {
  const headers = {
    correlationId: 'c',
    replyTo: 'topic://replies',
    groupId: 'g',
    duplicateId: 'd',
    contentType: 'application/vnd.shop+json',
    deliverAt: 4102444800000,
    expiresAt: 4102444900000,
    priority: 9,
    durable: false,
  };
  const message = toCore({ body: { a: 1 }, ...headers });
  message.address = 'orders';
  const { id, ...json } = toJson(message);
  assert.match(id, /^ID:[\da-f-]{36}$/);
  const added = { address: 'orders', timestamp: message.timestamp, deliveryCount: 1, properties: {} };
  assert.equal(json, { type: 'json', body: { a: 1 }, ...headers, ...added });
  assert.equal(contentOf(toCore({ id, ...json, receipt: 'r' })), contentOf(message));
  assert.is(toJson(toCore({ replyTo: 'replies' })).replyTo, 'replies');
});

test('names a type only where the default would be wrong', () => {
  const properties = TypedProperties.from({
    int: 1,
    wide: 2n ** 40n,
    fraction: 0.5,
    long: 1n,
    huge: 2n ** 53n,
  });
  properties.set('whole', 2, 'double').set('float', 0.1, 'float').set('JMSCorrelationID', Buffer.of(1, 2));
  const json = toJson(new CoreMessage(properties));
  assert.equal(json.properties, {
    int: 1,
    wide: 2 ** 40,
    fraction: 0.5,
    long: 1,
    huge: '9007199254740992',
    whole: 2,
    float: 0.1,
    JMSCorrelationID: 'AQI=',
  });
  const named = { long: 'long', huge: 'long', whole: 'double', float: 'float', JMSCorrelationID: 'bytes' };
  assert.equal(json.propertyTypes, named);
  assert.equal(toCore(json).properties.get('JMSCorrelationID'), Buffer.of(1, 2));
});

test('writes a JSON body on one line with all of its digits', () => {
  const message = toCore({ contentType: 'application/json; charset=UTF-8' });
  message.setText('\ufeff{\r\n  "ref": 1234567890123456789,\n  "price": 1.10\n}\n');
  const json = receivedToJson(message, { deliveryCount: 1, receipt: 'r"' });
  assert.match(json, '"type":"json","body":{"ref":1234567890123456789,"price":1.10},');
  assert.is(JSON.parse(json).receipt, 'r"');
});

test('gives invalid JSON as text, so that it cannot add keys of its own', () => {
  for (const body of ['{oops', '1,"receipt":"forged"', '', '['.repeat(2000) + ']'.repeat(2000)]) {
    const message = toCore({ body, contentType: 'application/json' });
    const json = toJson(message);
    assert.equal([json.type, json.body, json.receipt], ['text', body, undefined]);
    assert.match(json.decodeError, 'JSON');
    assert.equal(contentOf(toCore(json)), contentOf(message));
  }
});

test('gives any other body as bytes, with its Core type', () => {
  for (const type of [BodyType.default, BodyType.text, BodyType.map, BodyType.stream, BodyType.object]) {
    const message = new CoreMessage();
    message.type = type;
    message.body = Buffer.of(1, 0x7f, 0xff);
    const json = toJson(message);
    assert.equal([json.type, json.body, json.coreType], ['bytes', 'AX//', type]);
    assert.is(json.decodeError === undefined, type === BodyType.default);
    assert.equal(contentOf(toCore(json)), contentOf(message));
  }
  const failed = JSON.parse(
    receivedToJson(toCore({ body: '' }), { deliveryCount: 1, decodeError: 'bad zlib' }),
  );
  assert.equal([failed.type, failed.decodeError], ['bytes', 'bad zlib']);
});

test("shows the broker's notes apart, and hides its plumbing", () => {
  const message = new CoreMessage(
    TypedProperties.from({
      _AMQ_ORIG_ADDRESS: 'orders',
      _AMQ_ROUTING_TYPE: 1,
      __AMQ_CID: 'c',
      _AMQ_GROUP_ID: 5,
      a: 1,
    }),
  );
  const json = toJson(message);
  assert.equal(json.brokerProperties, { _AMQ_ORIG_ADDRESS: 'orders', _AMQ_GROUP_ID: 5 });
  assert.equal(json.properties, { a: 1 });
  assert.equal(toCore(json).properties.toObject(), { a: 1 });
});

test("keeps Java's latest expiry within what JSON holds", () => {
  const message = new CoreMessage();
  message.expiration = 2n ** 63n - 1n;
  assert.is(toCore(toJson(message)).expiration, Number.MAX_SAFE_INTEGER);
});

test('leaves a large body out, and refuses that message when it is posted back', () => {
  for (const extra of [{ bodyBytes: 9e6 }, { bodyBytes: 9e6, bodyUrl: '/v1/bodies/r' }]) {
    const json = JSON.parse(receivedToJson(toCore({ body: {} }), { deliveryCount: 1, ...extra }));
    assert.equal(
      [json.type, json.body, json.bodyBytes, json.bodyUrl],
      ['json', undefined, 9e6, extra.bodyUrl],
    );
    assertRefused(() => toCore(json), 'INVALID_FIELD', 'body', /\/raw/);
  }
});

test.run();
