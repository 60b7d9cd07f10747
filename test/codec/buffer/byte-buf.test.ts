import { inspect } from 'node:util';
import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { ByteBuf, EMPTY_BUFFER, hexDump, toInt64 } from '../../../codec/index.js';
import { fails, hex, hexOf, refuses } from './refuses.js';

for (const [type, value, bytes] of [
  ['Short', -2, 'fffe'],
  ['Medium', -0x7efdfd, '810203'],
  ['Int', -0x7efdfcfc, '81020304'],
  ['UnsignedInt', 0x81020304, '81020304'],
  ['Long', -0x7efdfcfbfaf9f8f8n, '8102030405060708'],
  ['Float', -1.5, 'bfc00000'],
  ['Float', NaN, '7fc00000'],
  ['Double', -0, '8000000000000000'],
  ['Double', -NaN, '7ff8000000000000'],
] as const) {
  test(`${type} ${value} is ${bytes}, and reversed in little-endian`, () => {
    for (const [name, expected] of [
      [type, hex(bytes)],
      [`${type}LE`, hex(bytes).reverse()],
    ] as const) {
      const buffer = ByteBuf.dynamic(0)[`write${name}`](value);
      assert.equal(buffer.toBuffer(), expected);
      assert.equal(buffer[`set${name}`](9, value).toBuffer(9, expected.length), expected);
      assert.ok(Object.is(buffer[`get${name}`](9), value));
      assert.ok(Object.is(buffer[`read${name}`](), value));
      buffer.setIndex(1, expected.length);
      refuses(buffer, 'OUT_OF_BOUNDS', () => buffer[`read${name}`]());
      const tight = ByteBuf.fixed(expected.length - 1);
      refuses(tight, 'OUT_OF_BOUNDS', () => tight[`write${name}`](value));
      refuses(tight, 'OUT_OF_BOUNDS', () => tight[`set${name}`](0, value));
      refuses(tight, 'OUT_OF_BOUNDS', () => tight[`get${name}`](0));
    }
  });
}

test('bytes read signed, narrow writes take either sign, and true is 01', () => {
  const buffer = ByteBuf.dynamic().writeByte(0xff).writeByte(-1).writeShort(0xffff).writeBoolean(true);
  assert.is(hexOf(buffer), 'ffffffff01');
  assert.equal([buffer.readByte(), buffer.readUnsignedByte(), buffer.readShort()], [-1, 255, -1]);
});

test('a value out of range is an error, never truncated', () => {
  const bad = {
    Byte: [256, -129, 1.5, NaN, '1', 1n, null],
    Short: [65536, -32769],
    ShortLE: [65536],
    Medium: [2 ** 24, -(2 ** 23) - 1],
    MediumLE: [2 ** 24],
    Int: [2 ** 31, -(2 ** 31) - 1, 0.5, Infinity, undefined],
    IntLE: [2 ** 31],
    UnsignedInt: [-1, 2 ** 32],
    Long: [2n ** 63n, -(2n ** 63n) - 1n, 2 ** 53, 0.5, '1'],
    Float: [1e39, '1'],
    Double: [1n, undefined],
    Char: ['', 'ab', '🙂', 65],
    Boolean: [1, 'false'],
  };
  const buffer = ByteBuf.fixed(8);
  for (const [type, values] of Object.entries(bad)) {
    for (const value of values) {
      refuses(buffer, 'VALUE_OUT_OF_RANGE', () => buffer[`write${type}`](value));
      refuses(buffer, 'VALUE_OUT_OF_RANGE', () => buffer[`set${type}`](0, value));
    }
  }
});

