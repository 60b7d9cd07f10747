import { Buffer } from 'node:buffer';
import { BulkBuffer } from './bulk-buffer.js';
import { asBuffer, type Bytes } from './bytes.js';
import { checkByte, checkInt } from './checks.js';

/** Sees each signed byte, and returns false to stop. */
export type ByteProcessor = (value: number) => boolean;

type Scan = [processor: ByteProcessor] | [index: number, length: number, processor: ByteProcessor];

/** The layer of ByteBuf that searches and compares. Nothing here moves an index. */
export abstract class SearchableBuffer extends BulkBuffer {
  /**
   * The first index of `value` from `from` up to, but not including, `to`; or -1.
   * If `from` is the greater, searches backwards from `from - 1` down to `to`.
   */
  indexOf(from: number, to: number, value: number): number {
    checkInt(from);
    checkInt(to);
    checkByte(value);
    this.memory.checkLive();
    const backwards = from > to;
    const start = backwards ? to : Math.max(from, 0);
    const length = (backwards ? Math.min(from, this.capacity) : to) - start;
    if (length <= 0) return -1;
    const at = this.locate(start, length);
    const found = backwards
      ? this.memory.view(at, length).lastIndexOf(value & 0xff)
      : firstIndexIn(this.memory.views(at, length), value & 0xff);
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
      return this.bytesBefore(this.reader, ...args);
    }
    const [index, length, value] = args;
    this.locate(index, length);
    const found = this.indexOf(index, index + length, value);
    return found === -1 ? -1 : found - index;
  }

  /** The index at which the processor returned false, or -1. */
  forEachByte(...scan: Scan): number {
    const [index, length, processor] = this.resolve(scan);
    for (let i = index; i < index + length; i++) if (!processor(this.getByte(i))) return i;
    return -1;
  }

  forEachByteDesc(...scan: Scan): number {
    const [index, length, processor] = this.resolve(scan);
    for (let i = index + length - 1; i >= index; i--) if (!processor(this.getByte(i))) return i;
    return -1;
  }

  /** Whether the readable bytes are the same. */
  equals(other: unknown): boolean {
    const comparable = other instanceof SearchableBuffer || other instanceof Uint8Array;
    return comparable && this.compareTo(other) === 0;
  }

  /** Orders by the readable bytes, unsigned: -1, 0 or 1. */
  compareTo(other: SearchableBuffer | Bytes): number {
    return Buffer.compare(
      this.content(),
      other instanceof SearchableBuffer ? other.content() : asBuffer(other),
    );
  }

  /** Netty's hash of the readable bytes. */
  hashCode(): number {
    const bytes = this.content();
    let hash = 1;
    let i = 0;
    for (; i + 4 <= bytes.length; i += 4) hash = (Math.imul(31, hash) + bytes.readInt32BE(i)) | 0;
    for (; i < bytes.length; i++) hash = (Math.imul(31, hash) + bytes.readInt8(i)) | 0;
    return hash === 0 ? 1 : hash;
  }

  private content(): Buffer {
    return this.memory.view(this.base + this.reader, this.readableBytes);
  }

  private resolve(scan: Scan): [number, number, ByteProcessor] {
    if (scan.length === 1) return this.resolve([this.reader, this.readableBytes, scan[0]]);
    this.locate(scan[0], scan[1]);
    return scan;
  }
}

function firstIndexIn(views: Buffer[], value: number): number {
  let passed = 0;
  for (const view of views) {
    const found = view.indexOf(value);
    if (found !== -1) return passed + found;
    passed += view.length;
  }
  return -1;
}
