import { Buffer } from 'node:buffer';
import type { Readable, Writable } from 'node:stream';
import { INSPECT, printAs, type InspectArguments } from '../inspect.js';
import {
  doubleFromBits,
  doubleHigh,
  doubleLow,
  floatFromBits,
  floatToBits,
  swap16,
  swap24,
  swap32,
} from './bits.js';
import { bytesIn, copyInto, fillWithZeros, lengthOf, type Extent } from './bulk-copy.js';
import { allocateZeroed, asBuffer, type Bytes } from './bytes.js';
import { decodeCharSequence, encodeCharSequence, type Charset } from './charsets.js';
import {
  badRange,
  charCode,
  checkBoolean,
  checkByte,
  checkInt,
  checkMedium,
  checkRange,
  checkShort,
  checkSize,
  isSize,
  MAX_CAPACITY,
  unsignedIntBits,
} from './checks.js';
import { comparedViewOf } from './compared-view.js';
import { BufferError, readOnlyError, underflowError } from './errors.js';
import { int64FromBits, longFromBits, longHigh, longLow, type Int64 } from './int64.js';
import { EMPTY_MEMORY, Memory } from './memory.js';
import {
  firstIndexIn,
  lastIndexIn,
  nettyHash,
  scanBackwards,
  scanForwards,
  type ByteProcessor,
} from './search.js';
import { readableOf, writableOf } from './streams.js';

const DEFAULT_CAPACITY = 256;
const MIN_GROWN_CAPACITY = 64;
const READ_ONLY = -1;

/** The other side of a bulk transfer. */
export type Transferable = Bytes | ByteBuf;

type Scan = [processor: ByteProcessor] | [index: number, length: number, processor: ByteProcessor];

export type BufferClass<Buf> = new (
  memory: Memory,
  writerIndex: number,
  base?: number,
  sliceLength?: number,
) => Buf;

/**
 * A byte buffer with a reader and a writer index, and Netty's method names and sharing rules.
 * 0 <= readerIndex <= writerIndex <= capacity <= maxCapacity.
 *
 * Besides the differences from Java that docs/buffers.md lists:
 * - `readCharSequence` stops at `writerIndex`, and an empty transfer has its bounds and rights checked too.
 * - A write that is both read-only and out of bounds may give either code.
 * - UTF-8 text needs room only for its exact size, and the capacity keeps doubling past 4 MiB.
 * - Every NaN is written as the canonical one, as Artemis does and Netty does not.
 * - `readUnsignedInt` gives a number, `compareTo` gives -1, 0 or 1, and `skipBytes` gives the buffer.
 * - `nioBuffer` of a read-only view and `SimpleString.getData` give copies.
 * - `SimpleString.startsWith` compares a whole character, and not one byte of it.
 */
export class ByteBuf {
  readonly #memory: Memory = EMPTY_MEMORY;
  /** Where index 0 lies in `memory`. */
  readonly #base: number = 0;
  readonly #sliced: boolean = false;
  #reader = 0;
  #writer = 0;
  #readerMark = 0;
  #writerMark = 0;
  /** `maxCapacity`, or READ_ONLY, so that one comparison refuses both kinds of write. */
  #writeLimit = 0;
  readonly #maxCapacity: number = 0;
  /** The only field that assertion libraries see, so that they compare the readable bytes, as `equals` does. */
  protected readonly compared: object = comparedViewOf(this);

  /** Use the static factories. With `sliceLength`, the buffer is a fixed window on `memory`. */
  constructor(memory: Memory, writerIndex: number, base = 0, sliceLength?: number) {
    this.#memory = memory;
    this.#base = base;
    this.#sliced = sliceLength !== undefined;
    this.#writer = writerIndex;
    this.#writeLimit = this.#maxCapacity = sliceLength ?? memory.maxCapacity;
  }

  /** An empty buffer that grows on demand. */
  static dynamic<Buf>(this: BufferClass<Buf>, initialCapacity?: number, maxCapacity = MAX_CAPACITY): Buf {
    checkSize('maxCapacity', maxCapacity);
    const capacity = initialCapacity ?? Math.min(DEFAULT_CAPACITY, maxCapacity);
    const bytes = allocateZeroed(checkSize('initialCapacity', capacity, maxCapacity));
    return new this(new Memory(bytes, maxCapacity), 0);
  }

  /** An empty buffer that never grows. */
  static fixed<Buf>(this: BufferClass<Buf>, capacity: number): Buf {
    return new this(new Memory(allocateZeroed(checkSize('capacity', capacity)), capacity), 0);
  }

