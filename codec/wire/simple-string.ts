import { Buffer } from 'node:buffer';
import { asBuffer } from '../buffer/bytes.js';
import { charCode, checkRange } from '../buffer/checks.js';
import { invalidArgument } from '../buffer/errors.js';
import { INSPECT, printAs, type InspectArguments } from '../inspect.js';

export type Text = string | SimpleString;

/** Artemis's immutable string: UTF-16 little-endian bytes, in which lone surrogates survive. */
export class SimpleString {
  private constructor(
    private readonly text: string,
    /** Java makes one from any bytes. An odd last byte is not part of the text, but travels with it. */
    private readonly oddByte?: number,
  ) {}

  /** From text, or from UTF-16 little-endian bytes. As in Java, null gives null. */
  static of(value: Text | Uint8Array): SimpleString;
  static of(value: Text | Uint8Array | null | undefined): SimpleString | null;
  static of(value: Text | Uint8Array | null | undefined): SimpleString | null {
    if (typeof value === 'string') return new SimpleString(value);
    if (value instanceof SimpleString) return value;
    if (value === null || value === undefined) return null;
    if (!(value instanceof Uint8Array)) throw invalidArgument('a string or bytes', value);
    return new SimpleString(
      asBuffer(value).toString('utf16le'),
      value.length % 2 === 0 ? undefined : value.at(-1),
    );
  }

  static sizeofString(value: Text): number {
    return SimpleString.of(value).sizeof();
  }

  static sizeofNullableString(value: Text | null | undefined): number {
    return 1 + (SimpleString.of(value)?.sizeof() ?? 0);
  }

  /** In UTF-16 units. */
  get length(): number {
    return this.text.length;
  }

  get byteLength(): number {
    return this.text.length * 2 + (this.oddByte === undefined ? 0 : 1);
  }

  /** The size on the wire, with the length prefix. */
  sizeof(): number {
    return 4 + this.byteLength;
  }

  /** A copy of the bytes. */
  getData(): Buffer {
    const data = Buffer.from(this.text, 'utf16le');
    return this.oddByte === undefined ? data : Buffer.concat([data, Buffer.of(this.oddByte)]);
  }

  isEmpty(): boolean {
    return this.byteLength === 0;
  }

  isBlank(): boolean {
    for (const char of this.text) if (!isWhitespace(char)) return false;
    return true;
  }

  charAt(index: number): string {
    checkRange(index, 1, this.length);
    return this.text.charAt(index);
  }

  /** Copies the units from `start` up to `end` into `target`, as one-unit strings. */
  getChars(start: number, end: number, target: string[], targetIndex = 0): void {
    checkRange(start, end - start, this.length);
    checkRange(targetIndex, end - start, target.length);
    for (let i = start; i < end; i++) target[targetIndex + i - start] = this.text.charAt(i);
  }

  subSeq(start: number, end = this.length): SimpleString {
    checkRange(start, end - start, this.length);
    return new SimpleString(this.text.slice(start, end));
  }

  subSequence(start: number, end = this.length): SimpleString {
    return this.subSeq(start, end);
  }

  startsWith(prefix: Text): boolean {
    return this.text.startsWith(textOf(prefix));
  }

  contains(part: Text): boolean {
    return this.text.includes(textOf(part));
  }

  concat(suffix: Text): SimpleString {
    return SimpleString.of(Buffer.concat([this.getData(), SimpleString.of(suffix).getData()]));
  }

  /** Keeps empty parts, at the ends too. */
  split(delimiter: string): SimpleString[] {
    charCode(delimiter);
    return this.text.split(delimiter).map((part) => new SimpleString(part));
  }

  /** Splits an address at each `separator` that does not follow a backslash. */
  getPaths(separator: string): string[] {
    const unit = charCode(separator).toString(16).padStart(4, '0');
    return this.text.split(new RegExp(`(?<!\\\\)\\u${unit}`));
  }

  equals(other: unknown): boolean {
    const that = typeof other === 'string' ? new SimpleString(other) : other;
    return that instanceof SimpleString && that.text === this.text && that.oddByte === this.oddByte;
  }

  /** Java's order and result: the difference of the first unequal units, or else of the lengths. */
  compareTo(other: Text): number {
    const that = textOf(other);
    for (let i = 0; i < this.length && i < that.length; i++) {
      const difference = this.text.charCodeAt(i) - that.charCodeAt(i);
      if (difference !== 0) return difference;
    }
    return this.length - that.length;
  }

  /** The same value as in Java. */
  hashCode(): number {
    return this.getData().reduce((hash, byte) => (Math.imul(hash, 31) + ((byte << 24) >> 24)) | 0, 0);
  }

  toString(): string {
    return this.text;
  }

  toJSON(): string {
    return this.text;
  }

  [INSPECT](...context: InspectArguments): string {
    return printAs('SimpleString', this.oddByte === undefined ? this.text : this.getData(), context);
  }
}

export function textOf(value: Text): string {
  if (typeof value === 'string') return value;
  if (value instanceof SimpleString) return value.toString();
  throw invalidArgument('a string or a SimpleString', value);
}

/** Java's `Character.isWhitespace`: the ASCII separators count, and non-breaking spaces do not. */
function isWhitespace(char: string): boolean {
  return (char >= '\u001c' && char <= '\u001f') || /(?![\u00a0\u2007\u202f])[\t-\r\p{Z}]/u.test(char);
}
