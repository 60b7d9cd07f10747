import { floatToBits } from '../buffer/bits.js';
import { asBuffer } from '../buffer/bytes.js';
import type { Views } from '../buffer/memory.js';
import { CodecError } from '../errors.js';
import { putBytes, putDouble, putLong, putText } from './put.js';
import type { ReadCursor } from './read-cursor.js';

interface ValueOfType {
  null: null;
  boolean: boolean;
  byte: number;
  bytes: Buffer;
  short: number;
  int: number;
  long: bigint;
  float: number;
  double: number;
  string: string;
  char: string;
}

export type ValueType = keyof ValueOfType;
export type Value = ValueOfType[ValueType];
export type ValueInput = Value | Uint8Array;

/** A value with its Core type, as held by properties and by map and stream bodies. */
export type TypedValue = { [Type in ValueType]: { type: Type; value: ValueOfType[Type] } }[ValueType];

export const TYPE_TAGS = {
  null: 0,
  boolean: 2,
  byte: 3,
  bytes: 4,
  short: 5,
  int: 6,
  long: 7,
  float: 8,
  double: 9,
  string: 10,
  char: 11,
} as const satisfies Record<ValueType, number>;

const TYPE_OF_TAG: (ValueType | undefined)[] = [];
for (const [type, tag] of Object.entries(TYPE_TAGS)) TYPE_OF_TAG[tag] = type as ValueType;

/** The type a value gets when none is named. A whole number is an int, or a long past 32 bits. */
export function inferType(value: ValueInput): ValueType {
  if (typeof value === 'string') return 'string';
  if (typeof value === 'boolean') return 'boolean';
  if (typeof value === 'bigint') return 'long';
  if (typeof value !== 'number') return value === null ? 'null' : 'bytes';
  if (Object.is(value | 0, value)) return 'int';
  return value !== 0 && Number.isSafeInteger(value) ? 'long' : 'double';
}

/** The value as `type` holds it, or undefined if it does not fit. Only a float is ever rounded. */
function fit(value: ValueInput, type: ValueType): Value | undefined {
  switch (type) {
    case 'string':
      return typeof value === 'string' ? value : undefined;
    case 'int':
      return fitInteger(value, 0x80000000);
    case 'double':
      return typeof value === 'number' ? value : undefined;
    case 'boolean':
      return typeof value === 'boolean' ? value : undefined;
    case 'long':
      if (typeof value === 'bigint') return BigInt.asIntN(64, value) === value ? value : undefined;
      return typeof value === 'number' && Number.isSafeInteger(value) ? BigInt(value) : undefined;
    case 'byte':
      return fitInteger(value, 0x80);
    case 'short':
      return fitInteger(value, 0x8000);
    case 'float':
      if (typeof value !== 'number') return undefined;
      return Number.isFinite(Math.fround(value)) === Number.isFinite(value) ? Math.fround(value) : undefined;
    case 'char':
      return typeof value === 'string' && value.length === 1 ? value : undefined;
    case 'bytes':
      return value instanceof Uint8Array ? asBuffer(value) : undefined;
    case 'null':
      return value === null ? null : undefined;
  }
}

function fitInteger(value: ValueInput, bound: number): number | undefined {
  return typeof value === 'number' && Number.isInteger(value) && value >= -bound && value < bound
    ? value | 0
    : undefined;
}

/** Checks a value against its type, so that writing it cannot fail. `name` is for the error. */
export function checkValue(value: ValueInput, type: ValueType, name: string): Value {
  const fitted = fit(value, type);
  if (fitted !== undefined) return fitted;
  const given = typeof value === 'number' || typeof value === 'bigint' ? value : `a ${typeof value} value`;
  throw new CodecError('INVALID_VALUE', `${JSON.stringify(name)}: ${String(given)} is not a valid ${type}`);
}

export function typedValue(value: ValueInput, type: ValueType = inferType(value)): TypedValue {
  return { type, value: checkValue(value, type, 'value') } as TypedValue;
}

