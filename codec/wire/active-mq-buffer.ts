import type { Buffer } from 'node:buffer';
import type { Extent, Transferable } from '../buffer/bulk-buffer.js';
import { ByteBuf } from '../buffer/byte-buf.js';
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

  readNullableBoolean(): boolean | null {
    return this.readMarker(1) ? this.readBoolean() : null;
  }

  writeNullableBoolean(value: Nullable<boolean>): this {
    if (value === null || value === undefined) return this.writeByte(NULL);
    checkBoolean(value);
    return this.writeMarker(1).writeBoolean(value);
  }

  readNullableInt(): number | null {
    return this.readMarker(4) ? this.readInt() : null;
  }

  writeNullableInt(value: Nullable<number>): this {
    if (value === null || value === undefined) return this.writeByte(NULL);
    checkInt(value);
    return this.writeMarker(4).writeInt(value);
  }

  readNullableLong(): bigint | null {
    return this.readMarker(8) ? this.readLong() : null;
  }

  readNullableInt64(): Int64 | null {
    return this.readMarker(8) ? this.readInt64() : null;
  }

  writeNullableLong(value: Nullable<Int64>): this {
    if (value === null || value === undefined) return this.writeByte(NULL);
    const checked = toInt64(value);
    return this.writeMarker(8).writeLong(checked);
  }

  readSimpleString(): SimpleString {
    const length = this.peekLength(0);
    const value = SimpleString.of(this.memory.view(this.base + this.reader + 4, length));
    this.reader += 4 + length;
    return value;
  }

  readNullableSimpleString(): SimpleString | null {
    return this.atomically(() => (this.readMarker(4) ? this.readSimpleString() : null));
  }

  /** A SimpleString as a plain string. */
  readSimpleText(): string {
    return this.readUnits(0);
  }

  readNullableSimpleText(): string | null {
    return this.skipNull() ? null : this.readUnits(1);
  }

  /**
   * `readSimpleText` for addresses and property names, which repeat and so come from a cache. As in Java,
   * an odd last byte is not part of the text.
   */
  readName(): string {
    const length = this.peekLength(0);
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
    if (value === null || value === undefined) return this.writeByte(NULL);
    return this.writeMarker(4 + byteLengthOf(value)).writeSimpleString(value);
  }

  /** The counterpart of `readName`. */
  writeName(name: Text): this {
    return this.writeSimpleString(name);
  }

  /** Reads a value of many parts. If `read` throws, nothing is consumed. */
  readParts<Value>(read: (cursor: ReadCursor) => Value, trace?: FieldTrace): Value {
    const { memory, base, reader, writer } = this;
    const cursor =
      base + writer <= memory.bytes.length
        ? new ReadCursor(memory.withNumbers(), base, reader, writer, trace)
        : new ReadCursor(new Memory(this.readableView(), 0).withNumbers(), -reader, reader, writer, trace);
    const value = read(cursor);
    this.reader = cursor.readerIndex;
    trace?.follow(this);
    return value;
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
    return this.atomically(() => (this.readMarker(4) ? this.readCountedString() : null));
  }

  writeString(value: Text): this {
    return this.writeCountedString(textOf(value), false);
  }

  writeNullableString(value: Nullable<Text>): this {
    if (value === null || value === undefined) return this.writeByte(NULL);
    return this.writeCountedString(textOf(value), true);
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

  /** Consumes the marker if it says null. */
  private skipNull(): boolean {
    if (this.memory.int8(this.locateNext(1)) !== NULL) return false;
    this.reader++;
    return true;
  }

  /** Whether a value follows. The marker is consumed only if the value's `length` bytes are there too. */
  private readMarker(length: number): boolean {
    if (this.skipNull()) return false;
    this.locateNext(1 + length);
    this.reader++;
    return true;
  }

  /** Writes the marker only if the value's `length` bytes fit too. */
  private writeMarker(length: number): this {
    this.memory.put8(this.locateAppend(1 + length), NOT_NULL);
    this.writer++;
    return this;
  }

  /** The byte count that lies `skip` bytes ahead, once it is known that so many bytes follow it. */
  private peekLength(skip: number): number {
    const length = this.memory.int32(this.locateNext(skip + 4) + skip);
    if (length < 0) throw malformed(`a negative length, ${length}`);
    this.locateNext(skip + 4 + length);
    return length;
  }

  private readUnits(skip: number): string {
    const length = this.peekLength(skip);
    if ((length & 1) !== 0) throw malformed(`an odd byte count, ${length}`);
    const text = this.memory.decode(this.base + this.reader + skip + 4, length, decodeUtf16LE);
    this.reader += skip + 4 + length;
    return text;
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

  private writeCountedString(text: string, marked: boolean): this {
    const units = text.length;
    const asUtf = units >= UTF_STRING_UNITS && units < SIMPLE_STRING_UNITS;
    const length = asUtf ? utfLength(text) : units * 2;
    const innerPrefix = units < UTF_STRING_UNITS ? 0 : asUtf ? 2 : 4;
    if (marked) this.writeMarker(4 + innerPrefix + length);
    else this.locateAppend(4 + innerPrefix + length);
    this.writeInt(units);
    if (asUtf) return this.writeMeasuredUTF(text, length);
    if (units >= SIMPLE_STRING_UNITS) return this.writeSimpleString(text);
    this.memory.encode(this.append(length), length, encodeUtf16BE, text);
    return this;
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

function malformed(fault: string): BufferError {
  return new BufferError('MALFORMED_STRING', `A string has ${fault}`);
}
