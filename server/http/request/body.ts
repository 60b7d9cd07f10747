import type { IncomingMessage } from 'node:http';
import type { Transform } from 'node:stream';
import { createBrotliDecompress, createUnzip, type Zlib } from 'node:zlib';
import { errorMessage } from '../../../codec/index.js';
import { quote } from '../../../schemas/json/errors.js';
import { checkFraming, incomplete } from '../connection/framing.js';
import { HttpError } from '../response/statuses.js';

export interface UploadLimits {
  /** Counted after inflating. */
  maxBytes: number;
  /** The longest pause. */
  timeoutMs: number;
  /** What to do about a body that is too large. */
  advice: string;
}

type BodyCallback = (error: Error | null, body?: Buffer) => void;

const NO_BYTES = Buffer.alloc(0);

/** A body that comes a byte at a time would otherwise cost a Buffer object for each. */
const MAX_LOOSE_CHUNKS = 256;

/** Collects a whole body, inflated. `onBytes` hears the total so far, and may throw to refuse the rest. */
export function readBody(
  request: IncomingMessage,
  limits: UploadLimits,
  onBytes: (total: number) => void,
  done: BodyCallback,
): void {
  let whole: Buffer | undefined;
  try {
    checkDeclaredSize(request, limits);
    whole = request.headers['content-encoding'] === undefined ? arrivedBody(request) : undefined;
    if (whole) {
      checkFraming(request);
      onBytes(whole.length);
    }
  } catch (error) {
    done(error as Error);
    return;
  }
  if (whole) done(null, whole);
  else collect(streamBody(request, limits), onBytes).then((body) => done(null, body), done);
}

/** A small body mostly comes with its headers, and then needs no timer and no listeners. */
function arrivedBody(request: IncomingMessage): Buffer | undefined {
  const length = request.readableLength;
  if (length === 0) return request.complete ? NO_BYTES : undefined;
  return length === Number(request.headers['content-length']) ? (request.read() as Buffer) : undefined;
}

async function collect(chunks: AsyncIterable<Buffer>, onBytes: (total: number) => void): Promise<Buffer> {
  const joined: Buffer[] = [];
  const loose: Buffer[] = [];
  let total = 0;
  for await (const chunk of chunks) {
    onBytes((total += chunk.length));
    if (loose.push(chunk) === MAX_LOOSE_CHUNKS) joined.push(Buffer.concat(loose.splice(0)));
  }
  const all = [...joined, ...loose];
  return all.length > 1 ? Buffer.concat(all, total) : (all[0] ?? NO_BYTES);
}

/**
 * A body in pieces, inflated. It ends only if the body was whole, and otherwise throws. Only the time spent
 * waiting for the caller counts as a pause.
 */
export async function* streamBody(request: IncomingMessage, limits: UploadLimits): AsyncGenerator<Buffer> {
  checkDeclaredSize(request, limits);
  const inflater = inflaterOf(request);
  const source = inflater ?? request;
  let [received, total] = [0, 0];
  let failure: Error | undefined;
  let wake: (() => void) | undefined;
  const pieces: Buffer[] = [];
  const fail = (error: Error): void => {
    failure ??= error;
    wake?.();
  };
  const onData = (piece: Buffer): void => {
    pieces.push(piece);
    // A reader that waits for the piece keeps up, and pausing for it would cost two system calls.
    if (wake) wake();
    else source.pause();
  };
  const onEnd = (): void => wake?.();
  const onClose = (): void => {
    if (!request.readableEnded) fail(incomplete());
  };
  const count = (piece: Buffer): void => void (received += piece.length);
  const timer = setTimeout(() => wake && fail(stalled(limits)), limits.timeoutMs);

  if (request.destroyed) onClose();
  request.on('close', onClose);
  source.on('data', onData).on('end', onEnd);
  if (inflater)
    request
      .on('data', count)
      .pipe(inflater)
      .on('error', (error) => fail(notCompressed(errorMessage(error))));
  try {
    for (;;) {
      if (failure) throw failure;
      const piece = pieces.shift();
      if (piece) {
        checkSize((total += piece.length), limits);
        yield piece;
      } else if (source.readableEnded) {
        break;
      } else {
        timer.refresh();
        source.resume();
        await new Promise<void>((resolve) => (wake = resolve));
        wake = undefined;
      }
    }
    // zlib ends without a word at the first byte that it has no use for.
    if (inflater && inflater.bytesWritten < received) throw notCompressed('more bytes follow its end');
    checkFraming(request);
  } finally {
    clearTimeout(timer);
    source.off('data', onData).off('end', onEnd);
    request.off('close', onClose).off('data', count);
    if (inflater) request.unpipe(inflater.destroy());
    // What is left of a refused body is discarded, so that the connection can carry the answer.
    request.resume();
  }
}

/** Refuses a body that says it is too large before any of it is read. */
export function checkDeclaredSize(request: IncomingMessage, limits: UploadLimits): void {
  checkSize(Number(request.headers['content-length'] ?? 0), limits);
}

function inflaterOf({ headers }: IncomingMessage): (Transform & Zlib) | undefined {
  // Node takes the chunks apart and passes any other transfer coding on as if it were the body.
  const transfer = headers['transfer-encoding'];
  if (transfer !== undefined && transfer.trim().toLowerCase() !== 'chunked') {
    const advice = 'use chunked alone, and Content-Encoding for compression';
    throw new HttpError(
      'UNSUPPORTED_ENCODING',
      `The Transfer-Encoding ${quote(transfer)} is not supported; ${advice}`,
    );
  }
  const encoding = headers['content-encoding']?.trim().toLowerCase();
  if (!encoding || encoding === 'identity') return undefined;
  if (['gzip', 'x-gzip', 'deflate'].includes(encoding)) return createUnzip();
  if (encoding === 'br') return createBrotliDecompress();
  throw new HttpError(
    'UNSUPPORTED_ENCODING',
    `The Content-Encoding ${quote(encoding)} is not supported; use gzip, deflate, br or none`,
  );
}

function checkSize(bytes: number, { maxBytes, advice }: UploadLimits): void {
  if (bytes <= maxBytes) return;
  throw new HttpError('BODY_TOO_LARGE', `The request body is larger than ${maxBytes} bytes; ${advice}`);
}

function stalled({ timeoutMs }: UploadLimits): HttpError {
  return new HttpError('UPLOAD_TIMEOUT', `The request body stalled for ${timeoutMs} ms; nothing was sent`);
}

function notCompressed(reason: string): HttpError {
  return new HttpError(
    'INVALID_ENCODING',
    `The request body is not compressed as its Content-Encoding says: ${reason}`,
  );
}