  /** Shares `source`, or a range of it, all readable. Of a ByteBuf, the default range is its readable bytes. */
  static wrap<Buf extends ByteBuf>(
    this: BufferClass<Buf>,
    source: Bytes | ByteBuf,
    index?: number,
    length?: number,
  ): Buf {
    if (source instanceof ByteBuf) {
      const start = index ?? source.#reader;
      const size = length ?? source.#writer - start;
      return source.passRights(new this(source.#memory, size, source.locate(start, size), size));
    }
    const bytes = asBuffer(source);
    const memory = new Memory(bytes, checkSize('length', bytes.length));
    if (index === undefined && length === undefined) return new this(memory, bytes.length);
    const start = index ?? 0;
    const size = length ?? bytes.length - start;
    checkRange(start, size, bytes.length);
    return new this(memory, size, start, size);
  }

  /** A growable buffer that starts with a copy of `source`. */
  static copyOf<Buf extends ByteBuf>(this: BufferClass<Buf>, source: Bytes | ByteBuf): Buf {
    const bytes = source instanceof ByteBuf ? source.readableView() : asBuffer(source);
    return new this(new Memory(allocateZeroed(bytes.length), MAX_CAPACITY), 0).writeBytes(bytes);
  }

  // Indexes, capacity and the reference count.

  get maxCapacity(): number {
    return this.#maxCapacity;
  }

  get readerIndex(): number {
    return this.#reader;
  }

  set readerIndex(index: number) {
    this.#reader = checkSize('readerIndex', index, this.#writer);
  }

  get writerIndex(): number {
    return this.#writer;
  }

  set writerIndex(index: number) {
    this.#memory.checkLive();
    this.#writer = checkSize('writerIndex', index, this.capacity, this.#reader);
  }

  get capacity(): number {
    return this.#sliced ? this.maxCapacity : this.#memory.capacity;
  }

  /** Shrinking drops the bytes past the new end, and pulls the indexes back to it. */
  set capacity(capacity: number) {
    this.checkMutable();
    if (this.#sliced) throw new BufferError('UNSUPPORTED_OPERATION', 'A slice cannot change its capacity');
    if (checkSize('capacity', capacity, this.maxCapacity) !== this.capacity) this.#memory.resize(capacity);
    this.#reader = Math.min(this.#reader, capacity);
    this.#writer = Math.min(this.#writer, capacity);
  }

  get readableBytes(): number {
    return this.#writer - this.#reader;
  }

  get writableBytes(): number {
    return this.capacity - this.#writer;
  }

  get maxWritableBytes(): number {
    return this.maxCapacity - this.#writer;
  }

  /** Shared with every view of this buffer. */
  get refCnt(): number {
    return this.#memory.refCount;
  }

  isReadable(length = 1): boolean {
    return this.readableBytes >= length;
  }

  isWritable(length = 1): boolean {
    return !this.isReadOnly() && this.writableBytes >= length;
  }

  isReadOnly(): boolean {
    return this.#writeLimit === READ_ONLY;
  }

  setIndex(readerIndex: number, writerIndex: number): this {
    this.#memory.checkLive();
    checkSize('writerIndex', writerIndex, this.capacity);
    this.#reader = checkSize('readerIndex', readerIndex, writerIndex);
    this.#writer = writerIndex;
    return this;
  }

  /** Resets both indexes. The bytes stay. */
  clear(): this {
    this.#memory.checkLive();
    this.#reader = this.#writer = 0;
    return this;
  }

  markReaderIndex(): this {
    this.#readerMark = this.#reader;
    return this;
  }

  resetReaderIndex(): this {
    this.readerIndex = this.#readerMark;
    return this;
  }

  markWriterIndex(): this {
    this.#writerMark = this.#writer;
    return this;
  }

  resetWriterIndex(): this {
    this.writerIndex = this.#writerMark;
    return this;
  }

  /** Moves the readable bytes to index 0. Indexes and marks move with them. */
  discardReadBytes(): this {
    this.checkMutable();
    if (this.#reader === 0) return this;
    const kept = this.readableBytes;
    if (kept > 0) {
      this.#memory.write(this.locateWrite(0, kept), this.#memory.view(this.#base + this.#reader, kept));
    }
    this.shiftIndexes(this.#reader);
    return this;
  }

  /** Discards only when that frees half the capacity or copies nothing. */
  discardSomeReadBytes(): this {
    const worthwhile = this.#reader === this.#writer || this.#reader >= this.capacity >>> 1;
    return worthwhile ? this.discardReadBytes() : this;
  }

  /** Grows until `length` more bytes fit, or throws if `maxCapacity` does not allow it. */
  ensureWritable(length: number): this;
  /** Never throws for lack of room. Netty's status: 0 fitted, 1 cannot fit, 2 grew to fit, 3 grew in vain. */
  ensureWritable(length: number, force: boolean): number;
  ensureWritable(length: number, force?: boolean): this | number {
    if (force !== undefined) {
      const before = this.capacity;
      return (this.tryEnsureWritable(length, force) ? 0 : 1) + (this.capacity > before ? 2 : 0);
    }
    this.locateAppend(checkSize('length', length));
    return this;
  }

  /** Whether `length` more bytes now fit. If they cannot, `force` still grows to `maxCapacity`. */
  tryEnsureWritable(length: number, force = false): boolean {
    this.#memory.checkLive();
    const fits = checkSize('length', length) <= this.maxWritableBytes;
    if (this.isReadOnly()) return false;
    if (fits || force) this.ensureWritable(Math.min(length, this.maxWritableBytes));
    return fits;
  }

  retain(increment = 1): this {
    this.#memory.retain(increment);
    return this;
  }

  /** Returns true if that was the last reference: the buffer and its views are then unusable. */
  release(decrement = 1): boolean {
    return this.#memory.release(decrement);
  }

  // Fixed-width values: `get` reads at an index, and `read` at `readerIndex`.

  getByte(index: number): number {
    return this.#memory.int8(this.locate(index, 1));
  }

  readByte(): number {
    const value = this.#memory.int8(this.locateNext(1));
    this.#reader += 1;
    return value;
  }

  getUnsignedByte(index: number): number {
    return this.getByte(index) & 0xff;
  }

  readUnsignedByte(): number {
    return this.readByte() & 0xff;
  }

  getShort(index: number): number {
    return this.#memory.int16(this.locate(index, 2));
  }

  readShort(): number {
    const value = this.#memory.int16(this.locateNext(2));
    this.#reader += 2;
    return value;
  }

  getUnsignedShort(index: number): number {
    return this.getShort(index) & 0xffff;
  }

  readUnsignedShort(): number {
    return this.readShort() & 0xffff;
  }

  getShortLE(index: number): number {
    return swap16(this.getShort(index));
  }

  readShortLE(): number {
    return swap16(this.readShort());
  }

  getUnsignedShortLE(index: number): number {
    return this.getShortLE(index) & 0xffff;
  }

  readUnsignedShortLE(): number {
    return this.readShortLE() & 0xffff;
  }

  getMedium(index: number): number {
    return this.#memory.int24(this.locate(index, 3));
  }

  readMedium(): number {
    const value = this.#memory.int24(this.locateNext(3));
    this.#reader += 3;
    return value;
  }

  getUnsignedMedium(index: number): number {
    return this.getMedium(index) & 0xffffff;
  }

  readUnsignedMedium(): number {
    return this.readMedium() & 0xffffff;
  }

  getMediumLE(index: number): number {
    return swap24(this.getMedium(index));
  }

  readMediumLE(): number {
    return swap24(this.readMedium());
  }

  getUnsignedMediumLE(index: number): number {
    return this.getMediumLE(index) & 0xffffff;
  }

  readUnsignedMediumLE(): number {
    return this.readMediumLE() & 0xffffff;
  }

  getInt(index: number): number {
    return this.#memory.int32(this.locate(index, 4));
  }

  readInt(): number {
    const value = this.#memory.int32(this.locateNext(4));
    this.#reader += 4;
    return value;
  }

  getUnsignedInt(index: number): number {
    return this.getInt(index) >>> 0;
  }

  readUnsignedInt(): number {
    return this.readInt() >>> 0;
  }

  getIntLE(index: number): number {
    return swap32(this.getInt(index));
  }

  readIntLE(): number {
    return swap32(this.readInt());
  }

  getUnsignedIntLE(index: number): number {
    return this.getIntLE(index) >>> 0;
  }

  readUnsignedIntLE(): number {
    return this.readIntLE() >>> 0;
  }

  getBoolean(index: number): boolean {
    return this.getByte(index) !== 0;
  }

  readBoolean(): boolean {
    return this.readByte() !== 0;
  }

  getChar(index: number): string {
    return String.fromCharCode(this.getUnsignedShort(index));
  }

  readChar(): string {
    return String.fromCharCode(this.readUnsignedShort());
  }

  getFloat(index: number): number {
    return floatFromBits(this.getInt(index));
  }

  readFloat(): number {
    return floatFromBits(this.readInt());
  }

  getFloatLE(index: number): number {
    return floatFromBits(this.getIntLE(index));
  }

  readFloatLE(): number {
    return floatFromBits(this.readIntLE());
  }

  getLong(index: number): bigint {
    const at = this.locate(index, 8);
    return longFromBits(this.#memory.int32(at), this.#memory.int32(at + 4));
  }

  readLong(): bigint {
    const at = this.locateNext(8);
    const value = longFromBits(this.#memory.int32(at), this.#memory.int32(at + 4));
    this.#reader += 8;
    return value;
  }

  getLongLE(index: number): bigint {
    this.locate(index, 8);
    return longFromBits(this.getIntLE(index + 4), this.getIntLE(index));
  }

  readLongLE(): bigint {
    this.locateNext(8);
    const low = this.readIntLE();
    return longFromBits(this.readIntLE(), low);
  }

  /** A long as a number when that is exact, which allocates no bigint. */
  getInt64(index: number): Int64 {
    const at = this.locate(index, 8);
    return int64FromBits(this.#memory.int32(at), this.#memory.int32(at + 4));
  }

  readInt64(): Int64 {
    const at = this.locateNext(8);
    const value = int64FromBits(this.#memory.int32(at), this.#memory.int32(at + 4));
    this.#reader += 8;
    return value;
  }

  getDouble(index: number): number {
    const at = this.locate(index, 8);
    return doubleFromBits(this.#memory.int32(at), this.#memory.int32(at + 4));
  }

  readDouble(): number {
    const at = this.locateNext(8);
    const value = doubleFromBits(this.#memory.int32(at), this.#memory.int32(at + 4));
    this.#reader += 8;
    return value;
  }

  getDoubleLE(index: number): number {
    this.locate(index, 8);
    return doubleFromBits(this.getIntLE(index + 4), this.getIntLE(index));
  }

  readDoubleLE(): number {
    this.locateNext(8);
    const low = this.readIntLE();
    return doubleFromBits(this.readIntLE(), low);
  }

  // `set` writes at an index, and `write` at `writerIndex`, which alone grows the buffer. Each checks its value
  // before it claims any room.

  setByte(index: number, value: number): this {
    checkByte(value);
    this.#memory.put8(this.locateWrite(index, 1), value);
    return this;
  }

  writeByte(value: number): this {
    checkByte(value);
    this.#memory.put8(this.append(1), value);
    return this;
  }

  setShort(index: number, value: number): this {
    checkShort(value);
    this.#memory.put16(this.locateWrite(index, 2), value);
    return this;
  }

  writeShort(value: number): this {
    checkShort(value);
    this.#memory.put16(this.append(2), value);
    return this;
  }

  setShortLE(index: number, value: number): this {
    checkShort(value);
    return this.setShort(index, swap16(value));
  }

  writeShortLE(value: number): this {
    checkShort(value);
    return this.writeShort(swap16(value));
  }

  setMedium(index: number, value: number): this {
    checkMedium(value);
    this.#memory.put24(this.locateWrite(index, 3), value);
    return this;
  }

  writeMedium(value: number): this {
    checkMedium(value);
    this.#memory.put24(this.append(3), value);
    return this;
  }

  setMediumLE(index: number, value: number): this {
    checkMedium(value);
    return this.setMedium(index, swap24(value));
  }

  writeMediumLE(value: number): this {
    checkMedium(value);
    return this.writeMedium(swap24(value));
  }

  setInt(index: number, value: number): this {
    checkInt(value);
    this.#memory.put32(this.locateWrite(index, 4), value);
    return this;
  }

  writeInt(value: number): this {
    checkInt(value);
    this.#memory.put32(this.append(4), value);
    return this;
  }

  setIntLE(index: number, value: number): this {
    checkInt(value);
    return this.setInt(index, swap32(value));
  }

  writeIntLE(value: number): this {
    checkInt(value);
    return this.writeInt(swap32(value));
  }

  setUnsignedInt(index: number, value: number): this {
    return this.setInt(index, unsignedIntBits(value));
  }

  writeUnsignedInt(value: number): this {
    return this.writeInt(unsignedIntBits(value));
  }

  setUnsignedIntLE(index: number, value: number): this {
    return this.setIntLE(index, unsignedIntBits(value));
  }

  writeUnsignedIntLE(value: number): this {
    return this.writeIntLE(unsignedIntBits(value));
  }

  setBoolean(index: number, value: boolean): this {
    checkBoolean(value);
    return this.setByte(index, value ? this.trueByte() : 0);
  }

  writeBoolean(value: boolean): this {
    checkBoolean(value);
    return this.writeByte(value ? this.trueByte() : 0);
  }

  setChar(index: number, value: string): this {
    return this.setShort(index, charCode(value));
  }

  writeChar(value: string): this {
    return this.writeShort(charCode(value));
  }

  setFloat(index: number, value: number): this {
    return this.setInt(index, floatToBits(value));
  }

  writeFloat(value: number): this {
    return this.writeInt(floatToBits(value));
  }

  setFloatLE(index: number, value: number): this {
    return this.setIntLE(index, floatToBits(value));
  }

  writeFloatLE(value: number): this {
    return this.writeIntLE(floatToBits(value));
  }

  setLong(index: number, value: Int64): this {
    const high = longHigh(value);
    this.#memory.put64(this.locateWrite(index, 8), high, longLow(value));
    return this;
  }

  writeLong(value: Int64): this {
    const high = longHigh(value);
    this.#memory.put64(this.append(8), high, longLow(value));
    return this;
  }

  setLongLE(index: number, value: Int64): this {
    const high = longHigh(value);
    this.#memory.put64(this.locateWrite(index, 8), swap32(longLow(value)), swap32(high));
    return this;
  }

  writeLongLE(value: Int64): this {
    const high = longHigh(value);
    this.#memory.put64(this.append(8), swap32(longLow(value)), swap32(high));
    return this;
  }

  setDouble(index: number, value: number): this {
    const high = doubleHigh(value);
    this.#memory.put64(this.locateWrite(index, 8), high, doubleLow(value));
    return this;
  }

  writeDouble(value: number): this {
    const high = doubleHigh(value);
    this.#memory.put64(this.append(8), high, doubleLow(value));
    return this;
  }

  setDoubleLE(index: number, value: number): this {
    const high = doubleHigh(value);
    this.#memory.put64(this.locateWrite(index, 8), swap32(doubleLow(value)), swap32(high));
    return this;
  }

  writeDoubleLE(value: number): this {
    const high = doubleHigh(value);
    this.#memory.put64(this.append(8), swap32(doubleLow(value)), swap32(high));
    return this;
  }

  /** The counterpart of `readInt64`, and the same as `writeLong`. */
  writeInt64(value: Int64): this {
    return this.writeLong(value);
  }

  // Runs of bytes and text.

  getBytes(index: number, target: Transferable, ...extent: Extent): this {
    const length = ByteBuf.roomIn(target, extent);
    const bytes = this.#memory.view(this.locate(index, length), length);
    if (target instanceof ByteBuf) {
      target.setBytes(extent.length === 2 ? extent[0] : target.writer, bytes);
      if (extent.length < 2) target.writer += length;
    } else {
      copyInto(target, extent, bytes);
    }
    return this;
  }

  setBytes(index: number, source: Transferable, ...extent: Extent): this {
    const bytes = ByteBuf.peek(source, extent);
    this.#memory.write(this.locateWrite(index, bytes.length), bytes);
    if (source instanceof ByteBuf && extent.length < 2) source.#reader += bytes.length;
    return this;
  }

  /** Reads `length` bytes into a new buffer. */
  readBytes(length: number): ByteBuf;
  readBytes(target: Transferable, ...extent: Extent): this;
  readBytes(target: number | Transferable, ...extent: Extent): ByteBuf {
    if (typeof target === 'number') {
      return this.create(new Memory(this.readBuffer(target), this.maxCapacity), target);
    }
    const length = ByteBuf.roomIn(target, extent);
    this.locateReadable(length);
    this.getBytes(this.#reader, target, ...extent);
    this.#reader += length;
    return this;
  }

  writeBytes(source: Transferable, ...extent: Extent): this {
    if (source instanceof Uint8Array && extent.length === 0) {
      this.#memory.write(this.append(source.length), source);
      return this;
    }
    const bytes = ByteBuf.peek(source, extent);
    this.#memory.write(this.append(bytes.length), bytes);
    if (source instanceof ByteBuf && extent.length < 2) source.#reader += bytes.length;
    return this;
  }

  setZero(index: number, length: number): this {
    fillWithZeros(this.#memory.views(this.locateWrite(index, length), length));
    return this;
  }

  writeZero(length: number): this {
    this.ensureWritable(length).setZero(this.#writer, length);
    this.#writer += length;
    return this;
  }

  skipBytes(length: number): this {
    this.locateReadable(length);
    this.#reader += length;
    return this;
  }

  /** Reads `length` bytes into a Node Buffer that the caller owns. */
  readBuffer(length: number): Buffer {
    const bytes = this.#memory.copy(this.locateReadable(length), length);
    this.#reader += length;
    return bytes;
  }

  /** A copy of the readable bytes, or of a range. */
  toBuffer(index = this.#reader, length = this.#writer - index): Buffer {
    return this.#memory.copy(this.locate(index, length), length);
  }

  /** The readable bytes without a copy. See `nioBuffer`. */
  readableView(): Buffer {
    return this.nioBuffer();
  }

  /**
   * A view of the readable bytes, or of a range, valid until this buffer grows, compacts or is released.
   * It is a copy if the range spans components, or if the buffer is read-only, which a Node Buffer cannot be.
   */
  nioBuffer(index = this.#reader, length = this.#writer - index): Buffer {
    const at = this.locate(index, length);
    return this.isReadOnly() ? this.#memory.copy(at, length) : this.#memory.view(at, length);
  }

  /** Like `nioBuffer`, with one view for each component. */
  nioBuffers(index = this.#reader, length = this.#writer - index): Buffer[] {
    const views = this.#memory.views(this.locate(index, length), length);
    return this.isReadOnly() ? views.map((view) => Buffer.from(view)) : views;
  }

  get nioBufferCount(): number {
    return this.#memory.views(this.#base + this.#reader, this.readableBytes).length;
  }

  /** Always false: Node has one kind of memory. */
  isDirect(): boolean {
    return false;
  }

  hasArray(): boolean {
    return this.#memory.scattered === undefined && !this.isReadOnly();
  }

  /** The backing array, in which index 0 lies at `arrayOffset`. */
  array(): Buffer {
    this.checkArray();
    return this.#memory.bytes;
  }

  get arrayOffset(): number {
    this.checkArray();
    return this.#base;
  }

  getCharSequence(index: number, length: number, charset: Charset = 'utf8'): string {
    return decodeCharSequence(this.#memory.view(this.locate(index, length), length), charset);
  }

  /** `length` counts bytes. */
  readCharSequence(length: number, charset: Charset = 'utf8'): string {
    const text = decodeCharSequence(this.#memory.view(this.locateReadable(length), length), charset);
    this.#reader += length;
    return text;
  }

  /** Returns the number of bytes written. */
  setCharSequence(index: number, text: string, charset: Charset = 'utf8'): number {
    const bytes = encodeCharSequence(text, charset);
    this.setBytes(index, bytes);
    return bytes.length;
  }

  /** Returns the number of bytes written. No length goes before them. */
  writeCharSequence(text: string, charset: Charset = 'utf8'): number {
    const bytes = encodeCharSequence(text, charset);
    this.writeBytes(bytes);
    return bytes.length;
  }

  writeAscii(text: string): this {
    return this.writeBytes(encodeCharSequence(text, 'ascii'));
  }

  writeUtf8(text: string): this {
    return this.writeBytes(encodeCharSequence(text, 'utf8'));
  }

  // Searches and comparisons, which move no index.

  /**
   * The first index of `value` from `from` up to, but not including, `to`; or -1.
   * If `from` is the greater, searches backwards from `from - 1` down to `to`.
   */
  indexOf(from: number, to: number, value: number): number {
    checkInt(from);
    checkInt(to);
    checkByte(value);
    this.#memory.checkLive();
    const backwards = from > to;
    const start = backwards ? to : Math.max(from, 0);
    const length = (backwards ? Math.min(from, this.capacity) : to) - start;
    if (length <= 0) return -1;
    const views = this.#memory.views(this.locate(start, length), length);
    const found = (backwards ? lastIndexIn : firstIndexIn)(views, value & 0xff);
    return found === -1 ? -1 : start + found;
  }

  /** How many bytes come before the first `value`, counted from `readerIndex` or `index`; or -1. */
  bytesBefore(
    ...args:
      [value: number] | [length: number, value: number] | [index: number, length: number, value: number]
  ): number {
    if (args.length === 1) return this.bytesBefore(this.readableBytes, args[0]);
    if (args.length === 2) {
      this.locateReadable(args[0]);
      return this.bytesBefore(this.#reader, ...args);
    }
    const [index, length, value] = args;
    this.locate(index, length);
    const found = this.indexOf(index, index + length, value);
    return found === -1 ? -1 : found - index;
  }

  /** The index at which the processor returned false, or -1. */
  forEachByte(...scan: Scan): number {
    return scanForwards(this, ...this.resolve(scan));
  }

  forEachByteDesc(...scan: Scan): number {
    return scanBackwards(this, ...this.resolve(scan));
  }

  /** Whether the readable bytes are the same. */
  equals(other: unknown): boolean {
    const comparable = other instanceof ByteBuf || other instanceof Uint8Array;
    return comparable && this.compareTo(other) === 0;
  }

  /** Orders by the readable bytes, unsigned: -1, 0 or 1. */
  compareTo(other: ByteBuf | Bytes): number {
    return Buffer.compare(this.content(), other instanceof ByteBuf ? other.content() : asBuffer(other));
  }

  /** Netty's hash of the readable bytes. */
  hashCode(): number {
    return nettyHash(this.content());
  }

  // Views, copies and streams.

  /** A fixed window on the readable bytes, or on a range. It shares the bytes, not the indexes. */
  slice(index = this.#reader, length = this.#writer - index): ByteBuf {
    return this.passRights(this.create(this.#memory, length, this.locate(index, length), length));
  }

  readSlice(length: number): ByteBuf {
    const slice = this.create(this.#memory, length, this.locateReadable(length), length);
    this.#reader += length;
    return this.passRights(slice);
  }

  /** Shares all the bytes and the capacity. Its own indexes start at this buffer's. */
  duplicate(): ByteBuf {
    const twin = this.passRights(this.twin());
    // Netty leaves the marks at 0 when it duplicates a slice or a read-only view.
    return this.#sliced || this.isReadOnly() ? twin : twin.markReaderIndex().markWriterIndex();
  }

  /** A duplicate that refuses writes. It still sees this buffer's. */
  asReadOnly(): ByteBuf {
    if (this.isReadOnly()) return this;
    const view = this.twin();
    view.forbidWrites();
    return view;
  }

  /** An independent, writable copy of the readable bytes, or of a range. */
  copy(index = this.#reader, length = this.#writer - index): ByteBuf {
    return this.create(new Memory(this.toBuffer(index, length), this.#memory.maxCapacity), length);
  }

  /** A Node stream that consumes the readable bytes. */
  asInputStream(): Readable {
    return readableOf(this);
  }

  /** A Node stream that appends to this buffer. */
  asOutputStream(): Writable {
    return writableOf(this);
  }

  /** Appends a whole stream and resolves to its length. On failure, `writerIndex` has not moved. */
  async writeBytesUntilEndStream(source: AsyncIterable<Uint8Array>): Promise<number> {
    const start = this.#writer;
    const length = await this.setBytesUntilEndStream(start, source);
    this.writerIndex = start + length;
    return length;
  }

  /** Stores a whole stream from `index`, growing as needed, and resolves to its length. */
  async setBytesUntilEndStream(index: number, source: AsyncIterable<Uint8Array>): Promise<number> {
    const cursor = this.duplicate().setIndex(index, index);
    for await (const chunk of source) cursor.writeBytes(chunk);
    return cursor.readableBytes;
  }

  /** With a charset, decodes the readable bytes or a range. Without, describes the indexes. */
  toString(...args: [charset?: Charset] | [index: number, length: number, charset: Charset]): string {
    if (args.length === 3) return this.getCharSequence(...args);
    if (args[0] !== undefined) return this.getCharSequence(this.#reader, this.readableBytes, args[0]);
    if (this.refCnt === 0) return `${this.constructor.name}(released)`;
    return `${this.constructor.name}(readerIndex ${this.#reader}, writerIndex ${this.#writer}, capacity ${this.capacity})`;
  }

  /** Shows the readable bytes alone: the backing array may hold other frames. */
  [INSPECT](...context: InspectArguments): string {
    return this.refCnt === 0 ? this.toString() : printAs(this.toString(), this.content(), context);
  }

  // For subclasses. They are accessors, so that they stay out of comparisons.

  protected get memory(): Memory {
    return this.#memory;
  }

  protected get base(): number {
    return this.#base;
  }

  protected get reader(): number {
    return this.#reader;
  }

  protected set reader(index: number) {
    this.#reader = index;
  }

  protected get writer(): number {
    return this.#writer;
  }

  protected set writer(index: number) {
    this.#writer = index;
  }

  // The locate methods check an access and give its position in `memory`. None moves an index.

  /** For a relative read. `length` is trusted; `memory` itself refuses the read once released. */
  protected locateNext(length: number): number {
    if (this.#reader + length > this.#writer) throw this.underflow(length);
    return this.#base + this.#reader;
  }

  /** For a relative read whose length comes from a caller or from the wire. */
  protected locateReadable(length: number): number {
    if (!isSize(length) || length > this.#writer - this.#reader || this.#memory.refCount === 0) {
      throw this.underflow(length);
    }
    return this.#base + this.#reader;
  }

  protected locate(index: number, length: number): number {
    this.#memory.checkLive();
    checkRange(index, length, this.capacity);
    return this.#base + index;
  }

  protected locateWrite(index: number, length: number): number {
    const end = isSize(index) && isSize(length) ? index + length : Infinity;
    if (end > this.#writeLimit || this.#base + end >= this.#memory.bytes.length) {
      this.checkMutable();
      if (end > this.capacity) throw badRange(index, length, this.capacity);
      this.#memory.scattered?.checkWritable(this.#base + index, length);
    }
    return this.#base + index;
  }

  /** For a relative write: grows if need be. `length` is trusted. */
  protected locateAppend(length: number): number {
    const end = this.#writer + length;
    if (end > this.#writeLimit || this.#base + end >= this.#memory.bytes.length) this.makeRoom(length);
    return this.#base + this.#writer;
  }

  /** Claims the next `length` bytes for a write that can no longer fail. */
  protected append(length: number): number {
    const at = this.locateAppend(length);
    this.#writer += length;
    return at;
  }

  protected shiftIndexes(dropped: number): void {
    this.#reader -= dropped;
    this.#writer -= dropped;
    this.#readerMark = Math.max(this.#readerMark - dropped, 0);
    this.#writerMark = Math.max(this.#writerMark - dropped, 0);
  }

  protected forbidWrites(): void {
    this.#writeLimit = READ_ONLY;
  }

  private checkMutable(): void {
    this.#memory.checkLive();
    if (this.isReadOnly()) throw readOnlyError();
  }

  private makeRoom(length: number): void {
    this.checkMutable();
    if (length > this.maxWritableBytes) {
      const write = `Cannot write ${length} bytes at index ${this.#writer}`;
      throw new BufferError('OUT_OF_BOUNDS', `${write}: the maximum capacity is ${this.maxCapacity}`);
    }
    const end = this.#base + this.#writer + length;
    if (end > this.#memory.capacity) {
      const powerOfTwo = 2 ** (32 - Math.clz32(end - 1));
      this.#memory.resize(Math.min(Math.max(powerOfTwo, MIN_GROWN_CAPACITY), this.#memory.maxCapacity));
    }
    this.#memory.scattered?.checkWritable(end - length, length);
  }

  private underflow(length: number): BufferError {
    this.#memory.checkLive();
    return underflowError(length, this.#reader, this.readableBytes);
  }

  protected trueByte(): number {
    return 1;
  }

  /** Makes the views and copies of this buffer. */
  protected create(memory: Memory, writerIndex: number, base?: number, sliceLength?: number): ByteBuf {
    return new ByteBuf(memory, writerIndex, base, sliceLength);
  }

  private twin(): ByteBuf {
    this.#memory.checkLive();
    const twin = this.create(
      this.#memory,
      this.#writer,
      this.#base,
      this.#sliced ? this.maxCapacity : undefined,
    );
    twin.#reader = this.#reader;
    return twin;
  }

  private passRights<View extends ByteBuf>(view: View): View {
    if (this.isReadOnly()) view.forbidWrites();
    return view;
  }

  private checkArray(): void {
    this.#memory.checkLive();
    if (this.hasArray()) return;
    throw new BufferError('UNSUPPORTED_OPERATION', 'A read-only or composite buffer has no backing array');
  }

  /** How many bytes a transfer into `target` moves. */
  private static roomIn(target: Transferable, extent: Extent): number {
    return lengthOf(extent) ?? (target instanceof ByteBuf ? target.writableBytes : asBuffer(target).length);
  }

  private static peek(source: Transferable, extent: Extent): Buffer {
    if (!(source instanceof ByteBuf)) return bytesIn(source, extent);
    const length = lengthOf(extent) ?? source.readableBytes;
    const at = extent.length === 2 ? source.locate(extent[0], length) : source.locateReadable(length);
    return source.#memory.view(at, length);
  }

  private content(): Buffer {
    return this.#memory.view(this.#base + this.#reader, this.readableBytes);
  }

  private resolve(scan: Scan): [number, number, ByteProcessor] {
    if (scan.length === 1) return this.resolve([this.#reader, this.readableBytes, scan[0]]);
    this.locate(scan[0], scan[1]);
    return scan;
  }
}

/** The buffer of capacity 0. Safe to share: releasing it does nothing. */
export const EMPTY_BUFFER: ByteBuf = new ByteBuf(EMPTY_MEMORY, 0);
