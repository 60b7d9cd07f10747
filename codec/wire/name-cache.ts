import type { Buffer } from 'node:buffer';
import { decodeUtf16LE } from './utf16.js';

const SLOT_BITS = 9;
const MAX_UNITS = 128;

// One name a slot, and the newest wins: hostile input can cause misses, but never growth.
const names = new Array<string>(1 << SLOT_BITS).fill('');
const units = new Uint16Array(names.length * MAX_UNITS);

/** `decodeUtf16LE` for text that repeats, such as addresses and property names. A hit allocates nothing. */
export function decodeName(bytes: Buffer, start: number, end: number): string {
  const length = (end - start) >> 1;
  if (length === 0 || length > MAX_UNITS) return decodeUtf16LE(bytes, start, end);

  // A sample is enough, since every unit is compared below. Names tend to differ at their ends.
  const sample =
    (bytes[start] as number) |
    ((bytes[start + (length & ~1)] as number) << 8) |
    ((bytes[length > 1 ? end - 4 : start] as number) << 16) |
    ((bytes[end - 2] as number) << 24);
  const slot = Math.imul(sample ^ (length << 4), 0x9e3779b1) >>> (32 - SLOT_BITS);

  const name = names[slot] as string;
  if (name.length !== length) return remember(slot, decodeUtf16LE(bytes, start, end));
  for (let at = start, unit = slot * MAX_UNITS; at < end; at += 2, unit++) {
    if (((bytes[at] as number) | ((bytes[at + 1] as number) << 8)) !== units[unit]) {
      return remember(slot, decodeUtf16LE(bytes, start, end));
    }
  }
  return name;
}

function remember(slot: number, name: string): string {
  for (let i = 0; i < name.length; i++) units[slot * MAX_UNITS + i] = name.charCodeAt(i);
  return (names[slot] = interned(name));
}

/** V8 compares a string that has been a property key by identity, and can use it as one with no look-up. */
function interned(text: string): string {
  return Object.keys({ [text]: 0 })[0] ?? text;
}
