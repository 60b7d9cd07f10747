import type { Readable, Writable } from 'node:stream';
import { transferLength, type Extent, type Transferable } from './bulk-buffer.js';
import { allocateZeroed, asBuffer, type Bytes } from './bytes.js';
import type { Charset } from './charsets.js';
import { checkRange, checkSize, MAX_CAPACITY } from './checks.js';
import { EMPTY_MEMORY, Memory } from './memory.js';
import { SearchableBuffer } from './searchable-buffer.js';
import { readableOf, writableOf } from './streams.js';

const DEFAULT_CAPACITY = 256;

export type BufferClass<Buf> = new (
  memory: Memory,
  writerIndex: number,
  base?: number,
  sliceLength?: number,
) => Buf;

/** A byte buffer with a reader and a writer index, and Netty's method names and sharing rules. */
export class ByteBuf extends SearchableBuffer {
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
      const start = index ?? source.reader;
      const size = length ?? source.writer - start;
      return source.passRights(new this(source.memory, size, source.locate(start, size), size));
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

  /** A fixed window on the readable bytes, or on a range. It shares the bytes, not the indexes. */
  slice(index = this.reader, length = this.writer - index): ByteBuf {
    return this.passRights(this.create(this.memory, length, this.locate(index, length), length));
  }

  readSlice(length: number): ByteBuf {
    const slice = this.create(this.memory, length, this.locateReadable(length), length);
    this.reader += length;
    return this.passRights(slice);
  }

  /** Shares all the bytes and the capacity. Its own indexes start at this buffer's. */
  duplicate(): ByteBuf {
    const twin = this.passRights(this.twin());
    // Netty leaves the marks at 0 when it duplicates a slice or a read-only view.
    return this.sliced || this.isReadOnly() ? twin : twin.markReaderIndex().markWriterIndex();
  }

  /** A duplicate that refuses writes. It still sees this buffer's. */
  asReadOnly(): ByteBuf {
    if (this.isReadOnly()) return this;
    const view = this.twin();
    view.forbidWrites();
    return view;
  }

  /** An independent, writable copy of the readable bytes, or of a range. */
  copy(index = this.reader, length = this.writer - index): ByteBuf {
    return this.create(new Memory(this.toBuffer(index, length), this.memory.maxCapacity), length);
  }

  /** Reads `length` bytes into a new buffer. */
  readBytes(length: number): ByteBuf;
  readBytes(target: Transferable, ...extent: Extent): this;
  readBytes(target: number | Transferable, ...extent: Extent): ByteBuf {
    if (typeof target === 'number') {
      return this.create(new Memory(this.readBuffer(target), this.maxCapacity), target);
    }
    const length = transferLength(target, extent);
    this.locateReadable(length);
    this.getBytes(this.reader, target, ...extent);
    this.reader += length;
    return this;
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
    const start = this.writer;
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
  override toString(
    ...args: [charset?: Charset] | [index: number, length: number, charset: Charset]
  ): string {
    if (args.length === 3) return this.getCharSequence(...args);
    if (args[0] !== undefined) return this.getCharSequence(this.reader, this.readableBytes, args[0]);
    if (this.refCnt === 0) return `${this.constructor.name}(released)`;
    return `${this.constructor.name}(readerIndex ${this.reader}, writerIndex ${this.writer}, capacity ${this.capacity})`;
  }

  /** Keeps `console.log` from printing the backing array, which may hold other frames. */
  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return this.toString();
  }

  /** Makes the views and copies of this buffer. */
  protected create(memory: Memory, writerIndex: number, base?: number, sliceLength?: number): ByteBuf {
    return new ByteBuf(memory, writerIndex, base, sliceLength);
  }

  private twin(): ByteBuf {
    this.memory.checkLive();
    const twin = this.create(this.memory, this.writer, this.base, this.sliced ? this.maxCapacity : undefined);
    twin.reader = this.reader;
    return twin;
  }

  private passRights<View extends ByteBuf>(view: View): View {
    if (this.isReadOnly()) view.forbidWrites();
    return view;
  }
}

/** The buffer of capacity 0. Safe to share: releasing it does nothing. */
export const EMPTY_BUFFER: ByteBuf = new ByteBuf(EMPTY_MEMORY, 0);
