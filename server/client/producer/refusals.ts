import { invalidName } from '../names.js';
import type { DestinationRoute } from '../routing/destination-route.js';
import { splitQueueName } from '../admin/queues.js';
import { BrokerError } from '../errors.js';

/** The broker refused a wildcard that only its own configuration makes one. */
const WILDCARD_REFUSED = 'AMQ229260';
/** A refusal of a duplicate id prints the message that was refused, headers first. */
const REFUSED_ADDRESS = /, address=(.*?)(?:, ?size=\d+)?, ?properties=/s;
const COPIED = '_AMQ_ORIG_ADDRESS=';
const DUPLICATE_ID = '_AMQ_DUPL_ID=';

type Collision = { at: 'destination' } | { at: 'divert'; address: string } | { at: 'unknown' };

/**
 * Where the broker had a duplicate id before. Only the text of its refusal tells, and a text that is not
 * understood must never count as proof that the message is stored.
 */
function collisionIn({ message }: BrokerError, route: DestinationRoute): Collision {
  const match = REFUSED_ADDRESS.exec(message);
  if (match === null) return { at: 'unknown' };
  const [, refused = ''] = match;
  const { address = refused } = splitQueueName(refused);
  if (address === route.creditAddress || message.startsWith(`, address=${route.address},`, match.index))
    return { at: 'destination' };
  if (message.includes(COPIED)) return { at: 'divert', address };
  // It is no copy, so the broker has only renamed the address, as a prefix or a plugin does.
  return { at: message.includes(DUPLICATE_ID) ? 'destination' : 'unknown' };
}

/** Whether the broker has refused a send because its own destination had the duplicate id before. */
export function isRepeat(error: unknown, route: DestinationRoute): boolean {
  return (
    error instanceof BrokerError &&
    error.code === 'DUPLICATE_ID_REJECTED' &&
    collisionIn(error, route).at === 'destination'
  );
}

/** Puts the broker's refusal of a send in the sender's terms. */
export function explainRefusal(error: unknown, route: DestinationRoute): unknown {
  if (!(error instanceof BrokerError)) return error;
  if (error.message.includes(WILDCARD_REFUSED))
    return invalidName(route.creditAddress, 'is a wildcard to this broker, so nothing can be sent to it');
  if (error.code !== 'DUPLICATE_ID_REJECTED') return error;
  const collision = collisionIn(error, route);
  if (collision.at === 'destination') return error;
  if (collision.at === 'unknown') {
    return new BrokerError(
      error.brokerCode,
      'Nothing was sent this time: the broker has had this key, and did not say where. Either an earlier attempt ' +
        'was stored, or another message used the key at an address that a divert leads to',
    );
  }
  return new BrokerError(
    error.brokerCode,
    `Nothing was sent: the broker passes messages for ${JSON.stringify(route.creditAddress)} on to ` +
      `${JSON.stringify(collision.address)}, which has had another message with this key. Use a key that is unique there too`,
  );
}
