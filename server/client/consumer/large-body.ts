import { once } from 'node:events';
import { Readable } from 'node:stream';
import { ignore } from '../../support/index.js';

/** How far the broker may run ahead of the reader. */
const WINDOW_BYTES = 1024 * 1024;

/** The body of a large message, as it is on the wire. The broker sends it only as fast as it is read. */
export class LargeBody extends Readable {
  readonly size: number;
  /** Whether every piece has arrived, read or not. */
  isComplete = false;
  /** Bytes that have not arrived yet. */
  remaining: number;
  readonly #allow: (bytes: number) => void;

  /** `allow` tops up the consumer's credits to a number of bytes. */
  constructor(size: number, allow: (bytes: number) => void) {
    super({ highWaterMark: WINDOW_BYTES });
    this.size = this.remaining = size;
    this.#allow = allow;
    // A break can come before anyone reads. The error then waits in the stream.
    this.on('error', ignore);
  }

  accept(piece: Buffer, continues: boolean): void {
    this.remaining -= piece.length;
    this.isComplete = !continues;
    if (this.destroyed) {
      this.#pull();
      return;
    }
    if (piece.length > 0) this.push(piece);
    if (!continues) this.push(null);
  }

  /** The first bytes, which stay to be read. */
  async peek(bytes: number): Promise<Buffer> {
    for (;;) {
      if (this.errored) throw this.errored;
      const head = this.read(Math.min(bytes, this.size)) as Buffer | null;
      if (head !== null) {
        this.unshift(head);
        return head;
      }
      await once(this, 'readable');
    }
  }

  /** Gives up on a body that is still arriving. */
  discard(reason: Error): void {
    if (!this.isComplete) this.destroy(reason);
  }

  /** The rest must still arrive, unread, since the consumer gets nothing else until it has. */
  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.#pull();
    done(error);
  }

  override _read(): void {
    this.#pull();
  }

  /** Never more than the bytes left: frames cost more than their pieces, so no credit outlasts the body. */
  #pull(): void {
    if (!this.isComplete) this.#allow(Math.max(Math.min(this.remaining, WINDOW_BYTES), 1));
  }
}
