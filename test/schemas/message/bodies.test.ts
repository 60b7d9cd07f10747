import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { ActiveMQBuffer, BodyType, CoreMessage } from '../../../codec/index.js';
import { prepareForConsumers } from '../../../codec/message/index.js';
import { messageIdOf } from '../../../codec/message/index.js';
import { percentEncode } from '../../../schemas/message/http-context.js';
import {
  createBodyDecoder,
  downloadBytesOf,
  receivedToJson,
  toHttpMessage,
} from '../../../schemas/message/index.js';
import { context, toCore, toJson } from './message-forms.js';

const decoding = { ...context, decodeBytes: true };
const bytesMessage = (bytes: Buffer, contentType?: string) =>
  toCore({ type: 'bytes', body: bytes.toString('base64'), contentType });

test('a body that is not exactly what its type says comes whole, as bytes', () => {
  const bodies: [number, Buffer][] = ['', 'hi', 'a longer text', 'x'.repeat(5000)].flatMap((text) => [
    [BodyType.text, ActiveMQBuffer.dynamic().writeString(text).toBuffer()],
    [BodyType.text, ActiveMQBuffer.dynamic().writeUTF(text).toBuffer()],
    [BodyType.text, ActiveMQBuffer.dynamic().writeNullableString(`${text}!`).toBuffer()],
    [BodyType.text, ActiveMQBuffer.dynamic().writeNullableSimpleString(text).writeInt(7).toBuffer()],
  ]);
  for (const json of [
    { type: 'map', body: { a: 1 } },
    { type: 'map', body: {} },
    { type: 'object', body: 'rO0=' },
  ]) {
    const { type, body } = toCore(json);
    bodies.push([type, Buffer.concat([body, Buffer.of(1, 2)])]);
  }
  for (const [type, body] of bodies) {
    const message = Object.assign(new CoreMessage(), { type, body });
    const json = toJson(message);
    assert.equal([json.type, json.coreType, json.body], ['bytes', type, body.toString('base64')]);
    assert.match(json.decodeError, 'not valid');
    assert.equal(toHttpMessage(message), { headers: { 'content-type': 'application/octet-stream' }, body });
  }
});

test('XML is read as it declares, and then declares UTF-8', () => {
  for (const padding of ['', ' '.repeat(3000)]) {
    const xml = (encoding: string, text = 'Zürich') =>
      `<?xml version="1.0" encoding='${encoding}'?><a>${text}</a>${padding}`;
    const utf16 = (text: string) => Buffer.from(text, 'utf16le');
    const cases: [string, Buffer, string?][] = [
      ['text/xml', Buffer.from(xml('ISO-8859-1', 'ü\x85'), 'latin1'), 'ü\x85'],
      ['text/xml', Buffer.from(xml('windows-1252', '\x80'), 'latin1'), '€'],
      ['text/xml', Buffer.from(xml('Shift_JIS', '\x93\x8c'), 'latin1'), '東'],
      ['text/xml; charset=iso-8859-1', Buffer.from(xml('ISO-8859-1'), 'latin1')],
      ['text/xml; charset=utf-8', Buffer.from(xml('ISO-8859-1'))],
      ['text/xml', utf16(`\ufeff${xml('UTF-16')}`)],
      ['text/xml', utf16(xml('UTF-16BE')).swap16()],
      ['text/xml', Buffer.from(xml('utf-16'))],
      ['text/xml; charset=iso-8859-1', Buffer.from(`\ufeff${xml('UTF-8')}`)],
    ];
    for (const [contentType, bytes, text] of cases) {
      for (const size of [1, 7, 10_000]) {
        const decoder = createBodyDecoder(contentType);
        let decoded = '';
        for (let at = 0; at < bytes.length; at += size)
          decoded += decoder.write(bytes.subarray(at, at + size));
        assert.is(decoded + decoder.end(), xml('UTF-8', text));
      }
    }
  }
  const decoder = createBodyDecoder('text/xml');
  decoder.write(Buffer.from('<?xml version="1.0" encoding="klingon"?><a/>'));
  assert.throws(() => decoder.end(), /"klingon" is not supported/);
});

test('decodeBytes gives text and JSON by the content type, and loses nothing that is neither', () => {
  const seen = (bytes: Buffer, contentType?: string) => {
    const { type, body, decodeError } = toJson(bytesMessage(bytes, contentType), decoding);
    return [type, body, decodeError !== undefined];
  };
  assert.equal(seen(Buffer.from('{"a": 1}'), 'application/vnd.a+json'), ['json', { a: 1 }, false]);
  assert.equal(seen(Buffer.from('{"a"'), 'application/json'), ['text', '{"a"', true]);
  assert.equal(seen(Buffer.of(0xff), 'text/plain'), ['bytes', '/w==', true]);
  assert.equal(seen(Buffer.from('a'), 'text/plain; charset=klingon'), ['bytes', 'YQ==', true]);
  assert.equal(seen(Buffer.from('a'), 'image/png'), ['bytes', 'YQ==', false]);
  assert.equal(seen(Buffer.from('a')), ['bytes', 'YQ==', false]);

  const latin = bytesMessage(Buffer.of(0xfc), 'text/plain; charset=iso-8859-1');
  const { body, contentType } = toJson(latin, decoding);
  assert.equal([body, contentType, toJson(latin).type], ['ü', 'text/plain; charset=utf-8', 'bytes']);
  assert.equal(toHttpMessage(latin, decoding), { headers: { 'content-type': contentType }, body });
});

test('a body that is left out has the size of its download, where that is known', () => {
  const sent = toCore({ body: 'aü東'.repeat(40_000) });
  const { bodyBytes } = sent;
  const headersAlone = () => Object.assign(sent.clone(), { body: Buffer.alloc(0) });
  assert.equal(
    [downloadBytesOf(sent, bodyBytes), downloadBytesOf(headersAlone(), bodyBytes)],
    [240_000, undefined],
  );
  prepareForConsumers(sent, 'anycast');
  const json = JSON.parse(receivedToJson(headersAlone(), { deliveryCount: 1, bodyBytes }));
  assert.equal([json.bodyBytes, json.downloadBytes, json.properties], [240_005, 240_000, {}]);
  assert.is(downloadBytesOf(headersAlone(), bodyBytes + 2), undefined, 'the note is of another body');
  assert.is(downloadBytesOf(bytesMessage(Buffer.alloc(0)), 17), 17);
});

test("a sender's id stays text in JSON and in a header", () => {
  const message = new CoreMessage();
  message.properties.set('NATIVE_MESSAGE_ID', 'ID:"東"\r\n');
  assert.equal(
    [toJson(message).id, percentEncode(messageIdOf(message))],
    ['ID:"東"\r\n', 'ID:%22%E6%9D%B1%22%0D%0A'],
  );
});

test.run();
