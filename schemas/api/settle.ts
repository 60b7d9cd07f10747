import { z } from 'zod';
import type { CoreMessage, Routing } from '../../codec/index.js';
import { fieldError, parseWith, SchemaError } from '../json/errors.js';
import { RawJson } from '../json/json-reader.js';
import { isJsonObject, parseEnvelopes } from '../json/json.js';
import type { JsonObject } from '../json/json.js';
import { messageSchema, messagesFromJson } from '../message/index.js';
import type { MessageContext, MessageLimits } from '../message/index.js';
import { whole } from '../settings/settings-parts.js';
import type { Settings } from '../settings/settings.js';
import { leaseMsSchema } from './receive.js';

const MAX_REASON_LENGTH = 1024;
/** The array, its item and the message stand between `send` and a body. */
const SEND_DEPTH = 3;

interface Receipts {
  receipts: string[];
}

/** Their ranges follow the settings. */
export interface SettleSchemas {
  ack: z.ZodType<Receipts>;
  nack: z.ZodType<Receipts & { delayMs?: number | undefined }>;
  reject: z.ZodType<Receipts & { reason?: string | undefined }>;
  extend: z.ZodType<Receipts & { leaseMs: number }>;
}

/** One item of an ack's `send`. */
export interface AddressedMessage {
  name: string;
  routing: Routing;
  message: CoreMessage;
}

const destination = {
  queue: z.string().optional().describe('The queue to send to. Give this or `topic`.'),
  topic: z.string().optional().describe('The topic to send to.'),
};

export const sendItemSchema = z.strictObject({ ...destination, message: messageSchema });
const unreadItemSchema = z.strictObject({ ...destination, message: z.unknown().optional() });

export function settleSchemas({ maxBatch, maxLeaseMs }: Settings): SettleSchemas {
  const receipts = z
    .array(z.string())
    .max(maxBatch)
    .meta({ description: 'The `receipt` of each message.', examples: [['RECEIPT']] });
  const example = { receipts: ['RECEIPT'] };
  const send = z
    .array(sendItemSchema)
    .max(maxBatch)
    .optional()
    .describe(
      'Messages to send in the same transaction. The acks and the sends take effect together or not at all.',
    );
  const delayMs = whole(0, maxLeaseMs)
    .optional()
    .describe('How long the messages stay away before they are delivered again.');
  const reason = z
    .string()
    .max(MAX_REASON_LENGTH)
    .optional()
    .describe("Stored in each dead letter's property `corewireRejectReason`.");
  return {
    ack: z.strictObject({ receipts, send }).meta({ examples: [example] }),
    nack: z.strictObject({ receipts, delayMs }).meta({ examples: [example] }),
    reject: z
      .strictObject({ receipts, reason })
      .meta({ examples: [{ ...example, reason: 'unknown customer' }] }),
    extend: z
      .strictObject({ receipts, leaseMs: leaseMsSchema(maxLeaseMs) })
      .meta({ examples: [{ ...example, leaseMs: 60_000 }] }),
  };
}

export const settledSchema = z
  .strictObject({
    count: z.int().min(0).describe('How many receipts succeeded: all of them.'),
    ids: z
      .array(z.string())
      .optional()
      .describe('For an ack with `send`, the id of each message that was sent.'),
    warning: z
      .string()
      .optional()
      .describe('Why nothing will, or may, receive a message that was sent, or what a reject has changed.'),
  })
  .meta({ examples: [{ count: 1 }] });

/** The members of an ack, with `send` apart and still as text, so that its numbers keep every digit. */
export function splitAck(text: string, limits: MessageLimits): { members: JsonObject; send: unknown } {
  const { items, isBatch } = parseEnvelopes(text, 'send', deeper(limits), (item) => item);
  const [json] = items;
  if (isBatch || !isJsonObject(json))
    throw new SchemaError('INVALID_FIELD', 'The request body must be a JSON object');
  const { send, ...members } = json;
  return { members, send: send instanceof RawJson && send.text === 'null' ? undefined : (send ?? undefined) };
}

export function addressedMessagesOf(
  send: unknown,
  limits: MessageLimits,
  contextOf: (name: string) => MessageContext,
): AddressedMessage[] {
  if (!(send instanceof RawJson && send.text.startsWith('[')))
    throw fieldError('INVALID_FIELD', ['send'], 'expected an array of {"queue": NAME, "message": {...}}');
  return parseEnvelopes(send.text, 'message', deeper(limits), (item, place): AddressedMessage => {
    const path = ['send', ...place];
    const given = isJsonObject(item)
      ? Object.fromEntries(Object.entries(item).filter(([, value]) => value !== null))
      : item;
    const { queue, topic, message } = parseWith(unreadItemSchema, given, path);
    const name = queue ?? topic;
    if (name === undefined || (queue !== undefined && topic !== undefined))
      throw fieldError('INVALID_FIELD', path, 'needs either "queue" or "topic"');
    if (!(message instanceof RawJson && message.text.startsWith('{')))
      throw fieldError('INVALID_FIELD', [...path, 'message'], 'expected a message such as {"body":"hello"}');
    const routing = queue === undefined ? 'multicast' : 'anycast';
    try {
      return {
        name,
        routing,
        message: messagesFromJson(message.text, contextOf(name)).messages[0] as CoreMessage,
      };
    } catch (error) {
      throw error instanceof SchemaError
        ? fieldError(error.code, [...path, 'message'], error.message)
        : error;
    }
  }).items;
}

function deeper({ maxBatch, maxDepth }: MessageLimits): Pick<MessageLimits, 'maxBatch' | 'maxDepth'> {
  return { maxBatch, maxDepth: maxDepth + SEND_DEPTH };
}
