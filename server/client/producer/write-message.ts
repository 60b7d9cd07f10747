import { Header, RoutingType } from '../../../codec/index.js';
import type { CoreMessage } from '../../../codec/index.js';
import { ClientError } from '../errors.js';
import type { DestinationRoute } from '../routing/destination-route.js';
import type { Session } from '../connection/session.js';

export const PRODUCER_ID = 1;

/** The Java client's limit too. Headers that do not fit in a journal record make the broker drop the socket. */
const MAX_HEADER_BYTES = 100 * 1024;
/** With security on, Artemis 2.57 drops a connection for a frame past 128 KiB. The rest is room for the address. */
export const MAX_SEND_BYTES = 120 * 1024;
/** A frame's header, the message's fixed fields, a short address and the routing type. */
const FIXED_BYTES = 160;

/** About how many bytes the message's frames take. Throws if its headers are too large to send. */
export function measure(message: CoreMessage): number {
  const bytes = FIXED_BYTES + message.properties.encodedBytes;
  if (bytes > MAX_HEADER_BYTES) {
    throw new ClientError(
      'HEADERS_TOO_LARGE',
      `The properties take ${bytes} bytes; the limit is ${MAX_HEADER_BYTES}`,
    );
  }
  return bytes + message.bodyBytes;
}

/** Whether the message must go in pieces. */
export function isLarge(message: CoreMessage, minLargeMessageSize: number): boolean {
  if (message.bodyBytes > minLargeMessageSize) return true;
  return message.bodyBytes > MAX_SEND_BYTES - MAX_HEADER_BYTES && measure(message) > MAX_SEND_BYTES;
}

export function addressTo(route: DestinationRoute, message: CoreMessage): CoreMessage {
  for (const key of route.lastValueKeys) {
    // The broker would confirm the message, and then fail to put it on the queue.
    if (message.properties.entry(key)?.type !== 'bytes') continue;
    throw new ClientError('INVALID_ARGUMENT', `The last-value key ${JSON.stringify(key)} cannot hold bytes`);
  }
  message.address = route.address;
  // A broker session reuses its last route if the address and routing type are the same, and so would copy
  // a message for `topic::one` to every subscription if the one before it went to `topic`.
  const isOneSubscription = route.routing === 'multicast' && route.address !== route.creditAddress;
  // Given a routing type, the broker would create a temporary queue that has just gone again, as a durable one.
  if (isOneSubscription || route.destination.temporary) {
    message.properties.delete(Header.routingType);
  } else {
    message.properties.set(Header.routingType, RoutingType[route.routing], 'byte');
  }
  return message;
}

/**
 * Always asks for a reply, even inside a transaction: some refusals, such as a plugin's, do not mark the
 * transaction, and its commit would succeed without the message.
 */
export function writeSend(
  session: Session,
  route: DestinationRoute,
  message: CoreMessage,
  correlationId: number,
): void {
  addressTo(route, message);
  session.write({ packet: 'Send', message, requiresResponse: true, correlationId, senderId: PRODUCER_ID });
}
