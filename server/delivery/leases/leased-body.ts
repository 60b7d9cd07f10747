import { ignore } from '../../support/index.js';
import { DeliveryError } from '../errors.js';
import type { OpenedBody } from './replicas.js';
import type { Lease } from './lease.js';
import type { Leases } from './leases.js';
import { openBody } from './open-body.js';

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
  return openBody(delivery, {
    // A download that makes progress keeps its lease, however long it takes.
    onProgress: () => leases.extend(lease, lease.timeoutMs),
    async onWhole() {
      if (body === 'ack when fetched' && leases.find(lease.id))
        await leases.settle([lease], 'ack').catch(ignore);
    },
  });
}
