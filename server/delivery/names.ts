import { mqttSpellingWarningOf } from '../../codec/index.js';
import { quote } from '../../schemas/json/errors.js';
import { destinationOf, refuseWildcard } from '../client/routing/destination.js';
import { splitQueueName, TEMPORARY_PREFIX } from '../client/admin/queues.js';
import { DeliveryError } from './errors.js';

/**
 * `receive` may create the queue on demand, and `create` does. `existing` and `delete` never do, so they reach
 * queues that other clients have named with wildcards. `subscribe` is the topic of a new subscription.
 */
export type NameUse = 'send' | 'receive' | 'create' | 'existing' | 'delete' | 'subscribe';

/** Notifications, and the queues through which a cluster and mirrors pass everyone's messages. */
const BROKER_OWN =
  /(?:activemq\.notifications$|\$\.artemis\.internal|\$ACTIVEMQ_ARTEMIS_|notif\.[\da-f-]{36})/;
const WILDCARD_WORD = /(?:^|\.)[#*](?:\.|$)/;
const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/;

/** The addresses and queues that a name reaches, without any JMS prefix: what a scope must cover. */
export function namesIn(name: string): string[] {
  const { address, queue } = splitQueueName(destinationOf(name, 'anycast').name);
  return address === undefined ? [queue] : [address, queue];
}

/** Whether this is the reply queue of a request. Nobody can guess its name, and no send creates it. */
export function isReplyQueue(name: string): boolean {
  const { name: queue, routing } = destinationOf(name, 'anycast');
  return (
    routing === 'anycast' &&
    queue.startsWith(TEMPORARY_PREFIX) &&
    UUID.test(queue.slice(TEMPORARY_PREFIX.length))
  );
}

/** Whether a queue or address is closed to those who read. An acceptor may strip any prefix from a name. */
export function isReserved(name: string, managementAddress: string): boolean {
  return name.includes(TEMPORARY_PREFIX) || isBrokersOwn(name, managementAddress);
}

/** Refuses names through which a caller could steer the broker, or read what is meant for others. */
export function checkNameAllowed(name: string, use: NameUse, managementAddress: string): void {
  const parts = namesIn(name);
  // The broker deletes no queue that has a consumer, so only a reply queue that was left behind can go.
  const isOffLimits = use === 'send' || use === 'delete' ? isBrokersOwn : isReserved;
  for (const part of parts) {
    if (isOffLimits(part, managementAddress)) {
      throw new DeliveryError(
        'RESERVED_NAME',
        `${quote(part)} is reserved and cannot be used through the gateway`,
      );
    }
    // A queue on a wildcard address would take the messages of every address that matches.
    if ((use === 'send' || use === 'receive' || use === 'create') && WILDCARD_WORD.test(part)) {
      throw new DeliveryError(
        'INVALID_NAME',
        `${quote(part)} is a wildcard, which only a subscription's topic may be`,
      );
    }
  }
  const [address = name] = parts;
  if (use === 'create') refuseWildcard(address);
  if (use === 'subscribe') checkWildcardsAreWords(address);
  if (use !== 'send' && destinationOf(name, 'anycast').name !== name) {
    throw new DeliveryError('INVALID_NAME', `${quote(name)} has a JMS prefix, which only a send may have`);
  }
}

function checkWildcardsAreWords(topic: string): void {
  const mqttAdvice = topic.endsWith('/#') ? mqttSpellingWarningOf(topic) : undefined;
  if (mqttAdvice !== undefined) throw new DeliveryError('INVALID_NAME', mqttAdvice);
  topic.split('.').filter(isPlainWord).forEach(refuseWildcard);
}

function isBrokersOwn(name: string, managementAddress: string): boolean {
  return name.endsWith(managementAddress) || BROKER_OWN.test(name);
}

function isPlainWord(word: string): boolean {
  return word !== '#' && word !== '*';
}
