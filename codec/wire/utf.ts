// Artemis's "UTF": each UTF-16 unit as 1 to 3 bytes. It is not UTF-8, since a surrogate pair takes six bytes,
// nor the form of Java's DataOutput, since NUL takes one.
import { Buffer } from 'node:buffer';
import { BufferError } from '../buffer/errors.js';

const MAX_UTF_BYTES = 0xffff;
/** From this many units, native calls beat a loop. */
const NATIVE_UNITS = 48;

/** The encoded size of `text`. Throws if the 16-bit length prefix cannot hold it. */
export function utfLength(text: string): number {
  let length = text.length;
  const isLongAscii = length >= NATIVE_UNITS && Buffer.byteLength(text) === length;
  if (!isLongAscii) {
    for (let i = 0; i < text.length; i++) {
      const unit = text.charCodeAt(i);
      if (unit >= 0x80) length += unit >= 0x800 ? 2 : 1;
    }
  }
  if (length <= MAX_UTF_BYTES) return length;
  throw new BufferError(
    'VALUE_OUT_OF_RANGE',
    `A UTF string holds ${MAX_UTF_BYTES} bytes; this needs ${length}`,
  );
}

export function encodeUtf(bytes: Buffer, start: number, text: string): void {
  let at = start;
  for (let i = 0; i < text.length; i++) {
    const unit = text.charCodeAt(i);
    if (unit < 0x80) {
      bytes[at++] = unit;
      continue;
    }
    if (unit < 0x800) {
      bytes[at++] = 0xc0 | (unit >> 6);
    } else {
      bytes[at++] = 0xe0 | (unit >> 12);
      bytes[at++] = 0x80 | ((unit >> 6) & 0x3f);
    }
    bytes[at++] = 0x80 | (unit & 0x3f);
  }
}

/** `encodeUtf` for text that is known to be ASCII. */
export function encodeAsciiUtf(bytes: Buffer, start: number, text: string): void {
  if (text.length < NATIVE_UNITS) encodeUtf(bytes, start, text);
  else bytes.write(text, start, text.length, 'latin1');
}

export function decodeUtf(bytes: Buffer, start: number, end: number): string {
  if (end - start >= NATIVE_UNITS) {
    // Where UTF-8 reads the bytes cleanly and finds no surrogate pair, the two encodings agree.
    const text = bytes.toString('utf8', start, end);
    if (!/[\ud800-\udfff\ufffd]/.test(text)) return text;
  }
  let at = start;
  while (at < end && (bytes[at] as number) < 0x80) at++;
  return at === end ? bytes.toString('latin1', start, end) : decodeUnits(bytes, start, end);
}

function decodeUnits(bytes: Buffer, start: number, end: number): string {
  const units = Buffer.allocUnsafe((end - start) * 2);
  let size = 0;
  for (let at = start; at < end;) {
    let unit = bytes[at++] as number;
    if (unit >= 0x80) {
      if (unit < 0xc0 || unit >= 0xf0) throw malformed(at - 1 - start);
      const last = at + (unit < 0xe0 ? 1 : 2);
      for (unit &= 0x1f; at < last; at++) {
        const next = at < end ? (bytes[at] as number) : 0;
        if ((next & 0xc0) !== 0x80) throw malformed(at - start);
        unit = (unit << 6) | (next & 0x3f);
      }
    }
    units[size++] = unit;
    units[size++] = unit >> 8;
  }
  return units.toString('utf16le', 0, size);
}

function malformed(position: number): BufferError {
  return new BufferError('MALFORMED_STRING', `A UTF string is malformed at its byte ${position}`);
}
