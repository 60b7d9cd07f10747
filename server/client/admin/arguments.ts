import { ClientError } from '../errors.js';

const KINDS = {
  'a string': (value: unknown) => typeof value === 'string',
  'a number': (value: unknown) => typeof value === 'number',
  'a function': (value: unknown) => typeof value === 'function',
  'an array': (value: unknown) => Array.isArray(value),
  'an AbortSignal': (value: unknown) => typeof value === 'object' && value !== null && 'aborted' in value,
};

const KIND_OF_OPTION = {
  filter: 'a string',
  to: 'a string',
  max: 'a number',
  refs: 'an array',
  checkTarget: 'a function',
  onProgress: 'a function',
  onWarning: 'a function',
  signal: 'an AbortSignal',
} as const;

type OptionName = keyof typeof KIND_OF_OPTION;

/** For calls that destroy or move messages, where an option that is ignored would widen what they touch. */
export function checkOptions(call: string, options: unknown, ...own: OptionName[]): void {
  const names: OptionName[] = [...own, 'signal'];
  const refuse = (why: string): ClientError =>
    new ClientError('INVALID_ARGUMENT', `Nothing was done: ${why}`);
  if (Object.prototype.toString.call(options) !== '[object Object]')
    throw refuse(`the options of ${call} must be an object, with any of ${names.join(', ')}`);
  const given = options as Record<string, unknown>;
  const unknown = Object.keys(given).find((key) => !names.includes(key as OptionName));
  if (unknown !== undefined)
    throw refuse(`${call} has no option ${JSON.stringify(unknown)}; it takes ${names.join(', ')}`);
  for (const name of names) {
    const kind = KIND_OF_OPTION[name];
    if (given[name] !== undefined && !KINDS[kind](given[name])) throw refuse(`${name} must be ${kind}`);
  }
  if (given.refs !== undefined && given.filter !== undefined) throw refuse('give refs or a filter, not both');
}
