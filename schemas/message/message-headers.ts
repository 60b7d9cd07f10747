import { CoreMessage, newUserId, writeHeaders } from '../../codec/index.js';
import { fieldError } from '../json/errors.js';
import type { Path } from '../json/errors.js';
import type { HeaderJson } from './message-schema.js';
import { epochMsOf } from '../json/time.js';

/** A message with a fresh id and the given headers, and as yet no body, address or routing type. */
export function messageWithHeaders(headers: HeaderJson, now: number, path: Path): CoreMessage {
  const message = new CoreMessage();
  const deliverAt = deliveryTime(headers, now, path);
  message.userId = newUserId();
  message.timestamp = now;
  message.durable = headers.durable ?? message.durable;
  message.priority = headers.priority ?? message.priority;
  message.expiration = expiration(headers, now, deliverAt, path);
  writeHeaders(message, {
    correlationId: headers.correlationId ?? undefined,
    replyTo: headers.replyTo ?? undefined,
    groupId: headers.groupId ?? undefined,
    duplicateId: headers.duplicateId ?? undefined,
    contentType: headers.contentType ?? undefined,
    deliverAt,
  });
  return message;
}

function deliveryTime({ delayMs, deliverAt }: HeaderJson, now: number, path: Path): number | undefined {
  if (deliverAt === undefined || deliverAt === null) return delayMs ? now + delayMs : undefined;
  if (delayMs) throw fieldError('INVALID_FIELD', [...path, 'delayMs'], 'give delayMs or deliverAt, not both');
  const time = typeof deliverAt === 'string' ? (epochMsOf(deliverAt) ?? 0) : deliverAt;
  return time > 0 ? time : undefined;
}

/** The broker would confirm a message that cannot be delivered in time, and then expire it. */
function expiration(headers: HeaderJson, now: number, deliverAt: number | undefined, path: Path): number {
  const { ttlMs, expiresAt } = headers;
  const hasTtl = typeof ttlMs === 'number';
  const time = hasTtl ? ttlMs && now + ttlMs : (expiresAt ?? 0);
  if (time === 0 || time >= Math.max(now, deliverAt ?? 0)) return time;
  const problem =
    time < now
      ? 'this time, in epoch milliseconds, has passed; leave it out, or give ttlMs'
      : 'the message would expire before its delivery time; the time to live counts from now';
  throw fieldError('INVALID_FIELD', [...path, hasTtl ? 'ttlMs' : 'expiresAt'], problem);
}
