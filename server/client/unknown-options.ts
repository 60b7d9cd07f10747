import { nearest } from '../../codec/nearest.js';
import { warn } from './options.js';
import type { ClientSettings } from './options.js';

/** What other clients and the gateway call our options. */
const OTHER_NAMES: Record<string, string[]> = {
  properties: ['headers', 'attributes', 'messageAttributes', 'applicationProperties'],
  duplicateId: ['idempotencyKey', 'deduplicationId', 'jobId', 'messageId', 'msgId', 'id'],
  groupId: ['key', 'partitionKey', 'orderingKey', 'messageGroupId'],
  ttlMs: ['expiration', 'expiry', 'timeToLive'],
  delayMs: ['delaySeconds', 'deliveryDelay'],
  durable: ['persistent', 'deliveryMode'],
  filter: ['selector'],
  windowBytes: ['prefetch', 'consumerWindowSize'],
  waitMs: ['timeout', 'timeoutMs'],
  graceMs: ['timeout', 'timeoutMs'],
  signal: ['abortSignal'],
};
const MAX_WARNINGS = 100;
const warningsOf = new WeakMap<ClientSettings, Set<string>>();

/** Names each option of a call. The type makes sure that none is left out. */
export type OptionNames<Options> = Record<keyof Options, true>;

/** Says which options have no effect, and what was probably meant. Releases took them, so they are not refused. */
export function unknownOptionsWarning(options: object | undefined, known: object): string | undefined {
  let warning: string | undefined;
  for (const name in options) {
    if (name in known || (options as Record<string, unknown>)[name] === undefined) continue;
    const names = Object.keys(known);
    const meant = names.find((each) => OTHER_NAMES[each]?.includes(name)) ?? nearest(name, names);
    const advice = meant === undefined ? `the options are ${names.join(', ')}` : `use ${meant}`;
    warning = `${warning === undefined ? '' : `${warning}. `}The option ${name} has no effect: ${advice}`;
  }
  return warning;
}

/** For a call whose result has no place for a warning. */
export function warnOfUnknownOptions(
  settings: ClientSettings,
  call: string,
  options: object | undefined,
  known: object,
): void {
  warnOnce(settings, call, unknownOptionsWarning(options, known));
}

export function warnOnce(settings: ClientSettings, call: string, warning: string | undefined): void {
  if (warning === undefined) return;
  const text = `${call}: ${warning}`;
  const given = warningsOf.get(settings) ?? new Set();
  if (given.has(text) || given.size >= MAX_WARNINGS) return;
  warningsOf.set(settings, given.add(text));
  warn(settings, text);
}
