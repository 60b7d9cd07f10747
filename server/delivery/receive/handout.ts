import { inflateMessage, isCompressed, errorMessage } from '../../../codec/index.js';
import type { CoreMessage } from '../../../codec/index.js';
import { receivedToJson } from '../../../schemas/message/index.js';
import type { ReceiveContext, ReceivedExtra } from '../../../schemas/message/index.js';
import { ignore } from '../../support/index.js';
import { bodySizeOf } from '../../client/low-level.js';
import { receiveContextOf } from '../context.js';
import type { DeliveryContext } from '../context.js';
import { DeliveryError } from '../errors.js';
import type { Fetched } from './fetch.js';
import { HANDED_OUT, Holder } from '../leases/lease.js';
import type { Lease } from '../leases/lease.js';

export interface Terms {
  queue: string;
  identity: string;
  leaseMs: number;
  autoAck: boolean;
}

export interface Handout {
  lease: Lease;
  /** Inflated. Only its headers if the lease's body is not `inline`. */
  message: CoreMessage;
  /** The message as a line of JSON. */
  json: string;
}

export function checkLeaseLimit({ leases, settings }: DeliveryContext, wanted: number): void {
  if (leases.size + wanted <= settings.maxLeases) return;
  throw new DeliveryError(
    'TOO_MANY_LEASES',
    `${leases.size} messages are leased (maxLeases is ${settings.maxLeases}): settle some first`,
  );
}

/** Leases fetched messages. With `autoAck` it resolves once those that go out whole have been acked. */
export async function handOut(context: DeliveryContext, fetched: Fetched, terms: Terms): Promise<Handout[]> {
  const { settings, leases, observer, bodyUrl } = context;
  const { queue, autoAck } = terms;
  const holder = new Holder(queue, terms.identity, fetched);
  const reading = receiveContextOf(context, queue);
  let inflatedBytes = 0;
  const handouts = fetched.messages.map((incoming): Handout => {
    const lease = leases.grant(holder, incoming, terms.leaseMs);
    const { message, deliveryCount } = incoming;
    const bodyBytes = bodySizeOf(incoming);
    // Credits bound only what comes over the wire, and a thousand small messages can inflate to gigabytes.
    const isOverBudget = isCompressed(message) && inflatedBytes >= settings.maxResponseBytes;
    if (bodyBytes > settings.maxInlineBytes || isOverBudget) {
      lease.body = autoAck ? 'ack when fetched' : 'waiting';
      const extra = { deliveryCount, receipt: lease.receipt, bodyUrl: bodyUrl(lease.receipt), bodyBytes };
      return { lease, message, json: receivedToJson(message, extra, reading) };
    }
    if (isCompressed(message)) inflatedBytes += bodyBytes;
    const handout = withBody(
      message,
      { deliveryCount, receipt: autoAck ? undefined : lease.receipt },
      bodyBytes,
      reading,
    );
    incoming.message = HANDED_OUT;
    return { lease, message: handout.message, json: handout.json };
  });
  observer.count('delivered', queue, handouts.length);
  const redelivered = fetched.messages.filter(({ deliveryCount }) => deliveryCount > 1).length;
  if (redelivered > 0) observer.count('redelivered', queue, redelivered);
  if (autoAck) {
    const whole = handouts.map(({ lease }) => lease).filter(({ body }) => body === 'inline');
    // If the ack fails the caller still gets the messages: at worst they come twice.
    await leases.settle(whole, 'ack').catch(ignore);
  }
  return handouts;
}

/** A body that does not inflate, or not within the size that its sender declared, goes out as it came. */
function withBody(
  message: CoreMessage,
  extra: ReceivedExtra,
  bodyBytes: number,
  reading: ReceiveContext,
): Omit<Handout, 'lease'> {
  try {
    const inflated = inflateMessage(message, Math.max(bodyBytes, 1));
    return { message: inflated, json: receivedToJson(inflated, extra, reading) };
  } catch (error) {
    return {
      message,
      json: receivedToJson(message, { ...extra, decodeError: errorMessage(error) }, reading),
    };
  }
}
