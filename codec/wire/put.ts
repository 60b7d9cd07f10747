import { doubleHigh, doubleLow } from '../buffer/bits.js';
import { longHigh, longLow, type Int64 } from '../buffer/int64.js';
import type { Views } from '../buffer/memory.js';
import { encodeUtf16LE, NATIVE_WRITE_UNITS } from './utf16.js';

// A message has dozens of parts, and a buffer's checks on each would cost more than the writing. So it
// claims its room once, and each `put` function writes at a position and gives the one after its value.
// Rare cases stand in functions of their own, because V8 inlines only so much code into one caller.

export type Put<Value> = (views: Views, at: number, value: Value) => number;

/** Throws if `value` is not a long. */
export function putLong({ numbers }: Views, at: number, value: Int64): number {
  if (!Number.isSafeInteger(value)) return putBigInt(numbers, at, value);
  numbers.setInt32(at, Math.floor((value as number) / 0x1_0000_0000));
  numbers.setInt32(at + 4, value as number);
  return at + 8;
}

function putBigInt(numbers: DataView, at: number, value: Int64): number {
  numbers.setInt32(at, longHigh(value));
  numbers.setInt32(at + 4, longLow(value));
  return at + 8;
}

export function putDouble({ numbers }: Views, at: number, value: number): number {
  if (Number.isNaN(value)) {
    numbers.setInt32(at, doubleHigh(value));
    numbers.setInt32(at + 4, doubleLow(value));
  } else {
    numbers.setFloat64(at, value);
  }
  return at + 8;
}

export function putBytes({ bytes }: Views, at: number, value: Uint8Array): number {
  bytes.set(value, at);
  return at + value.length;
}

/** A SimpleString. */
export function putText(views: Views, start: number, text: string): number {
  const { numbers } = views;
  const { length } = text;
  numbers.setInt32(start, 2 * length);
  let at = start + 4;
  if (length >= NATIVE_WRITE_UNITS) {
    encodeUtf16LE(views.bytes, at, text);
    return at + 2 * length;
  }
  for (let i = 1; i < length; i += 2, at += 4) {
    numbers.setInt32(at, text.charCodeAt(i - 1) | (text.charCodeAt(i) << 16), true);
  }
  if ((length & 1) === 0) return at;
  numbers.setUint16(at, text.charCodeAt(length - 1), true);
  return at + 2;
}

/** Adds a byte to the SimpleString that lies from `start` to `end`. */
export function putOddByte({ numbers }: Views, start: number, end: number, byte: number): number {
  numbers.setInt32(start, numbers.getInt32(start) + 1);
  numbers.setUint8(end, byte);
  return end + 1;
}
