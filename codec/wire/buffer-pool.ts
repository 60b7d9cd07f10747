import { Buffer } from 'node:buffer';
import { ActiveMQBuffer } from './active-mq-buffer.js';
import { checkSize, MAX_CAPACITY } from '../buffer/checks.js';
import { Memory, type Allocator } from '../buffer/memory.js';

export interface BufferPoolOptions {
  /** The capacity that an acquired buffer starts with. Defaults to 16 KiB. */
  initialCapacity?: number;
  /** The capacity that an acquired buffer may grow to. Defaults to 2 GiB - 1. */
  maxCapacity?: number;
  /** Larger arrays are left to the garbage collector. Defaults to 1 MiB. */
  maxPooledCapacity?: number;
  /** The most that the pool keeps idle. Defaults to 4 MiB. */
  maxIdleBytes?: number;
}

/** Reuses the memory of released buffers. A buffer that is never released is simply garbage collected. */
export class BufferPool {
  private readonly initialCapacity: number;
  private readonly maxCapacity: number;
  private readonly maxPooledCapacity: number;
  private readonly maxIdleBytes: number;
  /** Zeroed arrays, by their length, which is a power of two. */
  private readonly idle = new Map<number, Buffer[]>();
  private idleTotal = 0;
  private borrowers = 0;

  constructor(options: BufferPoolOptions = {}) {
    this.maxCapacity = checkSize('maxCapacity', options.maxCapacity ?? MAX_CAPACITY);
    const initialCapacity = options.initialCapacity ?? Math.min(16 * 1024, this.maxCapacity);
    this.initialCapacity = checkSize('initialCapacity', initialCapacity, this.maxCapacity);
    this.maxPooledCapacity = checkSize('maxPooledCapacity', options.maxPooledCapacity ?? 1024 * 1024);
    this.maxIdleBytes = checkSize('maxIdleBytes', options.maxIdleBytes ?? 4 * 1024 * 1024);
  }

  get idleBytes(): number {
    return this.idleTotal;
  }

  /** How many acquired buffers have not been released. */
  get inUse(): number {
    return this.borrowers;
  }

  /** An empty, zeroed, growable buffer with one reference. */
  acquire(initialCapacity = this.initialCapacity): ActiveMQBuffer {
    checkSize('initialCapacity', initialCapacity, this.maxCapacity);
    const allocator = this.newAllocator();
    // The buffer object is always new, so that a stale holder gets an error instead of another's bytes.
    return new ActiveMQBuffer(
      new Memory(allocator.allocate(initialCapacity), this.maxCapacity, allocator),
      0,
    );
  }

  /** Outgrown arrays come back only at the end, since a Node Buffer view may still point into them. */
  private newAllocator(): Allocator {
    const borrowed: Buffer[] = [];
    this.borrowers++;
    return {
      allocate: (length) => {
        const rounded = length <= 1 ? 1 : 2 ** (32 - Math.clz32(length - 1));
        if (rounded > this.maxPooledCapacity) return Buffer.alloc(length);
        const array = this.take(rounded);
        borrowed.push(array);
        return length === rounded ? array : array.subarray(0, length);
      },
      end: () => {
        this.borrowers--;
        for (const array of borrowed.splice(0)) this.give(array);
      },
    };
  }

  private take(length: number): Buffer {
    const array = this.idle.get(length)?.pop();
    if (array === undefined) return Buffer.alloc(length);
    this.idleTotal -= length;
    return array;
  }

  private give(array: Buffer): void {
    if (this.idleTotal + array.length > this.maxIdleBytes) return;
    this.idleTotal += array.length;
    const arrays = this.idle.get(array.length) ?? [];
    arrays.push(array.fill(0));
    this.idle.set(array.length, arrays);
  }
}
