import { Buffer } from 'node:buffer';
import { asBuffer, type Bytes } from './bytes.js';
import { checkRange, checkSize } from './checks.js';
import { decodeText, encodeText, type Charset } from './charsets.js';
import { BufferError } from './errors.js';
import { NumberWriter } from './number-writer.js';

/** The other side of a bulk transfer. */
export type Transferable = Bytes | BulkBuffer;

/** How much of the other side: all, a length, or an index and a length (which leaves its indexes alone). */
export type Extent = [] | [length: number] | [index: number, length: number];

/** The layer of ByteBuf that moves runs of bytes and text. */
export abstract class BulkBuffer extends NumberWriter {
  getBytes(index: number, target: Transferable, ...extent: Extent): this {
    const length = transferLength(target, extent);
    const bytes = this.memory.view(this.locate(index, length), length);
    if (target instanceof BulkBuffer) {
      target.setBytes(extent.length === 2 ? extent[0] : target.writer, bytes);
      if (extent.length < 2) target.writer += length;
    } else {
      window(asBuffer(target), extent).set(bytes);
    }
    return this;
  }

  setBytes(index: number, source: Transferable, ...extent: Extent): this {
    const bytes = BulkBuffer.peek(source, extent);
    this.memory.write(this.locateWrite(index, bytes.length), bytes);
    if (source instanceof BulkBuffer && extent.length < 2) source.reader += bytes.length;
    return this;
  }

  writeBytes(source: Transferable, ...extent: Extent): this {
    if (source instanceof Uint8Array && extent.length === 0) {
      this.memory.write(this.append(source.length), source);
      return this;
    }
    const bytes = BulkBuffer.peek(source, extent);
    this.memory.write(this.append(bytes.length), bytes);
    if (source instanceof BulkBuffer && extent.length < 2) source.reader += bytes.length;
    return this;
  }

  setZero(index: number, length: number): this {
    for (const view of this.memory.views(this.locateWrite(index, length), length)) view.fill(0);
    return this;
  }

  writeZero(length: number): this {
    this.ensureWritable(length).setZero(this.writer, length);
    this.writer += length;
    return this;
  }

  skipBytes(length: number): this {
    this.locateReadable(length);
    this.reader += length;
    return this;
  }

  /** Reads `length` bytes into a Node Buffer that the caller owns. */
  readBuffer(length: number): Buffer {
    const bytes = this.memory.copy(this.locateReadable(length), length);
    this.reader += length;
    return bytes;
  }

  /** A copy of the readable bytes, or of a range. */
  toBuffer(index = this.reader, length = this.writer - index): Buffer {
    return this.memory.copy(this.locate(index, length), length);
  }

  /** The readable bytes without a copy. See `nioBuffer`. */
  readableView(): Buffer {
    return this.nioBuffer();
  }

  /**
   * A view of the readable bytes, or of a range, valid until this buffer grows, compacts or is released.
   * It is a copy if the range spans components, or if the buffer is read-only, which a Node Buffer cannot be.
   */
  nioBuffer(index = this.reader, length = this.writer - index): Buffer {
    const at = this.locate(index, length);
    return this.isReadOnly() ? this.memory.copy(at, length) : this.memory.view(at, length);
  }

  /** Like `nioBuffer`, with one view for each component. */
  nioBuffers(index = this.reader, length = this.writer - index): Buffer[] {
    const views = this.memory.views(this.locate(index, length), length);
    return this.isReadOnly() ? views.map((view) => Buffer.from(view)) : views;
  }

  get nioBufferCount(): number {
    return this.memory.views(this.base + this.reader, this.readableBytes).length;
  }

  /** Always false: Node has one kind of memory. */
  isDirect(): boolean {
    return false;
  }

  hasArray(): boolean {
    return this.memory.scattered === undefined && !this.isReadOnly();
  }

  /** The backing array, in which index 0 lies at `arrayOffset`. */
  array(): Buffer {
    this.checkArray();
    return this.memory.bytes;
  }

  get arrayOffset(): number {
    this.checkArray();
    return this.base;
  }

  getCharSequence(index: number, length: number, charset: Charset = 'utf8'): string {
    return decodeText(this.memory.view(this.locate(index, length), length), charset);
  }

  /** `length` counts bytes. */
  readCharSequence(length: number, charset: Charset = 'utf8'): string {
    const text = decodeText(this.memory.view(this.locateReadable(length), length), charset);
    this.reader += length;
    return text;
  }

  /** Returns the number of bytes written. */
  setCharSequence(index: number, text: string, charset: Charset = 'utf8'): number {
    const bytes = encodeText(text, charset);
    this.setBytes(index, bytes);
    return bytes.length;
  }

  /** Returns the number of bytes written. No length goes before them. */
  writeCharSequence(text: string, charset: Charset = 'utf8'): number {
    const bytes = encodeText(text, charset);
    this.writeBytes(bytes);
    return bytes.length;
  }

  writeAscii(text: string): this {
    return this.writeBytes(encodeText(text, 'ascii'));
  }

  writeUtf8(text: string): this {
    return this.writeBytes(encodeText(text, 'utf8'));
  }

  private checkArray(): void {
    this.memory.checkLive();
    if (this.hasArray()) return;
    throw new BufferError('UNSUPPORTED_OPERATION', 'A read-only or composite buffer has no backing array');
  }

  private static peek(source: Transferable, extent: Extent): Buffer {
    if (!(source instanceof BulkBuffer)) return window(asBuffer(source), extent);
    const length = lengthOf(extent) ?? source.readableBytes;
    const at = extent.length === 2 ? source.locate(extent[0], length) : source.locateReadable(length);
    return source.memory.view(at, length);
  }
}

function lengthOf(extent: Extent): number | undefined {
  return extent.length === 0 ? undefined : checkSize('length', extent[extent.length - 1] as number);
}

/** How many bytes a transfer into `target` moves. */
export function transferLength(target: Transferable, extent: Extent): number {
  return lengthOf(extent) ?? (target instanceof BulkBuffer ? target.writableBytes : asBuffer(target).length);
}

function window(bytes: Buffer, extent: Extent): Buffer {
  const length = lengthOf(extent);
  if (length === undefined) return bytes;
  const index = extent.length === 2 ? extent[0] : 0;
  checkRange(index, length, bytes.length);
  return bytes.subarray(index, index + length);
}
