import { invalidName } from '../admin/destination.js';
import type { Route } from '../admin/destination-route.js';
import { splitQueueName } from '../admin/queues.js';
import { BrokerError } from '../errors.js';

/** The broker refused a wildcard that only its own configuration makes one. */
const WILDCARD_REFUSED = 'AMQ229260';
/** A refusal of a duplicate id prints the message that was refused, headers first. */
const REFUSED_ADDRESS = /, address=(.*?)(?:, ?size=\d+)?, ?properties=/s;
const COPIED = '_AMQ_ORIG_ADDRESS=';

/** The address at which the broker knew the duplicate id, if that is where it diverted a copy to. */
function collisionIn({ code, message }: BrokerError, route: Route): string | undefined {
  if (code !== 'DUPLICATE_ID_REJECTED' || !message.includes(COPIED)) return undefined;
  const match = REFUSED_ADDRESS.exec(message);
  if (match === null || message.startsWith(`, address=${route.address},`, match.index)) return undefined;
  const [, refused = ''] = match;
  const { address = refused } = splitQueueName(refused);
  return address === route.creditAddress ? undefined : address;
}

/** Whether the broker has refused a send because its own destination had the duplicate id before. */
export function isRepeat(error: unknown, route: Route): boolean {
  return (
    error instanceof BrokerError &&
    error.code === 'DUPLICATE_ID_REJECTED' &&
    collisionIn(error, route) === undefined
  );
}

/** Puts the broker's refusal of a send in the sender's terms. */
export function explainRefusal(error: unknown, route: Route): unknown {
  if (!(error instanceof BrokerError)) return error;
  if (error.message.includes(WILDCARD_REFUSED))
    return invalidName(route.creditAddress, 'is a wildcard to this broker, so nothing can be sent to it');
  const address = collisionIn(error, route);
  if (address === undefined) return error;
  return new BrokerError(
    error.brokerCode,
    `Nothing was sent: the broker passes messages for ${JSON.stringify(route.creditAddress)} on to ` +
      `${JSON.stringify(address)}, which has had another message with this key. Use a key that is unique there too`,
  );
}
