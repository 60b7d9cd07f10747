import { badRange, checkRange, checkSize, isSize } from './checks.js';
import { BufferError, readOnlyError, underflowError } from './errors.js';
import type { Memory } from './memory.js';

const MIN_GROWN_CAPACITY = 64;
const READ_ONLY = -1;

/**
 * The first layer of ByteBuf: indexes, marks, capacity and the reference count.
 * 0 <= readerIndex <= writerIndex <= capacity <= maxCapacity.
 */
export abstract class IndexedBuffer {
  declare protected readonly memory: Memory;
  /** Where index 0 lies in `memory`. */
  declare protected readonly base: number;
  declare protected readonly sliced: boolean;
  declare protected reader: number;
  declare protected writer: number;
  declare private readerMark: number;
  declare private writerMark: number;
  /** `maxCapacity`, or READ_ONLY, so that one comparison refuses both kinds of write. */
  declare private writeLimit: number;
  declare readonly maxCapacity: number;

  /** Use the static factories. With `sliceLength`, the buffer is a fixed window on `memory`. */
  constructor(memory: Memory, writerIndex: number, base = 0, sliceLength?: number) {
    this.memory = memory;
    this.base = base;
    this.sliced = sliceLength !== undefined;
    this.reader = 0;
    this.writer = writerIndex;
    this.readerMark = 0;
    this.writerMark = 0;
    this.writeLimit = this.maxCapacity = sliceLength ?? memory.maxCapacity;
  }

  get readerIndex(): number {
    return this.reader;
  }

  set readerIndex(index: number) {
    this.reader = checkSize('readerIndex', index, this.writer);
  }

  get writerIndex(): number {
    return this.writer;
  }

  set writerIndex(index: number) {
    this.memory.checkLive();
    this.writer = checkSize('writerIndex', index, this.capacity, this.reader);
  }

  get capacity(): number {
    return this.sliced ? this.maxCapacity : this.memory.capacity;
  }

  /** Shrinking drops the bytes past the new end, and pulls the indexes back to it. */
  set capacity(capacity: number) {
    this.checkMutable();
    if (this.sliced) throw new BufferError('UNSUPPORTED_OPERATION', 'A slice cannot change its capacity');
    if (checkSize('capacity', capacity, this.maxCapacity) !== this.capacity) this.memory.resize(capacity);
    this.reader = Math.min(this.reader, capacity);
    this.writer = Math.min(this.writer, capacity);
  }

  get readableBytes(): number {
    return this.writer - this.reader;
  }

  get writableBytes(): number {
    return this.capacity - this.writer;
  }

  get maxWritableBytes(): number {
    return this.maxCapacity - this.writer;
  }

  /** Shared with every view of this buffer. */
  get refCnt(): number {
    return this.memory.refCount;
  }

  isReadable(length = 1): boolean {
    return this.readableBytes >= length;
  }

  isWritable(length = 1): boolean {
    return !this.isReadOnly() && this.writableBytes >= length;
  }

  isReadOnly(): boolean {
    return this.writeLimit === READ_ONLY;
  }

  setIndex(readerIndex: number, writerIndex: number): this {
    this.memory.checkLive();
    checkSize('writerIndex', writerIndex, this.capacity);
    this.reader = checkSize('readerIndex', readerIndex, writerIndex);
    this.writer = writerIndex;
    return this;
  }

  /** Resets both indexes. The bytes stay. */
  clear(): this {
    this.memory.checkLive();
    this.reader = this.writer = 0;
    return this;
  }

  markReaderIndex(): this {
    this.readerMark = this.reader;
    return this;
  }

  resetReaderIndex(): this {
    this.readerIndex = this.readerMark;
    return this;
  }

  markWriterIndex(): this {
    this.writerMark = this.writer;
    return this;
  }

  resetWriterIndex(): this {
    this.writerIndex = this.writerMark;
    return this;
  }

