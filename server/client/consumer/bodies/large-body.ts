import { once } from 'node:events';
import { Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { CodecError } from '../../../../codec/index.js';
import { ignore } from '../../../support/index.js';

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
  /** Once `readWhole` has been called, the pieces go straight in here. */
  #whole: Buffer | undefined;

  /** `allow` tops up the consumer's credits to a number of bytes. */
  constructor(size: number, allow: (bytes: number) => void) {
    super({ highWaterMark: WINDOW_BYTES });
    this.size = this.remaining = size;
    this.#allow = allow;
    // A break can come before anyone reads. The error then waits in the stream.
    this.on('error', ignore);
  }

  /** The piece is valid only during this call. */
  accept(piece: Buffer, continues: boolean): void {
    const offset = this.size - this.remaining;
    this.remaining -= piece.length;
    this.isComplete = !continues;
    if (this.destroyed) {
      this.#pull();
      return;
    }
    if (this.#whole) {
      if (this.remaining >= 0) piece.copy(this.#whole, offset);
      this.#pull();
    } else if (piece.length > 0) this.push(Buffer.from(piece));
    if (!continues) this.push(null);
  }

  /** Reads a body that nobody has started to read, with one allocation. */
  async readWhole(): Promise<Buffer> {
    const whole = (this.#whole = Buffer.allocUnsafeSlow(this.size));
    (this.read() as Buffer | null)?.copy(whole);
    await finished(this.resume());
    if (this.remaining < 0)
      throw new CodecError('MALFORMED', `the body is longer than its ${this.size} bytes`);
    return whole.subarray(0, this.size - this.remaining);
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
