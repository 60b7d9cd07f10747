import { ClientError } from './errors.js';

/** Well under the size of a journal record, which holds the name. */
export const MAX_NAME_LENGTH = 1024;

export function invalidName(name: string, rule: string): ClientError {
  return new ClientError('INVALID_NAME', `${JSON.stringify(name)} ${rule}`);
}

/** Returns the name of a queue or address, or throws if the broker cannot hold it as it is. */
export function checkNameForm(name: string): string {
  if (typeof name !== 'string' || name === '' || name.length > MAX_NAME_LENGTH)
    throw new ClientError('INVALID_ARGUMENT', `A queue or topic name has 1 to ${MAX_NAME_LENGTH} characters`);
  // The broker splits such a name again at each step, and ends up at another queue.
  const separator = name.indexOf('::');
  if (separator >= 0 && name.includes('::', separator + 2))
    throw invalidName(name, 'has "::" more than once, but the broker reads a name as NAME or ADDRESS::QUEUE');
  return name;
}
