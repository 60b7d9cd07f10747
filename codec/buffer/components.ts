import { Buffer } from 'node:buffer';
import { ByteBuf } from './byte-buf.js';
import { NO_BYTES } from './bytes.js';
import type { ScatteredBytes } from './memory.js';

export interface Component {
  /** Where the component starts in the composite. */
  start: number;
  content: ByteBuf;
}

/** Slices laid end to end. Holds one reference to each. */
export class Components implements ScatteredBytes {
  list: Component[] = [];
  length = 0;

  add(content: ByteBuf): void {
    this.list.push({ start: this.length, content });
    this.length += content.capacity;
  }

  views(at: number, length: number): Buffer[] {
    return this.covering(at, length).flatMap(({ start, content }) => {
      const from = Math.max(at - start, 0);
      return content.nioBuffers(from, Math.min(at + length - start, content.capacity) - from);
    });
  }

  checkWritable(at: number, length: number): void {
    // An empty write makes a component check that it is alive and writable.
    for (const { content } of this.covering(at, length)) content.setBytes(0, NO_BYTES);
  }

  resize(length: number): void {
    while (this.length > length) {
      const { start, content } = this.list.pop() as Component;
      this.length = start;
      if (start < length) this.add(content.slice(0, length - start));
      else content.release();
    }
    if (this.length < length) this.add(ByteBuf.wrap(Buffer.alloc(length - this.length)));
  }

  /** Releases the components that end at or before `at`, and returns how many bytes they held. */
  dropBefore(at: number): number {
    const dropped = this.list.splice(0, this.indexAt(at));
    const bytes = this.list[0]?.start ?? this.length;
    for (const component of this.list) component.start -= bytes;
    this.length -= bytes;
    for (const { content } of dropped) content.release();
    return bytes;
  }

  /** Cuts `bytes` from the front of the first component, which must be longer. */
  trimFirst(bytes: number): void {
    const first = this.list[0];
    if (first === undefined) return;
    first.content = first.content.slice(bytes);
    for (const component of this.list.slice(1)) component.start -= bytes;
    this.length -= bytes;
  }

  release(): void {
    this.resize(0);
  }

  private covering(at: number, length: number): Component[] {
    return length === 0 ? [] : this.list.slice(this.indexAt(at), this.indexAt(at + length - 1) + 1);
  }

  /** The position in `list` of the component that holds byte `at`, or the list's length past the end. */
  private indexAt(at: number): number {
    let low = 0;
    let high = this.list.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      const { start, content } = this.list[middle] as Component;
      if (start + content.capacity <= at) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
