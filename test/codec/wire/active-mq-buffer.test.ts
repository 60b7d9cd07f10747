import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { ActiveMQBuffer, SimpleString } from '../../../codec/index.js';
import { hex, hexOf, refuses } from '../buffer/refuses.js';

const NULLABLES = ['Boolean', 'Int', 'Long', 'String', 'SimpleString'].map((type) => `Nullable${type}`);

const wireForms: [type: string, value: unknown, bytes: string][] = [
  ['Boolean', true, 'ff'],
  ['Boolean', false, '00'],
  ['Char', '€', '20ac'],
  ...NULLABLES.map((type): [string, null, string] => [type, null, '00']),
  ['NullableBoolean', true, '01ff'],
  ['NullableBoolean', false, '0100'],
  ['NullableInt', -1, '01ffffffff'],
  ['NullableLong', 2n, '01 0000000000000002'],
  ['SimpleString', SimpleString.of('€123'), '00000008 ac20 3100 3200 3300'],
  ['SimpleString', SimpleString.of(hex('610062')), '00000003 610062'],
  ['NullableSimpleString', SimpleString.of(''), '01 00000000'],
  ['Name', 'é\ud800', '00000004 e900 00d8'],
  ['UTF', '\0é', '0003 00 c3a9'],
  ['UTF', '🙂', '0006 eda0bd edb982'],
  ['UTF', '😀', '0006 eda0bd edb880'],
  ['UTF', 'a'.repeat(65535), `ffff ${'61'.repeat(65535)}`],
  ['String', '', '00000000'],
  ['String', '€'.repeat(8), `00000008 ${'20ac'.repeat(8)}`],
  ['String', '€'.repeat(9), `00000009 001b ${'e282ac'.repeat(9)}`],
  ['String', 'a'.repeat(4094), `00000ffe 0ffe ${'61'.repeat(4094)}`],
  ['String', 'a'.repeat(4095), `00000fff 00001ffe ${'6100'.repeat(4095)}`],
  ['NullableString', 'a', '01 00000001 0061'],
];

for (const [type, value, digits] of wireForms) {
  test(`${type} ${digits.slice(0, 30)} is written and read whole or not at all`, () => {
    const bytes = hex(digits);
    assert.ok(ActiveMQBuffer.fixed(bytes.length)[`write${type}`](value).toBuffer().equals(bytes));
    const whole = ActiveMQBuffer.wrap(bytes);
    assert.equal([whole[`read${type}`](), whole.readable()], [value, false]);

    for (const length of [0, bytes.length >> 1, bytes.length - 1]) {
      const [tight, cut] = [ActiveMQBuffer.fixed(length), ActiveMQBuffer.wrap(bytes, 0, length)];
      refuses(tight, 'OUT_OF_BOUNDS', () => tight[`write${type}`](value));
      refuses(cut, 'OUT_OF_BOUNDS', () => cut[`read${type}`]());
    }
  });
}

test('any non-zero byte reads as true, and as not null', () => {
  const buffer = ActiveMQBuffer.wrap(hex('02 7f00000005'));
  assert.equal([buffer.readBoolean(), buffer.readNullableInt()], [true, 5]);
});