test('an index or length must be a whole number in range', () => {
  const buffer = ByteBuf.fixed(8).writeInt(1);
  for (const bad of [-1, 0.5, NaN, 2 ** 32, 9, '1', 1n] as number[]) {
    for (const call of [
      () => buffer.getByte(bad),
      () => buffer.setByte(bad, 0),
      () => buffer.skipBytes(bad),
      () => buffer.readBuffer(bad),
      () => buffer.readSlice(bad),
      () => buffer.slice(0, bad),
      () => buffer.ensureWritable(bad),
      () => buffer.writeBytes(ByteBuf.fixed(2), bad, 1),
      () => buffer.readBytes(Buffer.alloc(2), bad, 1),
      () => (buffer.readerIndex = bad),
      () => (buffer.writerIndex = bad),
      () => ByteBuf.dynamic(bad, 8),
      () => ByteBuf.wrap(Buffer.alloc(8), 0, bad),
    ]) {
      refuses(buffer, 'OUT_OF_BOUNDS', call);
    }
  }
  refuses(buffer, 'INVALID_ARGUMENT', () => buffer.writeBytes('text' as never));
});

test('a long is a number from readInt64 exactly when that is safe', () => {
  const edges = [53n, 32n, 31n].flatMap((bits) => [2n ** bits, 2n ** bits - 1n].flatMap((n) => [[n], [-n]]));
  const property = fc.property(fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), (long) => {
    const canonical = Number.isSafeInteger(Number(long)) ? Number(long) : long;
    const buffer = ByteBuf.dynamic().writeInt64(canonical);
    assert.is(buffer.toBuffer().readBigInt64BE(), long);
    assert.is(buffer.readInt64(), canonical);
    assert.is(toInt64(long), canonical);
  });
  fc.assert(property, { seed: 1, examples: edges as [bigint][] });
});

test('it grows to its maximum capacity and no further', () => {
  const buffer = ByteBuf.dynamic(1, 100).writeShort(7);
  assert.is(buffer.capacity, 64);
  assert.is(buffer.writeZero(98).capacity, 100);
  refuses(buffer, 'OUT_OF_BOUNDS', () => buffer.writeByte(0));
  assert.is(buffer.tryEnsureWritable(1), false);
  buffer.capacity = 2;
  assert.is(hexOf(buffer), '0007');
});

test('discardReadBytes moves the content, the indexes and the marks', () => {
  const buffer = ByteBuf.wrap(hex('01020304')).skipBytes(2).markReaderIndex();
  buffer.readerIndex = 1;
  assert.is(buffer.discardSomeReadBytes().readerIndex, 1);
  assert.is(hexOf(buffer.discardReadBytes()), '020304');
  assert.equal([buffer.readerIndex, buffer.writerIndex, buffer.resetReaderIndex().readerIndex], [0, 3, 1]);
});

test('views share bytes after the parent grows; copies do not', () => {
  const parent = ByteBuf.dynamic(4).writeInt(0x01020304);
  const [slice, duplicate, readOnly, copy] = [
    parent.slice(1, 2),
    parent.duplicate(),
    parent.asReadOnly(),
    parent.copy(),
  ];
  const owned = parent.toBuffer();
  parent.writeZero(5000).setByte(1, 0x55);
  slice.setByte(1, 0x66);
  assert.equal([slice, duplicate, readOnly, copy].map(hexOf), ['5566', '01556604', '01556604', '01020304']);
  assert.equal(owned, hex('01020304'));
  assert.is(duplicate.capacity, parent.capacity);
  refuses(slice, 'OUT_OF_BOUNDS', () => slice.writeByte(0));
  refuses(slice, 'UNSUPPORTED_OPERATION', () => (slice.capacity = 1));
});

test('wrap shares any kind of bytes, and stays inside them', () => {
  const bytes = Uint8Array.of(1, 2, 3, 4);
  ByteBuf.wrap(bytes.subarray(1, 3)).setByte(0, 9);
  assert.is(hexOf(ByteBuf.wrap(bytes.buffer)), '01090304');
  const range = ByteBuf.wrap(bytes, 1, 2);
  assert.equal([hexOf(range), range.arrayOffset, range.array().length], ['0903', 1, 4]);
  refuses(range, 'OUT_OF_BOUNDS', () => range.getByte(2));
  assert.is(hexOf(ByteBuf.copyOf(range).writeByte(7)), '090307');
});

