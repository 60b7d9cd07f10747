import { z } from 'zod';
import { whole } from '../settings/settings-parts.js';
import { filterSchema as filter } from './filter-schema.js';

const MAX_KEY_LENGTH = 255;
const MAX_NAME_LENGTH = 1024;
const MAX_PAGE_SIZE = 10_000;
const MAX_REFS = 1000;
const MAX_REF_LENGTH = 8192;
const NEEDS_MANAGE = 'Only if the broker user has the `manage` permission.';

export const queueSettingsSchema = z
  .strictObject({
    filter,
    durable: z.boolean().optional().describe('Whether the queue survives a restart. The default is true.'),
    exclusive: z.boolean().optional().describe('Delivers to one consumer at a time.'),
    maxConsumers: whole(-1, 2 ** 31 - 1)
      .optional()
      .describe('-1 is no limit. A replica is one consumer for each login and filter.'),
    lastValueKey: z
      .string()
      .min(1)
      .max(MAX_KEY_LENGTH)
      .optional()
      .describe('Keeps only the newest message for each value of this property.'),
  })
  .meta({ examples: [{}, { exclusive: true }] });

export const subscriptionSettingsSchema = z
  .strictObject({ filter })
  .meta({ examples: [{ filter: "region = 'eu'" }] });

export const queueSchema = z
  .strictObject({
    name: z.string(),
    address: z.string().describe("The queue's own name or, for a subscription, its topic."),
    routing: z.enum(['anycast', 'multicast']),
    filter: z.string().optional().describe("As the broker runs it, with Artemis's names for JMS headers."),
    durable: z.boolean(),
    temporary: z.boolean(),
    exclusive: z.boolean(),
    enabled: z.boolean(),
    lastValueKey: z.string().optional().describe('Only on a last-value queue.'),
    purgeOnNoConsumers: z.boolean(),
    maxConsumers: z.int().describe('-1 is no limit.'),
    messageCount: z.int().describe('Includes messages that are scheduled or leased.'),
    consumerCount: z.int(),
    scheduledCount: z
      .int()
      .optional()
      .describe(`Messages that wait for their delivery time. ${NEEDS_MANAGE}`),
    deliveringCount: z.int().optional().describe(`Messages that consumers hold. ${NEEDS_MANAGE}`),
    oldestAgeMs: z
      .int()
      .optional()
      .describe(`How long ago the first ready message was sent, if there is one. ${NEEDS_MANAGE}`),
    paused: z.boolean().optional().describe(NEEDS_MANAGE),
    deadLetterAddress: z.string().optional().describe(`Left out if there is none. ${NEEDS_MANAGE}`),
    warning: z
      .string()
      .optional()
      .describe(
        'Which nodes of a cluster are left out or, after a PUT, why the queue may not get what you expect.',
      ),
  })
  .meta({ description: 'A queue or a subscription.' });

function pageQuery(
  size: number,
): z.ZodType<{ prefix?: string | undefined; after?: string | undefined; max: number }> {
  return z.strictObject({
    prefix: z.string().max(MAX_NAME_LENGTH).optional().describe('Lists only names that start with this.'),
    max: whole(1, MAX_PAGE_SIZE).default(size).describe('The most to return.'),
    after: z.string().optional().describe('The last name of the page before.'),
  });
}

export const queueQuerySchema = pageQuery(100);
export const subscriptionQuerySchema = pageQuery(1000);

export const moreSchema = z.boolean().describe('Whether another page follows.');

export const coverageSchema = z.string().optional().describe('Which nodes of a cluster are left out.');

const refs = z
  .array(z.string().max(MAX_REF_LENGTH))
  .max(MAX_REFS)
  .optional()
  .describe('Only the messages with these refs, which a browse gives. It cannot go with `filter`.');

export const purgeSchema = z
  .strictObject({ filter, refs })
  .meta({ examples: [{}, { filter: "region = 'eu'" }] });

export const purgedSchema = z
  .strictObject({
    count: z.int().min(0).describe('How many messages were removed.'),
    warning: z
      .string()
      .optional()
      .describe(
        'Says if nodes of a cluster were left out, or the filter could not be applied to some messages.',
      ),
  })
  .meta({ examples: [{ count: 3 }] });

export const redriveSchema = z
  .strictObject({
    filter,
    refs,
    max: whole(1, 2 ** 31 - 1)
      .optional()
      .describe('The most messages to move. The default is all that match.'),
    to: z
      .string()
      .min(1)
      .max(MAX_NAME_LENGTH)
      .optional()
      .describe('The queue to move them to. By default each goes back to where it came from.'),
  })
  .meta({ examples: [{}, { max: 10, to: 'orders' }] });

export const redrivenSchema = z
  .strictObject({
    count: z.int().min(0).describe('How many messages were moved.'),
    skipped: z.int().min(1).optional().describe('How many matched or were named, and were not moved.'),
    warning: z.string().optional().describe('Why they were not, or which nodes of a cluster were left out.'),
  })
  .meta({ examples: [{ count: 3 }] });

export type QueueJson = z.output<typeof queueSchema>;
