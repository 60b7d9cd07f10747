import { isAscii, isUtf8 } from 'node:buffer';
import { TextDecoder } from 'node:util';
import { asBuffer, NO_BYTES } from '../../codec/buffer/bytes.js';
import { quote, SchemaError } from './errors.js';

export interface StreamingTextDecoder {
  /** The text that is complete so far. A character may be split between chunks. */
  write(chunk: Uint8Array): string;
  /** The rest. Throws if the input ends inside a character. */
  end(): string;
}

/** Enough bytes to tell every byte-order mark, and UTF-16 without one. */
const SNIFF_BYTES = 4;
/** Node keeps a longer Latin-1 string outside the heap, where a few dozen of them force a full collection. */
const MAX_LATIN1_BYTES = 1_000_000;

/**
 * Turns users' bytes into text. A byte-order mark outranks `charset`, and is dropped. With neither, the bytes
 * are UTF-8, or UTF-16 if they start with two ASCII characters in it. Invalid bytes are an error.
 */
export function decodeText(bytes: Uint8Array, charset?: string): string {
  const buffer = asBuffer(bytes);
  const { encoding, markBytes } = sniff(buffer, declaredEncoding(charset));
  if (encoding === 'utf-8') return decodeUtf8(markBytes ? buffer.subarray(markBytes) : buffer, markBytes);
  const decoder = otherDecoder(encoding, markBytes);
  return decoder.write(buffer.subarray(markBytes)) + decoder.end();
}

/** `decodeText` for input that comes in chunks. An unsupported charset is refused at once. */
export function createTextDecoder(charset?: string): StreamingTextDecoder {
  const declared = declaredEncoding(charset);
  let head = NO_BYTES;
  let decoder: StreamingTextDecoder | undefined;
  return {
    write(chunk) {
      if (decoder) return decoder.write(chunk);
      head = Buffer.concat([head, chunk]);
      if (head.length < SNIFF_BYTES) return '';
      const { encoding, markBytes } = sniff(head, declared);
      decoder = encoding === 'utf-8' ? utf8Decoder(markBytes) : otherDecoder(encoding, markBytes);
      return decoder.write(head.subarray(markBytes));
    },
    end: () => (decoder ? decoder.end() : decodeText(head, charset)),
  };
}

/** The canonical name of a charset. Plain `utf-16` stays as it is, since it leaves the byte order open. */
function declaredEncoding(charset: string | undefined): string | undefined {
  if (charset === undefined || charset === 'utf-8') return charset;
  const label = charset.trim().toLowerCase();
  if (label === 'utf-16') return label;
  // TextDecoder takes ASCII to mean windows-1252, which would accept any byte.
  if (label === 'us-ascii' || label === 'ascii') return 'utf-8';
  try {
    return new TextDecoder(label).encoding;
  } catch {
    throw new SchemaError('UNSUPPORTED_CHARSET', `The charset ${quote(charset)} is not supported; use UTF-8`);
  }
}

function sniff(head: Buffer, declared: string | undefined): { encoding: string; markBytes: number } {
  const [a, b, c, d] = [head[0], head[1], head[2], head[3]];
  if (a === 0xef && b === 0xbb && c === 0xbf) return { encoding: 'utf-8', markBytes: 3 };
  const isUtf32 =
    (a === 0xff && b === 0xfe && c === 0 && d === 0) || (a === 0 && b === 0 && c === 0xfe && d === 0xff);
  if (isUtf32) throw new SchemaError('UNSUPPORTED_CHARSET', 'The text is UTF-32; save it as UTF-8');
  if (a === 0xff && b === 0xfe) return { encoding: 'utf-16le', markBytes: 2 };
  if (a === 0xfe && b === 0xff) return { encoding: 'utf-16be', markBytes: 2 };
  if (declared !== undefined && declared !== 'utf-16') return { encoding: declared, markBytes: 0 };
  if (a && b === 0 && c && d === 0) return { encoding: 'utf-16le', markBytes: 0 };
  if (a === 0 && b && c === 0 && d) return { encoding: 'utf-16be', markBytes: 0 };
  if (declared === undefined) return { encoding: 'utf-8', markBytes: 0 };
  return { encoding: a === 0 ? 'utf-16be' : 'utf-16le', markBytes: 0 };
}

function decodeUtf8(bytes: Buffer, offset: number): string {
  if (bytes.length <= MAX_LATIN1_BYTES && isAscii(bytes)) return bytes.toString('latin1');
  if (isUtf8(bytes)) return bytes.toString('utf8');
  const at = firstInvalidUtf8(bytes);
  throw new SchemaError(
    'INVALID_ENCODING',
    `Invalid UTF-8 at byte offset ${offset + at} (0x${bytes.toString('hex', at, at + 1)}); ` +
      'send UTF-8, or declare the charset that was used',
  );
}

/** A lenient decoding, encoded again, first differs from the input inside the first invalid sequence. */
function firstInvalidUtf8(bytes: Buffer): number {
  const repaired = Buffer.from(bytes.toString('utf8'));
  let at = 0;
  while (at < bytes.length && bytes[at] === repaired[at]) at++;
  while (isContinuation(repaired[at])) at--;
  return at;
}

function isContinuation(byte = 0): boolean {
  return (byte & 0xc0) === 0x80;
}

function utf8Decoder(start: number): StreamingTextDecoder {
  let offset = start;
  let pending: Buffer = NO_BYTES;
  return {
    write(chunk) {
      const bytes = pending.length ? Buffer.concat([pending, chunk]) : asBuffer(chunk);
      const complete = completeUtf8Length(bytes);
      const text = decodeUtf8(bytes.subarray(0, complete), offset);
      pending = Buffer.from(bytes.subarray(complete));
      offset += complete;
      return text;
    },
    end: () => decodeUtf8(pending, offset),
  };
}

/** The length of `bytes` without a last character that is still missing bytes. */
function completeUtf8Length(bytes: Buffer): number {
  let lead = bytes.length - 1;
  while (lead > bytes.length - 3 && isContinuation(bytes[lead])) lead--;
  const byte = bytes[lead] ?? 0;
  const needed = byte >= 0xf0 ? 4 : byte >= 0xe0 ? 3 : byte >= 0xc0 ? 2 : 1;
  return lead + needed > bytes.length ? lead : bytes.length;
}

function otherDecoder(encoding: string, start: number): StreamingTextDecoder {
  const decoder = new TextDecoder(encoding, { fatal: true, ignoreBOM: true });
  let offset = start;
  const decode = (chunk: Uint8Array, stream: boolean): string => {
    offset += chunk.length;
    try {
      return decoder.decode(chunk, { stream });
    } catch {
      throw new SchemaError('INVALID_ENCODING', `Invalid ${encoding} within the first ${offset} bytes`);
    }
  };
  // Bytes always go in with `stream`: without it Node 20 reads windows-1252 as Latin-1, and loses the €.
  return { write: (chunk) => decode(chunk, true), end: () => decode(NO_BYTES, false) };
}
