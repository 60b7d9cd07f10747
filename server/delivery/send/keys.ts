import { Header } from '../../../codec/index.js';
import type { CoreMessage } from '../../../codec/index.js';
import { isPostedBack } from '../../../schemas/message/index.js';
import type { Settings } from '../../../schemas/settings/settings.js';
import type { Destination } from '../../client/routing/destination.js';
import { hasCode } from '../../client/errors.js';
import { deriveIds, sha256 } from '../../client/producer/duplicate-ids.js';
import { DeliveryError } from '../errors.js';

export interface Keyed {
  idempotencyKey?: string | undefined;
  /** Who sent the key, by a name that every replica agrees on. Undefined where callers do not log in. */
  caller?: string | undefined;
}

const CALLER_HASH_BYTES = 16;
/** How every key that belongs to one caller begins: with that many bytes in base64url, and a colon. */
const CALLER_PREFIX = /^[\w-]{21}[AQgw]:/;

function prefixOf(caller: string): string {
  return `${sha256(caller).toString('base64url', 0, CALLER_HASH_BYTES)}:`;
}

/** What goes before an id that would otherwise stand among another caller's keys. */
function escapeFor(id: string, caller = ''): string {
  return CALLER_PREFIX.test(id) && !id.startsWith(prefixOf(caller)) ? prefixOf(caller) : '';
}

/** The duplicate id that stands for a key on the broker. */
export function duplicateIdOfKey(
  { idempotencyScope }: Settings,
  { idempotencyKey, caller }: Keyed,
): string | undefined {
  if (idempotencyKey === undefined || idempotencyScope === 'address') return idempotencyKey;
  return (caller === undefined ? escapeFor(idempotencyKey) : prefixOf(caller)) + idempotencyKey;
}

/** Moves a message's own duplicate id among its caller's keys, if it could use up a key of someone else. */
export function confineDuplicateId({ properties }: CoreMessage, caller: string | undefined): void {
  const id = properties.get(Header.duplicateId);
  if (typeof id === 'string') {
    properties.set(Header.duplicateId, escapeFor(id, caller) + id, 'string');
  } else if (Buffer.isBuffer(id)) {
    // The broker compares bytes, and those of a string are UTF-16.
    const escape = Buffer.from(escapeFor(id.toString('utf16le'), caller), 'utf16le');
    properties.set(Header.duplicateId, Buffer.concat([escape, id]), 'bytes');
  }
}

/**
 * Gives the messages the ids that every attempt under their key has, and runs `transmit`.
 *
 * A received message that is posted back still has the duplicate id of its first send. That is data, and no
 * key: were the post dropped as a repeat, the ack that follows it would remove the only copy.
 */
export async function withKey<Result extends object>(
  destination: Destination,
  messages: readonly CoreMessage[],
  key: string | undefined,
  transmit: () => Promise<Result>,
): Promise<Result> {
  const postedBack = messages.filter(isPostedBack);
  if (key !== undefined) postedBack.splice(0).forEach(dropDuplicateId);
  if (postedBack.length === 0) {
    refuseRepeatedIds(messages);
    deriveIds(destination, messages, key);
    return transmit();
  }
  const fresh = messages.filter((message) => !isPostedBack(message));
  deriveIds(destination, fresh);
  try {
    refuseRepeatedIds(messages);
    const result = await transmit();
    if (!('duplicate' in result && result.duplicate === true)) return result;
  } catch (error) {
    const isRepeated = error instanceof DeliveryError && error.code === 'REPEATED_DUPLICATE_ID';
    if (!isRepeated && !hasCode(error, 'DUPLICATE_ID_REJECTED')) throw error;
  }
  postedBack.forEach(dropDuplicateId);
  refuseRepeatedIds(messages);
  return transmit();
}

function dropDuplicateId({ properties }: CoreMessage): void {
  properties.delete(Header.duplicateId);
}

/** The broker does not notice one id twice inside a transaction, and would deliver both. */
function refuseRepeatedIds(messages: readonly CoreMessage[]): void {
  const seen = new Map<string, number>();
  for (const [index, { properties }] of messages.entries()) {
    const id = properties.get(Header.duplicateId);
    if (typeof id !== 'string') continue;
    const earlier = seen.get(id);
    if (earlier !== undefined) {
      throw new DeliveryError(
        'REPEATED_DUPLICATE_ID',
        `Nothing was sent: messages [${earlier}] and [${index}] have the same duplicateId`,
      );
    }
    seen.set(id, index);
  }
}
