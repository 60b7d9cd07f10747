import { CoreMessage, Header, readHeaders } from '../../../codec/index.js';
import type { MessageHeaders } from '../../../codec/index.js';
import { isAddedProperty } from '../../../codec/message/foreign-headers.js';
import { ClientError, wholeNumber } from '../errors.js';
import type { CallOptions } from '../options.js';
import { managementOf } from './management.js';
import { ORIGINAL_QUEUE } from './message-counter.js';
import { nodeIdOf, withWarning } from './nodes.js';
import type { Coverage, QueueOnNode } from './nodes.js';
import { formatRef, queueTag } from './refs.js';

/** A message that waits for its time. The broker shows no body for it, and may cut long property values. */
export interface ScheduledMessage extends MessageHeaders {
  id: string;
  /** Names this copy on this queue alone. */
  ref: string;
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

export interface ScheduledOptions extends CallOptions {
  /** The size of a page. Defaults to 100. */
  max?: number | undefined;
  /** The `next` of the page before. */
  after?: string | undefined;
}

export interface ScheduledPage {
  messages: ScheduledMessage[];
  more: boolean;
  /** Pass it as `after` for the next page. Left out on the last. */
  next?: string;
  /** Says which nodes of a cluster are left out. */
  warning?: string;
}

/** A message's place in the list, which does not change while it waits. */
type Place = readonly [deliverAt: number, node: number, number: number];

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

/** A page of the queue's scheduled messages, the soonest first. */
export async function listScheduled(
  coverage: Coverage,
  { max = 100, after }: ScheduledOptions,
): Promise<ScheduledPage> {
  wholeNumber('max', max, 1, Infinity);
  const start = after === undefined ? undefined : parsePlace(after);
  const rest = (await Promise.all(coverage.nodes.map(listOnNode)))
    .flat()
    .filter(({ place }) => start === undefined || compare(place, start) > 0)
    .sort((a, b) => compare(a.place, b.place));
  const next = rest.length > max ? `scheduled.${rest[max - 1]?.place.join('.')}` : undefined;
  const messages = rest.slice(0, max).map(({ message }) => message);
  return withWarning({ messages, more: next !== undefined, ...(next && { next }) }, coverage.warning);
}

function parsePlace(text: string): Place {
  const match = /^scheduled\.(-?\d{1,16})\.(\d{1,4})\.(\d{1,16})$/.exec(text);
  if (match) return [Number(match[1]), Number(match[2]), Number(match[3])];
  throw new ClientError('INVALID_ARGUMENT', 'after must be the `next` of a page of scheduled messages');
}

function compare(a: Place, b: Place): number {
  return a[0] - b[0] || a[1] - b[1] || a[2] - b[2];
}

async function listOnNode({
  index,
  state,
  queue: { name: queue },
}: QueueOnNode): Promise<{ place: Place; message: ScheduledMessage }[]> {
  const management = managementOf(state);
  const count = await management.ask<number>(`queue.${queue}`, 'getScheduledCount');
  if (count > MAX_SCHEDULED) {
    const reason = `The broker lists scheduled messages only all at once, and the limit for that is ${MAX_SCHEDULED}`;
    throw new ClientError('MANAGEMENT_FAILED', `${reason}. This queue has ${count}`);
  }
  const json = await management.ask<string>(`queue.${queue}`, 'listScheduledMessagesAsJSON');
  const tag = queueTag(await nodeIdOf(state), queue);
  return (JSON.parse(json.replace(STRING_OR_NUMBER, quoteIfUnsafe)) as Listed[]).map((listed) => {
    const message = scheduledMessageOf(listed, tag);
    return { place: [Math.trunc(message.deliverAt ?? 0) || 0, index, listed.messageID], message };
  });
}

function quoteIfUnsafe(token: string): string {
  return /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token)) ? `"${token}"` : token;
}

function scheduledMessageOf(listed: Listed, tag: string): ScheduledMessage {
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
    ref: formatRef(tag, messageID, listed[ORIGINAL_QUEUE]),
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
