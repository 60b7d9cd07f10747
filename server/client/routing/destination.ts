import type { Routing } from '../../../codec/index.js';
import { checkNameForm, invalidName } from '../names.js';
import { TEMPORARY_PREFIX } from '../admin/queues.js';

export interface Destination {
  readonly name: string;
  readonly routing: Routing;
  /** Someone else's temporary queue or topic, which must not be created again once it is gone. */
  readonly temporary: boolean;
  readonly key: string;
}

const JMS_PREFIX = /^(temp-)?(queue|topic):\/\//;
/** The broker takes these for wildcards wherever they stand, not only as whole words. */
const WILDCARD = /(?<!\\)[#*]/;

/** Throws if no message can be sent to the address. */
export function refuseWildcard(address: string): void {
  if (!WILDCARD.test(address)) return;
  throw invalidName(
    address,
    'has # or *, which the broker reads as a wildcard, so nothing can be sent to it',
  );
}

/** A JMS prefix, as a received `replyTo` may have, wins over `routing`. */
export function destinationOf(name: string, routing: Routing): Destination {
  const prefix = JMS_PREFIX.exec(checkNameForm(name));
  if (prefix === null) {
    if (name.startsWith('::') || name.indexOf('::') === Math.max(name.length - 2, 0))
      throw invalidName(name, 'must be NAME or ADDRESS::QUEUE');
    return { name, routing, temporary: name.startsWith(TEMPORARY_PREFIX), key: `${routing} ${name}` };
  }
  const plain = destinationOf(name.slice(prefix[0].length), prefix[2] === 'queue' ? 'anycast' : 'multicast');
  return prefix[1] === undefined ? plain : { ...plain, temporary: true, key: `temporary ${plain.key}` };
}
