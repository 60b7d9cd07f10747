import { inspect } from 'node:util';
import { CorewireError } from '../../codec/index.js';
import type { ConsumerEvent } from './views.js';

/** What may differ from one address to another. */
export interface AddressSettings {
  /** Whether a send creates its address and queue. Defaults to true. */
  autoCreate: boolean;
  /** Deliveries before a message is dead-lettered; -1 for no limit. Defaults to 10, as in Artemis. */
  maxDeliveryAttempts: number;
  /** How long a rolled-back message is held back. Defaults to 0. */
  redeliveryDelayMs: number;
  /** Defaults to `DLQ`. With null, such messages are dropped. */
  deadLetterAddress: string | null;
  /** Defaults to `ExpiryQueue`. With null, expired messages are dropped. */
  expiryAddress: string | null;
  /** The size at which one address is full. By default only `maxBytes` applies. */
  maxAddressBytes: number;
  /** A full address refuses sends (`fail`, the default), withholds producer credits (`block`) or pages them. */
  whenFull: 'fail' | 'block' | 'page';
  /** Paged messages stay out of reach while a queue has this many ready or unacked. By default there is no limit. */
  maxReadPageMessages: number;
  /** How long it takes to read paged messages back. Defaults to 1. */
  pageReadDelayMs: number;
}

export type Optional<T> = { [Key in keyof T]?: T[Key] | undefined };

export interface CreateQueueOptions {
  /** Makes the queue a subscription to this topic. */
  topic?: string | undefined;
  /** A JMS selector, or a filter in Artemis's own names. */
  filter?: string | undefined;
  exclusive?: boolean | undefined;
  maxConsumers?: number | undefined;
  /** Whether a new consumer frees every message group. */
  groupRebalance?: boolean | undefined;
  /** Whether that also stops deliveries until no consumer holds a message. */
  groupRebalancePauseDispatch?: boolean | undefined;
}

export interface EmbeddedBrokerOptions extends Optional<AddressSettings> {
  /** Defaults to 0, a free port. */
  port?: number | undefined;
  /** Defaults to 127.0.0.1. The broker checks no password. */
  host?: string | undefined;
  /** Memory for all messages. Past it, sends fail with ADDRESS_FULL. Defaults to 256 MiB. */
  maxBytes?: number | undefined;
  /** Queues and subscriptions that exist from the start. */
  queues?: readonly (string | (CreateQueueOptions & { name: string }))[] | undefined;
  /** Topics that exist from the start, even with no subscription. */
  topics?: readonly string[] | undefined;
  /** Overrides by address, or by prefix as in `orders.#`. The longest match wins. */
  addressSettings?: Readonly<Record<string, Optional<AddressSettings>>> | undefined;
  /** Hears of each consumer and browser that opens or closes. */
  onConsumer?: ((event: ConsumerEvent) => void) | undefined;
  /** Hears of failures that no reply could carry. Defaults to `process.emitWarning`. */
  onWarning?: ((text: string) => void) | undefined;
}

export const DEFAULT_MAX_BYTES = 256 * 1024 * 1024;

const DEFAULTS: AddressSettings = {
  autoCreate: true,
  maxDeliveryAttempts: 10,
  redeliveryDelayMs: 0,
  deadLetterAddress: 'DLQ',
  expiryAddress: 'ExpiryQueue',
  maxAddressBytes: Infinity,
  whenFull: 'fail',
  maxReadPageMessages: Infinity,
  pageReadDelayMs: 1,
};

export type Rule = readonly [expected: string, accepts: (value: unknown) => boolean];

export function wholeNumber(min: number, max: number = Number.MAX_SAFE_INTEGER): Rule {
  const range = max === Number.MAX_SAFE_INTEGER ? `of at least ${min}` : `from ${min} to ${max}`;
  return [
    `a whole number ${range}`,
    (value) => typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max,
  ];
}

export const BOOLEAN: Rule = ['true or false', (value) => typeof value === 'boolean'];
const FUNCTION: Rule = ['a function', (value) => typeof value === 'function'];
const isName = (value: unknown): boolean => typeof value === 'string' && value !== '';
const isObject = (value: unknown): value is object => typeof value === 'object' && value !== null;
const NAME: Rule = ['a name', isName];
const addressOrNull: Rule = ['an address or null', (value) => value === null || isName(value)];

