import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { createDeflate, inflateSync } from 'node:zlib';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { ByteBuf } from '../../../codec/index.js';
import { hex, hexOf } from './refuses.js';

const codeOf = (promise: Promise<unknown>) =>
  promise.then(
    () => 'no error',
    (error) => error.code,
  );

test('a buffer streams through zlib into another', async () => {
  const content = Buffer.alloc(200_000, 'corewire');
  const [source, target] = [ByteBuf.wrap(content), ByteBuf.dynamic()];
  await pipeline(source.asInputStream(), createDeflate(), target.asOutputStream());
  assert.ok(inflateSync(target.toBuffer()).equals(content));
  assert.is(source.readableBytes, 0);
});

test('a full or released buffer fails the stream', async () => {
  const source = ByteBuf.wrap(hex('010203'));
  assert.is(
    await codeOf(pipeline(source.asInputStream(), ByteBuf.fixed(2).asOutputStream())),
    'OUT_OF_BOUNDS',
  );
  source.release();
  assert.is(await codeOf(source.asInputStream().toArray()), 'RELEASED');
});

test('a whole stream is appended, or writerIndex stays', async () => {
  const buffer = ByteBuf.dynamic(1, 5).writeByte(1);
  const chunks = () => Readable.from([hex('02'), hex('0304')]);
  assert.is(await buffer.writeBytesUntilEndStream(chunks()), 3);
  assert.is(await codeOf(buffer.writeBytesUntilEndStream(chunks())), 'OUT_OF_BOUNDS');
  assert.is(hexOf(buffer), '01020304');
});

test.run();
