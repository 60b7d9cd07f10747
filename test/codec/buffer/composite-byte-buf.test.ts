import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { ActiveMQBuffer, ByteBuf, CompositeByteBuf } from '../../../codec/index.js';
import { fails, hex, hexOf, refuses } from './refuses.js';

test('values straddle components, which stay shared', () => {
  const [first, second] = [hex('0102'), ByteBuf.wrap(hex('ee030405')).skipBytes(1)];
  const composite = CompositeByteBuf.of(first, Buffer.alloc(0), second);
  assert.equal([composite.numComponents, composite.nioBufferCount, composite.getInt(1)], [2, 2, 0x02030405]);
  composite.setShort(1, 0xaabb);
  assert.equal([first, hexOf(second), hexOf(composite.component(1))], [hex('01aa'), 'bb0405', 'bb0405']);
  assert.is(composite.hasArray(), false);
});

test('Core strings are read and written across one-byte components', () => {
  const write = (buffer: ActiveMQBuffer) => buffer.writeString('€').writeUTF('é🙂').writeName('region');
  const expected = write(ActiveMQBuffer.dynamic()).toBuffer();
  const parts = Array.from(expected, () => Buffer.alloc(1));
  const buffer = write(ActiveMQBuffer.wrap(CompositeByteBuf.of(...parts)).clear());
  assert.equal(Buffer.concat(parts), expected);
  assert.equal([buffer.readString(), buffer.readUTF(), buffer.readName()], ['€', 'é🙂', 'region']);
});

test('a component follows the written bytes, up to the maximum capacity', () => {
  const composite = new CompositeByteBuf(4).writeByte(1).addComponent(hex('0203'));
  refuses(composite, 'OUT_OF_BOUNDS', () => composite.addComponent(hex('0405')));
  assert.is(hexOf(composite.writeByte(4)), '01020304');
});

test('an overlapping copy across components keeps the bytes', () => {
  const bytes = hex('01020304');
  CompositeByteBuf.of(bytes.subarray(0, 2), bytes.subarray(2)).setBytes(1, bytes.subarray(0, 3));
  assert.equal(bytes, hex('01010203'));
});

test('a write that touches a read-only component changes nothing', () => {
  const composite = CompositeByteBuf.of(hex('01'), ByteBuf.wrap(hex('02')).asReadOnly());
  refuses(composite, 'READ_ONLY', () => composite.setShort(0, 0));
  composite.clear();
  refuses(composite, 'READ_ONLY', () => composite.writeShort(0));
});

test('discarding, consolidating and releasing each let go of components once', () => {
  const parts = ['0102', '0304', '05'].map((bytes) => ByteBuf.wrap(hex(bytes)));
  const composite = CompositeByteBuf.of(...parts).skipBytes(3);
  const counts = () => parts.map((part) => part.refCnt);
  assert.equal([composite.discardReadComponents().readerIndex, counts()], [1, [0, 1, 1]]);
  assert.equal([composite.discardReadBytes().capacity, hexOf(parts[1])], [2, '0304']);
  assert.equal([hexOf(composite.consolidate()), composite.numComponents, counts()], ['0405', 1, [0, 0, 0]]);

  const last = ByteBuf.wrap(hex('06'));
  assert.is(composite.addComponent(last).release(), true);
  assert.is(last.refCnt, 0);
  fails('RELEASED', () => composite.readByte());
});

test.run();
