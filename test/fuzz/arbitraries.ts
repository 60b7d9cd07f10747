// Random values that follow the packet declarations.
import fc from 'fast-check';
import {
  BodyType,
  BROKER_TO_BROKER_CODES,
  CoreMessage,
  PACKETS,
  PROTOCOL_VERSIONS,
  toInt64,
  TypedProperties,
  typedValue,
  writeBody,
} from '../../codec/index.js';
import type { Body, Field, Fields, Packet, ValueInput, ValueType } from '../../codec/index.js';

const unit = fc
  .oneof(
    fc.integer({ min: 0, max: 0x7f }),
    fc.integer({ min: 0, max: 0xffff }),
    fc.constantFrom(0xd800, 0xdfff),
  )
  .map((code) => String.fromCharCode(code));
const text = fc.oneof(
  { weight: 30, arbitrary: fc.string({ unit, maxLength: 12 }) },
  { weight: 8, arbitrary: fc.constantFrom('', '0', '1', '__proto__', 'constructor', 'NaN', '-0') },
  { weight: 1, arbitrary: fc.tuple(unit, fc.constantFrom(60, 4094, 4095)).map(([one, n]) => one.repeat(n)) },
);
const bytes = fc.uint8Array({ maxLength: 20 }).map((array) => Buffer.from(array));
const byte = fc.integer({ min: -128, max: 127 });
const long = fc.oneof(
  fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }),
  fc.constantFrom(0n, -1n, 2n ** 53n - 1n, 2n ** 53n, -(2n ** 53n)),
);
const int64 = long.map(toInt64);
const special = fc.constantFrom(NaN, -0, Infinity, -Infinity);

const VALUES: Record<ValueType, fc.Arbitrary<ValueInput>> = {
  null: fc.constant(null),
  boolean: fc.boolean(),
  byte,
  bytes,
  short: fc.integer({ min: -32768, max: 32767 }),
  int: fc.integer(),
  long,
  float: fc.oneof(fc.float(), special),
  double: fc.oneof(fc.double(), special),
  string: text,
  char: unit,
};
const typed = fc.oneof(
  ...Object.entries(VALUES).map(([type, values]) =>
    values.map((value) => typedValue(value, type as ValueType)),
  ),
);

const properties = fc
  .tuple(fc.array(fc.tuple(text, typed), { maxLength: 6 }), fc.boolean())
  .map(([entries, present]) => {
    const made = new TypedProperties();
    for (const [name, { type, value }] of entries) made.append(name, value, type);
    made.presentWhenEmpty = present;
    return made;
  });

const body = fc.oneof(
  ...Object.entries({
    empty: fc.constant(undefined),
    text: fc.option(text),
    bytes,
    map: properties,
    stream: fc.array(typed, { maxLength: 6 }),
    object: fc.option(bytes),
    embedded: bytes,
  }).map(([type, values]) => values.map((value: unknown) => ({ type, value }) as Body)),
);

const headers = fc.record({
  id: int64,
  address: fc.option(text),
  userId: fc.option(fc.uint8Array({ minLength: 16, maxLength: 16 }).map((array) => Buffer.from(array))),
  durable: fc.boolean(),
  expiration: int64,
  timestamp: int64,
  priority: byte,
  properties,
});

/** Now and then the type says something other than what the body holds. */
const wrongType = fc.oneof(
  fc.constant(undefined),
  fc.constant(undefined),
  fc.constantFrom(...Object.values(BodyType), 99),
);

function messages(bodies: fc.Arbitrary<Body>): fc.Arbitrary<CoreMessage> {
  return fc.tuple(headers, bodies, wrongType).map(([values, content, type]) => {
    const made = Object.assign(new CoreMessage(), values);
    writeBody(made, content);
    made.type = type ?? made.type;
    return made;
  });
}

export const message = messages(body);

function valuesOf({ shape }: Field): fc.Arbitrary<unknown> {
  switch (shape.kind) {
    case 'boolean':
    case 'int':
    case 'bytes':
      return VALUES[shape.kind];
    case 'long':
      return int64;
    case 'String':
    case 'SimpleString':
      return text;
    case 'enum':
      return fc.oneof(fc.constantFrom(...Object.values(shape.names)), byte);
    case 'message':
      return message;
    case 'messageHeaders':
      return messages(fc.constant({ type: 'empty' }));
    case 'nullable':
      return fc.option(valuesOf(shape.of));
    case 'list':
      return fc.array(valuesOf(shape.of), { maxLength: 3 });
    case 'struct':
      return recordOf(shape.fields);
    case 'variant':
      return fc.oneof(
        ...Object.entries(shape.cases).map(([type, { field }]) =>
          valuesOf(field).map((value) => ({ type, value })),
        ),
      );
  }
}

function recordOf(fields: Fields): fc.Arbitrary<object> {
  const model = Object.fromEntries(Object.entries(fields).map(([name, field]) => [name, valuesOf(field)]));
  return fc.record(model).map((values) => {
    const isOnWire = ([name]: [string, unknown]): boolean => values[fields[name].unless ?? ''] !== true;
    return Object.fromEntries(Object.entries(values).filter(isOnWire));
  });
}

/** Any packet that `version` can carry: it may stop before an optional extension, or go on past the last. */
function packetsOf(version: number): fc.Arbitrary<Packet> {
  const declared = [...PACKETS].map(([name, { fields, extensions }]) => {
    const known = extensions.filter(({ since }) => since <= version);
    const parts = fc.tuple(...[fields, ...known.map((extension) => extension.fields)].map(recordOf));
    const count = fc.integer({
      min: known.findLastIndex(({ required }) => required) + 1,
      max: known.length + 1,
    });
    const arbitrary = fc.tuple(int64, parts, count, byte).map(([channel, values, kept, extra]) => {
      const trailing = kept > known.length ? { trailing: Buffer.of(extra) } : {};
      return Object.assign({ packet: name, channel }, ...values.slice(0, kept + 1), trailing);
    });
    return { arbitrary, weight: 'message' in fields ? 8 : 1 };
  });
  const code = fc.constantFrom(...BROKER_TO_BROKER_CODES, 0, -128);
  const opaque = fc.record({ packet: fc.constant('Opaque'), channel: int64, code, payload: bytes });
  return fc.oneof(...declared, { arbitrary: opaque, weight: 2 });
}

export interface Stream {
  version: number;
  packets: Packet[];
}

export const stream: fc.Arbitrary<Stream> = fc.oneof(
  ...[...PROTOCOL_VERSIONS.keys()].map((version) =>
    fc.record({
      version: fc.constant(version),
      packets: fc.array(packetsOf(version), { minLength: 1, maxLength: 3 }),
    }),
  ),
);
