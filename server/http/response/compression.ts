import { brotliCompress, constants, gzip, type CompressCallback } from 'node:zlib';
import type { onSendHookHandler } from 'fastify';

/** The fastest levels: JSON with repeated keys gains little from the others. In the order of our preference. */
const COMPRESSORS = Object.entries<(data: string | Buffer, done: CompressCallback) => void>({
  gzip: (data, done) => gzip(data, { level: 1 }, done),
  br: (data, done) => brotliCompress(data, { params: { [constants.BROTLI_PARAM_QUALITY]: 1 } }, done),
});
/** A result above this share of the original is not worth the caller's time to inflate. */
const MAX_RATIO = 0.9;

/** Compresses whole responses of at least `minBytes`, off the main thread. Streams stay as they are. */
export function compression(minBytes: number): onSendHookHandler {
  return (request, reply, payload, done) => {
    if (!(typeof payload === 'string' || Buffer.isBuffer(payload)) || payload.length < minBytes) {
      done();
      return;
    }
    reply.header('vary', [reply.getHeader('vary') ?? [], 'accept-encoding'].flat().join(', '));
    const accepted = request.headers['accept-encoding'];
    const chosen = accepted && COMPRESSORS.find(([name]) => accepts(accepted, name));
    if (!chosen || reply.hasHeader('content-encoding')) {
      done();
      return;
    }
    const [name, compress] = chosen;
    compress(payload, (error, compressed) => {
      const isWorthIt = !error && compressed.length <= MAX_RATIO * Buffer.byteLength(payload);
      if (isWorthIt) reply.header('content-encoding', name);
      done(null, isWorthIt ? compressed : payload);
    });
  };
}

function accepts(header: string, encoding: string): boolean {
  const entries = header.split(',').map((entry) => entry.split(';').map((part) => part.trim().toLowerCase()));
  const entry = entries.find(([name]) => name === encoding) ?? entries.find(([name]) => name === '*');
  return entry !== undefined && !/^q=0(?:\.0*)?$/.test(entry[1] ?? '');
}
