import { ByteBuf } from './byte-buf.js';
import { NO_BYTES, type Bytes } from './bytes.js';
import { checkSize, MAX_CAPACITY } from './checks.js';
import { Components, type Component } from './components.js';
import { BufferError } from './errors.js';
import { Memory } from './memory.js';

/**
 * Several buffers seen as one, without a copy. Values may straddle components. It is slower to read than a plain
 * buffer, so `consolidate` it before heavy parsing. `discardReadComponents` shifts the indexes, so take views after it.
 */
export class CompositeByteBuf extends ByteBuf {
  readonly #components: Components;

  constructor(maxCapacity = MAX_CAPACITY) {
    const components = new Components();
    super(new Memory(NO_BYTES, checkSize('maxCapacity', maxCapacity), undefined, components), 0);
    this.#components = components;
  }

  static of(...parts: (ByteBuf | Bytes)[]): CompositeByteBuf {
    const composite = new CompositeByteBuf();
    for (const part of parts) composite.addComponent(part);
    return composite;
  }

  get numComponents(): number {
    return this.#components.list.length;
  }

  /**
   * Shares the readable bytes of `part` at `writerIndex`, which moves past them. Unwritten room is dropped.
   * Takes over the caller's reference to `part`, unless it throws.
   */
  addComponent(part: ByteBuf | Bytes): this {
    this.memory.checkLive();
    const content = ByteBuf.wrap(part);
    if (content.capacity > this.maxWritableBytes) {
      const message = `Cannot add ${content.capacity} bytes: the maximum capacity is ${this.maxCapacity}`;
      throw new BufferError('OUT_OF_BOUNDS', message);
    }
    this.#components.resize(this.writer);
    this.writer += content.capacity;
    if (content.capacity > 0) this.#components.add(content);
    else content.release();
    return this;
  }

  /** A view of one component. */
  component(index: number): ByteBuf {
    this.memory.checkLive();
    checkSize('index', index, this.numComponents - 1);
    return (this.#components.list[index] as Component).content.duplicate();
  }

  /** Copies all components into one, which makes access faster, and releases them. */
  consolidate(): this {
    const joined = this.toBuffer(0, this.capacity);
    this.#components.release();
    if (joined.length > 0) this.#components.add(ByteBuf.wrap(joined));
    return this;
  }

  /** Releases the components that have been read to their end. Copies nothing. */
  discardReadComponents(): this {
    this.memory.checkLive();
    this.shiftIndexes(this.#components.dropBefore(this.reader));
    return this;
  }

  /** Drops the read bytes instead of moving the others over them, which would overwrite shared components. */
  override discardReadBytes(): this {
    this.discardReadComponents();
    this.#components.trimFirst(this.reader);
    this.shiftIndexes(this.reader);
    return this;
  }
}
