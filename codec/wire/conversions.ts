import { CodecError } from '../errors.js';
import type { TypedValue, ValueType } from './typed-value.js';

/** Java's rules for reading a property as another type. A missing property counts as null. */
type Source = TypedValue | undefined;

const WHOLE_BITS = { byte: 8, short: 16, int: 32, long: 64 } as const;
const WHOLE = /^[+-]?\d+$/;
const DECIMAL = /^[+-]?(?:NaN$|Infinity$|(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?[fFdD]?$)/;
const HEXADECIMAL = /^([+-]?)0x(?=\.?[\da-f])([\da-f]*)(?:\.([\da-f]*))?p([+-]?\d+)[fd]?$/i;
/** What Java's `trim` leaves: from the first character above a space to the last. */
const TRIMMED = /[^\0- ](?:.*[^\0- ])?/s;

export function toBoolean(source: Source, name: string): boolean {
  if (source === undefined || source.type === 'null') return false;
  if (source.type === 'boolean') return source.value;
  if (source.type === 'string') return source.value.toLowerCase() === 'true';
  throw cannotRead(source, name, 'boolean');
}

/** From a string, or from a whole number of the same or a narrower type. */
export function toWhole(source: Source, name: string, type: keyof typeof WHOLE_BITS): bigint {
  const bits = WHOLE_BITS[type];
  if (source?.type === 'string' && WHOLE.test(source.value)) {
    const value = Math.abs(Number(source.value)) <= 2 ** 63 ? BigInt(source.value) : undefined;
    if (value !== undefined && BigInt.asIntN(bits, value) === value) return value;
  } else if (source && source.type in WHOLE_BITS && WHOLE_BITS[source.type as typeof type] <= bits) {
    return BigInt(source.value as number | bigint);
  }
  throw cannotRead(source, name, type);
}

/** From a string, a float or the same type. Java does not read a whole number so. */
export function toFraction(source: Source, name: string, type: 'float' | 'double'): number {
  if (source?.type === 'float' || (source?.type === 'double' && type === 'double')) return source.value;
  const value = source?.type === 'string' ? parseFraction(TRIMMED.exec(source.value)?.[0] ?? '') : undefined;
  if (value === undefined) throw cannotRead(source, name, type);
  return type === 'float' ? Math.fround(value) : value;
}

export function toChar(source: Source, name: string): string {
  if (source?.type === 'char') return source.value;
  throw cannotRead(source, name, 'char');
}

export function toBytes(source: Source, name: string): Buffer | null {
  if (source === undefined || source.type === 'null') return null;
  if (source.type === 'bytes') return source.value;
  throw cannotRead(source, name, 'bytes');
}

export function toText(source: Source, name: string): string | null {
  if (source === undefined || source.type === 'null') return null;
  if (source.type === 'bytes') throw cannotRead(source, name, 'string');
  return source.type === 'float' || source.type === 'double'
    ? fractionText(source.value, source.type)
    : String(source.value);
}

/** As Java writes it, with the fewest digits that tell it from its neighbours: `2.0`, `0.001`, `1.0E7`. */
export function fractionText(value: number, type: 'float' | 'double'): string {
  if (!Number.isFinite(value)) return String(value);
  if (value === 0) return Object.is(value, -0) ? '-0.0' : '0.0';
  const round = type === 'float' ? Math.fround : Number;
  let digits = 1;
  while (round(Number(value.toExponential(digits))) !== value) digits++;
  const scientific = value.toExponential(digits);
  const rounded = Number(scientific);
  if (Math.abs(rounded) < 1e-3 || Math.abs(rounded) >= 1e7) return scientific.replace(/e\+?/, 'E');
  return Number.isInteger(rounded) ? rounded.toFixed(1) : String(rounded);
}

function parseFraction(text: string): number | undefined {
  if (DECIMAL.test(text)) return Number.parseFloat(text);
  const [, sign, whole = '', fraction = '', exponent] = HEXADECIMAL.exec(text) ?? [];
  if (exponent === undefined) return undefined;
  const value = (Number.parseInt(whole + fraction, 16) / 16 ** fraction.length) * 2 ** Number(exponent);
  return sign === '-' ? -value : value;
}

function cannotRead(source: Source, name: string, type: ValueType): CodecError {
  const found = source === undefined ? 'is missing' : `holds a ${source.type} value`;
  return new CodecError(
    'INVALID_VALUE',
    `${JSON.stringify(name)} ${found}, and cannot be read as type ${type}`,
  );
}
