import { Readable, Writable } from 'node:stream';
import type { BulkBuffer } from './bulk-buffer.js';

/** Consumes `buffer` on demand, and ends when nothing is readable. Each chunk is a copy. */
export function readableOf(buffer: BulkBuffer): Readable {
  return new Readable({
    read(size) {
      // A stream turns what `read` throws into its error event.
      const chunk = buffer.readBuffer(Math.min(size, buffer.readableBytes));
      this.push(chunk.length > 0 ? chunk : null);
    },
  });
}

/** Appends to `buffer`, and fails at the first chunk that would pass its maximum capacity. */
export function writableOf(buffer: BulkBuffer): Writable {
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
