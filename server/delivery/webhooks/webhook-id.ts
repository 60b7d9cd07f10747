import { createHash } from 'node:crypto';
import { messageIdOf, type CoreMessage } from '../../../codec/index.js';
import { OPENWIRE_MESSAGE_ID } from '../../../codec/message/property-names.js';

/** A UUID, as Core clients make it and AMQP ones may. Qpid JMS adds its counters. */
const UUID_ID = /^(?:ID:(?:AMQP_\w+:)?)?[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}(?::\d+:\d+:\d+-\d+)?$/i;
const MAX_SHOWN_LENGTH = 128;
const DIGEST_BYTES = 12;

/**
 * An id that no other message has, and that is the same on each delivery. An AMQP sender may number its messages
 * from 1 in each run. So may a broker, which is why its own number for the message is not enough either.
 */
export function uniqueIdOf(message: CoreMessage): string {
  const id = messageIdOf(message);
  if (UUID_ID.test(id) || id === message.properties.get(OPENWIRE_MESSAGE_ID)) return id;
  const digest = createHash('sha256')
    .update(`${message.id} ${message.timestamp} ${id} `)
    .update(message.body);
  return `${id.slice(0, MAX_SHOWN_LENGTH)}-${digest.digest().toString('hex', 0, DIGEST_BYTES)}`;
}
