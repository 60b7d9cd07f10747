import { z } from 'zod';
import { receivedMessageSchema } from '../message/message-schema.js';

const EXAMPLE_ID = 'ID:5f0c1d9e-7a42-11f0-9c3b-000000000001';

const sendNotes = {
  duplicate: z
    .literal(true)
    .optional()
    .describe(
      'The broker had seen this Idempotency-Key or duplicateId. It kept the first send, with its ids.',
    ),
  subscriptions: z.int().min(0).optional().describe('For a topic, how many subscriptions it has.'),
  warning: z.string().optional().describe('Why nothing will, or may, receive the message.'),
};

export const sentSchema = z
  .strictObject({ id: z.string().describe('JMSMessageID.'), ...sendNotes })
  .meta({ description: 'The answer to one message.', examples: [{ id: EXAMPLE_ID }] });

export const sentBatchSchema = z
  .strictObject({ ids: z.array(z.string()).describe('JMSMessageID of each, in order.'), ...sendNotes })
  .meta({ description: 'The answer to an array of messages.', examples: [{ ids: [EXAMPLE_ID] }] });

export const receivedSchema = z.strictObject({ messages: z.array(receivedMessageSchema) });

export const browsedSchema = receivedSchema.extend({
  more: z.boolean().describe('Whether `max` or a size limit ended the list.'),
});

export const settledSchema = z
  .strictObject({ count: z.int().min(0).describe('How many receipts succeeded: all of them.') })
  .meta({ examples: [{ count: 1 }] });

export const queueSchema = z
  .strictObject({
    name: z.string(),
    address: z.string().describe("The queue's own name or, for a subscription, its topic."),
    routing: z.enum(['anycast', 'multicast']),
    filter: z.string().optional(),
    durable: z.boolean(),
    temporary: z.boolean(),
    exclusive: z.boolean(),
    enabled: z.boolean(),
    lastValueKey: z.string().optional().describe('Only on a last-value queue.'),
    purgeOnNoConsumers: z.boolean(),
    maxConsumers: z.int().describe('-1 is no limit.'),
    messageCount: z.int().describe('Includes messages that are scheduled or leased.'),
    consumerCount: z.int(),
  })
  .meta({ description: 'A queue or a subscription.' });

export const healthSchema = z.strictObject({ status: z.literal('ok') });

const cause = {
  code: z.string().describe('Stable across releases.'),
  detail: z.string().describe('For people; it may change.'),
  retryable: z.boolean().describe('Whether the same request may succeed later.'),
  field: z.string().optional().describe('The input at fault, such as `[4].properties.weight`.'),
  brokerCode: z.int().optional().describe("The broker's own number for its refusal."),
};

export const problemSchema = z
  .object({
    type: z.string(),
    title: z.string(),
    status: z.int(),
    ...cause,
    requestId: z.string().optional().describe('Also in the log, and in the X-Request-Id header.'),
    failures: z
      .array(z.object({ index: z.int().describe('Its place in `receipts`.'), status: z.int(), ...cause }))
      .optional()
      .describe('The receipts that failed. Every other one succeeded.'),
  })
  .meta({
    description: 'An RFC 9457 problem document.',
    examples: [
      {
        type: 'about:blank',
        title: 'Bad Request',
        status: 400,
        code: 'UNKNOWN_FIELD',
        detail: 'ttl: unknown key "ttl"; did you mean "ttlMs"?',
        retryable: false,
        field: 'ttl',
        requestId: 'b1946ac9-1',
      },
    ],
  });

export type ProblemJson = z.output<typeof problemSchema>;
export type QueueJson = z.output<typeof queueSchema>;
