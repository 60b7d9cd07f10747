import type { Buffer } from 'node:buffer';
import type { Extent } from '../buffer/bulk-copy.js';
import { ByteBuf, type Transferable } from '../buffer/byte-buf.js';
import { checkBoolean, checkInt } from '../buffer/checks.js';
import { BufferError } from '../buffer/errors.js';
import { toInt64, type Int64 } from '../buffer/int64.js';
import { Memory } from '../buffer/memory.js';
import type { FieldTrace } from './field-trace.js';
import type { Put } from './put.js';
import { ReadCursor } from './read-cursor.js';
import { SimpleString, textOf, type Text } from './simple-string.js';
import { names } from './text-cache.js';
import { decodeUtf, encodeAsciiUtf, encodeUtf, utfLength } from './utf.js';
import { decodeUtf16BE, decodeUtf16LE, encodeUtf16BE, encodeUtf16LE } from './utf16.js';

type Nullable<Value> = Value | null | undefined;

const NULL = 0;
const NOT_NULL = 1;

// A String changes encoding at these lengths, in UTF-16 units.
const UTF_STRING_UNITS = 9;
const SIMPLE_STRING_UNITS = 0xfff;

/** A ByteBuf that reads and writes Core's values as Artemis's `ActiveMQBuffer` does. */
export class ActiveMQBuffer extends ByteBuf {
  declare slice: (index?: number, length?: number) => ActiveMQBuffer;
  declare readSlice: (length: number) => ActiveMQBuffer;
  declare duplicate: () => ActiveMQBuffer;
  declare asReadOnly: () => ActiveMQBuffer;
  declare copy: (index?: number, length?: number) => ActiveMQBuffer;
  declare readBytes: ((length: number) => ActiveMQBuffer) &
    ((target: Transferable, ...extent: Extent) => this);

  readable(): boolean {
    return this.isReadable();
  }

  writable(): boolean {
    return this.isWritable();
  }

  /** This buffer: there is no wrapper to take off. */
  byteBuf(): this {
    return this;
  }

  /** Java's name for `nioBuffer`. */
  toByteBuffer(index?: number, length?: number): Buffer {
    return this.nioBuffer(index, length);
  }

  readFully(target: Transferable, ...extent: Extent): this {
    return this.readBytes(target, ...extent);
  }

  /** Reads `00` as null, and after any other marker calls `read`. If that throws, nothing is consumed. */
  readNullable<Value>(read: (buffer: this) => Value): Value | null {
    return this.atomically(() => (this.readByte() === NULL ? null : read(this)));
  }

  /**
   * Writes `00` for null or undefined, and otherwise `01` before it calls `write`. A `measure` that checks the
   * value and gives its size makes the write all or nothing.
   */
  writeNullable<Value>(
    value: Nullable<Value>,
    write: (buffer: this, value: Value) => unknown,
    measure?: (value: Value) => number,
  ): this {
    if (value === null || value === undefined) return this.writeByte(NULL);
    if (measure) this.locateAppend(1 + measure(value));
    write(this.writeByte(NOT_NULL), value);
    return this;
  }

  readNullableBoolean(): boolean | null {
    return this.readNullable((buffer) => buffer.readBoolean());
  }

  writeNullableBoolean(value: Nullable<boolean>): this {
    return this.writeNullable(value, (buffer, each) => buffer.writeBoolean(each), booleanBytes);
  }

  readNullableInt(): number | null {
    return this.readNullable((buffer) => buffer.readInt());
  }

  writeNullableInt(value: Nullable<number>): this {
    return this.writeNullable(value, (buffer, each) => buffer.writeInt(each), intBytes);
  }

  readNullableLong(): bigint | null {
    return this.readNullable((buffer) => buffer.readLong());
  }

  readNullableInt64(): Int64 | null {
    return this.readNullable((buffer) => buffer.readInt64());
  }

