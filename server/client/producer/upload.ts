import { Readable } from 'node:stream';
import { asBuffer } from '../../../codec/index.js';
import { timeLimited } from '../time-limit.js';
import { ignore } from '../../support/index.js';
import { ClientError } from '../errors.js';

export type BodySource = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

/** A caller's body source, owned from the call on: counted, checked, timed, and released whatever happens. */
export class Upload implements AsyncIterable<Buffer> {
  bytes = 0;
  readonly #source: BodySource;
  readonly #chunks: AsyncIterator<unknown> | Iterator<unknown>;
  readonly #stallMs: number;
  readonly #released = new AbortController();

  constructor(source: BodySource, stallMs: number) {
    this.#source = source;
    this.#chunks =
      Symbol.asyncIterator in source ? source[Symbol.asyncIterator]() : source[Symbol.iterator]();
    this.#stallMs = stallMs;
    // A file that fails to open does so before we read. The error then waits in the stream.
    if (source instanceof Readable) source.on('error', ignore);
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Buffer> {
    for (;;) {
      const next = Promise.resolve(this.#chunks.next());
      const step = await timeLimited(
        next,
        'Nothing was sent: the body stream gave no bytes',
        this.#stallMs,
        this.#released.signal,
      );
      if (step.done) return;
      if (!(step.value instanceof Uint8Array)) {
        throw new ClientError('INVALID_ARGUMENT', 'A body stream must yield bytes');
      }
      this.bytes += step.value.length;
      yield asBuffer(step.value);
    }
  }

  /** Does not wait: a source that is stuck in a read would hold up the failure. */
  release(): void {
    this.#released.abort();
    Promise.resolve()
      .then(() => this.#chunks.return?.())
      .catch(ignore);
    if (this.#source instanceof Readable && !this.#source.readableEnded) this.#source.destroy();
  }
}
