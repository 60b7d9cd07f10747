import { Buffer } from 'node:buffer';
import { types } from 'node:util';
import { invalidArgument } from './errors.js';

export type Bytes = ArrayBufferView | ArrayBufferLike;

export const NO_BYTES = Buffer.alloc(0);

/** Up to here a loop beats the view and the native call that a bulk copy needs. */
const LOOP_COPY_LIMIT = 48;

/** The same memory as a Node Buffer. */
export function asBuffer(bytes: Bytes): Buffer {
  if (bytes instanceof Buffer) return bytes;
  if (ArrayBuffer.isView(bytes)) return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  if (types.isAnyArrayBuffer(bytes)) return Buffer.from(bytes);
  throw invalidArgument('bytes (a Uint8Array, an ArrayBuffer or a ByteBuf)', bytes);
}

export function allocateZeroed(length: number): Buffer {
  // Node carves small unsafe buffers from a slab, several times faster than Buffer.alloc.
  return length < Buffer.poolSize >>> 1 ? Buffer.allocUnsafe(length).fill(0) : Buffer.alloc(length);
}

export function copyOf(source: Buffer, start: number, length: number): Buffer {
  const copy = Buffer.allocUnsafe(length);
  if (length > LOOP_COPY_LIMIT) source.copy(copy, 0, start, start + length);
  else for (let i = 0; i < length; i++) copy[i] = source[start + i] as number;
  return copy;
}