  writeNullableLong(value: Nullable<Int64>): this {
    return this.writeNullable(value, (buffer, each) => buffer.writeLong(each), longBytes);
  }

  readSimpleString(): SimpleString {
    const length = this.peekLength();
    const value = SimpleString.of(this.memory.view(this.base + this.reader + 4, length));
    this.reader += 4 + length;
    return value;
  }

  readNullableSimpleString(): SimpleString | null {
    return this.readNullable((buffer) => buffer.readSimpleString());
  }

  /** A SimpleString as a plain string. */
  readSimpleText(): string {
    const length = this.peekLength();
    if ((length & 1) !== 0) throw malformed(`an odd byte count, ${length}`);
    const text = this.memory.decode(this.base + this.reader + 4, length, decodeUtf16LE);
    this.reader += 4 + length;
    return text;
  }

  readNullableSimpleText(): string | null {
    return this.readNullable((buffer) => buffer.readSimpleText());
  }

  /**
   * `readSimpleText` for addresses and property names, which repeat and so come from a cache. As in Java,
   * an odd last byte is not part of the text.
   */
  readName(): string {
    const length = this.peekLength();
    const at = this.base + this.reader + 4;
    const name =
      at + length <= this.memory.bytes.length
        ? names.decode(this.memory.withNumbers(), at, length >> 1)
        : this.memory.decode(at, length & ~1, decodeUtf16LE);
    this.reader += 4 + length;
    return name;
  }

  writeSimpleString(value: Text): this {
    if (typeof value !== 'string') return this.writeSimpleBytes(value);
    const length = value.length * 2;
    const at = this.append(4 + length);
    this.memory.put32(at, length);
    this.memory.encode(at + 4, length, encodeUtf16LE, value);
    return this;
  }

  writeNullableSimpleString(value: Nullable<Text>): this {
    return this.writeNullable(value, (buffer, each) => buffer.writeSimpleString(each), simpleStringBytes);
  }

  /** The counterpart of `readName`. */
  writeName(name: Text): this {
    return this.writeSimpleString(name);
  }

  /** Reads a value of many parts. If `read` throws, nothing is consumed. */
  readParts<Value>(read: (cursor: ReadCursor) => Value, trace?: FieldTrace): Value {
    const cursor = this.cursorTo(this.writer, trace);
    const value = read(cursor);
    this.reader = cursor.readerIndex;
    trace?.follow(this);
    return value;
  }

  /** Like `readParts` on a slice of the next `length` bytes, but makes none. It consumes nothing. */
  peekParts<Value>(length: number, read: (cursor: ReadCursor) => Value): Value {
    this.locateReadable(length);
    return read(this.cursorTo(this.reader + length));
  }

  private cursorTo(end: number, trace?: FieldTrace): ReadCursor {
    const { memory, base, reader } = this;
    return base + end <= memory.bytes.length
      ? new ReadCursor(memory.withNumbers(), base, reader, end, trace)
      : new ReadCursor(new Memory(this.readableView(), 0).withNumbers(), -reader, reader, end, trace);
  }

  /** Writes a value of many parts. `put` fills exactly `length` bytes, or throws, and then none is added. */
  writeParts<Value>(length: number, put: Put<Value>, value: Value): this {
    const at = this.locateAppend(length);
    if (this.memory.scattered)
      return this.writeBytes(ActiveMQBuffer.fixed(length).writeParts(length, put, value));
    put(this.memory.withNumbers(), at, value);
    this.writer += length;
    return this;
  }

  readUTF(): string {
    const length = this.memory.int16(this.locateNext(2)) & 0xffff;
    const text = this.memory.decode(this.locateNext(2 + length) + 2, length, decodeUtf);
    this.reader += 2 + length;
    return text;
  }

  writeUTF(value: Text): this {
    const text = textOf(value);
    return this.writeMeasuredUTF(text, utfLength(text));
  }

  readString(): string {
    return this.atomically(() => this.readCountedString());
  }

