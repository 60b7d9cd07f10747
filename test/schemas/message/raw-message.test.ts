import { validateHeaderValue } from 'node:http';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { BodyType } from '../../../codec/index.js';
import {
  applyHttpContext,
  httpHeadersOf,
  rawMessage,
  toHttpMessage,
} from '../../../schemas/message/index.js';
import { assertRefused, contentOf, context, toCore } from './message-forms.js';

const traceparent = '00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01';

test('text and JSON become text, and everything else bytes', () => {
  const text = ['text/csv', 'application/json', 'Application/Problem+JSON; charset=UTF-8'];
  for (const type of [...text, 'image/png', 'application/json-seq', undefined]) {
    const { message, isText } = rawMessage({ 'content-type': type }, {}, context);
    assert.is(isText, text.includes(type as string));
    assert.is(message.type, isText ? BodyType.text : BodyType.bytes);
    assert.is(message.properties.get('_AMQ_CONTENT_TYPE'), type);
  }
});

test('a legacy charset is for decoding only', () => {
  const { message, charset } = rawMessage(
    { 'content-type': 'text/csv; charset="windows-1252"' },
    {},
    context,
  );
  assert.equal(
    [charset, message.properties.get('_AMQ_CONTENT_TYPE')],
    ['windows-1252', 'text/csv; charset=utf-8'],
  );
  const unknown = () => rawMessage({ 'content-type': 'text/csv; charset=x' }, {}, context);
  assertRefused(unknown, 'UNSUPPORTED_CHARSET', undefined, /"x"/);
});

test('the query sets what the JSON form sets', () => {
  const query = Object.fromEntries(
    new URLSearchParams(
      'durable=false&priority=7&correlationId=17&deliverAt=2030-01-31T09:00:00+01:00' +
        '&property.zip=01234&property.count=5&property.ref=1234567890123456789&propertyType.ref=long',
    ),
  );
  const expected = toCore({
    type: 'bytes',
    body: '',
    durable: false,
    priority: 7,
    correlationId: '17',
    deliverAt: 1896076800000,
    properties: { zip: '01234', count: '5', ref: '1234567890123456789' },
    propertyTypes: { ref: 'long' },
  });
  assert.equal(contentOf(rawMessage({}, query, context).message), contentOf(expected));
});

test('a bad query names its parameter', () => {
  const cases: [object, string, string, RegExp][] = [
    [{ ttl: '5' }, 'UNKNOWN_FIELD', 'ttl', /"ttlMs"/],
    [{ priority: '' }, 'INVALID_FIELD', 'priority', /expected number/],
    [{ durable: 'no' }, 'INVALID_FIELD', 'durable', /expected boolean/],
    [{ groupId: ['a', 'b'] }, 'INVALID_FIELD', 'groupId', /more than once/],
    [{ 'property.a': 'x', 'propertyType.a': 'int' }, 'INVALID_FIELD', 'property.a', /an int/],
    [{ 'property._AMQ_ROUTE_TO': 'x' }, 'RESERVED_PROPERTY', 'property._AMQ_ROUTE_TO', /reserved/],
    [{ correlationId: 'x'.repeat(40_000) }, 'LIMIT_EXCEEDED', 'properties', /65536/],
  ];
  for (const [query, code, field, reason] of cases) {
    assertRefused(() => rawMessage({}, query, context), code, field, reason);
  }
});

test('a valid trace context goes in and comes out, and an invalid one is ignored', () => {
  const traced = (headers, properties = {}) => {
    const message = toCore({ properties });
    applyHttpContext(message, headers);
    return message;
  };
  const both = { traceparent, tracestate: 'a=1,b@c=2 3' };
  assert.equal(traced(both).properties.toObject(), both);
  assert.equal(httpHeadersOf(traced(both)), { 'content-type': 'application/octet-stream', ...both });
  assert.equal(traced({ traceparent, tracestate: 'no value' }).properties.toObject(), { traceparent });
  assert.equal(traced(both, { traceparent: 'own' }).properties.toObject(), { traceparent: 'own' });
  const invalid = [
    traceparent.toUpperCase(),
    `ff${traceparent.slice(2)}`,
    `${traceparent}-more`,
    traceparent.replace('b7ad6b7169203331', '0'.repeat(16)),
    [traceparent, traceparent],
  ];
  for (const value of invalid) assert.is(traced({ ...both, traceparent: value }).properties.size, 0);
  assert.is(traced({ traceparent: `01${traceparent.slice(2)}-more` }).properties.size, 1);
});

test('each body type has an HTTP form', () => {
  const cases: [object, string, string | Buffer][] = [
    [{ body: '東京' }, 'text/plain; charset=utf-8', '東京'],
    [{ body: 'é', contentType: 'text/xml;charset=latin1' }, 'text/xml; charset=utf-8', 'é'],
    [{ body: { a: 1 } }, 'application/json', '{"a":1}'],
    [{ type: 'bytes', body: 'AQI=', contentType: 'image/png' }, 'image/png', Buffer.of(1, 2)],
    [{ type: 'object', body: 'AQI=' }, 'application/x-java-serialized-object', Buffer.of(1, 2)],
    [{ type: 'map', body: { a: 1 } }, 'application/json', '{"a":1}'],
    [{ type: 'stream', body: [1, 'b'] }, 'application/json', '[1,"b"]'],
    [{ type: 'bytes', body: 'AX//', coreType: 5 }, 'application/octet-stream', Buffer.of(1, 0x7f, 0xff)],
    [{}, 'application/octet-stream', Buffer.of()],
  ];
  for (const [document, type, body] of cases) {
    assert.equal(toHttpMessage(toCore(document)), { headers: { 'content-type': type }, body });
  }
});

test("a sender's text never breaks a header", () => {
  const nasty = 'a/b\r\nset-cookie: 東京\ud800';
  const properties = {
    traceparent: nasty,
    cloudEvents_specversion: '1.0',
    cloudEvents_id: nasty,
    [`cloudEvents_${nasty}`]: 1,
  };
  const headers = httpHeadersOf(toCore({ body: 'a', contentType: nasty, properties }));
  assert.equal(Object.keys(headers), ['content-type', 'ce-specversion', 'ce-id']);
  for (const [name, value] of Object.entries(headers)) validateHeaderValue(name, value);
});

test.run();
