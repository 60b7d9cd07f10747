import { Buffer } from 'node:buffer';
import { ByteBuf } from './byte-buf.js';
import { asBuffer, type Bytes } from './bytes.js';
import { checkSize } from './checks.js';
import { BufferError, releasedError } from './errors.js';

/**
 * Buffers that travel together, as in one gathered socket write. The list takes over the caller's
 * reference to each, and releases them all with its own last reference.
 *
 * Their memory is pooled; the list object is not, because a recycled list could not tell a stale
 * holder from its new one.
 */
export class ByteBufList implements Iterable<ByteBuf> {
  private readonly held: ByteBuf[] = [];
  private references = 1;

  static get(...buffers: (ByteBuf | Bytes)[]): ByteBufList {
    const list = new ByteBufList();
    for (const buffer of buffers) list.add(buffer);
    return list;
  }

  /** A list of the same bytes, with indexes and references of its own. */
  static clone(other: ByteBufList): ByteBufList {
    const list = new ByteBufList();
    for (const buffer of other) list.add(buffer.duplicate().retain());
    return list;
  }

  static coalesce(list: ByteBufList): ByteBuf {
    return list.coalesce();
  }

  get size(): number {
    return this.buffers.length;
  }

  get readableBytes(): number {
    return this.buffers.reduce((total, buffer) => total + buffer.readableBytes, 0);
  }

  get refCnt(): number {
    return this.references;
  }

  add(buffer: ByteBuf | Bytes): this {
    this.buffers.push(adopt(buffer));
    return this;
  }

  prepend(buffer: ByteBuf | Bytes): this {
    this.buffers.unshift(adopt(buffer));
    return this;
  }

  getBuffer(index: number): ByteBuf {
    return this.buffers[checkSize('index', index, this.size - 1)] as ByteBuf;
  }

  /** Views of the readable bytes, valid until the list is released. */
  toBuffers(): Buffer[] {
    const views: Buffer[] = [];
    for (const buffer of this.buffers) for (const view of buffer.nioBuffers()) views.push(view);
    return views;
  }

  /** Copies as much as fits into `target`, and returns how much that was. */
  getBytes(target: Bytes): number {
    const bytes = asBuffer(target);
    return this.toBuffers().reduce((copied, view) => copied + view.copy(bytes, copied), 0);
  }

  /** A copy of all readable bytes. */
  toArray(): Buffer {
    return Buffer.concat(this.toBuffers());
  }

  /** A copy of all readable bytes as one buffer, which outlives the list. */
  coalesce(): ByteBuf {
    return ByteBuf.wrap(this.toArray());
  }

  hasArray(): boolean {
    return this.size === 1 && this.getBuffer(0).hasArray();
  }

  array(): Buffer {
    return this.only().array();
  }

  get arrayOffset(): number {
    return this.only().arrayOffset;
  }

  retain(): this {
    this.checkLive();
    this.references++;
    return this;
  }

  /** Returns true if that was the last reference. */
  release(): boolean {
    this.checkLive();
    if (--this.references > 0) return false;
    // A buffer that someone released behind the list's back must not keep the others from their pool.
    let overReleased = false;
    for (const buffer of this.held.splice(0)) {
      if (buffer.refCnt > 0) buffer.release();
      else overReleased = true;
    }
    if (overReleased) throw releasedError('buffer in this list');
    return true;
  }

  [Symbol.iterator](): Iterator<ByteBuf> {
    return this.buffers.values();
  }

  private get buffers(): ByteBuf[] {
    this.checkLive();
    return this.held;
  }

  private only(): ByteBuf {
    if (this.size === 1) return this.getBuffer(0);
    throw new BufferError('UNSUPPORTED_OPERATION', `A list of ${this.size} buffers has no backing array`);
  }

  private checkLive(): void {
    if (this.references === 0) throw releasedError('list');
  }
}

function adopt(buffer: ByteBuf | Bytes): ByteBuf {
  if (!(buffer instanceof ByteBuf)) return ByteBuf.wrap(buffer);
  if (buffer.refCnt === 0) throw releasedError();
  return buffer;
}
