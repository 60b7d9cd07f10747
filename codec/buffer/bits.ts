import { valueOutOfRange } from './errors.js';

/** Shared by every buffer, because a DataView of its own would triple the cost of making one. */
const scratch = new DataView(new ArrayBuffer(8));

// Java's floatToIntBits and doubleToLongBits write these; the bits of a JavaScript NaN vary.
const FLOAT_NAN = 0x7fc00000;
const DOUBLE_NAN_HIGH = 0x7ff80000;

export function swap16(value: number): number {
  return ((value << 24) >> 16) | ((value >> 8) & 0xff);
}

export function swap24(value: number): number {
  return swap32(value) >> 8;
}

export function swap32(value: number): number {
  return (value << 24) | ((value & 0xff00) << 8) | ((value >> 8) & 0xff00) | (value >>> 24);
}

export function floatFromBits(bits: number): number {
  scratch.setInt32(0, bits);
  return scratch.getFloat32(0);
}

/** Rounds to the nearest float, but never from a finite number to infinity. */
export function floatToBits(value: number): number {
  if (typeof value !== 'number' || (Number.isFinite(value) && !Number.isFinite(Math.fround(value)))) {
    throw valueOutOfRange('a float (at most 3.4028235e38 in size)', value);
  }
  if (Number.isNaN(value)) return FLOAT_NAN;
  scratch.setFloat32(0, value);
  return scratch.getInt32(0);
}

export function doubleFromBits(high: number, low: number): number {
  scratch.setInt32(0, high);
  scratch.setInt32(4, low);
  return scratch.getFloat64(0);
}

export function doubleHigh(value: number): number {
  if (typeof value !== 'number') throw valueOutOfRange('a double', value);
  if (Number.isNaN(value)) return DOUBLE_NAN_HIGH;
  scratch.setFloat64(0, value);
  return scratch.getInt32(0);
}

export function doubleLow(value: number): number {
  if (Number.isNaN(value)) return 0;
  scratch.setFloat64(0, value);
  return scratch.getInt32(4);
}