  /** Moves the readable bytes to index 0. Indexes and marks move with them. */
  discardReadBytes(): this {
    this.checkMutable();
    if (this.reader === 0) return this;
    const kept = this.readableBytes;
    if (kept > 0) {
      this.memory.write(this.locateWrite(0, kept), this.memory.view(this.base + this.reader, kept));
    }
    this.shiftIndexes(this.reader);
    return this;
  }

  /** Discards only when that frees half the capacity or copies nothing. */
  discardSomeReadBytes(): this {
    const worthwhile = this.reader === this.writer || this.reader >= this.capacity >>> 1;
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
    this.memory.checkLive();
    const fits = checkSize('length', length) <= this.maxWritableBytes;
    if (this.isReadOnly()) return false;
    if (fits || force) this.ensureWritable(Math.min(length, this.maxWritableBytes));
    return fits;
  }

  retain(increment = 1): this {
    this.memory.retain(increment);
    return this;
  }

  /** Returns true if that was the last reference: the buffer and its views are then unusable. */
  release(decrement = 1): boolean {
    return this.memory.release(decrement);
  }

  // The locate methods check an access and give its position in `memory`. None moves an index.

  /** For a relative read. `length` is trusted; `memory` itself refuses the read once released. */
  protected locateNext(length: number): number {
    if (this.reader + length > this.writer) throw this.underflow(length);
    return this.base + this.reader;
  }

  /** For a relative read whose length comes from a caller or from the wire. */
  protected locateReadable(length: number): number {
    if (!isSize(length) || length > this.writer - this.reader || this.memory.refCount === 0) {
      throw this.underflow(length);
    }
    return this.base + this.reader;
  }

  protected locate(index: number, length: number): number {
    this.memory.checkLive();
    checkRange(index, length, this.capacity);
    return this.base + index;
  }

  protected locateWrite(index: number, length: number): number {
    const end = isSize(index) && isSize(length) ? index + length : Infinity;
    if (end > this.writeLimit || this.base + end >= this.memory.bytes.length) {
      this.checkMutable();
      if (end > this.capacity) throw badRange(index, length, this.capacity);
      this.memory.scattered?.checkWritable(this.base + index, length);
    }
    return this.base + index;
  }

  /** For a relative write: grows if need be. `length` is trusted. */
  protected locateAppend(length: number): number {
    const end = this.writer + length;
    if (end > this.writeLimit || this.base + end >= this.memory.bytes.length) this.makeRoom(length);
    return this.base + this.writer;
  }

  /** Claims the next `length` bytes for a write that can no longer fail. */
  protected append(length: number): number {
    const at = this.locateAppend(length);
    this.writer += length;
    return at;
  }

  protected shiftIndexes(dropped: number): void {
    this.reader -= dropped;
    this.writer -= dropped;
    this.readerMark = Math.max(this.readerMark - dropped, 0);
    this.writerMark = Math.max(this.writerMark - dropped, 0);
  }

  protected forbidWrites(): void {
    this.writeLimit = READ_ONLY;
  }

  private checkMutable(): void {
    this.memory.checkLive();
    if (this.isReadOnly()) throw readOnlyError();
  }

  private makeRoom(length: number): void {
    this.checkMutable();
    if (length > this.maxWritableBytes) {
      const write = `Cannot write ${length} bytes at index ${this.writer}`;
      throw new BufferError('OUT_OF_BOUNDS', `${write}: the maximum capacity is ${this.maxCapacity}`);
    }
    const end = this.base + this.writer + length;
    if (end > this.memory.capacity) {
      const powerOfTwo = 2 ** (32 - Math.clz32(end - 1));
      this.memory.resize(Math.min(Math.max(powerOfTwo, MIN_GROWN_CAPACITY), this.memory.maxCapacity));
    }
    this.memory.scattered?.checkWritable(end - length, length);
  }

  private underflow(length: number): BufferError {
    this.memory.checkLive();
    return underflowError(length, this.reader, this.readableBytes);
  }
}
