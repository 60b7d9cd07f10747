import { outcomeUnknown } from '../../client/errors.js';
import { waitAtMost } from '../../support/index.js';
import { DeliveryError } from '../errors.js';
import type { ReceiptRouter, SettleFailure } from '../leases/receipt-router.js';
import type { Caller } from '../options.js';
import type { Received, ReceiveRequest, Receiving } from './receiving.js';

/** However short the new leases are, the acks get this long. */
const MIN_ACK_WAIT_MS = 1000;

/** Acks receipts and receives, side by side, so that the two share a round trip to the broker. */
export async function ackAndReceive(
  router: ReceiptRouter,
  receiving: Receiving,
  caller: Caller,
  request: ReceiveRequest,
  receipts: readonly string[],
): Promise<Received & { failures: SettleFailure[] }> {
  const acks: { failures?: SettleFailure[] } = {};
  const acking = router.settle({ action: 'ack' }, receipts, caller).then((failures) => {
    acks.failures = failures;
  });
  // Until the broker has confirmed, the old leases may hold their groups back, or fill `maxLeases`.
  let received = await receiving.receive(request).catch(async (error: unknown) => {
    await acking;
    if (!(error instanceof DeliveryError && error.code === 'TOO_MANY_LEASES')) throw error;
    return receiving.receive(request);
  });
  if (received.messages.length === 0 && acks.failures === undefined) {
    await acking;
    received = await receiving.receive({ ...request, waitMs: 0 });
  }
  // The new leases are running, and a replica that does not answer must not use them up.
  const waitMs = Math.max(request.leaseMs / 2, MIN_ACK_WAIT_MS);
  if (acks.failures === undefined) await waitAtMost(acking, waitMs);
  if (acks.failures) return { ...received, failures: acks.failures };
  const error = outcomeUnknown('The ack', `it was not confirmed within ${waitMs} ms`);
  return { ...received, failures: receipts.map((_, index) => ({ index, error })) };
}
