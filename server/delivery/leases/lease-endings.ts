import { DeliveryError } from '../errors.js';

/** With `reopened`, a settlement was refused and the lease goes on. */
export type Ending = 'acked' | 'nacked' | 'rejected' | 'expired' | 'lost' | 'unconfirmed' | 'reopened';

const COMES_AGAIN = 'The message went back to its queue and will be delivered again';

const STALE: Record<Ending, () => DeliveryError> = {
  acked: () => new DeliveryError('ALREADY_ACKED', 'The message was already acked'),
  nacked: () => new DeliveryError('ALREADY_NACKED', `The message was already nacked. ${COMES_AGAIN}`),
  rejected: () =>
    new DeliveryError('ALREADY_REJECTED', 'The message was already moved to its dead-letter address'),
  expired: () => new DeliveryError('LEASE_EXPIRED', `The lease expired. ${COMES_AGAIN}`),
  lost: () =>
    new DeliveryError(
      'LEASE_LOST',
      `The lease was lost with the broker connection or the consumer. ${COMES_AGAIN}`,
    ),
  unconfirmed: () =>
    new DeliveryError(
      'LEASE_LOST',
      'The lease was lost before the broker confirmed its ack. The message may be delivered again',
    ),
  reopened: () =>
    new DeliveryError(
      'LEASE_BUSY',
      'Another request was settling this message, and failed. The lease is still open',
    ),
};

/** Undefined is for a lease that is not remembered. */
export function staleError(ending: Ending | undefined): DeliveryError {
  if (ending) return STALE[ending]();
  return new DeliveryError('UNKNOWN_RECEIPT', 'No lease has this receipt: it ended long ago, or never was');
}
