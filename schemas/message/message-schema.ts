import { z } from 'zod';
import { isJsonObject } from '../json/json.js';
import { epochMsOf } from '../json/time.js';

export const MESSAGE_TYPES = [
  'text',
  'json',
  'bytes',
  'map',
  'stream',
  'object',
  'protobuf',
  'empty',
] as const;
export type MessageType = (typeof MESSAGE_TYPES)[number];

/** About 30,000 years: added to the present time, it is still an exact number. */
const MAX_DURATION_MS = 1e15;

export const valueTypeSchema = z.enum([
  'boolean',
  'byte',
  'short',
  'int',
  'long',
  'float',
  'double',
  'char',
  'string',
  'bytes',
]);

/** z.number() would refuse the numbers that keep their digits as text. */
const scalar = z
  .unknown()
  .refine((value) => !Array.isArray(value) && !isJsonObject(value), {
    error: 'expected a string, number, boolean or null; a property cannot hold an object or array',
  })
  .meta({ anyOf: [{ type: 'string' }, { type: 'number' }, { type: 'boolean' }, { type: 'null' }] });

const epochMs = z.int().min(0);
const duration = z.int().min(0).max(MAX_DURATION_MS);

const bodyTypesSchema = z.union(
  [z.record(z.string(), valueTypeSchema), z.array(valueTypeSchema.nullable())],
  {
    error: `expected type names (${valueTypeSchema.options.join(', ')}) in an object for a map, or an array for a stream`,
  },
);

/** The headers that a sender sets, in a message's JSON or in the query of a raw send. */
export const headerFields = {
  durable: z.boolean().describe('Whether the message survives a broker restart. The default is true.'),
  priority: z.int().min(0).max(9).describe('From 0 (lowest) to 9. The default is 4.'),
  ttlMs: duration.describe('Milliseconds from now until the message expires; 0 is never.'),
  expiresAt: epochMs.describe('When the message expires, in epoch milliseconds. `ttlMs` overrides it.'),
  delayMs: duration.describe('Milliseconds for which the broker holds the message back.'),
  deliverAt: z
    .union(
      [
        epochMs,
        z
          .string()
          .refine((text) => epochMsOf(text) !== undefined, 'expected an ISO date and time with an offset'),
      ],
      {
        error: 'expected epoch milliseconds, or a time such as "2030-01-31T09:00:00+01:00"',
      },
    )
    .describe('When the broker releases the message: epoch milliseconds, or ISO 8601 with an offset.'),
  correlationId: z.string().describe('JMSCorrelationID.'),
  replyTo: z.string().min(1).describe('JMSReplyTo: a queue name, or `topic://` and a topic name.'),
  groupId: z.string().describe('JMSXGroupID. The messages of a group are delivered in order.'),
  duplicateId: z.string().min(1).describe('The broker drops a message whose id the address has seen lately.'),
};

const contentFields = {
  type: z
    .enum(MESSAGE_TYPES)
    .describe('Left out, a string body is `text`, a missing one `empty`, and any other `json`.'),
  body: z
    .unknown()
    .describe(
      'A string for `text`, any JSON for `json`, base64 for `bytes` and `object`, an object for `map`, ' +
        'an array for `stream`, and proto3 JSON for `protobuf`.',
    ),
  bodyTypes: bodyTypesSchema.describe(
    'Core types in a `map` body by key, or in a `stream` body by position.',
  ),
  schema: z.string().describe('The full name of the type of a `protobuf` body, such as `shop.Order`.'),
  contentType: z.string().describe('The media type of the body.'),
  coreType: z
    .int()
    .min(0)
    .max(6)
    .describe('For a `bytes` body that is not a BytesMessage, its Core type number.'),
  properties: z
    .record(z.string().min(1, 'a property needs a name'), scalar)
    .describe('A whole number is an int, or a long past 32 bits; a number with a fraction is a double.'),
  propertyTypes: z
    .record(z.string(), valueTypeSchema)
    .describe('The Core type of each property that does not have its default type.'),
};

