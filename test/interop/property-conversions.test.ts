import * as assert from 'uvu/assert';
import {
  ActiveMQBuffer,
  SimpleString,
  TypedProperties,
  type ValueInput,
  type ValueType,
} from '../../codec/index.js';
import { outputOf } from '../support/command.js';
import { interopSuite } from '../support/interop-suite.js';
import { javaCommand } from '../support/java.js';

const test = interopSuite("the converting getters, beside Java's");

const GETTERS = 'Boolean Byte Short Int Long Float Double Char Bytes SimpleString'
  .split(' ')
  .map((type) => `get${type}Property`);
const FRACTIONS = [
  0,
  -0,
  2,
  -1.5,
  0.1,
  1 / 3,
  0.001,
  0.00099,
  9_999_999,
  1e7,
  1.25e30,
  1.4e-45,
  NaN,
  -Infinity,
];
const VALUES: Record<ValueType, ValueInput[]> = {
  null: [null],
  boolean: [true, false],
  byte: [-128, 5],
  short: [5, 32_767],
  int: [5, -(2 ** 31)],
  long: [5n, 2n ** 63n - 1n],
  float: FRACTIONS,
  double: [...FRACTIONS, Number.MIN_VALUE, Number.MAX_VALUE],
  char: ['5'],
  bytes: [Buffer.of(5)],
  string: [
    ...[
      '',
      ' ',
      '5',
      '+5',
      '-0',
      '007',
      ' 5',
      '5\n',
      '\u00a05',
      '5L',
      '0x10',
      '1_0',
      '-',
      'true',
      'TRUE',
      ' true',
      'yes',
    ],
    ...['127', '128', '-129', '32768', '2147483648', '-9223372036854775808', '9223372036854775808'],
    ...[
      '5.',
      '.5',
      '.',
      '1e3',
      '1e',
      '1.5f',
      '2D',
      '1e400',
      '1e-60',
      'NaN',
      'nan',
      '-Infinity',
      'Infinityf',
      '0x1.8p1',
      '-0X.8P-1f',
      '0xp1',
    ],
  ],
};

function outcomeOf(properties: TypedProperties, getter: string): string {
  let value;
  try {
    value = properties[getter]('p');
  } catch (error) {
    assert.is(error.code, 'INVALID_VALUE');
    return 'throws';
  }
  if (/Float|Double/.test(getter))
    return Number.isNaN(value)
      ? '7ff8000000000000'
      : ActiveMQBuffer.fixed(8).writeDouble(value).readableView().toString('hex');
  if (value instanceof SimpleString) return value.getData().toString('hex');
  return Buffer.isBuffer(value) ? value.toString('hex') : String(value);
}

function hexOf(properties: TypedProperties): string {
  const buffer = ActiveMQBuffer.dynamic();
  properties.encode(buffer);
  return buffer.readableView().toString('hex');
}

test('each getter gives or refuses what Java does, for every type', async () => {
  const sets = Object.entries(VALUES).flatMap(([type, values]) =>
    values.map((value) => new TypedProperties().set('p', value, type as ValueType)),
  );
  sets.push(new TypedProperties());
  const { command, args } = await javaCommand('PropertyConversions', GETTERS);
  const lines = (await outputOf([command, ...args], { input: sets.map(hexOf).join('\n') })).split('\n');
  for (const [index, set] of sets.entries()) {
    assert.equal(
      GETTERS.map((getter) => outcomeOf(set, getter)),
      lines[index].split('\t'),
      JSON.stringify(set),
    );
  }
});

test.run();
