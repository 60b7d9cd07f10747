import type { Views } from '../buffer/memory.js';
import { decodeUtf16LE } from './utf16.js';

const SLOT_BITS = 9;
export const MAX_NAME_UNITS = 128;

/** `decodeUtf16LE` for text that repeats. A hit allocates nothing. */
class TextCache {
  // One text a slot, and the newest wins: hostile input can cause misses, but never growth.
  readonly #texts = new Array<string>(1 << SLOT_BITS).fill('');
  /** Each text's units, in pairs. The last pair of an odd number overlaps the one before it. */
  readonly #pairs: Int32Array;
  readonly #maxUnits: number;
  readonly #prepare: (text: string) => string;

  constructor(maxUnits: number, prepare: (text: string) => string) {
    this.#pairs = new Int32Array((maxUnits / 2) << SLOT_BITS);
    this.#maxUnits = maxUnits;
    this.#prepare = prepare;
  }

  /** `length` counts UTF-16 units. */
  decode({ bytes, numbers }: Views, start: number, length: number): string {
    const end = start + 2 * length;
    if (length < 2 || length > this.#maxUnits) return decodeUtf16LE(bytes, start, end);

    // A sample is enough, since every unit is compared below. Names tend to differ at their ends.
    const last = numbers.getInt32(end - 4, true);
    const sample = last ^ (numbers.getInt32(start + (length & ~3), true) << 7) ^ (length << 12);
    const slot = Math.imul(sample, 0x9e3779b1) >>> (32 - SLOT_BITS);

    const text = this.#texts[slot] as string;
    const pairs = this.#pairs;
    let at = start;
    let pair = slot * (this.#maxUnits >> 1);
    if (text.length === length) {
      for (; at < end - 4 && numbers.getInt32(at, true) === pairs[pair]; at += 4) pair++;
      if (at >= end - 4 && last === pairs[pair]) return text;
    }
    for (; at < end - 4; at += 4) pairs[pair++] = numbers.getInt32(at, true);
    pairs[pair] = last;
    return (this.#texts[slot] = this.#prepare(decodeUtf16LE(bytes, start, end)));
  }
}

/** V8 compares a string that has been a property key by identity, and can use it as one with no look-up. */
export function interned(text: string): string {
  return Object.keys({ [text]: 0 })[0] ?? text;
}

/** Addresses and property names. */
export const names = new TextCache(MAX_NAME_UNITS, interned);

/** Such as a region or a content type. Longer values tend to be ids, which never repeat. */
export const shortValues = new TextCache(16, (text) => text);
