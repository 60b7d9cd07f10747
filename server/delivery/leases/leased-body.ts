import { Readable } from 'node:stream';
import { BodyType, CodecError, isCompressed } from '../../../codec/index.js';
import { downloadBytesOf, httpHeadersOf } from '../../../schemas/message/index.js';
import { ignore } from '../../support/index.js';
import { bodySizeOf, decodedBodyStream, isOneText } from '../../client/low-level.js';
import { DeliveryError } from '../errors.js';
import type { OpenedBody } from './replicas.js';
import type { Lease } from './lease.js';
import type { Leases } from './leases.js';

/** An object body starts with its length. */
const OBJECT_PREFIX_BYTES = 4;

/** Streams a body that was too large to go out with its message. The broker sends it only once a delivery. */
export async function openLeasedBody(leases: Leases, lease: Lease): Promise<OpenedBody> {
  const { body, delivery } = lease;
  if (body === 'inline') throw new DeliveryError('BODY_UNAVAILABLE', 'This body came with its message');
  if (body === 'fetched') {
    throw new DeliveryError(
      'BODY_UNAVAILABLE',
      'A body can be fetched once for each delivery: nack the message and receive it again',
    );
  }
  lease.body = 'fetched';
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
      // A download that makes progress keeps its lease, however long it takes.
      leases.extend(lease, lease.timeoutMs);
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
    if (body === 'ack when fetched' && leases.find(lease.id))
      await leases.settle([lease], 'ack').catch(ignore);
    if (last) yield last;
  }
  return {
    headers,
    stream: Readable.from(chunks(), { objectMode: false }).once('close', () => source.destroy()),
  };
}
