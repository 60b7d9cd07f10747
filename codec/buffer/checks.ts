import { BufferError, describeArgument, valueOutOfRange } from './errors.js';

/** The largest capacity of any buffer: Java's `Integer.MAX_VALUE`. */
export const MAX_CAPACITY = 0x7fffffff;

/** Whether `value` is a whole number from 0 to MAX_CAPACITY. */
export function isSize(value: number): boolean {
  return typeof value === 'number' && (value & MAX_CAPACITY) === value;
}

export function checkSize(name: string, value: number, max = MAX_CAPACITY, min = 0): number {
  if (isSize(value) && value >= min && value <= max) return value;
  throw new BufferError(
    'OUT_OF_BOUNDS',
    `${name} must be a whole number from ${min} to ${max}, got ${describeArgument(value)}`,
  );
}

export function checkRange(index: number, length: number, capacity: number): void {
  if (!isSize(index) || !isSize(length) || index + length > capacity) throw badRange(index, length, capacity);
}

export function badRange(index: number, length: number, capacity: number): BufferError {
  const range = `Index ${describeArgument(index)} with length ${describeArgument(length)}`;
  return new BufferError('OUT_OF_BOUNDS', `${range} is outside 0..${capacity}`);
}

function isInt(value: number): boolean {
  return typeof value === 'number' && (value | 0) === value;
}

// Netty takes an int for the narrow widths, so both -1 and 0xff are common spellings of one byte.

export function checkByte(value: number): void {
  if (!isInt(value) || value < -0x80 || value > 0xff) throw valueOutOfRange('a byte (-128 to 255)', value);
}

export function checkShort(value: number): void {
  if (!isInt(value) || value < -0x8000 || value > 0xffff) {
    throw valueOutOfRange('a short (-32768 to 65535)', value);
  }
}

export function checkMedium(value: number): void {
  if (!isInt(value) || value < -0x800000 || value > 0xffffff) {
    throw valueOutOfRange('a 24-bit integer (-8388608 to 16777215)', value);
  }
}

export function checkInt(value: number): void {
  if (!isInt(value)) throw valueOutOfRange('an int (-2147483648 to 2147483647)', value);
}

export function checkBoolean(value: boolean): void {
  if (typeof value !== 'boolean') throw valueOutOfRange('a boolean', value);
}

/** The int that has the same bits as an unsigned 32-bit value. */
export function unsignedIntBits(value: number): number {
  if (typeof value !== 'number' || value >>> 0 !== value) {
    throw valueOutOfRange('an unsigned int (0 to 4294967295)', value);
  }
  return value | 0;
}

export function charCode(char: string): number {
  if (typeof char !== 'string' || char.length !== 1) {
    throw valueOutOfRange('a char (a string of one UTF-16 unit)', char);
  }
  return char.charCodeAt(0);
}
