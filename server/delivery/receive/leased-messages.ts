import { errorMessage, inflateMessage, isCompressed } from '../../../codec/index.js';
import type { CoreMessage } from '../../../codec/index.js';
import { receivedToJson } from '../../../schemas/message/index.js';
import type { ReceiveContext, ReceivedExtra } from '../../../schemas/message/index.js';
import { bodySizeOf } from '../../client/consumer/bodies/received-body.js';
import type { WireDelivery } from '../../client/consumer/session/broker-consumer.js';
import { receiveContextOf } from '../context.js';
import type { DeliveryContext } from '../context.js';
import type { Lease, LeaseTerms } from '../leases/lease.js';

export interface LeasedMessage {
  lease: Lease;
  /** Inflated. Only its headers if the lease's body is not `inline`. */
  message: CoreMessage;
  /** The message as a line of JSON. */
  json: string;
  /** How its caller wants the body read. */
  reading: ReceiveContext;
}

export interface LeaseRequest {
  leaseMs: number;
  /** The messages get no receipt, unless their bodies have yet to be fetched. */
  autoAck: boolean;
  decodeBytes?: boolean | undefined;
}

/** Gives each message a lease, and writes its JSON. */
export function leaseAll(
  context: DeliveryContext,
  terms: LeaseTerms,
  deliveries: readonly WireDelivery[],
  { leaseMs, autoAck, decodeBytes }: LeaseRequest,
): LeasedMessage[] {
  const { settings, leases, observer, bodyUrl } = context;
  const reading = receiveContextOf(context, terms.queue, decodeBytes);
  let [inflatedBytes, redelivered] = [0, 0];
  const messages = deliveries.map((delivery): LeasedMessage => {
    const lease = leases.grant(terms, delivery, leaseMs);
    const { message, deliveryCount } = delivery;
    if (deliveryCount > 1) redelivered++;
    const bodyBytes = bodySizeOf(delivery);
    // Credits bound only what comes over the wire, and a thousand small messages can inflate to gigabytes.
    const isOverBudget = inflatedBytes >= settings.maxResponseBytes && isCompressed(message);
    if (bodyBytes > settings.maxInlineBytes || isOverBudget) {
      lease.body = autoAck ? 'ack when fetched' : 'waiting';
      const extra = { deliveryCount, receipt: lease.receipt, bodyUrl: bodyUrl(lease.receipt), bodyBytes };
      return { lease, message, reading, json: receivedToJson(message, extra, reading) };
    }
    const extra = { deliveryCount, receipt: autoAck ? undefined : lease.receipt };
    const leased = withBody(lease, extra, bodyBytes, reading);
    if (leased.message !== message) inflatedBytes += bodyBytes;
    // A lease with no end is a webhook's, which holds the message anyway and must be able to put it back.
    if (leaseMs < Infinity) leases.keepMessage(lease);
    return leased;
  });
  observer.count('delivered', terms.queue, messages.length);
  if (redelivered > 0) observer.count('redelivered', terms.queue, redelivered);
  return messages;
}

/** A body that does not inflate, or not within the size that its sender declared, goes out as it came. */
function withBody(
  lease: Lease,
  extra: ReceivedExtra,
  bodyBytes: number,
  reading: ReceiveContext,
): LeasedMessage {
  const { message } = lease.delivery;
  try {
    const inflated = inflateMessage(message, Math.max(bodyBytes, 1));
    return { lease, message: inflated, reading, json: receivedToJson(inflated, extra, reading) };
  } catch (error) {
    return {
      lease,
      message,
      reading,
      json: receivedToJson(message, { ...extra, decodeError: errorMessage(error) }, reading),
    };
  }
}
