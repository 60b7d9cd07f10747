import { Readable } from 'node:stream';
import { BodyType, CodecError, isCompressed } from '../../../codec/index.js';
import { downloadBytesOf, httpHeadersOf } from '../../../schemas/message/index.js';
import { bodySizeOf, decodedBodyStream, isOneText } from '../../client/consumer/bodies/received-body.js';
import type { WireDelivery } from '../../client/consumer/session/broker-consumer.js';
import type { OpenedBody } from './replicas.js';

/** An object body starts with its length. */
const OBJECT_PREFIX_BYTES = 4;

interface DownloadListener {
  onProgress?: () => void;
  /** The body has come whole from the broker. Its last bytes go out once this has resolved. */
  onWhole?: () => Promise<void>;
}

/** A message's body as a download: inflated, with text as UTF-8, and with the headers that describe it. */
export async function openBody(
  delivery: WireDelivery,
  { onProgress, onWhole }: DownloadListener = {},
): Promise<OpenedBody> {
  const { message, large } = delivery;
  const { type } = message;
  // A compressed body that was left out only for the response's budget has been assembled already.
  const wire = large?.readableEnded ? { message, large: undefined } : delivery;
  const isText = await isOneText(wire);
  const headers = httpHeadersOf(message);
  // These go out in Core's encoding. A map or a stream would have to be held whole to be written as JSON.
  const isEncoded = type === BodyType.map || type === BodyType.stream || (type === BodyType.text && !isText);
  if (isEncoded) headers['content-type'] = 'application/octet-stream';
  const size = isEncoded ? bodySizeOf(delivery) : downloadBytesOf(message, bodySizeOf(delivery));
  // A compressed message only declares its size.
  const isSized = size !== undefined && !isCompressed(message);
  if (isSized) headers['content-length'] = String(size);
  const source = decodedBodyStream(wire, isText);

  async function* chunks(): AsyncGenerator<Buffer, void> {
    let toSkip = type === BodyType.object ? OBJECT_PREFIX_BYTES : 0;
    let bytes = 0;
    let last: Buffer | undefined;
    for await (const chunk of source as AsyncIterable<Buffer>) {
      onProgress?.();
      const piece = chunk.subarray(toSkip);
      toSkip = Math.max(toSkip - chunk.length, 0);
      if ((bytes += piece.length) > Number(size) && isSized) break;
      if (piece.length === 0) continue;
      if (last) yield last;
      last = piece;
    }
    if (isSized && bytes !== size)
      throw new CodecError('MALFORMED', `the body is not of the ${size} bytes that its message declares`);
    // Held back until here, so that a caller who has every byte has them of a whole body.
    await onWhole?.();
    if (last) yield last;
  }
  return {
    headers,
    stream: Readable.from(chunks(), { objectMode: false }).once('close', () => source.destroy()),
  };
}