export const ADDRESS_RULES: Record<keyof AddressSettings, Rule> = {
  autoCreate: BOOLEAN,
  maxDeliveryAttempts: wholeNumber(-1),
  redeliveryDelayMs: wholeNumber(0),
  deadLetterAddress: addressOrNull,
  expiryAddress: addressOrNull,
  maxAddressBytes: wholeNumber(1),
  whenFull: [
    "'fail', 'block' or 'page'",
    (value) => value === 'fail' || value === 'block' || value === 'page',
  ],
  maxReadPageMessages: wholeNumber(1),
  pageReadDelayMs: wholeNumber(1),
};

const QUEUE_RULES: Record<keyof CreateQueueOptions | 'name', Rule> = {
  name: NAME,
  topic: NAME,
  filter: ['a string', (value) => typeof value === 'string'],
  exclusive: BOOLEAN,
  maxConsumers: wholeNumber(-1),
  groupRebalance: BOOLEAN,
  groupRebalancePauseDispatch: BOOLEAN,
};

const BROKER_RULES: Record<keyof EmbeddedBrokerOptions, Rule> = {
  ...ADDRESS_RULES,
  port: wholeNumber(0, 65_535),
  host: ['a host name or IP address', isName],
  maxBytes: wholeNumber(1),
  queues: [
    'a list of names, or of objects with a name',
    (value) =>
      Array.isArray(value) &&
      value.every((each: unknown) => isName(isObject(each) && 'name' in each ? each.name : each)),
  ],
  topics: ['a list of names', (value) => Array.isArray(value) && value.every(isName)],
  addressSettings: [
    'an object of settings by address',
    (value) => isObject(value) && Object.values(value).every(isObject),
  ],
  onConsumer: FUNCTION,
  onWarning: FUNCTION,
};

export function invalidOption(text: string): CorewireError {
  return new CorewireError('INVALID_OPTION', text);
}

export function checkValues(values: object, rules: Readonly<Record<string, Rule>>): void {
  for (const [name, value] of Object.entries(values)) {
    const rule = Object.hasOwn(rules, name) ? rules[name] : undefined;
    if (!rule) throw invalidOption(`Unknown option ${name}. Known: ${Object.keys(rules).join(', ')}`);
    if (value !== undefined && !rule[1](value)) {
      throw invalidOption(
        `${name} must be ${rule[0]}, not ${isObject(value) ? inspect(value, { breakLength: Infinity }) : String(value)}`,
      );
    }
  }
}

export function checkOptions(options: EmbeddedBrokerOptions): void {
  checkValues(options, BROKER_RULES);
  for (const queue of options.queues ?? []) if (isObject(queue)) checkValues(queue, QUEUE_RULES);
  for (const [match, settings] of Object.entries(options.addressSettings ?? {})) {
    if (/[#*]/.test(match.replace(/(^|\.)#$/, ''))) {
      throw invalidOption(`addressSettings takes an address, or a prefix followed by ".#", not ${match}`);
    }
    checkValues(settings, ADDRESS_RULES);
  }
}

export function settingsFor(address: string, options: EmbeddedBrokerOptions): AddressSettings {
  const specificity = (match: string): number => (match === address ? Infinity : match.length);
  const overrides = Object.entries(options.addressSettings ?? {})
    .filter(([match]) =>
      match.endsWith('#') ? `${address}.`.startsWith(match.slice(0, -1)) : match === address,
    )
    .sort(([one], [other]) => specificity(one) - specificity(other))
    .map(([, settings]) => settings);
  return overridden(DEFAULTS, options, ...overrides);
}

export function overridden(base: AddressSettings, ...changes: Optional<AddressSettings>[]): AddressSettings {
  const given = changes
    .flatMap((settings) => Object.entries<unknown>({ ...settings }))
    .filter(([name, value]) => name in DEFAULTS && value !== undefined);
  return { ...base, ...Object.fromEntries(given) };
}
