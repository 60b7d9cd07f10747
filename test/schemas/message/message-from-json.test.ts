import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { z } from 'zod';
import { ActiveMQBuffer, BodyType, readBody } from '../../../codec/index.js';
import * as forms from '../../../schemas/message/index.js';
import { assertRefused, contentOf, context, toCore } from './message-forms.js';

const typesOf = (message) =>
  Object.fromEntries([...message.properties].map(({ name, type }) => [name, type]));
const limited = (limits) => ({ limits: { ...context.limits, ...limits } });

test('infers the type from the body', () => {
  assert.equal(readBody(toCore({ body: 'hello' })), { type: 'text', value: 'hello' });
  assert.equal(readBody(toCore({})), { type: 'empty' });
  assert.equal(toCore({ body: 'hello' }).properties.toObject(), {});
  for (const body of [null, false, 17, [1], { a: 'b' }]) {
    assert.is(toCore({ body }).readText(), JSON.stringify(body));
    assert.equal(toCore({ body }).properties.toObject(), { _AMQ_CONTENT_TYPE: 'application/json' });
  }
  assert.is(toCore({ type: 'json', body: 'a"b' }).readText(), '"a\\"b"');
});

test('keeps the digits and key order of a JSON body, and not its layout', () => {
  const message = toCore('{\r\n "body": {\r\n  "ref": 1234567890123456789, "2": 1.10, "1": 1e400\r\n }\r\n}');
  assert.is(message.readText(), '{"ref":1234567890123456789,"2":1.10,"1":1e400}');
});

test('gives properties their default or named types', () => {
  const message = toCore(`{"properties":{"i":2147483647,"l":2147483648,"big":1234567890123456789,"d":2.0,
    "e":1e3,"s":"200","b":true,"n":null,"__proto__":1,"asLong":"200","asDouble":200,"asShort":2.0},
    "propertyTypes":{"asLong":"long","asDouble":"double","asShort":"short"}}`);
  assert.is(
    Object.values(typesOf(message)).join(' '),
    'int long long double double string boolean null int long double short',
  );
  assert.is(message.properties.get('big'), 1234567890123456789n);
  assert.is(message.properties.get('__proto__'), 1);
});

test('sets the headers, an id and the time, and no destination', () => {
  const before = Date.now();
  const headers = {
    correlationId: 'c',
    replyTo: 'r',
    groupId: 'g',
    duplicateId: 'd',
    contentType: 'text/csv',
  };
  const message = toCore({ body: 'a', durable: false, priority: 0, ttlMs: 9000, delayMs: 500, ...headers });
  const sent = Number(message.timestamp);
  assert.ok(sent >= before && sent <= Date.now());
  assert.equal([message.durable, message.priority, message.expiration], [false, 0, sent + 9000]);
  assert.equal([message.address, message.userId?.length], [null, 16]);
  assert.equal(message.properties.toObject(), {
    JMSCorrelationID: 'c',
    JMSReplyTo: 'queue://r',
    _AMQ_GROUP_ID: 'g',
    _AMQ_DUPL_ID: 'd',
    _AMQ_CONTENT_TYPE: 'text/csv',
    _AMQ_SCHED_DELIVERY: BigInt(sent + 500),
  });
});

test('is durable by default, and reads null and zero as not set', () => {
  const plain = contentOf(toCore({ body: 'a' }));
  assert.equal([plain.durable, plain.priority, plain.expiration], [true, 4, 0]);
  const unset = { type: null, durable: null, replyTo: null, properties: null, ttlMs: 0, delayMs: 0 };
  assert.equal(contentOf(toCore({ body: 'a', ...unset })), plain);
});

test('reads a delivery time in each notation', () => {
  for (const time of [
    '1896076800000',
    '1.8960768e12',
    '"2030-01-31T09:00:00+01:00"',
    '"2030-01-31T08:00:00.000Z"',
  ]) {
    assert.is(toCore(`{"deliverAt":${time}}`).properties.get('_AMQ_SCHED_DELIVERY'), 1896076800000n);
  }
});

