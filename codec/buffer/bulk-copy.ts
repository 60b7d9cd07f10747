import type { Buffer } from 'node:buffer';
import { asBuffer, type Bytes } from './bytes.js';
import { checkRange, checkSize } from './checks.js';

/** How much of a transfer's other side: all, a length, or an index and a length (which leaves its indexes alone). */
export type Extent = [] | [length: number] | [index: number, length: number];

export function lengthOf(extent: Extent): number | undefined {
  return extent.length === 0 ? undefined : checkSize('length', extent[extent.length - 1] as number);
}

/** A view of that extent of an array. */
export function bytesIn(array: Bytes, extent: Extent): Buffer {
  const bytes = asBuffer(array);
  const length = lengthOf(extent);
  if (length === undefined) return bytes;
  const index = extent.length === 2 ? extent[0] : 0;
  checkRange(index, length, bytes.length);
  return bytes.subarray(index, index + length);
}

export function copyInto(array: Bytes, extent: Extent, bytes: Buffer): void {
  bytesIn(array, extent).set(bytes);
}

export function fillWithZeros(views: Buffer[]): void {
  for (const view of views) view.fill(0);
}
