import {
  asBuffer,
  CoreMessage,
  newUserId,
  TypedProperties,
  writeBody,
  writeHeaders,
} from '../../../codec/index.js';
import type { MessageHeaders, ValueInput } from '../../../codec/index.js';
import { disownInheritedId } from '../../../codec/message/message-id.js';
import { time } from '../../support/index.js';
import { ClientError, wholeNumber } from '../errors.js';

/**
 * A string becomes a TextMessage, bytes a BytesMessage, TypedProperties a MapMessage, and any other value
 * JSON text. A CoreMessage is sent as it is.
 */
export type Payload =
  string | Uint8Array | CoreMessage | TypedProperties | object | number | boolean | null | undefined;

export interface MessageOptions extends Omit<MessageHeaders, 'deliverAt'> {
  /** Values that consumers can filter on. `TypedProperties` gives each a Core type of your choice. */
  properties?: Readonly<Record<string, ValueInput>> | TypedProperties | undefined;
  /** Defaults to true. */
  durable?: boolean | undefined;
  /** From 0 to 9. Defaults to 4. */
  priority?: number | undefined;
  /** How long from now until the message expires. 0, the default, is never. */
  ttlMs?: number | undefined;
  /** How long the broker holds the message back. */
  delayMs?: number | undefined;
  /** When the broker releases the message, in epoch milliseconds. It outranks `delayMs`. */
  deliverAt?: number | Date | undefined;
}

const JSON_CONTENT_TYPE = 'application/json';
const MAX_PRIORITY = 9;
const MAX_TIME_MS = 2 ** 52;

/** Builds a message as the JMS client would. Options given with a CoreMessage are set on a copy of it. */
export function createMessage(payload: Payload, options: MessageOptions = {}): CoreMessage {
  const { properties, durable, priority, ttlMs } = options;
  const now = time.epochMs();
  const message = payload instanceof CoreMessage ? payload.clone() : newMessage(payload, now);
  if (properties instanceof TypedProperties) {
    for (const { name, value, type } of properties) message.properties.set(name, value, type);
  } else if (properties !== undefined) {
    for (const name of Object.keys(properties)) message.properties.set(name, properties[name] as ValueInput);
  }
  if (properties !== undefined && !(payload instanceof CoreMessage)) disownInheritedId(message);
  if (durable !== undefined) message.durable = durable;
  if (priority !== undefined) message.priority = wholeNumber('priority', priority, 0, MAX_PRIORITY);
  // As in JMS, 0 means no limit.
  if (ttlMs !== undefined)
    message.expiration = wholeNumber('ttlMs', ttlMs, 0, MAX_TIME_MS) === 0 ? 0 : now + ttlMs;
  writeHeaders(message, {
    correlationId: options.correlationId,
    replyTo: options.replyTo,
    groupId: options.groupId,
    duplicateId: options.duplicateId,
    contentType: options.contentType,
    deliverAt: deliveryTime(options, now),
  });
  return message;
}

function deliveryTime({ deliverAt, delayMs = 0 }: MessageOptions, now: number): number | undefined {
  if (deliverAt !== undefined) return wholeNumber('deliverAt', deliverAt.valueOf(), 0, MAX_TIME_MS);
  return delayMs === 0 ? undefined : now + wholeNumber('delayMs', delayMs, 0, MAX_TIME_MS);
}

function newMessage(payload: Payload, now: number): CoreMessage {
  const message = new CoreMessage();
  message.userId = newUserId();
  message.timestamp = now;
  if (typeof payload === 'string') message.setText(payload);
  else if (payload instanceof Uint8Array) writeBody(message, { type: 'bytes', value: asBuffer(payload) });
  else if (payload instanceof TypedProperties) writeBody(message, { type: 'map', value: payload });
  else if (payload !== undefined)
    writeHeaders(message.setText(toJson(payload)), { contentType: JSON_CONTENT_TYPE });
  return message;
}

function toJson(payload: Payload): string {
  if (isStream(payload)) throw new ClientError('INVALID_ARGUMENT', 'A stream can only be sent by itself');
  try {
    return JSON.stringify(payload);
  } catch (cause) {
    throw new ClientError(
      'INVALID_ARGUMENT',
      `The body cannot be written as JSON: ${(cause as Error).message}`,
      cause,
    );
  }
}

export function isStream(payload: unknown): payload is AsyncIterable<Uint8Array> {
  return typeof payload === 'object' && payload !== null && Symbol.asyncIterator in payload;
}
