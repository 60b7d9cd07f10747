import { Readable, Writable } from 'node:stream';

/** What a stream needs of a ByteBuf. */
interface Streamable {
  readonly readableBytes: number;
  readBuffer(length: number): Buffer;
  writeBytes(source: Uint8Array): unknown;
}

/** Consumes `buffer` on demand, and ends when nothing is readable. Each chunk is a copy. */
export function readableOf(buffer: Streamable): Readable {
  return new Readable({
    read(size) {
      // A stream turns what `read` throws into its error event.
      const chunk = buffer.readBuffer(Math.min(size, buffer.readableBytes));
      this.push(chunk.length > 0 ? chunk : null);
    },
  });
}

/** Appends to `buffer`, and fails at the first chunk that would pass its maximum capacity. */
export function writableOf(buffer: Streamable): Writable {
  return new Writable({
    write(chunk: Buffer, _encoding, done) {
      try {
        buffer.writeBytes(chunk);
      } catch (error) {
        done(error as Error);
        return;
      }
      done();
    },
  });
}
