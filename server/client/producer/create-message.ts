import { Blob } from 'node:buffer';
import { types } from 'node:util';
import {
  asBuffer,
  ByteBuf,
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
import { unknownOptionsWarning } from '../unknown-options.js';
import type { OptionNames } from '../unknown-options.js';
import { jsonOf } from './json-payload.js';
import { addSenderWarning, senderWarningOf } from './send-result.js';

/**
 * A string becomes a TextMessage, bytes in any form a BytesMessage, TypedProperties a MapMessage, and any other
 * value JSON text. A CoreMessage is sent as it is. What JSON cannot hold, such as a Map or a promise, is refused.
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

export const SEND_OPTIONS: OptionNames<MessageOptions & { signal: unknown }> = {
  properties: true,
  durable: true,
  priority: true,
  ttlMs: true,
  delayMs: true,
  deliverAt: true,
  correlationId: true,
  replyTo: true,
  groupId: true,
  duplicateId: true,
  contentType: true,
  signal: true,
};

const JSON_CONTENT_TYPE = 'application/json';
const MAX_PRIORITY = 9;
const MAX_TIME_MS = 2 ** 52;

/** Builds a message as the JMS client would. Options given with a CoreMessage are set on a copy of it. */
export function createMessage(payload: Payload, options: MessageOptions = {}): CoreMessage {
  const { properties, durable, priority, ttlMs } = options;
  const now = time.epochMs();
  const message = payload instanceof CoreMessage ? payload.clone() : newMessage(payload, now);
  if (payload instanceof CoreMessage) addSenderWarning(message, senderWarningOf(payload));
  addSenderWarning(message, unknownOptionsWarning(options, SEND_OPTIONS));
  if (properties instanceof TypedProperties) {
    for (const { name, value, type } of properties) message.properties.set(name, value, type);
  } else if (properties !== undefined && Symbol.iterator in Object(properties)) {
    // Such as a Map or Headers, which have no keys of their own.
    for (const [name, value] of properties as unknown as Map<string, ValueInput>)
      message.properties.set(name, value);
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
  else if (isBytes(payload)) writeBody(message, { type: 'bytes', value: asBuffer(payload) });
  else if (payload instanceof ByteBuf) writeBody(message, { type: 'bytes', value: payload.toBuffer() });
  else if (payload instanceof TypedProperties) writeBody(message, { type: 'map', value: payload });
  else if (payload instanceof ReadBlob) {
    writeBody(message, { type: 'bytes', value: payload.bytes });
    writeHeaders(message, { contentType: payload.contentType });
  } else if (isStream(payload))
    throw new ClientError('INVALID_ARGUMENT', 'A stream can only be sent by itself');
  else if (isBlob(payload))
    throw new ClientError('INVALID_ARGUMENT', 'Pass the Blob to a send, or await its arrayBuffer()');
  else if ((payload as { wireMessage?: unknown } | null | undefined)?.wireMessage instanceof CoreMessage)
    throw new ClientError('INVALID_ARGUMENT', 'To pass a received message on, send its message or its body');
  else if (payload !== undefined) {
    const { json, warning } = jsonOf(payload);
    writeHeaders(message.setText(json), { contentType: JSON_CONTENT_TYPE });
    addSenderWarning(message, warning);
  }
  return message;
}

function isBytes(payload: unknown): payload is ArrayBufferView | ArrayBufferLike {
  return ArrayBuffer.isView(payload) || types.isAnyArrayBuffer(payload);
}

export function isBlob(payload: unknown): payload is Blob {
  return payload instanceof Blob;
}

class ReadBlob {
  constructor(
    readonly bytes: Buffer,
    readonly contentType: string | undefined,
  ) {}
}

/** The payload in a form that `createMessage` takes. Only a Blob has to be read for that. */
export async function readPayload(payload: Payload): Promise<Payload> {
  return isBlob(payload)
    ? new ReadBlob(Buffer.from(await payload.arrayBuffer()), payload.type || undefined)
    : payload;
}

export function isStream(payload: unknown): payload is AsyncIterable<Uint8Array> {
  return typeof payload === 'object' && payload !== null && Symbol.asyncIterator in payload;
}
