import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { BodyType, CoreMessage } from '../../../codec/index.js';
import { compactJson, MAX_JSON_VALUES, parseJson } from '../../../schemas/json/json.js';
import { loadProtobufTypes } from '../../../schemas/protobuf/protobuf.js';
import { TextBuilder } from '../../../schemas/json/text-builder.js';
import { tempFolder } from '../../support/temp-folder.js';
import { context, toCore, toJson } from './message-forms.js';

const file = join(tempFolder('proto'), 'node.proto');
writeFileSync(
  file,
  `syntax = "proto3"; import "google/protobuf/any.proto";
   message Node { repeated Node children = 1; repeated int32 numbers = 2; bytes data = 3;
     map<string, Node> named = 4; google.protobuf.Any extra = 5; }`,
);
const bound = { ...context, protobuf: await loadProtobufTypes([file], []), schema: 'Node' };

function field(id: number, content: Buffer): Buffer {
  const head = [(id << 3) | 2];
  for (let rest = content.length; head.length === 1 || rest > 0; rest >>= 7)
    head.push((rest & 0x7f) | (rest > 0x7f ? 0x80 : 0));
  return Buffer.concat([Buffer.from(head), content]);
}

const receive = (body: Buffer) =>
  toJson(Object.assign(new CoreMessage(), { type: BodyType.bytes, body }), bound);
const packed = (node: Buffer) => field(5, Buffer.concat([field(1, Buffer.from('x/Node')), field(2, node)]));

test('JSON is built up to a number of values, and only checked past it', () => {
  const array = (count: number) => `[${Array(count).fill('1').join(', ')}]`;
  assert.is((parseJson(array(MAX_JSON_VALUES)) as number[]).length, MAX_JSON_VALUES);
  assert.throws(() => parseJson(array(MAX_JSON_VALUES + 1)), /250000 values/);
  assert.is(compactJson(array(MAX_JSON_VALUES + 1), 1).length, 2 * MAX_JSON_VALUES + 3);
});

test('a text builder joins any number of pieces', () => {
  for (const count of [0, 1, 2, 255, 256, 257, 511, 512, 513, 2000]) {
    const [pieces, builder] = [Array.from({ length: count }, (_, n) => String(n)), new TextBuilder(',')];
    for (const piece of pieces) builder.add(piece);
    assert.is(builder.toString(), pieces.join());
  }
});

test('a protobuf body with too many values comes as bytes, wherever they lie', () => {
  const children = Buffer.alloc(2 * (MAX_JSON_VALUES + 1), Buffer.of(0x0a, 0));
  const numbers = field(2, Buffer.alloc(MAX_JSON_VALUES + 1));
  for (const body of [children, numbers, field(1, numbers), field(4, field(2, children)), packed(children)]) {
    const json = receive(body);
    assert.match(json.decodeError, /more than 250000 values/);
    assert.ok(body.equals(Buffer.from(json.body, 'base64')));
  }
});

test('a large protobuf body with few values is decoded', () => {
  const data = field(3, Buffer.alloc(1 << 20, Buffer.of(0x0a, 0)));
  for (const body of [data, field(4, field(2, data)), packed(data)])
    assert.is(receive(body).type, 'protobuf');
});

test('protobuf that nests too deeply is refused when sent, and comes as bytes', () => {
  const nested = (levels: number) => `{"body":${'{"children":['.repeat(levels)}{}${']}'.repeat(levels)}}`;
  const deep = { ...bound, limits: { ...context.limits, maxDepth: 1000 } };
  assert.is(toJson(toCore(nested(99), deep), deep).type, 'protobuf');
  assert.throws(() => toCore(nested(400), deep), /depth/);
  let body: Buffer = Buffer.alloc(0);
  for (let level = 0; level < 5000; level++) body = field(1, body);
  assert.match(receive(body).decodeError, /depth/);
});

test.run();