  readNullableString(): string | null {
    return this.readNullable((buffer) => buffer.readCountedString());
  }

  writeString(value: Text): this {
    const text = textOf(value);
    const units = text.length;
    const size = stringBytes(text);
    this.locateAppend(size);
    this.writeInt(units);
    if (units >= SIMPLE_STRING_UNITS) return this.writeSimpleString(text);
    if (units >= UTF_STRING_UNITS) return this.writeMeasuredUTF(text, size - 6);
    this.memory.encode(this.append(2 * units), 2 * units, encodeUtf16BE, text);
    return this;
  }

  writeNullableString(value: Nullable<Text>): this {
    return this.writeNullable(value, (buffer, each) => buffer.writeString(each), stringBytes);
  }

  /** Reads two-byte chars up to a newline, as Artemis does, and drops the newline. */
  readLine(): string {
    return this.atomically(() => {
      let line = '';
      for (let char = this.readChar(); char !== '\n'; char = this.readChar()) line += char;
      return line;
    });
  }

  /** Artemis writes true as ff, where Netty writes 01. */
  protected override trueByte(): number {
    return -1;
  }

  protected override create(
    memory: Memory,
    writerIndex: number,
    base?: number,
    sliceLength?: number,
  ): ActiveMQBuffer {
    return new ActiveMQBuffer(memory, writerIndex, base, sliceLength);
  }

  /** The byte count that comes next, once it is known that so many bytes follow it. */
  private peekLength(): number {
    const length = this.memory.int32(this.locateNext(4));
    if (length < 0) throw malformed(`a negative length, ${length}`);
    this.locateNext(4 + length);
    return length;
  }

  private writeSimpleBytes(value: SimpleString): this {
    const length = byteLengthOf(value);
    if (length % 2 === 0) return this.writeSimpleString(value.toString());
    return this.ensureWritable(4 + length)
      .writeInt(length)
      .writeBytes(value.getData());
  }

  private writeMeasuredUTF(text: string, length: number): this {
    const at = this.append(2 + length);
    this.memory.put16(at, length);
    this.memory.encode(at + 2, length, length === text.length ? encodeAsciiUtf : encodeUtf, text);
    return this;
  }

  private readCountedString(): string {
    const units = this.readInt();
    if (units < 0) throw malformed(`a negative length, ${units}`);
    if (units < UTF_STRING_UNITS) {
      const text = this.memory.decode(this.locateNext(units * 2), units * 2, decodeUtf16BE);
      this.reader += units * 2;
      return text;
    }
    const text = units < SIMPLE_STRING_UNITS ? this.readUTF() : this.readSimpleText();
    if (text.length !== units) throw malformed(`${text.length} units where its prefix says ${units}`);
    return text;
  }

  /** Puts `readerIndex` back if a read of several parts fails halfway. */
  private atomically<Value>(read: () => Value): Value {
    const start = this.reader;
    try {
      return read();
    } catch (error) {
      this.reader = start;
      throw error;
    }
  }
}

function byteLengthOf(value: Text): number {
  return value instanceof SimpleString ? value.byteLength : textOf(value).length * 2;
}

// Each of these checks a value, and gives its size on the wire.

function booleanBytes(value: boolean): number {
  checkBoolean(value);
  return 1;
}

function intBytes(value: number): number {
  checkInt(value);
  return 4;
}

function longBytes(value: Int64): number {
  toInt64(value);
  return 8;
}

function simpleStringBytes(value: Text): number {
  return 4 + byteLengthOf(value);
}

function stringBytes(value: Text): number {
  const text = textOf(value);
  if (text.length < UTF_STRING_UNITS) return 4 + 2 * text.length;
  return 4 + (text.length < SIMPLE_STRING_UNITS ? 2 + utfLength(text) : simpleStringBytes(text));
}

function malformed(fault: string): BufferError {
  return new BufferError('MALFORMED_STRING', `A string has ${fault}`);
}