const deliveryFields = {
  id: z
    .string()
    .describe(
      'The id that its sender gave it, as a JMSMessageID, or else the number that the broker gave it.',
    ),
  address: z.string().describe('The address that the message was sent to.'),
  timestamp: z.int().describe('When the message was sent, in epoch milliseconds.'),
  deliveryCount: z.int().min(0).describe('How many times the message has been delivered.'),
  receipt: z.string().describe('Names this delivery in an ack, nack or extend.'),
  ref: z
    .string()
    .describe('On a browsed message: names this copy on this queue alone, to delete or redrive it.'),
  decodeError: z.string().describe('Why the body is not, or not wholly, in the form that it claims.'),
  brokerProperties: z
    .record(z.string(), scalar)
    .describe('Properties that only the broker sets, such as `_AMQ_ORIG_ADDRESS` on a dead letter.'),
  cloudEvent: z.record(z.string(), z.string()).describe('The attributes, if the message is a CloudEvent.'),
};

export const READ_ONLY_KEYS = Object.keys(deliveryFields);

/** Many serialisers write null for a field that is not set. */
function nullish<Shape extends Record<string, z.ZodType>>(
  shape: Shape,
  description?: string,
): { [Key in keyof Shape]: z.ZodOptional<z.ZodNullable<Shape[Key]>> } {
  const fields = Object.entries(shape).map(([key, field]) => [
    key,
    field.nullish().describe(description ?? field.description ?? ''),
  ]);
  return Object.fromEntries(fields) as ReturnType<typeof nullish<Shape>>;
}

export const messageSchema = z
  .strictObject({
    ...nullish(contentFields),
    body: contentFields.body.optional(),
    ...nullish(headerFields),
    ...nullish(
      { ...deliveryFields, brokerProperties: z.looseObject({}), cloudEvent: z.looseObject({}) },
      'Ignored, so that a received message can be posted back.',
    ),
  })
  .meta({
    title: 'Message',
    description: 'A message to send.',
    examples: [
      { body: { order: 17 }, properties: { region: 'eu', weight: 2 }, propertyTypes: { weight: 'double' } },
      { body: 'hello', priority: 7, ttlMs: 60000 },
      { type: 'bytes', body: 'aGVsbG8=' },
      { type: 'map', body: { sku: 'A-1', quantity: 3 }, bodyTypes: { quantity: 'short' } },
    ],
  });

export const receivedMessageSchema = z
  .strictObject({
    ...deliveryFields,
    ...contentFields,
    type: z.enum(MESSAGE_TYPES).describe('The form of `body`.'),
    coreType: z.int().describe(contentFields.coreType.description ?? ''),
    bodyUrl: z.string().describe('Where to get a body that is too large to include.'),
    bodyBytes: z
      .int()
      .min(0)
      .describe(
        'The size at the broker of a body that is too large to include. Text takes two bytes a character.',
      ),
    downloadBytes: z.int().min(0).describe('The size of what `bodyUrl` gives, where that is known.'),
    ...z.object(headerFields).omit({ ttlMs: true, delayMs: true }).shape,
    priority: z.int().describe('From 0 (lowest) to 9.'),
    expiresAt: epochMs.describe('When the message expires, in epoch milliseconds.'),
    deliverAt: epochMs.describe('The delivery time that the sender asked for, in epoch milliseconds.'),
  })
  .partial()
  .required({
    id: true,
    address: true,
    type: true,
    properties: true,
    durable: true,
    priority: true,
    timestamp: true,
    deliveryCount: true,
  })
  .meta({
    title: 'ReceivedMessage',
    description: 'A received message. Posted back as it is, it makes an equal message.',
    examples: [
      {
        id: 'ID:5f0c1d9e-7a42-11f0-9c3b-000000000001',
        address: 'orders',
        type: 'json',
        body: { order: 17 },
        contentType: 'application/json',
        properties: { region: 'eu', weight: 2 },
        propertyTypes: { weight: 'double' },
        durable: true,
        priority: 4,
        timestamp: 1767225600000,
        deliveryCount: 1,
      },
    ],
  });

export type MessageJson = z.output<typeof messageSchema>;
export type ReceivedMessageJson = z.output<typeof receivedMessageSchema>;
export type HeaderJson = Pick<MessageJson, keyof typeof headerFields | 'contentType'>;
