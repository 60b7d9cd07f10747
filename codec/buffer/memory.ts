import { Buffer } from 'node:buffer';
import { allocateZeroed, copyOf, NO_BYTES } from './bytes.js';
import { checkRange, checkSize, MAX_CAPACITY } from './checks.js';
import { releasedError } from './errors.js';

const NO_NUMBERS = new DataView(new ArrayBuffer(0));

/** Where a pooled buffer gets its arrays. */
export interface Allocator {
  /** Exactly `length` zero bytes. */
  allocate(length: number): Buffer;
  /** Gives back everything that `allocate` returned. */
  end(): void;
}

/** Bytes that are not in one array. Callers check the ranges. */
export interface ScatteredBytes {
  readonly length: number;
  /** The range as views of the arrays that hold it. */
  views(at: number, length: number): Buffer[];
  checkWritable(at: number, length: number): void;
  resize(length: number): void;
  release(): void;
}

/** The same memory, for copying and for numbers. */
export interface Views {
  readonly bytes: Buffer;
  readonly numbers: DataView;
}

export type Decoder<Value> = (bytes: Buffer, start: number, end: number) => Value;
export type Encoder<Value> = (bytes: Buffer, start: number, value: Value) => void;

/**
 * The bytes and the reference count that a buffer shares with its views, so that they follow it when it grows.
 *
 * Composite and released memory keep `bytes` empty. One length test thus sends both down the slow path,
 * and this class needs no subclass that would make every access polymorphic.
 */
export class Memory {
  // `declare` keeps V8 from first defining each field as undefined, which loses its type.
  declare bytes: Buffer;
  declare refCount: number;
  declare readonly maxCapacity: number;
  declare readonly allocator: Allocator | undefined;
  declare readonly scattered: ScatteredBytes | undefined;
  /** Views `bytes` once `withNumbers` has been called. */
  declare numbers: DataView;

  constructor(bytes: Buffer, maxCapacity: number, allocator?: Allocator, scattered?: ScatteredBytes) {
    this.bytes = bytes;
    this.refCount = 1;
    this.maxCapacity = maxCapacity;
    this.allocator = allocator;
    this.scattered = scattered;
    this.numbers = NO_NUMBERS;
  }

  /** A DataView costs more to make than a whole buffer, so it waits until it is needed. */
  withNumbers(): Views {
    const { bytes } = this;
    if (this.numbers === NO_NUMBERS)
      this.numbers = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    return this;
  }

  get capacity(): number {
    return this.scattered === undefined ? this.bytes.length : this.scattered.length;
  }

  int8(at: number): number {
    const bytes = this.bytes;
    return at < bytes.length ? ((bytes[at] as number) << 24) >> 24 : this.gatherInt(at, 1);
  }

  int16(at: number): number {
    const bytes = this.bytes;
    if (at + 2 > bytes.length) return this.gatherInt(at, 2);
    return (((bytes[at] as number) << 24) >> 16) | (bytes[at + 1] as number);
  }

  int24(at: number): number {
    return (this.int16(at) << 8) | (this.int8(at + 2) & 0xff);
  }

  int32(at: number): number {
    const bytes = this.bytes;
    if (at + 4 > bytes.length) return this.gatherInt(at, 4);
    return (
      ((bytes[at] as number) << 24) |
      ((bytes[at + 1] as number) << 16) |
      ((bytes[at + 2] as number) << 8) |
      (bytes[at + 3] as number)
    );
  }

  put8(at: number, value: number): void {
    const bytes = this.bytes;
    if (at < bytes.length) bytes[at] = value;
    else this.scatterInt(at, 1, value);
  }

  put16(at: number, value: number): void {
    const bytes = this.bytes;
    if (at + 2 > bytes.length) {
      this.scatterInt(at, 2, value);
      return;
    }
    bytes[at] = value >> 8;
    bytes[at + 1] = value;
  }

  put24(at: number, value: number): void {
    this.put16(at, value >> 8);
    this.put8(at + 2, value);
  }

  put32(at: number, value: number): void {
    const bytes = this.bytes;
    if (at + 4 > bytes.length) {
      this.scatterInt(at, 4, value);
      return;
    }
    bytes[at] = value >> 24;
    bytes[at + 1] = value >> 16;
    bytes[at + 2] = value >> 8;
    bytes[at + 3] = value;
  }

  put64(at: number, high: number, low: number): void {
    this.put32(at, high);
    this.put32(at + 4, low);
  }

  views(at: number, length: number): Buffer[] {
    this.checkLive();
    checkRange(at, length, this.capacity);
    return this.scattered?.views(at, length) ?? [this.bytes.subarray(at, at + length)];
  }

  /** The range as one Buffer: a view, unless it spans components. */
  view(at: number, length: number): Buffer {
    if (length > 0 && at + length <= this.bytes.length) return this.bytes.subarray(at, at + length);
    const views = this.views(at, length);
    return views.length === 1 ? (views[0] as Buffer) : Buffer.concat(views, length);
  }

  copy(at: number, length: number): Buffer {
    if (length > 0 && at + length <= this.bytes.length) return copyOf(this.bytes, at, length);
    return Buffer.concat(this.views(at, length), length);
  }

  /** `source` may overlap the target. */
  write(at: number, source: Uint8Array): void {
    if (at + source.length <= this.bytes.length) {
      this.bytes.set(source, at);
      return;
    }
    const views = this.views(at, source.length);
    const stable = views.length > 1 ? Buffer.from(source) : source;
    let written = 0;
    for (const view of views) view.set(stable.subarray(written, (written += view.length)));
  }

  decode<Value>(at: number, length: number, decoder: Decoder<Value>): Value {
    if (at + length <= this.bytes.length) return decoder(this.bytes, at, at + length);
    return decoder(this.view(at, length), 0, length);
  }

  /** `encoder` must fill exactly `length` bytes. */
  encode<Value>(at: number, length: number, encoder: Encoder<Value>, value: Value): void {
    if (at + length <= this.bytes.length) {
      encoder(this.bytes, at, value);
      return;
    }
    const staged = Buffer.alloc(length);
    encoder(staged, 0, value);
    this.write(at, staged);
  }

  resize(capacity: number): void {
    if (this.scattered !== undefined) {
      this.scattered.resize(capacity);
      return;
    }
    const resized = this.allocator?.allocate(capacity) ?? allocateZeroed(capacity);
    this.bytes.copy(resized);
    this.bytes = resized;
    this.numbers = NO_NUMBERS;
  }

  checkLive(): void {
    if (this.refCount === 0) throw releasedError();
  }

  retain(increment: number): void {
    this.checkLive();
    if (this !== EMPTY_MEMORY)
      this.refCount += checkSize('increment', increment, MAX_CAPACITY - this.refCount, 1);
  }

  release(decrement: number): boolean {
    this.checkLive();
    if (this !== EMPTY_MEMORY) this.refCount -= checkSize('decrement', decrement, this.refCount, 1);
    if (this.refCount > 0) return false;
    this.bytes = NO_BYTES;
    this.numbers = NO_NUMBERS;
    this.allocator?.end();
    this.scattered?.release();
    return true;
  }

  private gatherInt(at: number, width: number): number {
    return this.view(at, width).readIntBE(0, width);
  }

  private scatterInt(at: number, width: number, value: number): void {
    const staged = Buffer.allocUnsafe(4);
    staged.writeInt32BE(value | 0);
    this.write(at, staged.subarray(4 - width));
  }
}

/** Shared by everyone, so its reference count never moves. */
export const EMPTY_MEMORY = new Memory(NO_BYTES, 0);
