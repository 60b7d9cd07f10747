import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { ActiveMQBuffer, inferType, MAX_ITEMS, SimpleString, TypedProperties } from '../../../codec/index.js';

const hasCode = (code: string) => (error) => error.code === code;
const decode = (hex: string) => TypedProperties.decode(ActiveMQBuffer.wrap(Buffer.from(hex, 'hex')));

test('a type is inferred without losing anything', () => {
  const values = [
    0,
    2 ** 31 - 1,
    -(2 ** 31),
    2 ** 31,
    2 ** 53,
    -0,
    0.5,
    NaN,
    1n,
    '',
    true,
    null,
    new Uint8Array(),
  ];
  const types = 'int int int long double double double double long string boolean null bytes';
  assert.is(values.map(inferType).join(' '), types);
});

test('a value that does not fit its type is refused by name, and nothing is set', () => {
  const properties = new TypedProperties();
  const misfits = [
    [128, 'byte'],
    [-32769, 'short'],
    [2 ** 31, 'int'],
    [1.5, 'int'],
    [2n ** 63n, 'long'],
    [2 ** 53, 'long'],
    [1e39, 'float'],
    ['1', 'double'],
    ['😀', 'char'],
    [1, 'string'],
    [0, 'null'],
    [undefined, undefined],
    [{}, undefined],
  ];
  for (const [value, type] of misfits) {
    assert.throws(
      () => properties.set('weight', value, type),
      (error) => error.code === 'INVALID_VALUE' && error.message.includes('"weight"'),
    );
  }
  assert.is(properties.size, 0);
});

for (const count of [3, 40]) {
  test(`among ${count} properties, order is kept and the last of a name wins`, () => {
    const properties = new TypedProperties();
    for (let index = 0; index < count; index++) properties.set(`p${index}`, index);
    const copy = properties.clone();
    properties.set('p1', 'replaced').append('p0', 'repeated');
    assert.equal([...properties][1], { name: 'p1', type: 'string', value: 'replaced' });
    assert.is(properties.get('p0'), 'repeated');
    assert.is(properties.size, count + 1);

    assert.ok(properties.delete('p0'));
    assert.not(properties.has('p0') || properties.delete('p0'));
    assert.is(properties.get('p2'), 2);
    assert.equal([copy.size, copy.get('p0'), copy.get('p1')], [count, 0, 1]);
  });
}

test('__proto__ is a name like any other', () => {
  const properties = TypedProperties.from(JSON.parse('{"__proto__": 1}'));
  assert.is(JSON.stringify(properties.toObject()), '{"__proto__":1}');
  assert.not(properties.has('constructor'));
});

test('a count or length that the bytes cannot hold is refused', () => {
  assert.throws(() => decode('017fffffff'), hasCode('MALFORMED'));
  assert.throws(() => decode('01ffffffff'), hasCode('MALFORMED'));
  assert.throws(() => decode('01000000010000000001'), /unknown type tag 1/);
  assert.throws(() => decode('010000000100000000047fffffff'), /2147483647/);
});

test('more properties than the limit are refused, though the bytes are there', () => {
  const count = MAX_ITEMS + 1;
  const buffer = ActiveMQBuffer.dynamic()
    .writeByte(1)
    .writeInt(count)
    .writeBytes(Buffer.alloc(count * 5));
  assert.throws(() => TypedProperties.decode(buffer), /over the limit/);
});

test('a name or value with an odd byte count reads as Java shows it, and is written back exactly', () => {
  const bytes = Buffer.from('01 00000001 00000003 6b0001 0a 00000001 ff'.replaceAll(' ', ''), 'hex');
  const properties = TypedProperties.decode(ActiveMQBuffer.wrap(bytes));
  assert.equal(properties.toObject(), { k: '' });
  const buffer = ActiveMQBuffer.dynamic();
  properties.encode(buffer);
  assert.equal(buffer.toBuffer(), bytes);
  assert.is(ActiveMQBuffer.wrap(bytes.subarray(5)).readName(), 'k');
});

test('a name is written the same the second time, even one whose bytes spell a NaN or -0', () => {
  const unit = fc.constantFrom('a', '\0', '\u0001', '\u7ff0', '\u7ff8', '\u8000', '\ufff7', '\uffff');
  const name = fc.oneof(
    fc.string({ unit, maxLength: 12 }),
    fc.string({ unit, minLength: 126, maxLength: 130 }),
  );
  const property = fc.property(name, (text) => {
    const expected = ActiveMQBuffer.dynamic().writeByte(1).writeInt(2);
    for (let time = 0; time < 2; time++) expected.writeSimpleString(text).writeByte(0);
    const actual = ActiveMQBuffer.fixed(expected.writerIndex);
    new TypedProperties().append(text, null).append(text, null).encode(actual);
    assert.ok(actual.equals(expected));
  });
  fc.assert(property, { seed: 1, numRuns: 3000 });
});

test('properties are made from a Map or from others, and take SimpleStrings and null strings, as in Java', () => {
  const [name, odd] = [SimpleString.of('a'), SimpleString.of(Buffer.of(98, 0, 7))];
  const original = TypedProperties.from(new Map([['a', 1]])).set('b', 2, 'short');
  const copy = TypedProperties.from(original);
  assert.equal([...copy], [...original]);
  assert.equal([copy.get(name), copy.has(name), copy.set(name, odd).size], [1, true, 2]);
  assert.equal(copy.entry('a'), { name: 'a', type: 'string', value: 'b', oddValueByte: 7 });
  assert.equal([copy.delete(name), copy.size, original.get('a')], [true, 1, 1]);
  for (const type of ['string', 'bytes'] as const)
    assert.is(copy.set('n', null, type).entry('n')?.type, 'null');
  assert.throws(() => copy.set('n', null, 'int'), hasCode('INVALID_VALUE'));
});

test.run();
