import type { Routing } from '../../../codec/index.js';
import { ClientError } from '../errors.js';

export interface Destination {
  readonly name: string;
  readonly routing: Routing;
  /** Someone else's temporary queue or topic, which must not be created again once it is gone. */
  readonly temporary: boolean;
  readonly key: string;
}

/** Well under the size of a journal record, which holds the name. */
export const MAX_NAME_LENGTH = 1024;
const JMS_PREFIX = /^(temp-)?(queue|topic):\/\//;

export function checkNameLength(name: string): string {
  if (typeof name === 'string' && name !== '' && name.length <= MAX_NAME_LENGTH) return name;
  throw new ClientError('INVALID_ARGUMENT', `A queue or topic name has 1 to ${MAX_NAME_LENGTH} characters`);
}

/** A JMS prefix, as a received `replyTo` may have, wins over `routing`. */
export function destinationOf(name: string, routing: Routing): Destination {
  const prefix = JMS_PREFIX.exec(checkNameLength(name));
  if (prefix === null) return { name, routing, temporary: false, key: `${routing} ${name}` };
  const plain = destinationOf(name.slice(prefix[0].length), prefix[2] === 'queue' ? 'anycast' : 'multicast');
  return prefix[1] === undefined ? plain : { ...plain, temporary: true, key: `temporary ${plain.key}` };
}