test('stores JMS names where the JMS client does', () => {
  const message = toCore({
    properties: { JMSXGroupID: 'g', JMSXGroupSeq: '3', JMSType: 't', _AMQ_LVQ_NAME: 'k' },
  });
  const expected = { _AMQ_GROUP_ID: 'g', _AMQ_GROUP_SEQUENCE: 3, JMSType: 't', _AMQ_LVQ_NAME: 'k' };
  assert.equal(message.properties.toObject(), expected);
});

test("refuses the broker's own properties", () => {
  const names = `_AMQ_ROUTE_TO _AMQ_ROUTE_TOsf.cluster _AMQ_ACK_ROUTE_TO _AMQ_ROUTING_TYPE _AMQ_VALIDATED_USER
    JMSXUserID _AMQ_LARGE_COMPRESSED _AMQ_LARGE_SIZE _AMQ_BRIDGE_DUP _hornetq.forced.delivery.seq _HQ_ROUTE_TO
    __AMQ_CID _AMQ_ResourceName _AMQ_OperationName _AMQ_ORIG_ADDRESS _AMQP_EMBED_LARGE x-opt-amq-mr-dst`;
  for (const name of names.split(/\s+/)) {
    const field = name.includes('.') ? `properties["${name}"]` : `properties.${name}`;
    assertRefused(() => toCore({ properties: { [name]: 1 } }), 'RESERVED_PROPERTY', field, /reserved/);
  }
});

test('shows the right form for a bare payload', () => {
  const cases: [string, string, string | undefined][] = [
    ['{"order":17}', 'UNKNOWN_FIELD', 'order'],
    ['{"id":"17","address":"1 High Street"}', 'INVALID_FIELD', 'id'],
    ['{"type":"order.placed"}', 'INVALID_FIELD', 'type'],
    ['"hello"', 'INVALID_FIELD', undefined],
    ['[1,2]', 'INVALID_FIELD', '[0]'],
  ];
  for (const [text, code, field] of cases) assertRefused(() => toCore(text), code, field, /\{"body":.*\/raw/);
  assertRefused(() => toCore({ body: 1, ttl: 5 }), 'UNKNOWN_FIELD', 'ttl', /did you mean "ttlMs"\?$/);
});

const typed = (value: unknown, type: string) => ({ properties: { p: value }, propertyTypes: { p: type } });
const refusals: [string | object, string, RegExp][] = [
  [{ type: 'text', body: 1 }, 'body', /needs a string, found 1/],
  [{ type: 'json' }, 'body', /needs a JSON value/],
  [{ type: 'empty', body: 'a' }, 'body', /no body/],
  [{ type: 'map', body: [] }, 'body', /needs an object/],
  [{ type: 'map', body: { a: [] } }, 'body.a', /found an array/],
  [{ type: 'stream', body: [1], bodyTypes: [null, 'int'] }, 'bodyTypes.1', /no such value/],
  [{ type: 'stream', body: [1, 'a'], bodyTypes: { 1: 'int' } }, 'body[1]', /an int/],
  [{ body: { a: 1 }, bodyTypes: { a: 'long' } }, 'bodyTypes', /only for type map or stream/],
  [{ type: 'bytes', body: '', coreType: 7 }, 'coreType', /<=6/],
  ...['hello', 'aGVsbG8', 'aGVs bG8=', '-_-_', 'aGVsbG9='].map((body): [object, string, RegExp] => [
    { type: 'bytes', body },
    'body',
    /base64/,
  ]),
  [typed(128, 'byte'), 'properties.p', /-128 to 127\), found 128/],
  [typed(1.5, 'int'), 'properties.p', /an int/],
  [typed(null, 'int'), 'properties.p', /found null/],
  [typed('9223372036854775808', 'long'), 'properties.p', /64 bits/],
  [typed(1e39, 'float'), 'properties.p', /a float/],
  [typed('🙂', 'char'), 'properties.p', /one UTF-16 unit/],
  [typed(1, 'integer'), 'propertyTypes.p', /"int"/],
  ['{"properties":{"p":99999999999999999999}}', 'properties.p', /64 bits/],
  ['{"properties":{"p":1e400}}', 'properties.p', /a double/],
  ['{"properties":{"__proto__":{}}}', 'properties.__proto__', /found an object/],
  [{ properties: { p: { a: 1 } } }, 'properties.p', /object or array/],
  [{ properties: { weight: 1 }, propertyTypes: { wieght: 'long' } }, 'propertyTypes.wieght', /"weight"/],
  [{ properties: { _AMQ_DUPL_ID: 5 } }, 'properties._AMQ_DUPL_ID', /a string/],
  [{ groupId: 'a', properties: { JMSXGroupID: 'b' } }, 'properties.JMSXGroupID', /another value/],
  [{ priority: 10 }, 'priority', /<=9/],
  [{ deliverAt: '2030-01-31T09:00:00' }, 'deliverAt', /offset/],
  [{ deliverAt: 1, delayMs: 1 }, 'delayMs', /not both/],
  [{ ttlMs: 1000, delayMs: 2000 }, 'ttlMs', /expire before/],
  [{ expiresAt: 1 }, 'expiresAt', /has passed/],
  [{ type: 'text', bodyBytes: 5_000_000 }, 'body', /too large to include/],
  [{ type: 'protobuf', schema: 'shop.Order', body: {} }, 'schema', /no \.proto files/],
];

