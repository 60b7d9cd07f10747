import type { CoreMessage } from './core-message.js';
import { DESTINATION_PREFIX, readForeignHeaders } from './foreign-headers.js';
import { Header } from './property-names.js';

export const RoutingType = { multicast: 0, anycast: 1 } as const;
export type Routing = keyof typeof RoutingType;

/** What the JMS client keeps in properties, by its plain name. */
export interface MessageHeaders {
  /** JMSCorrelationID: in a reply, the `correlationId` or else the `id` of the request. */
  correlationId?: string | undefined;
  /** A queue name, or a name with `topic://`, `temp-queue://` or `temp-topic://` before it. */
  replyTo?: string | undefined;
  /** JMSXGroupID. The messages of a group are delivered in order. */
  groupId?: string | undefined;
  /** The broker drops a message whose duplicate id the address has seen lately. */
  duplicateId?: string | undefined;
  /** The body's media type. */
  contentType?: string | undefined;
  /** Epoch milliseconds before which the broker holds the message back. */
  deliverAt?: number | undefined;
}

const QUEUE_PREFIX = 'queue://';

export function writeHeaders({ properties }: CoreMessage, headers: MessageHeaders): void {
  const { correlationId, replyTo, groupId, duplicateId, contentType, deliverAt } = headers;
  if (correlationId !== undefined) properties.set(Header.correlationId, correlationId, 'string');
  if (replyTo !== undefined) {
    properties.set(Header.replyTo, DESTINATION_PREFIX.test(replyTo) ? replyTo : QUEUE_PREFIX + replyTo);
  }
  if (groupId !== undefined) properties.set(Header.groupId, groupId, 'string');
  if (duplicateId !== undefined) properties.set(Header.duplicateId, duplicateId, 'string');
  if (contentType !== undefined) properties.set(Header.contentType, contentType, 'string');
  if (deliverAt !== undefined) properties.set(Header.scheduledDelivery, deliverAt, 'long');
}

/**
 * The headers, whichever protocol's sender set them. One that holds another type, such as a JMS correlation
 * id in bytes, is left to `properties`.
 */
export function readHeaders({ properties }: CoreMessage): MessageHeaders {
  const headers: MessageHeaders = readForeignHeaders(properties);
  for (const { name, type, value } of properties) {
    if (type === 'long' && name === Header.scheduledDelivery) headers.deliverAt = Number(value);
    if (type !== 'string') continue;
    if (name === Header.correlationId) headers.correlationId = value;
    else if (name === Header.groupId) headers.groupId = value;
    else if (name === Header.duplicateId) headers.duplicateId = value;
    else if (name === Header.contentType) headers.contentType = value;
    else if (name === Header.replyTo) {
      headers.replyTo = value.startsWith(QUEUE_PREFIX) ? value.slice(QUEUE_PREFIX.length) : value;
    }
  }
  return headers;
}