test('every string encoding keeps any UTF-16 units, lone surrogates too', () => {
  const edges = fc.constantFrom(0, 0x7f, 0x80, 0x7ff, 0x800, 0xd83d, 0xde00, 0xfeff, 0xfffd);
  const units = [fc.nat(0x7f), fc.nat(0xd7ff), fc.oneof(edges, fc.nat(0xffff))];
  const codes = fc.oneof(...units.map((unit) => fc.array(unit, { maxLength: 200, size: 'max' })));
  const property = fc.property(codes, (list) => {
    const text = String.fromCharCode(...list);
    const buffer = ActiveMQBuffer.dynamic(0)
      .writeString(text)
      .writeUTF(SimpleString.of(text))
      .writeName(text);
    buffer.writeSimpleString(text).writeNullableSimpleString(text);
    const readers = ['String', 'UTF', 'Name', 'SimpleText', 'NullableSimpleText'];
    for (const type of readers) assert.is(buffer[`read${type}`](), text);
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test('names that share a cache slot are never confused', () => {
  const names = ['ab-middle-yz', 'aB-middle-yz', 'a\u0162-middle-yz', '\u0161b-middle-yz', 'a', '\u0161'];
  const sequence = names.flatMap((name) => names.flatMap((other) => [name, other]));
  const buffer = ActiveMQBuffer.dynamic();
  for (const name of sequence) buffer.writeName(name);
  assert.equal(
    sequence.map(() => buffer.readName()),
    sequence,
  );
});

test('no run of similar names makes the cache give a wrong one', () => {
  const name = fc.string({ unit: fc.constantFrom('a', 'b', '\u0161'), maxLength: 14, size: 'max' });
  const property = fc.property(fc.array(name, { minLength: 200, maxLength: 200 }), (sequence) => {
    const buffer = ActiveMQBuffer.dynamic();
    for (const each of sequence) buffer.writeName(each).writeName(each);
    for (const each of sequence) assert.equal([buffer.readName(), buffer.readName()], [each, each]);
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});

test('a malformed or oversized string is refused before anything is allocated', () => {
  for (const [type, digits, code] of [
    ['SimpleString', '7fffffff 00', 'OUT_OF_BOUNDS'],
    ['SimpleString', 'ffffffff', 'MALFORMED_STRING'],
    ['NullableSimpleString', '01 fffffffe', 'MALFORMED_STRING'],
    ['SimpleText', '00000001 61', 'MALFORMED_STRING'],
    ['NullableSimpleText', '01 00000001 61', 'MALFORMED_STRING'],
    ['Name', 'ffffffff 610062', 'MALFORMED_STRING'],
    ['String', '80000000', 'MALFORMED_STRING'],
    ['NullableString', '01 00000009 0001 61', 'MALFORMED_STRING'],
    ['UTF', '0001 80', 'MALFORMED_STRING'],
    ['UTF', '0002 e282 ac', 'MALFORMED_STRING'],
    ['UTF', '0002 c341', 'MALFORMED_STRING'],
    ['UTF', `0044 ${'61'.repeat(64)} f09f9982`, 'MALFORMED_STRING'],
    ['Line', '0061 0062', 'OUT_OF_BOUNDS'],
  ] as const) {
    const buffer = ActiveMQBuffer.wrap(hex(digits));
    refuses(buffer, code, () => buffer[`read${type}`]());
  }
});

test('a bad value writes no marker and no length', () => {
  const buffer = ActiveMQBuffer.dynamic(16);
  refuses(buffer, 'VALUE_OUT_OF_RANGE', () => buffer.writeUTF('€'.repeat(21846)));
  refuses(buffer, 'VALUE_OUT_OF_RANGE', () => buffer.writeNullableInt(2 ** 31));
  refuses(buffer, 'VALUE_OUT_OF_RANGE', () => buffer.writeNullableLong(2n ** 63n));
  refuses(buffer, 'VALUE_OUT_OF_RANGE', () => buffer.writeNullableBoolean(1 as never));
  for (const type of ['String', 'NullableString', 'SimpleString', 'NullableSimpleString', 'UTF']) {
    refuses(buffer, 'INVALID_ARGUMENT', () => buffer[`write${type}`](17));
  }
});

test('views and copies are ActiveMQBuffers', () => {
  const buffer = ActiveMQBuffer.dynamic().writeInt(1);
  const derived = [
    buffer.slice(),
    buffer.duplicate(),
    buffer.copy(),
    buffer.readSlice(1),
    buffer.readBytes(1),
  ];
  for (const view of derived) assert.is(hexOf(view.clear().writeNullableInt(undefined)), '00');
});

test.run();
