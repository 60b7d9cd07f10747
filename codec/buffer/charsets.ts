import { Buffer } from 'node:buffer';
import { BufferError, invalidArgument } from './errors.js';

/** A charset by its Node or Java name, in any case: `utf8`, `UTF-16BE`, `ISO-8859-1`, `US-ASCII`. */
export type Charset = 'utf8' | 'utf16' | 'utf16le' | 'utf16be' | 'latin1' | 'ascii' | (string & {});

interface TextCodec {
  /** Matches what the charset cannot hold. */
  unmappable?: RegExp;
  encode(text: string): Buffer;
  decode(bytes: Buffer): string;
}

const REPLACEMENT = '\ufffd';
const BYTE_ORDER_MARK = '\ufeff';

const utf8: TextCodec = {
  unmappable: /\p{Surrogate}/u,
  encode: (text) => Buffer.from(text, 'utf8'),
  decode: (bytes) => bytes.toString('utf8'),
};

const latin1: TextCodec = {
  unmappable: /[\u0100-\uffff]/,
  encode: (text) => Buffer.from(text, 'latin1'),
  decode: (bytes) => bytes.toString('latin1'),
};

/** Netty, too, decodes ASCII as Latin-1. */
const ascii: TextCodec = { ...latin1, unmappable: /[\u0080-\uffff]/ };

const utf16le: TextCodec = {
  encode: (text) => Buffer.from(text, 'utf16le'),
  decode: (bytes) => bytes.toString('utf16le') + (bytes.length % 2 === 0 ? '' : REPLACEMENT),
};

const utf16be: TextCodec = {
  encode: (text) => utf16le.encode(text).swap16(),
  decode(bytes) {
    const swapped = Buffer.from(bytes);
    swapped.subarray(0, bytes.length & ~1).swap16();
    return utf16le.decode(swapped);
  },
};

/** Java's UTF-16: big-endian unless a byte order mark says otherwise. */
const utf16: TextCodec = {
  encode: (text) => utf16be.encode(text === '' ? text : BYTE_ORDER_MARK + text),
  decode(bytes) {
    const text = (bytes[0] === 0xff && bytes[1] === 0xfe ? utf16le : utf16be).decode(bytes);
    return text.startsWith(BYTE_ORDER_MARK) ? text.slice(1) : text;
  },
};

const codecs = new Map(
  Object.entries({ utf8, utf16, utf16le, utf16be, latin1, iso88591: latin1, ascii, usascii: ascii }),
);

function codecFor(charset: Charset): TextCodec {
  if (typeof charset !== 'string') throw invalidArgument('the name of a charset', charset);
  const codec = codecs.get(charset) ?? codecs.get(charset.toLowerCase().replace(/[-_]/g, ''));
  if (codec !== undefined) return codec;
  const known = [...codecs.keys()].join(', ');
  throw new BufferError('INVALID_ARGUMENT', `Unknown charset "${charset}"; use one of ${known}`);
}

/** Throws where Java would write `?`. */
export function encodeCharSequence(text: string, charset: Charset): Buffer {
  if (typeof text !== 'string') throw invalidArgument('a string', text);
  const codec = codecFor(charset);
  const position = codec.unmappable === undefined ? -1 : text.search(codec.unmappable);
  if (position === -1) return codec.encode(text);
  throw new BufferError('VALUE_OUT_OF_RANGE', `The character at position ${position} has no ${charset} form`);
}

/** Malformed bytes become U+FFFD, as in Java. */
export function decodeCharSequence(bytes: Buffer, charset: Charset): string {
  return codecFor(charset).decode(bytes);
}