test('nothing derived from a read-only view can write', () => {
  const parent = ByteBuf.dynamic(8).writeInt(1);
  const view = parent.asReadOnly();
  for (const derived of [
    view,
    view.slice(),
    view.duplicate(),
    view.duplicate().readSlice(4),
    ByteBuf.wrap(view),
  ]) {
    refuses(derived, 'READ_ONLY', () => derived.setByte(0, 1));
    refuses(derived, 'READ_ONLY', () => derived.writeBytes(hex('01')));
    refuses(derived, 'READ_ONLY', () => parent.getBytes(0, derived, 0, 1));
    fails('UNSUPPORTED_OPERATION', () => derived.array());
    for (const bytes of [derived.readableView(), ...derived.nioBuffers()]) bytes.fill(9);
  }
  assert.is(hexOf(parent), '00000001');
});

test('the empty buffer holds nothing and survives release', () => {
  assert.is(EMPTY_BUFFER.release(), false);
  assert.is(EMPTY_BUFFER.slice().release(), false);
  assert.is(hexOf(EMPTY_BUFFER.writeBytes(Buffer.alloc(0))), '');
  refuses(EMPTY_BUFFER, 'OUT_OF_BOUNDS', () => EMPTY_BUFFER.readByte());
  refuses(EMPTY_BUFFER, 'OUT_OF_BOUNDS', () => EMPTY_BUFFER.writeByte(0));
});

test('searching and ordering look at the readable bytes', () => {
  const buffer = ByteBuf.wrap(hex('ff 01 ff 02 ff')).skipBytes(1);
  assert.equal([buffer.indexOf(1, 5, -1), buffer.indexOf(4, 0, 0xff), buffer.indexOf(0, 5, 9)], [2, 2, -1]);
  assert.equal([buffer.bytesBefore(2), buffer.bytesBefore(2, 2), buffer.bytesBefore(3, 2, -1)], [2, -1, 1]);
  assert.equal(
    [buffer.forEachByte((byte) => byte > 0), buffer.forEachByteDesc((byte) => byte !== 1)],
    [2, 1],
  );
  assert.ok(buffer.equals(hex('01ff02ff')));
  assert.is(buffer.compareTo(ByteBuf.wrap(hex('017f'))), 1);
});

test('text takes Node and Java charset names, and is never mangled', () => {
  const buffer = ByteBuf.dynamic().writeUtf8('é').writeAscii('a');
  assert.is(buffer.writeCharSequence('€', 'UTF-16BE'), 2);
  assert.is(buffer.setCharSequence(2, 'b', 'latin1'), 1);
  assert.is(hexOf(buffer), 'c3a96220ac');
  assert.equal([buffer.readCharSequence(3), buffer.toString('utf16be')], ['éb', '€']);
  refuses(buffer, 'VALUE_OUT_OF_RANGE', () => buffer.writeAscii('é'));
  refuses(buffer, 'VALUE_OUT_OF_RANGE', () => buffer.writeUtf8('\ud800'));
  refuses(buffer, 'INVALID_ARGUMENT', () => buffer.readCharSequence(1, 'ebcdic'));
});

test('logging a buffer shows its indexes and its readable bytes, and no others', () => {
  assert.is(
    inspect(ByteBuf.fixed(8).writeUtf8('secret').skipBytes(4)),
    'ByteBuf(readerIndex 4, writerIndex 6, capacity 8) <Buffer 65 74>',
  );
});

test('a hex dump has offsets, text and a limit', () => {
  assert.equal(
    hexDump(ByteBuf.wrap(Buffer.from('0123456789abcdef\0Zmore')), { offset: 32, maxBytes: 18 }).split('\n'),
    [
      '00000020  30 31 32 33 34 35 36 37 38 39 61 62 63 64 65 66  |0123456789abcdef|',
      '00000030  00 5a                                            |.Z|',
      '... 4 more bytes',
    ],
  );
});

test.run();
