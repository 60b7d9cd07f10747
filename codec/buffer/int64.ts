import { endianness } from 'node:os';
import { valueOutOfRange } from './errors.js';

/** A Java long. The canonical form is a number when it is a safe integer, and a bigint otherwise. */
export type Int64 = number | bigint;

const TWO_TO_32 = 0x1_0000_0000;

// Typed arrays convert to and from bigint without the temporary values that shifts allocate.
const whole = new BigInt64Array(1);
const halves = new Int32Array(whole.buffer);
const HIGH = endianness() === 'LE' ? 1 : 0;
const LOW = 1 - HIGH;

/** Checks that `value` is a long, and gives its canonical form. */
export function toInt64(value: Int64): Int64 {
  return int64FromBits(longHigh(value), longLow(value));
}

export function longFromBits(high: number, low: number): bigint {
  halves[HIGH] = high;
  halves[LOW] = low;
  return whole[0] as bigint;
}

export function int64FromBits(high: number, low: number): Int64 {
  if (high === low >> 31) return low;
  const value = high * TWO_TO_32 + (low >>> 0);
  return Number.isSafeInteger(value) ? value : longFromBits(high, low);
}

/** The upper 32 bits. Throws if `value` is not a long, so call it before `longLow`. */
export function longHigh(value: Int64): number {
  return Number.isSafeInteger(value) ? Math.floor((value as number) / TWO_TO_32) | 0 : bigintHigh(value);
}

export function longLow(value: Int64): number {
  if (typeof value === 'number') return value | 0;
  whole[0] = value;
  return halves[LOW] as number;
}

function bigintHigh(value: Int64): number {
  if (typeof value !== 'bigint' || BigInt.asIntN(64, value) !== value) {
    throw valueOutOfRange('a long (a safe integer, or a bigint of 64 signed bits)', value);
  }
  whole[0] = value;
  return halves[HIGH] as number;
}
