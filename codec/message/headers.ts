import { randomBytes } from 'node:crypto';
import { USER_ID_BYTES } from './core-message.js';
import type { CoreMessage } from './core-message.js';

/** Properties that Artemis and its JMS client give a meaning. */
export const Header = {
  routingType: '_AMQ_ROUTING_TYPE',
  duplicateId: '_AMQ_DUPL_ID',
  groupId: '_AMQ_GROUP_ID',
  scheduledDelivery: '_AMQ_SCHED_DELIVERY',
  contentType: '_AMQ_CONTENT_TYPE',
  compressed: '_AMQ_LARGE_COMPRESSED',
  /** The body's size before compression. */
  largeBodySize: '_AMQ_LARGE_SIZE',
  correlationId: 'JMSCorrelationID',
  replyTo: 'JMSReplyTo',
  /** Marks the message with which the broker answers a forced delivery. */
  forcedDelivery: '_hornetq.forced.delivery.seq',
} as const;

export const RoutingType = { multicast: 0, anycast: 1 } as const;
export type Routing = keyof typeof RoutingType;

/** What the JMS client keeps in properties, by its plain name. */
export interface MessageHeaders {
  correlationId?: string | undefined;
  /** A queue name, or a name with `topic://`, `temp-queue://` or `temp-topic://` before it. */
  replyTo?: string | undefined;
  groupId?: string | undefined;
  duplicateId?: string | undefined;
  contentType?: string | undefined;
  /** Epoch milliseconds before which the broker holds the message back. */
  deliverAt?: number | undefined;
}

const QUEUE_PREFIX = 'queue://';
const DESTINATION_PREFIX = /^(?:temp-)?(?:queue|topic):\/\//;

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

/** A header that holds another type, such as a correlation id in bytes, is left to `properties`. */
export function readHeaders({ properties }: CoreMessage): MessageHeaders {
  const headers: MessageHeaders = {};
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

/** Sets the version and variant of a time-based UUID, in place. Java does so to each user id that it reads. */
export function markAsUserId(bytes: Buffer): Buffer {
  bytes.writeUInt8((bytes.readUInt8(6) & 0x0f) | 0x10, 6);
  bytes.writeUInt8((bytes.readUInt8(8) & 0x3f) | 0x80, 8);
  return bytes;
}

const COUNTER_BYTES = 6;
const userIdTemplate = markAsUserId(randomBytes(USER_ID_BYTES));
let userIdsIssued = 0;

/** 74 random bits for the process and a counter: unique without asking for randomness for each message. */
export function newUserId(): Buffer {
  const userId = Buffer.allocUnsafe(USER_ID_BYTES);
  userId.set(userIdTemplate);
  userId.writeUIntBE(++userIdsIssued, USER_ID_BYTES - COUNTER_BYTES, COUNTER_BYTES);
  return userId;
}

const HEX_DIGITS = Buffer.from('0123456789abcdef');
const idText = Buffer.from('ID:00000000-0000-0000-0000-000000000000');
/** Where each byte of a user id stands in that text. */
const ID_PLACES = [3, 5, 7, 9, 12, 14, 17, 19, 22, 24, 27, 29, 31, 33, 35, 37];
const idBytes = Buffer.alloc(USER_ID_BYTES);

/** The JMSMessageID that Java sees or, for a message without one, the broker's number for it. */
export function messageIdOf(message: CoreMessage): string {
  if (message.userId === null) return String(message.id);
  idBytes.set(message.userId);
  markAsUserId(idBytes);
  for (let index = 0; index < USER_ID_BYTES; index++) {
    const byte = idBytes[index] as number;
    const place = ID_PLACES[index] as number;
    idText[place] = HEX_DIGITS[byte >> 4] as number;
    idText[place + 1] = HEX_DIGITS[byte & 0xf] as number;
  }
  return idText.toString('latin1');
}
