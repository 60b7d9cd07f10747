import type { Buffer } from 'node:buffer';
import { copyOf } from '../buffer/bytes.js';
import { underflowError } from '../buffer/errors.js';
import { int64FromBits, type Int64 } from '../buffer/int64.js';
import type { Views } from '../buffer/memory.js';
import type { FieldTrace } from './field-trace.js';
import { names, shortValues } from './text-cache.js';
import { decodeUtf16LE } from './utf16.js';

/** A text body's not-null marker and byte count. */
export const TEXT_PREFIX_BYTES = 5;

/**
 * Reads a value of many parts from one array. A buffer's reads also serve views, composites and released
 * memory, which makes them too large for V8 to inline dozens at a time.
 */
export class ReadCursor {
  declare readonly trace: FieldTrace | undefined;
  declare readonly bytes: Buffer;
  declare readonly numbers: DataView;
  declare private readonly end: number;
  /** Where index 0 of the buffer lies in `bytes`. */
  declare private readonly base: number;
  declare private at: number;

  constructor(
    { bytes, numbers }: Views,
    base: number,
    readerIndex: number,
    writerIndex: number,
    trace?: FieldTrace,
  ) {
    this.trace = trace;
    this.bytes = bytes;
    this.numbers = numbers;
    this.end = base + writerIndex;
    this.base = base;
    this.at = base + readerIndex;
    trace?.follow(this);
  }

  get readerIndex(): number {
    return this.at - this.base;
  }

  get readableBytes(): number {
    return this.end - this.at;
  }

  /** The last byte read. */
  get previousByte(): number {
    return this.numbers.getUint8(this.at - 1);
  }

  byte(): number {
    return this.numbers.getInt8(this.take(1));
  }

  short(): number {
    return this.numbers.getInt16(this.take(2));
  }

  int(): number {
    return this.numbers.getInt32(this.take(4));
  }

  int64(): Int64 {
    const at = this.take(8);
    return int64FromBits(this.numbers.getInt32(at), this.numbers.getInt32(at + 4));
  }

  long(): bigint {
    return this.numbers.getBigInt64(this.take(8));
  }

  float(): number {
    return this.numbers.getFloat32(this.take(4));
  }

  double(): number {
    return this.numbers.getFloat64(this.take(8));
  }

  /** A copy of the next bytes. */
  raw(length: number): Buffer {
    return copyOf(this.bytes, this.takeCounted(length), length);
  }

  /** The next bytes themselves. */
  view(length: number): Buffer {
    const start = this.takeCounted(length);
    return this.bytes.subarray(start, start + length);
  }

  /** A SimpleString that is likely to repeat. As in Java, an odd last byte is not part of the text. */
  name(): string {
    const length = this.int();
    return names.decode(this, this.takeCounted(length), length >> 1);
  }

  /** The same, for a value. */
  text(): string {
    const length = this.int();
    return shortValues.decode(this, this.takeCounted(length), length >> 1);
  }

  /** The next `length` bytes as text, if they are exactly one nullable SimpleString that is not null. */
  textFilling(length: number): string | undefined {
    const { bytes, numbers, at } = this;
    const isText =
      length >= TEXT_PREFIX_BYTES &&
      length % 2 === 1 &&
      length <= this.readableBytes &&
      numbers.getInt8(at) === 1 &&
      numbers.getInt32(at + 1) === length - TEXT_PREFIX_BYTES;
    return isText ? decodeUtf16LE(bytes, this.take(length) + TEXT_PREFIX_BYTES, at + length) : undefined;
  }

  private take(length: number): number {
    const { at } = this;
    if (at + length > this.end) this.refuse(length);
    this.at = at + length;
    return at;
  }

  /** For a length that comes from the wire. */
  private takeCounted(length: number): number {
    if (length < 0) this.refuse(length);
    return this.take(length);
  }

  private refuse(length: number): never {
    throw underflowError(length, this.readerIndex, this.readableBytes);
  }
}
