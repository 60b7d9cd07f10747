import type { Buffer } from 'node:buffer';

/** What `write` and `toString` end in. Calling them directly skips the argument checks, which cost as much. */
interface Ucs2 {
  ucs2Write(text: string, start: number, length: number): number;
  ucs2Slice(start: number, end: number): string;
}

// Below these lengths, in UTF-16 units, a loop is faster than a call into Node.
export const NATIVE_WRITE_UNITS = 32;
const NATIVE_READ_UNITS = 8;

export function encodeUtf16LE(bytes: Buffer, start: number, text: string): void {
  const length = text.length;
  if (length >= NATIVE_WRITE_UNITS) {
    (bytes as Buffer & Ucs2).ucs2Write(text, start, length * 2);
    return;
  }
  for (let i = 0, at = start; i < length; i++, at += 2) {
    const unit = text.charCodeAt(i);
    bytes[at] = unit;
    bytes[at + 1] = unit >> 8;
  }
}

export function decodeUtf16LE(bytes: Buffer, start: number, end: number): string {
  if (end - start >= NATIVE_READ_UNITS * 2) return (bytes as Buffer & Ucs2).ucs2Slice(start, end);
  let text = '';
  for (let at = start; at < end; at += 2) {
    text += String.fromCharCode((bytes[at] as number) | ((bytes[at + 1] as number) << 8));
  }
  return text;
}

// Core uses big-endian only for strings of under 9 units.

export function encodeUtf16BE(bytes: Buffer, start: number, text: string): void {
  for (let i = 0, at = start; i < text.length; i++, at += 2) {
    const unit = text.charCodeAt(i);
    bytes[at] = unit >> 8;
    bytes[at + 1] = unit;
  }
}

export function decodeUtf16BE(bytes: Buffer, start: number, end: number): string {
  let text = '';
  for (let at = start; at < end; at += 2) {
    text += String.fromCharCode(((bytes[at] as number) << 8) | (bytes[at + 1] as number));
  }
  return text;
}
