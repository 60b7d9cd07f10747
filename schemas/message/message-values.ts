import type { TypedValue, Value, ValueType } from '../../codec/index.js';
import { fieldError } from '../json/errors.js';
import type { Path } from '../json/errors.js';
import { exactInteger, jsonString, LosslessNumber } from '../json/json.js';
import { TextBuilder } from '../json/text-builder.js';
import { describeValue, shortestFloat } from '../json/values.js';

const INTEGER_BITS = { byte: 8, short: 16, int: 32, long: 64 } as const;
const MAX_SAFE_LONG = BigInt(Number.MAX_SAFE_INTEGER);
const DECIMAL = /^-?\d{1,20}$/;
/** The floating-point values that JSON has no number for, or that its serialisers do not keep. */
const NAMED_FLOATS = new Set(['NaN', 'Infinity', '-Infinity', '-0']);

const EXPECTED: Record<ValueType, string> = {
  null: 'null',
  boolean: 'a boolean',
  byte: 'a byte (a whole number from -128 to 127)',
  short: 'a short (a whole number from -32768 to 32767)',
  int: 'an int (a whole number that fits 32 bits)',
  long: 'a long (a whole number that fits 64 bits, or its digits as a string)',
  float: 'a float (a number up to 3.4e38, "NaN", "Infinity" or "-Infinity")',
  double: 'a double (a number up to 1.8e308, "NaN", "Infinity" or "-Infinity")',
  char: 'a char (a string of one UTF-16 unit)',
  string: 'a string',
  bytes: 'base64 (standard alphabet, padded, no line breaks)',
};

/** Standard, padded base64 only: Node's decoder skips whatever it does not understand. */
export function decodeBase64(text: string, path: Path): Buffer {
  return valueFromJson(text, 'bytes', path).value as Buffer;
}

/** Converts a value from `parseJson` to the named Core type, or to its default one. `key` ends its path. */
export function valueFromJson(
  json: unknown,
  named: ValueType | undefined,
  path: Path,
  key?: string | number,
): TypedValue {
  // As in Java, a null string or byte array has no type of its own.
  const isNull = json === null && (named === undefined || named === 'string' || named === 'bytes');
  const type = isNull ? 'null' : (named ?? defaultType(json));
  const value = type && convert(json, type);
  if (value !== undefined) return { type, value } as TypedValue;
  const expected = type ? EXPECTED[type] : 'a string, number, boolean or null';
  const problem = `expected ${expected}, found ${describeValue(json)}`;
  throw fieldError('INVALID_FIELD', key === undefined ? path : [...path, key], problem);
}

function defaultType(json: unknown): ValueType | undefined {
  if (typeof json === 'string') return 'string';
  if (typeof json === 'boolean') return 'boolean';
  if (typeof json === 'number')
    return (json | 0) === json ? 'int' : Number.isInteger(json) ? 'long' : 'double';
  if (json instanceof LosslessNumber) return /[.e]|^-0$/i.test(json.value) ? 'double' : 'long';
  return undefined;
}

function convert(json: unknown, type: ValueType): Value | undefined {
  switch (type) {
    case 'null':
      return null;
    case 'string':
    case 'boolean':
      return typeof json === type ? (json as string | boolean) : undefined;
    case 'char':
      return typeof json === 'string' && json.length === 1 ? json : undefined;
    case 'bytes': {
      if (typeof json !== 'string') return undefined;
      const bytes = Buffer.from(json, 'base64');
      return bytes.toString('base64') === json ? bytes : undefined;
    }
    case 'float':
    case 'double':
      return toFloatingPoint(json, type);
    default:
      return toInteger(json, type);
  }
}

function toFloatingPoint(json: unknown, type: 'float' | 'double'): number | undefined {
  if (typeof json === 'string') return NAMED_FLOATS.has(json) ? Number(json) : undefined;
  const number = json instanceof LosslessNumber ? Number(json.value) : json;
  if (typeof number !== 'number') return undefined;
  const rounded = type === 'float' ? Math.fround(number) : number;
  return Number.isFinite(rounded) ? rounded : undefined;
}

function toInteger(json: unknown, type: keyof typeof INTEGER_BITS): number | bigint | undefined {
  if (type === 'int' && typeof json === 'number') return (json | 0) === json ? json : undefined;
  let integer: bigint | undefined;
  if (typeof json === 'number' || json instanceof LosslessNumber) integer = exactInteger(json);
  else if (type === 'long' && typeof json === 'string' && DECIMAL.test(json)) integer = BigInt(json);
  if (integer === undefined || BigInt.asIntN(INTEGER_BITS[type], integer) !== integer) return undefined;
  return type === 'long' ? integer : Number(integer);
}

/** The JSON text of a value. */
export function valueToJson({ type, value }: TypedValue): string {
  switch (type) {
    case 'string':
    case 'char':
      return jsonString(value);
    case 'bytes':
      return `"${value.toString('base64')}"`;
    case 'long':
      return isSafeLong(value) ? String(value) : `"${value}"`;
    case 'float':
    case 'double':
      if (Object.is(value, -0)) return '"-0"';
      if (!Number.isFinite(value)) return `"${value}"`;
      return String(type === 'float' ? shortestFloat(value) : value);
    default:
      return String(value);
  }
}

/** Whether the value's JSON needs its type named, even after a caller has parsed and written it again. */
export function needsType({ type, value }: TypedValue): boolean {
  switch (type) {
    case 'string':
    case 'int':
    case 'boolean':
    case 'null':
      return false;
    case 'long':
      return !isSafeLong(value) || BigInt.asIntN(32, value) === value;
    case 'double':
      return !Number.isFinite(value) || Number.isInteger(value);
    default:
      return true;
  }
}

function isSafeLong(value: bigint): boolean {
  return value <= MAX_SAFE_LONG && value >= -MAX_SAFE_LONG;
}

const MAX_CACHED_KEYS = 1024;
const MAX_CACHED_KEY_LENGTH = 64;
const cachedKeys = new Map<string, string>();

/** A name in quotes, with its colon. The same few names come in message after message. */
function keyOf(name: string): string {
  let key = cachedKeys.get(name);
  if (key !== undefined) return key;
  // Joined, since concatenation would leave pieces to be joined again at each use.
  key = [JSON.stringify(name), ':'].join('');
  if (cachedKeys.size >= MAX_CACHED_KEYS) cachedKeys.clear();
  if (name.length <= MAX_CACHED_KEY_LENGTH) cachedKeys.set(name, key);
  return key;
}

/** Gathers named values into the members of two JSON objects: the values, and the types that need naming. */
export class JsonMembers {
  readonly #values = new TextBuilder(',');
  #types: TextBuilder | undefined;

  get values(): string {
    return this.#values.toString();
  }

  get types(): string {
    return this.#types?.toString() ?? '';
  }

  add(name: string, typed: TypedValue): void {
    const key = keyOf(name);
    this.#values.add(key + valueToJson(typed));
    if (needsType(typed)) (this.#types ??= new TextBuilder(',')).add(`${key}"${typed.type}"`);
  }
}
