import { deepStrictEqual } from 'node:assert';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import {
  ActiveMQBuffer,
  BodyType,
  CompositeByteBuf,
  CoreMessage,
  deflateMessage,
  inflateMessage,
  isCompressed,
  MAX_ITEMS,
  messageIdOf,
  newUserId,
  readBody,
  readHeaders,
  TYPE_TAGS,
  writeBody,
  writeHeaders,
} from '../../../codec/index.js';
import { coreMessageFromJson, coreMessageToJson } from '../../../schemas/packet/packet-json.js';
import { readVectors } from '../../support/vectors.js';

const vectors = readVectors('messages');
const hasCode = (code: string) => (error) => error.code === code;
const decode = (hex: string) => CoreMessage.decode(ActiveMQBuffer.wrap(Buffer.from(hex, 'hex')));
const vector = (name: string) => vectors.find((each) => each.name === name)!;
const fromJava = (name: string) => decode(vector(name).hex);

function hexOf(message: CoreMessage): string {
  const buffer = ActiveMQBuffer.dynamic();
  message.encode(buffer);
  return buffer.toBuffer().toString('hex');
}

for (const { name, json, hex } of vectors) {
  test(`${name}: Java's bytes and Java's values`, () => {
    deepStrictEqual(coreMessageToJson(decode(hex)), json);
    assert.is(hexOf(decode(hex)), hex);
    assert.is(hexOf(coreMessageFromJson(json)), hex);
  });
}

test('the vectors cover every body type, and every value type wherever it can stand', () => {
  assert.equal(new Set(vectors.map(({ json }) => json.type)), new Set(Object.keys(BodyType)));
  const { properties } = vector('every property type').json;
  for (const values of [properties, vector('map').json.body.map, vector('stream').json.body.stream]) {
    assert.equal(new Set(values.map(({ type }) => type)), new Set(Object.keys(TYPE_TAGS)));
  }
});

test('a JMS message whose body was never set reads as its empty value', () => {
  deepStrictEqual(
    ['no body', 'text never set', 'null object', 'empty stream'].map((name) => readBody(fromJava(name))),
    [
      { type: 'empty' },
      { type: 'text', value: null },
      { type: 'object', value: null },
      { type: 'stream', value: [] },
    ],
  );
});

test('JMS headers are read and written as the JMS client does', () => {
  for (const [kind, replyTo] of [
    ['queue', 'replies'],
    ['topic', 'topic://replies'],
  ]) {
    const java = fromJava(`JMS headers, reply to a ${kind}`);
    const headers = { correlationId: 'order-17', replyTo, groupId: 'eu', deliverAt: 1_700_000_000_128 };
    assert.equal(readHeaders(java), headers);
    const ours = new CoreMessage();
    writeHeaders(ours, headers);
    deepStrictEqual(ours.properties.toObject(), java.properties.toObject());
  }
});

test('a message id is the JMSMessageID that Java sees', () => {
  const withIds = vectors.filter(({ jmsMessageId }) => jmsMessageId);
  assert.ok(withIds.length > 0);
  for (const { hex, jmsMessageId } of withIds) assert.is(messageIdOf(decode(hex)), jmsMessageId);
  assert.is(messageIdOf(fromJava('every property type')), '9223372036854775807');
});

test('new user ids differ, and have the bits that Java would otherwise overwrite', () => {
  const ids = Array.from({ length: 1000 }, () => newUserId().toString('hex'));
  assert.is(new Set(ids).size, ids.length);
  for (const id of ids) assert.match(id, /^.{12}1.{3}[89ab].{15}$/);
});

test('a user id of another size is refused', () => {
  const message = Object.assign(new CoreMessage(), { userId: Buffer.alloc(15) });
  assert.throws(() => hexOf(message), hasCode('INVALID_VALUE'));
});

test('a decoded message does not change with the bytes that it came from', () => {
  for (const { hex } of vectors) {
    const bytes = Buffer.from(hex, 'hex');
    const message = CoreMessage.decode(ActiveMQBuffer.wrap(bytes));
    bytes.fill(0x55);
    assert.is(hexOf(message), hex);
  }
});

test('a body that is not of its type is an error, not a guess', () => {
  const bodies = {
    text: '0100000009',
    map: '0100000002',
    stream: '63',
    object: '7fffffff',
    embedded: '000000',
  };
  for (const [type, hex] of Object.entries(bodies)) {
    const message = Object.assign(new CoreMessage(), { type: BodyType[type], body: Buffer.from(hex, 'hex') });
    assert.throws(() => readBody(message), hasCode('MALFORMED'));
  }
});

