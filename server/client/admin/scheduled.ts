import { CoreMessage, Header, readHeaders } from '../../../codec/index.js';
import type { MessageHeaders } from '../../../codec/index.js';
import { isAddedProperty } from '../../../codec/message/foreign-headers.js';
import { ClientError } from '../errors.js';
import type { Management } from './management.js';

/** A message that waits for its time. The broker shows no body for it, and may cut long property values. */
export interface ScheduledMessage extends MessageHeaders {
  id: string;
  address: string;
  /** The Core body type, such as 3 for text. It is 0 for an AMQP message. */
  bodyType: number;
  durable: boolean;
  priority: number;
  timestamp: number;
  expiresAt?: number;
  /** A long past 2^53 - 1 is a decimal string, and bytes are base64. */
  properties: Record<string, unknown>;
}

/** The broker lists headers and properties in one flat object. */
interface Listed extends Record<string, unknown> {
  messageID: number;
  userID?: string;
  address: string;
  durable: boolean;
  priority: number;
  timestamp: number;
  expiration: number | string;
}

/** The broker cannot page this list: it builds all of it in memory, and so must we. */
const MAX_SCHEDULED = 50_000;
const STRING_OR_NUMBER = /"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g;
const HEADER_NAMES = new Set<string>(Object.values(Header));
const NOT_A_PROPERTY =
  /^(?:messageID|userID|address|durable|priority|timestamp|expiration|type|_AMQ_.*|x-opt-.*)$/;

/** The queue's scheduled messages, the soonest first. */
export async function listScheduled(management: Management, queue: string): Promise<ScheduledMessage[]> {
  const count = await management.ask<number>(`queue.${queue}`, 'getScheduledCount');
  if (count > MAX_SCHEDULED) {
    const reason = `The broker lists scheduled messages only all at once, and the limit for that is ${MAX_SCHEDULED}`;
    throw new ClientError('MANAGEMENT_FAILED', `${reason}. This queue has ${count}`);
  }
  const json = await management.ask<string>(`queue.${queue}`, 'listScheduledMessagesAsJSON');
  return (JSON.parse(json.replace(STRING_OR_NUMBER, quoteIfUnsafe)) as Listed[]).map(scheduledMessageOf);
}

function quoteIfUnsafe(token: string): string {
  return /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token)) ? `"${token}"` : token;
}

function scheduledMessageOf(listed: Listed): ScheduledMessage {
  const { messageID, userID, address, durable, priority, timestamp } = listed;
  const withHeaders = new CoreMessage();
  for (const [name, value] of Object.entries(listed)) {
    if (typeof value === 'string') withHeaders.properties.set(name, value);
    else if (Array.isArray(value)) withHeaders.properties.set(name, Buffer.from(value));
    else if (typeof value === 'number') withHeaders.properties.set(name, value, 'double');
  }
  const isShown = ([name, value]: [string, unknown]): boolean => {
    if (NOT_A_PROPERTY.test(name) || (HEADER_NAMES.has(name) && typeof value === 'string')) return false;
    const property = withHeaders.properties.entry(name);
    return property === undefined || !isAddedProperty(property, withHeaders.properties);
  };
  const properties = Object.entries(listed)
    .filter(isShown)
    .map(
      ([name, value]) =>
        [name, Array.isArray(value) ? Buffer.from(value).toString('base64') : value] as const,
    );
  const deliverAt = listed[Header.scheduledDelivery] ?? listed['x-opt-delivery-time'];
  const expiresAt = timeOf(listed.expiration);
  return {
    id: typeof listed.__HDR_MESSAGE_ID === 'string' ? listed.__HDR_MESSAGE_ID : (userID ?? String(messageID)),
    address,
    bodyType: typeof listed.type === 'number' ? listed.type : 0,
    ...readHeaders(withHeaders),
    ...(deliverAt !== undefined && { deliverAt: timeOf(deliverAt) }),
    properties: Object.fromEntries(properties),
    durable,
    priority,
    ...(expiresAt > 0 && { expiresAt }),
    timestamp,
  };
}

function timeOf(epochMs: unknown): number {
  return Math.min(Number(epochMs), Number.MAX_SAFE_INTEGER);
}
