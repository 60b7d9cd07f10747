import { CodecError } from '../errors.js';
import type { ActiveMQBuffer } from './active-mq-buffer.js';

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
  switch (typeof value) {
    case 'string':
      return 'string';
    case 'boolean':
      return 'boolean';
    case 'bigint':
      return 'long';
    case 'number':
      if (Object.is(value | 0, value)) return 'int';
      return value !== 0 && Number.isSafeInteger(value) ? 'long' : 'double';
    default:
      return value === null ? 'null' : 'bytes';
  }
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
    ? value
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

export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

export function readValueType(buffer: ActiveMQBuffer): ValueType {
  const tag = buffer.readByte();
  const type = TYPE_OF_TAG[tag];
  if (type === undefined) throw new CodecError('MALFORMED', `unknown type tag ${tag}`);
  return type;
}

/** Reads what follows a type tag in typed properties. */
export function readValue(buffer: ActiveMQBuffer, type: ValueType): Value {
  switch (type) {
    case 'string':
      return buffer.readSimpleText();
    case 'byte':
      return buffer.readByte();
    case 'int':
      return buffer.readInt();
    case 'long':
      return buffer.readLong();
    case 'boolean':
      return buffer.readBoolean();
    case 'double':
      return buffer.readDouble();
    case 'float':
      return buffer.readFloat();
    case 'short':
      return buffer.readShort();
    case 'char':
      return buffer.readChar();
    case 'bytes':
      return buffer.readBuffer(buffer.readInt());
    case 'null':
      return null;
  }
}

/** Writes a tag and its value as typed properties hold them. */
export function writeTypedValue(buffer: ActiveMQBuffer, typed: TypedValue): void {
  switch (typed.type) {
    case 'string':
      buffer.writeByte(TYPE_TAGS.string).writeSimpleString(typed.value);
      break;
    case 'byte':
      buffer.writeByte(TYPE_TAGS.byte).writeByte(typed.value);
      break;
    case 'int':
      buffer.writeByte(TYPE_TAGS.int).writeInt(typed.value);
      break;
    case 'long':
      buffer.writeByte(TYPE_TAGS.long).writeLong(typed.value);
      break;
    case 'boolean':
      // Java writes these through Netty, where true is 01 and not ActiveMQBuffer's ff.
      buffer.writeByte(TYPE_TAGS.boolean).writeByte(typed.value ? 1 : 0);
      break;
    case 'double':
      buffer.writeByte(TYPE_TAGS.double).writeDouble(typed.value);
      break;
    case 'float':
      buffer.writeByte(TYPE_TAGS.float).writeFloat(typed.value);
      break;
    case 'short':
      buffer.writeByte(TYPE_TAGS.short).writeShort(typed.value);
      break;
    case 'char':
      buffer.writeByte(TYPE_TAGS.char).writeChar(typed.value);
      break;
    case 'bytes':
      buffer.writeByte(TYPE_TAGS.bytes).writeInt(typed.value.length).writeBytes(typed.value);
      break;
    case 'null':
      buffer.writeByte(TYPE_TAGS.null);
  }
}

/** Two bytes on the wire can become an object, so a limit on bytes alone would not protect the heap. */
export const MAX_ITEMS = 1_000_000;

export function checkItemCount(count: number): number {
  if (count <= MAX_ITEMS) return count;
  throw new CodecError('MALFORMED', `${count} items are over the limit of ${MAX_ITEMS}`);
}

/** Reads an int32 count, and refuses one that the remaining bytes could not hold. */
export function readCount(buffer: ActiveMQBuffer, minItemBytes: number): number {
  const count = buffer.readInt();
  if (count < 0 || count * minItemBytes > buffer.readableBytes) {
    throw new CodecError('MALFORMED', `a count of ${count} does not fit in ${buffer.readableBytes} bytes`);
  }
  return checkItemCount(count);
}