export function readValueType(cursor: ReadCursor): ValueType {
  const tag = cursor.byte();
  const type = TYPE_OF_TAG[tag];
  if (type === undefined) throw new CodecError('MALFORMED', `unknown type tag ${tag}`);
  return type;
}

/** Reads what follows a type tag in typed properties. */
export function readValue(cursor: ReadCursor, type: ValueType): Value {
  switch (type) {
    case 'string':
      return cursor.text();
    case 'byte':
      return cursor.byte();
    case 'int':
      return cursor.int();
    case 'boolean':
      return cursor.byte() !== 0;
    case 'double':
      return cursor.double();
    case 'long':
      return cursor.long();
    case 'float':
      return cursor.float();
    case 'short':
      return cursor.short();
    case 'char':
      return String.fromCharCode(cursor.short());
    case 'bytes':
      return cursor.raw(cursor.int());
    case 'null':
      return null;
  }
}

/** The size of a tag and its value as typed properties hold them. */
export function typedValueBytes({ type, value }: TypedValue): number {
  switch (type) {
    case 'string':
      return 5 + 2 * value.length;
    case 'boolean':
    case 'byte':
      return 2;
    case 'int':
    case 'float':
      return 5;
    case 'double':
    case 'long':
      return 9;
    case 'short':
    case 'char':
      return 3;
    case 'bytes':
      return 5 + value.length;
    case 'null':
      return 1;
  }
}

/** Writes a tag and its checked value as typed properties hold them. */
export function putTypedValue(views: Views, start: number, { type, value }: TypedValue): number {
  const { numbers } = views;
  const at = start + 1;
  switch (type) {
    case 'string':
      numbers.setInt8(start, TYPE_TAGS.string);
      return putText(views, at, value);
    case 'byte':
      numbers.setInt8(start, TYPE_TAGS.byte);
      numbers.setInt8(at, value);
      return at + 1;
    case 'int':
      numbers.setInt8(start, TYPE_TAGS.int);
      numbers.setInt32(at, value);
      return at + 4;
    case 'boolean':
      numbers.setInt8(start, TYPE_TAGS.boolean);
      // Java writes these through Netty, where true is 01 and not ActiveMQBuffer's ff.
      numbers.setInt8(at, value ? 1 : 0);
      return at + 1;
    case 'double':
      numbers.setInt8(start, TYPE_TAGS.double);
      return putDouble(views, at, value);
    case 'long':
      numbers.setInt8(start, TYPE_TAGS.long);
      return putLong(views, at, value);
    case 'float':
      numbers.setInt8(start, TYPE_TAGS.float);
      numbers.setInt32(at, floatToBits(value));
      return at + 4;
    case 'short':
    case 'char':
      numbers.setInt8(start, TYPE_TAGS[type]);
      numbers.setInt16(at, type === 'char' ? value.charCodeAt(0) : value);
      return at + 2;
    case 'bytes':
      numbers.setInt8(start, TYPE_TAGS.bytes);
      numbers.setInt32(at, value.length);
      return putBytes(views, at + 4, value);
    case 'null':
      numbers.setInt8(start, TYPE_TAGS.null);
      return at;
  }
}

/** Two bytes on the wire can become an object, so a limit on bytes alone would not protect the heap. */
export const MAX_ITEMS = 1_000_000;

export function checkItemCount(count: number): number {
  if (count <= MAX_ITEMS) return count;
  throw new CodecError('MALFORMED', `${count} items are over the limit of ${MAX_ITEMS}`);
}

/** Refuses a count that the remaining bytes could not hold. */
export function checkCount(count: number, minItemBytes: number, readableBytes: number): number {
  if (count < 0 || count * minItemBytes > readableBytes) {
    throw new CodecError('MALFORMED', `a count of ${count} does not fit in ${readableBytes} bytes`);
  }
  return checkItemCount(count);
}
