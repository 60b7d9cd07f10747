import { Readable } from 'node:stream';
import { BodyType } from '../../../codec/index.js';
import { httpHeadersOf } from '../../../schemas/message/index.js';
import { ignore } from '../../support/index.js';
import { decodedBodyStream } from '../../client/low-level.js';
import { DeliveryError } from '../errors.js';
import type { OpenedBody } from './forwarding.js';
import type { Lease } from './lease.js';
import type { Leases } from './leases.js';

/** An object body starts with its length. */
const OBJECT_PREFIX_BYTES = 4;

/** Streams a body that was too large to go out with its message. The broker sends it only once a delivery. */
export function openLeasedBody(leases: Leases, lease: Lease): OpenedBody {
  const { body, incoming } = lease;
  if (body === 'inline') throw new DeliveryError('BODY_UNAVAILABLE', 'This body came with its message');
  if (body === 'fetched') {
    throw new DeliveryError(
      'BODY_UNAVAILABLE',
      'A body can be fetched once for each delivery: nack the message and receive it again',
    );
  }
  lease.body = 'fetched';
  const { type } = incoming.message;
  const headers = httpHeadersOf(incoming.message);
  // These go out in Core's encoding: as JSON they would have to be held whole.
  if (type === BodyType.map || type === BodyType.stream) headers['content-type'] = 'application/octet-stream';
  // A compressed body that was left out only for the response's budget has been assembled already.
  const source = decodedBodyStream(
    incoming.large?.readableEnded ? { message: incoming.message, large: undefined } : incoming,
  );

  async function* chunks(): AsyncGenerator<Buffer, void> {
    let toSkip = type === BodyType.object ? OBJECT_PREFIX_BYTES : 0;
    for await (const chunk of source as AsyncIterable<Buffer>) {
      // A download that makes progress keeps its lease, however long it takes.
      leases.extend(lease, lease.timeoutMs);
      yield chunk.subarray(toSkip);
      toSkip = Math.max(toSkip - chunk.length, 0);
    }
    if (body === 'ack when fetched' && leases.find(lease.id))
      await leases.settle([lease], 'ack').catch(ignore);
  }
  return {
    headers,
    stream: Readable.from(chunks(), { objectMode: false }).once('close', () => source.destroy()),
  };
}
