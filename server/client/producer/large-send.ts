import { pipeline, Readable } from 'node:stream';
import { createDeflate } from 'node:zlib';
import { CORRELATED_SEND_VERSION, Header, isCompressed } from '../../../codec/index.js';
import type { CoreMessage } from '../../../codec/index.js';
import { abortable, ignore } from '../../support/index.js';
import type { ClientSettings } from '../options.js';
import type { DestinationRoute } from '../routing/destination-route.js';
import type { Session } from '../connection/session.js';
import type { Upload } from './upload.js';
import { addressTo, MAX_SEND_BYTES, measure, PRODUCER_ID, writeSend } from './write-message.js';

export interface LargeSend {
  session: Session;
  route: DestinationRoute;
  message: CoreMessage;
  /** The body as it is on the wire, in place of the message's own. */
  source: Upload | undefined;
  signal: AbortSignal | undefined;
  /** The last piece waits for this. */
  beforeLast?: (() => Promise<unknown>) | undefined;
  /** Called once the last piece is written, and before it is answered. */
  onWritten?: (() => void) | undefined;
}

/** The source is read no further ahead of the broker's replies than this. */
const PIECES_IN_FLIGHT = 12;

/** Sends a body piece by piece on a session that nobody else is using. A short one goes as one packet. */
export async function sendLarge(
  { session, route, source, signal, beforeLast, onWritten, ...send }: LargeSend,
  settings: ClientSettings,
): Promise<void> {
  const message = addressTo(route, send.message.clone());
  const headerBytes = measure(message) - message.bodyBytes;
  const options = { signal, correlated: session.version >= CORRELATED_SEND_VERSION };
  const compress = settings.compressLargeMessages && !isCompressed(message);
  const declaredSize = isCompressed(message)
    ? Number(message.properties.get(Header.largeBodySize) ?? -1)
    : undefined;
  if (compress) message.properties.set(Header.compressed, true);
  const pieceBytes = Math.min(settings.minLargeMessageSize, MAX_SEND_BYTES);
  const stream = compress ? deflated(source ?? [message.body], settings) : source;
  const pieces = stream ? inPieces(stream, pieceBytes) : ownPieces(send.message, pieceBytes);
  const bodySize = (): number => source?.bytes ?? send.message.bodyBytes;
  const unanswered: Promise<unknown>[] = [];
  try {
    for (let isFirst = true, continues = true; continues; isFirst = false) {
      const piece = await abortable(Promise.resolve(pieces.next()), signal);
      const body = piece.value;
      continues = piece.done !== true;
      if (!continues && beforeLast) await beforeLast();
      if (isFirst && !continues && headerBytes + body.length <= MAX_SEND_BYTES) {
        message.body = body;
        if (compress) message.properties.set(Header.largeBodySize, bodySize(), 'long');
        unanswered.push(session.call((id) => writeSend(session, route, message, id), options));
        break;
      }
      const fields = { body, continues, bodySize: declaredSize ?? bodySize(), senderId: PRODUCER_ID };
      const reply = session.call((correlationId) => {
        if (isFirst) session.write({ packet: 'SendLarge', message });
        session.write({ packet: 'SendContinuation', ...fields, requiresResponse: true, correlationId });
      }, options);
      reply.catch(ignore);
      if (unanswered.push(reply) >= PIECES_IN_FLIGHT && continues) await unanswered.shift();
    }
    onWritten?.();
    await Promise.all(unanswered);
  } finally {
    // Not awaited: a source that is stuck in a read would hold up the failure.
    Promise.resolve(pieces.return(Buffer.alloc(0))).catch(ignore);
  }
}

function deflated(
  source: AsyncIterable<Buffer> | Buffer[],
  { compressionLevel: level }: ClientSettings,
): AsyncIterable<Buffer> {
  return pipeline(Readable.from(source, { objectMode: false }), createDeflate({ level }), ignore);
}

/** `inPieces` for a body that is in memory. */
function* ownPieces(message: CoreMessage, size: number): Generator<Buffer, Buffer> {
  let left = message.bodyBytes;
  for (const piece of message.bodyPieces(size)) {
    if ((left -= piece.length) === 0) return piece;
    yield piece;
  }
  return Buffer.alloc(0);
}

/** Yields pieces of `size` bytes, and returns the last one. They share one buffer: encode each before the next. */
async function* inPieces(source: AsyncIterable<Buffer>, size: number): AsyncGenerator<Buffer, Buffer> {
  const piece = Buffer.allocUnsafe(size);
  let filled = 0;
  for await (const chunk of source) {
    for (let taken = 0; taken < chunk.length;) {
      if (filled === size) {
        yield piece;
        filled = 0;
      }
      const copied = chunk.copy(piece, filled, taken);
      filled += copied;
      taken += copied;
    }
  }
  return piece.subarray(0, filled);
}
