import type { Buffer } from 'node:buffer';

/** Sees each signed byte, and returns false to stop. */
export type ByteProcessor = (value: number) => boolean;

interface Indexed {
  getByte(index: number): number;
}

/** The position of `byte` in views that lie end to end, or -1. */
export function firstIndexIn(views: Buffer[], byte: number): number {
  let start = 0;
  for (const view of views) {
    const found = view.indexOf(byte);
    if (found !== -1) return start + found;
    start += view.length;
  }
  return -1;
}

export function lastIndexIn(views: Buffer[], byte: number): number {
  let start = views.reduce((total, view) => total + view.length, 0);
  for (const view of views.toReversed()) {
    start -= view.length;
    const found = view.lastIndexOf(byte);
    if (found !== -1) return start + found;
  }
  return -1;
}

// A scan reads each byte anew, since the processor may change or release the buffer.

export function scanForwards(
  buffer: Indexed,
  index: number,
  length: number,
  processor: ByteProcessor,
): number {
  for (let i = index; i < index + length; i++) if (!processor(buffer.getByte(i))) return i;
  return -1;
}

export function scanBackwards(
  buffer: Indexed,
  index: number,
  length: number,
  processor: ByteProcessor,
): number {
  for (let i = index + length - 1; i >= index; i--) if (!processor(buffer.getByte(i))) return i;
  return -1;
}

export function nettyHash(bytes: Buffer): number {
  let hash = 1;
  let i = 0;
  for (; i + 4 <= bytes.length; i += 4) hash = (Math.imul(31, hash) + bytes.readInt32BE(i)) | 0;
  for (; i < bytes.length; i++) hash = (Math.imul(31, hash) + bytes.readInt8(i)) | 0;
  return hash === 0 ? 1 : hash;
}
