import type { IncomingMessage } from 'node:http';
import { PassThrough, type Transform } from 'node:stream';
import { createBrotliDecompress, createUnzip } from 'node:zlib';
import { CorewireError, errorMessage } from '../../codec/index.js';
import { quote } from '../../schemas/json/errors.js';
import { HttpError } from './statuses.js';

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
  let source: IncomingMessage | Transform;
  let whole: Buffer | undefined;
  try {
    if (request.destroyed) throw incomplete();
    source = openSource(request, limits);
    whole = source === request ? arrivedBody(request) : undefined;
    if (whole) onBytes(whole.length);
  } catch (error) {
    done(error as Error);
    return;
  }
  if (whole) done(null, whole);
  else collect(request, source, limits, onBytes, done);
}

/** A small body mostly comes with its headers, and then needs no timer and no listeners. */
function arrivedBody(request: IncomingMessage): Buffer | undefined {
  const length = request.readableLength;
  const isWhole = length > 0 && length === Number(request.headers['content-length']);
  return isWhole ? (request.read() as Buffer) : undefined;
}

function collect(
  request: IncomingMessage,
  source: IncomingMessage | Transform,
  limits: UploadLimits,
  onBytes: (total: number) => void,
  done: BodyCallback,
): void {
  const joined: Buffer[] = [];
  const loose: Buffer[] = [];
  let total = 0;
  const timer = setTimeout(() => finish(stalled(limits)), limits.timeoutMs);

  function onData(chunk: Buffer): void {
    if (total > 0) timer.refresh();
    total += chunk.length;
    try {
      checkSize(total, limits);
      onBytes(total);
    } catch (error) {
      finish(error as Error);
      return;
    }
    if (loose.push(chunk) === MAX_LOOSE_CHUNKS) joined.push(Buffer.concat(loose.splice(0)));
  }

  function onEnd(): void {
    clearTimeout(timer);
    const chunks = joined.length === 0 ? loose : [...joined, ...loose];
    done(null, chunks.length > 1 ? Buffer.concat(chunks, total) : (chunks[0] ?? NO_BYTES));
  }

  function finish(error: Error): void {
    clearTimeout(timer);
    source.off('data', onData).off('end', onEnd).off('error', onError);
    if (source !== request) source.destroy();
    done(error);
  }

  function onError(error: Error): void {
    if (!source.readableEnded) finish(source === request ? incomplete() : asBodyError(error));
  }

  source.on('data', onData).on('end', onEnd).on('error', onError);
}

/** A body in pieces, inflated. Only the time spent waiting for the caller counts as a pause. */
export async function* streamBody(request: IncomingMessage, limits: UploadLimits): AsyncGenerator<Buffer> {
  const opened = openSource(request, limits);
  // Ending the loop destroys its stream, and the request must live to be answered.
  const source = opened === request ? feed(request, new PassThrough()) : opened;
  const watch = (): NodeJS.Timeout => setTimeout(() => source.destroy(stalled(limits)), limits.timeoutMs);
  let timer = watch();
  let total = 0;
  try {
    for await (const chunk of source as AsyncIterable<Buffer>) {
      clearTimeout(timer);
      checkSize((total += chunk.length), limits);
      yield chunk;
      timer = watch();
    }
  } catch (error) {
    throw asBodyError(error);
  } finally {
    clearTimeout(timer);
  }
}

/** Refuses a body that says it is too large before any of it is read. */
export function checkDeclaredSize(request: IncomingMessage, limits: UploadLimits): void {
  checkSize(Number(request.headers['content-length'] ?? 0), limits);
}

function openSource(request: IncomingMessage, limits: UploadLimits): IncomingMessage | Transform {
  checkDeclaredSize(request, limits);
  const encoding = request.headers['content-encoding']?.trim().toLowerCase();
  if (!encoding || encoding === 'identity') return request;
  if (['gzip', 'x-gzip', 'deflate'].includes(encoding)) return feed(request, createUnzip());
  if (encoding === 'br') return feed(request, createBrotliDecompress());
  throw new HttpError(
    'UNSUPPORTED_ENCODING',
    `The Content-Encoding ${quote(encoding)} is not supported; use gzip, deflate, br or none`,
  );
}

/** `pipe` alone would leave the target waiting for ever on a request that was cut off. */
function feed(request: IncomingMessage, target: Transform): Transform {
  const onClose = (): void => {
    if (!request.readableEnded) target.destroy(incomplete());
  };
  if (request.destroyed) process.nextTick(onClose);
  return request.once('close', onClose).pipe(target);
}

function checkSize(bytes: number, { maxBytes, advice }: UploadLimits): void {
  if (bytes <= maxBytes) return;
  throw new HttpError('BODY_TOO_LARGE', `The request body is larger than ${maxBytes} bytes; ${advice}`);
}

function stalled({ timeoutMs }: UploadLimits): HttpError {
  return new HttpError('UPLOAD_TIMEOUT', `The request body stalled for ${timeoutMs} ms; nothing was sent`);
}

function incomplete(): HttpError {
  return new HttpError(
    'UPLOAD_INCOMPLETE',
    'The connection closed inside the request body; nothing was sent',
  );
}

function asBodyError(error: unknown): Error {
  if (error instanceof CorewireError) return error;
  return new HttpError(
    'INVALID_ENCODING',
    `The request body is not compressed as its Content-Encoding says: ${errorMessage(error)}`,
  );
}
