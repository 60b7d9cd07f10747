import { test } from 'uvu';
import * as assert from 'uvu/assert';
import * as forms from '../../../schemas/message/index.js';
import { assertRefused, contentOf, context, toCore, toJson } from './message-forms.js';

const event = { specversion: '1.0', id: '17', source: '/shop', type: 'order.placed' };
const eventHeaders = {
  'ce-type': 'order.placed',
  'ce-source': '/shop',
  'ce-id': '17',
  'ce-specversion': '1.0',
};
const structured = (document: object) =>
  forms.cloudEventsFromJson(JSON.stringify(document), context).messages[0];

function binary(headers: object, body: string | Buffer = '') {
  const { message, isText } = forms.rawMessage({ ...eventHeaders, ...headers }, {}, context);
  if (isText) message.setText(body.toString());
  else message.body = Buffer.from(body);
  return message;
}

test('structured and binary mode give the same message', () => {
  const cases: [object, object, string | Buffer][] = [
    [{ data: { order: 17 } }, { 'content-type': 'application/json' }, '{"order":17}'],
    [{ data: 'a' }, { 'content-type': 'application/json' }, '"a"'],
    [{ data: '東京', datacontenttype: 'text/plain' }, { 'content-type': 'text/plain' }, '東京'],
    [{ data_base64: 'YQ==', datacontenttype: 'text/plain' }, { 'content-type': 'text/plain' }, 'a'],
    [{ data: '<é/>', datacontenttype: 'application/xml' }, { 'content-type': 'application/xml' }, '<é/>'],
    [{ data_base64: 'AQI=', data: null }, {}, Buffer.of(1, 2)],
    [{ seq: 5, vip: true, subject: null }, { 'ce-vip': 'true', 'ce-seq': '5' }, ''],
    [{ subject: 'Euro € 😀' }, { 'ce-subject': 'Euro%20%E2%82%AC%20%F0%9F%98%80' }, ''],
  ];
  for (const [fields, headers, body] of cases) {
    assert.equal(contentOf(structured({ ...event, ...fields })), contentOf(binary(headers, body)));
  }
});

test('an event leaves with the headers that it came with', () => {
  const headers = { 'content-type': 'application/json', 'ce-subject': '%22100%25%22%20%E2%82%AC' };
  assert.equal(forms.toHttpMessage(binary(headers, '1.10')), {
    headers: { ...eventHeaders, ...headers },
    body: '1.10',
  });
});

test('a received event shows its attributes, and can be posted back', () => {
  const message = structured({ ...event, data: { order: 17 } });
  const json = toJson(message);
  assert.equal(
    [json.cloudEvent, json.body, json.properties.cloudEvents_type],
    [event, { order: 17 }, event.type],
  );
  assert.equal(contentOf(toCore(json)), contentOf(message));
});

test('an event from an AMQP sender is recognised', () => {
  const properties = { 'cloudEvents:specversion': '1.0', 'cloudEvents:time': 1896076800000 };
  assert.equal(toJson(toCore({ properties })).cloudEvent, {
    specversion: '1.0',
    time: '2030-01-31T08:00:00.000Z',
  });
});

test('header values are read as older senders write them', () => {
  const cases = { '"a \\"b\\""': 'a "b"', '100%': '100%', [Buffer.from('é').toString('latin1')]: 'é' };
  for (const [value, subject] of Object.entries(cases)) {
    assert.is(binary({ 'ce-subject': value }).properties.get('cloudEvents_subject'), subject);
  }
});

test('headers do not change a message that is already an event', () => {
  const message = structured({ ...event, id: 'own' });
  forms.applyHttpContext(message, { ...eventHeaders, 'ce-subject': 'other' });
  assert.equal(toJson(message).cloudEvent, { ...event, id: 'own' });
});

test('a batch gives one message an event, with every digit', () => {
  const text = JSON.stringify([event, { ...event, data: 0 }]).replace(':0}', ':1234567890123456789}');
  const { messages, isBatch } = forms.cloudEventsFromJson(text, context);
  assert.equal([isBatch, messages.length, messages[1].readText()], [true, 2, '1234567890123456789']);
  const types = [
    'application/cloudevents-batch+json',
    'application/cloudevents+json; charset=utf-8',
    'application/json',
  ];
  assert.equal(types.map(forms.isCloudEventsJson), [true, true, false]);
});

test('an invalid event names its attribute', () => {
  const fields: [object, string, RegExp][] = [
    [{ source: undefined }, 'source', /needs this attribute/],
    [{ specversion: '2.0' }, 'specversion', /"1.0"/],
    [{ time: 'today' }, 'time', /RFC 3339/],
    [{ orderId: 'a' }, 'orderId', /lower-case/],
    [{ extra: {} }, 'extra', /a string, a boolean/],
    [{ data: 1, data_base64: 'AQI=' }, 'data', /not both/],
    [{ data: {}, datacontenttype: 'text/plain' }, 'data', /must be a string/],
    [{ data_base64: '!' }, 'data_base64', /base64/],
  ];
  for (const [change, field, reason] of fields) {
    assertRefused(
      () => structured([event, { ...event, ...change }]),
      'INVALID_FIELD',
      `[1].${field}`,
      reason,
    );
  }
  assertRefused(() => binary({ 'ce-id': undefined }), 'INVALID_FIELD', 'ce-id', /needs this attribute/);
  assertRefused(() => binary({ 'ce-a_b': '1' }), 'INVALID_FIELD', 'ce-a_b', /lower-case/);
  assertRefused(() => binary({ 'ce-subject': '%C0%A0' }), 'INVALID_ENCODING', 'ce-subject', /UTF-8/);
});

test('an empty batch, any RFC 3339 time and a header in Latin-1 are accepted', () => {
  assert.equal(forms.cloudEventsFromJson(' [ ] ', context), { messages: [], isBatch: true });
  const timed = (time: string) =>
    forms.cloudEventsFromJson(
      JSON.stringify({ specversion: '1.0', id: '1', source: '/', type: 'a', time }),
      context,
    );
  for (const time of [
    '2030-01-31t09:00:00z',
    '2016-12-31T23:59:60Z',
    '2030-01-31T09:00:00.123456789-00:00',
  ]) {
    assert.is(toJson(timed(time).messages[0]).cloudEvent.time, time);
  }
  for (const time of ['2030-02-30T09:00:00Z', '2030-01-31T09:00:00', '2030-01-31 09:00:00+01']) {
    assertRefused(() => timed(time), 'INVALID_FIELD', 'time', /RFC 3339/);
  }
  const message = toCore({ body: 'a' });
  forms.applyHttpContext(message, { ...eventHeaders, 'ce-subject': 'Z\xfcrich' });
  assert.is(toJson(message).cloudEvent.subject, 'Zürich');
});

test.run();