test('a stream of more values than the limit is refused', () => {
  const message = Object.assign(new CoreMessage(), {
    type: BodyType.stream,
    body: Buffer.alloc(MAX_ITEMS + 1),
  });
  assert.throws(() => readBody(message), /over the limit/);
});

test("Java's compressed body inflates, and ours carries the same marks", () => {
  const java = fromJava('compressed');
  const inflated = inflateMessage(java);
  assert.is(inflated.readText(), vector('compressed').inflated);
  assert.is(inflated.properties.size, 0);
  assert.ok(isCompressed(java));

  const ours = deflateMessage(inflated);
  deepStrictEqual(ours.properties.toObject(), java.properties.toObject());
  assert.is(hexOf(inflateMessage(ours)), hexOf(inflated));
  assert.is(hexOf(inflateMessage(deflateMessage(ours))), hexOf(inflated), 'deflated twice');
});

test('inflating stops at the cap, whatever size the message claims', () => {
  const message = new CoreMessage();
  writeBody(message, { type: 'bytes', value: Buffer.alloc(100_000) });
  const deflated = deflateMessage(message);
  deflated.properties.set('_AMQ_LARGE_SIZE', 1n);
  assert.throws(() => inflateMessage(deflated, 99_999), hasCode('INFLATED_TOO_LARGE'));
  for (const cap of [100_000, Infinity]) assert.is(inflateMessage(deflated, cap).bodyBytes, 100_000);
});

test('a cut compressed body is an error, not a shorter body', () => {
  const message = fromJava('compressed');
  message.body = message.body.subarray(0, -1);
  assert.throws(() => inflateMessage(message), hasCode('MALFORMED'));
});

test('a message is the same in a slice, and across the components of a composite', () => {
  for (const { hex } of vectors) {
    const bytes = Buffer.from(hex, 'hex');
    const halves = [Buffer.alloc(bytes.length >> 1), Buffer.alloc(bytes.length + 3 - (bytes.length >> 1))];
    const composite = new CompositeByteBuf();
    for (const half of halves) composite.addComponent(half);
    for (const memory of [composite, Buffer.alloc(bytes.length + 3)]) {
      const buffer = ActiveMQBuffer.wrap(memory, 2, bytes.length + 1).setIndex(1, 1);
      decode(hex).encode(buffer);
      assert.is(buffer.toBuffer().toString('hex'), hex);
      assert.is(hexOf(CoreMessage.decode(buffer)), hex);
      assert.is(buffer.readableBytes, 0);
    }
  }
});

test('the pieces of a body make up the body, whatever their size', () => {
  const bytes = new CoreMessage();
  bytes.body = Buffer.from('0123456789abcdef');
  const texts = ['', 'a', 'a🙂€\ud800 and more'].map((text) => new CoreMessage().setText(text));
  for (const message of [new CoreMessage(), bytes, ...texts]) {
    for (let size = 1; size < 40; size++) {
      const pieces = Array.from(message.bodyPieces(size), (piece) => Buffer.from(piece));
      assert.ok(Buffer.concat(pieces).equals(message.body));
      assert.ok(pieces.every(({ length }) => length > 0 && length <= Math.max(size, 7)));
    }
  }
});

test('a message that cannot be read or written whole moves no index', () => {
  const message = new CoreMessage().setText('hello');
  message.properties.set('region', 'eu').set('weight', 2.5);
  const bytes = Buffer.from(hexOf(message), 'hex');
  for (let length = 0; length < bytes.length; length++) {
    const [cut, tight] = [ActiveMQBuffer.wrap(bytes, 0, length), ActiveMQBuffer.fixed(length)];
    assert.throws(
      () => CoreMessage.decode(cut),
      (error) => ['OUT_OF_BOUNDS', 'MALFORMED'].includes(error.code),
    );
    assert.throws(() => message.encode(tight), hasCode('OUT_OF_BOUNDS'));
    assert.equal([cut.readerIndex, tight.writerIndex], [0, 0]);
  }
  for (const fault of [{ priority: 256 }, { type: 1.5 }, { timestamp: 0.5 }, { expiration: 2n ** 63n }]) {
    const buffer = ActiveMQBuffer.dynamic();
    assert.throws(() => Object.assign(message.clone(), fault).encode(buffer), hasCode('VALUE_OUT_OF_RANGE'));
    assert.is(buffer.writerIndex, 0);
  }
});

test.run();
