import { quote } from '../../schemas/json/errors.js';
import { destinationOf, splitQueueName, TEMPORARY_PREFIX } from '../client/low-level.js';
import { DeliveryError } from './errors.js';

/** `subscribe` is the topic of a new subscription, which alone may be a wildcard. */
export type NameUse = 'send' | 'receive' | 'subscribe';

/** Notifications, and the queues through which a cluster and mirrors pass everyone's messages. */
const BROKER_OWN =
  /(?:activemq\.notifications$|\$\.artemis\.internal|\$ACTIVEMQ_ARTEMIS_|notif\.[\da-f-]{36})/;
const WILDCARD_WORD = /(?:^|\.)[#*](?:\.|$)/;

/** The addresses and queues that a name reaches, without any JMS prefix: what a scope must cover. */
export function namesIn(name: string): string[] {
  const { address, queue } = splitQueueName(destinationOf(name, 'anycast').name);
  return address === undefined ? [queue] : [address, queue];
}

/** Refuses names through which a caller could steer the broker, or read what is meant for others. */
export function checkNameAllowed(name: string, use: NameUse, managementAddress: string): void {
  for (const part of namesIn(name)) {
    if (part === '') throw new DeliveryError('INVALID_NAME', `${quote(name)} must be NAME or ADDRESS::QUEUE`);
    // An acceptor may strip any prefix from a name, and does not tell which.
    const isOthersReplyQueue = use !== 'send' && part.includes(TEMPORARY_PREFIX);
    if (part.endsWith(managementAddress) || isOthersReplyQueue || BROKER_OWN.test(part)) {
      throw new DeliveryError(
        'RESERVED_NAME',
        `${quote(part)} is reserved and cannot be used through the gateway`,
      );
    }
    // A queue on a wildcard address would take the messages of every address that matches.
    if (use !== 'subscribe' && WILDCARD_WORD.test(part)) {
      throw new DeliveryError(
        'INVALID_NAME',
        `${quote(part)} is a wildcard, which only a subscription's topic may be`,
      );
    }
  }
  if (use !== 'send' && destinationOf(name, 'anycast').name !== name) {
    throw new DeliveryError('INVALID_NAME', `${quote(name)} has a JMS prefix, which only a send may have`);
  }
}
