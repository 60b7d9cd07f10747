import { time } from '../../support/index.js';
import { perConnection } from '../connection/connection-state.js';
import type { ConnectionState } from '../connection/connection-state.js';
import { managementOf } from './management.js';

/** The part of an address's settings that decides where its messages go when they fail or do not fit. */
export interface AddressSettings {
  deadLetterAddress: string | undefined;
  expiryAddress: string | undefined;
  /** Whether the broker makes a dead-letter queue named prefix + address + suffix when it first needs one. */
  autoCreateDeadLetterResources: boolean;
  deadLetterQueuePrefix: string;
  deadLetterQueueSuffix: string;
  /** -1 is no limit. */
  maxDeliveryAttempts: number;
  redeliveryDelay: number;
  /** PAGE, BLOCK, FAIL or DROP. */
  addressFullMessagePolicy: string;
  /** FAIL or DROP, if there is a limit to paging. */
  pageFullMessagePolicy: string | undefined;
  /** -1 is no limit. */
  maxSizeBytes: number;
  /** -1 is no limit. */
  maxSizeMessages: number;
}

/** Newer brokers leave out what is not set. Older ones have another name for the dead-letter address. */
type SettingsJson = Partial<AddressSettings> & { DLA?: string };

const CACHE_MS = 5000;
const MAX_CACHED = 4096;

const cacheOf = perConnection(() => new Map<string, { settings: Promise<AddressSettings>; until: number }>());

/** Needs the `manage` permission. The answer may be a few seconds old. */
export function addressSettingsOf(state: ConnectionState, address: string): Promise<AddressSettings> {
  const cache = cacheOf(state);
  const cached = cache.get(address);
  if (cached && cached.until > time.now()) return cached.settings;
  if (cache.size >= MAX_CACHED) cache.clear();
  const settings = managementOf(state).ask<string>('broker', 'getAddressSettingsAsJSON', address).then(parse);
  cache.set(address, { settings, until: time.now() + CACHE_MS });
  settings.catch(() => cache.delete(address));
  return settings;
}

function parse(text: string): AddressSettings {
  const json = JSON.parse(text) as SettingsJson;
  return {
    deadLetterAddress: (json.deadLetterAddress ?? json.DLA) || undefined,
    expiryAddress: json.expiryAddress || undefined,
    autoCreateDeadLetterResources: json.autoCreateDeadLetterResources ?? false,
    deadLetterQueuePrefix: json.deadLetterQueuePrefix ?? 'DLQ.',
    deadLetterQueueSuffix: json.deadLetterQueueSuffix ?? '',
    maxDeliveryAttempts: json.maxDeliveryAttempts ?? 10,
    redeliveryDelay: json.redeliveryDelay ?? 0,
    addressFullMessagePolicy: json.addressFullMessagePolicy ?? 'PAGE',
    pageFullMessagePolicy: json.pageFullMessagePolicy ?? undefined,
    maxSizeBytes: json.maxSizeBytes ?? -1,
    maxSizeMessages: json.maxSizeMessages ?? -1,
  };
}