test('names the field at fault', () => {
  for (const [document, field, reason] of refusals) {
    assertRefused(() => toCore(document), 'INVALID_FIELD', field, reason);
  }
});

test('reads a batch, and names the index of a bad message', () => {
  const { messages, isBatch } = forms.messagesFromJson('[{"body":"a"},{"type":"bytes","body":""}]', context);
  assert.equal([isBatch, ...messages.map(({ type }) => type)], [true, BodyType.text, BodyType.bytes]);
  assert.not.equal(messages[0].userId, messages[1].userId);
  assert.not(forms.messagesFromJson('{}', context).isBatch);
  assertRefused(() => toCore([{}, typed('a', 'int')]), 'INVALID_FIELD', '[1].properties.p', /^\[1\]/);
  assertRefused(() => toCore('[{},{},{"body":{"a":}}]'), 'INVALID_JSON', '[2]', /column 21/);
  assertRefused(() => toCore([]), 'INVALID_FIELD', undefined, /at least one/);
});

test('accepts input at each limit, and refuses it one past', () => {
  const few = limited({ maxBatch: 2, maxDepth: 2, maxProperties: 2 });
  const full = { body: [[]], properties: { a: 1, b: 2 } };
  assert.is(forms.messagesFromJson(JSON.stringify([full, full]), few).messages.length, 2);
  assertRefused(() => toCore([{}, {}, {}], few), 'LIMIT_EXCEEDED', undefined, /2 messages/);
  assertRefused(() => toCore([{ body: [[[]]] }], few), 'LIMIT_EXCEEDED', '[0]', /2 levels/);
  assertRefused(
    () => toCore({ properties: { a: 1, b: 2, c: 3 } }, few),
    'LIMIT_EXCEEDED',
    'properties',
    /not 3/,
  );
  const bodyTypes = Array(65_537).fill(null);
  assertRefused(
    () => toCore({ type: 'stream', body: [], bodyTypes }),
    'LIMIT_EXCEEDED',
    'bodyTypes',
    /65536/,
  );
});

test('measures headers as they are encoded', () => {
  const document = {
    correlationId: 'é'.repeat(50),
    properties: { a: 1, b: 1.5, c: 'AAEC' },
    propertyTypes: { c: 'bytes' },
  };
  const buffer = ActiveMQBuffer.dynamic();
  toCore(document).encodeHeaders(buffer);
  const size = buffer.readableBytes;
  toCore(document, limited({ maxHeaderBytes: size }));
  const tooLarge = () => toCore(document, limited({ maxHeaderBytes: size - 1 }));
  assertRefused(tooLarge, 'LIMIT_EXCEEDED', 'properties', new RegExp(`take ${size} bytes`));
});

test('publishes forms whose examples are valid', () => {
  for (const schema of [forms.messageSchema, forms.receivedMessageSchema, forms.cloudEventSchema]) {
    const { examples } = z.toJSONSchema(schema);
    assert.ok(examples?.length);
    for (const example of examples ?? []) {
      schema.parse(example);
      if (schema !== forms.cloudEventSchema) toCore(example as object);
    }
  }
});

test.run();
