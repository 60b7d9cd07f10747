import { z } from 'zod';
import { whole } from '../settings/settings-parts.js';
import { decodeBytesSchema } from './receive.js';

const EXAMPLE_ID = 'ID:5f0c1d9e-7a42-11f0-9c3b-000000000001';
const DEFAULT_REPLY_MS = 30_000;

const sendNotes = {
  duplicate: z
    .literal(true)
    .optional()
    .describe(
      'The broker had seen this Idempotency-Key or duplicateId. The ids are those of the first send.',
    ),
  subscriptions: z.int().min(0).optional().describe('For a topic, how many subscriptions it has.'),
  warning: z
    .string()
    .optional()
    .describe('Why the message may reach nobody, or will not be treated as its sender meant.'),
};

export const sentSchema = z
  .strictObject({ id: z.string().describe('JMSMessageID.'), ...sendNotes })
  .meta({ description: 'The answer to one message.', examples: [{ id: EXAMPLE_ID }] });

export const sentBatchSchema = z
  .strictObject({ ids: z.array(z.string()).describe('JMSMessageID of each, in order.'), ...sendNotes })
  .meta({ description: 'The answer to an array of messages.', examples: [{ ids: [EXAMPLE_ID] }] });

export interface RequestQuery {
  timeoutMs: number;
  replyToFormat: 'queue' | 'temporary' | 'bare';
  decodeBytes: boolean;
}

export function requestQuerySchema(maxWaitMs: number): z.ZodType<RequestQuery> {
  const longest = Math.max(maxWaitMs, 1);
  return z.strictObject({
    timeoutMs: whole(1, longest)
      .default(Math.min(DEFAULT_REPLY_MS, longest))
      .describe('How long to wait for the reply.'),
    replyToFormat: z
      .enum(['queue', 'temporary', 'bare'])
      .default('queue')
      .describe(
        'How the reply queue is spelled. `queue` suits Core, AMQP and OpenWire services, and STOMP needs ' +
          '`bare`. With `temporary` a Core or AMQP service sees a JMS TemporaryQueue.',
      ),
    decodeBytes: decodeBytesSchema,
  });
}
