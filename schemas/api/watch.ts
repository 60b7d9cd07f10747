import { z } from 'zod';
import { whole } from '../settings/settings-parts.js';
import { filterSchema as filter } from './filter-schema.js';

const MAX_SEARCH_LENGTH = 1024;
const MAX_ID_LENGTH = 1024;
const MAX_PAGE_SIZE = 1000;
const count = z.int().min(0);
const warning = z.string().optional().describe('Says which nodes of a cluster this leaves out.');

export const brokerSchema = z
  .strictObject({
    connected: z.boolean().describe('Whether the gateway has a connection to its broker now.'),
    name: z.string().optional().describe('Only while connected, if the broker user has `manage`.'),
    version: z.string().optional().describe('Only while connected, if the broker user has `manage`.'),
  })
  .meta({ examples: [{ connected: true, name: 'broker-0', version: '2.57.0' }] });

const figures = {
  name: z.string(),
  address: z.string().describe("The queue's own name or, for a subscription, its topic."),
  routing: z.enum(['anycast', 'multicast']),
  paused: z.boolean(),
  messageCount: z.int().describe('Includes messages that are scheduled or leased.'),
  scheduledCount: z.int().describe('Messages that wait for their delivery time.'),
  deliveringCount: z.int().describe('Messages that consumers hold.'),
  consumerCount: z.int(),
  addedCount: z.int().describe('How many messages the queue has taken since the broker started.'),
  holdsDeadLetters: z.boolean().describe('Whether it is known to be on a dead-letter or expiry address.'),
};

export const concernSchema = z
  .enum(['deadLetters', 'growing', 'stalled', 'noConsumers', 'paused'])
  .describe('Why a queue that has messages needs attention.');

const RATE = 'a second, over about the last ten seconds. Left out until the queue has been read twice.';

export const overviewRowSchema = z.strictObject({
  ...figures,
  inRate: z.number().optional().describe(`Messages that came ${RATE}`),
  outRate: z.number().optional().describe(`Messages that left ${RATE}`),
  concern: concernSchema.optional(),
});

export const overviewQuerySchema = z.strictObject({
  search: z
    .string()
    .max(MAX_SEARCH_LENGTH)
    .default('')
    .describe('Lists only names that contain this, in either case.'),
  concern: concernSchema.optional(),
  sort: z
    .enum(['name', 'messageCount', 'scheduledCount', 'deliveringCount', 'consumerCount', 'inRate', 'outRate'])
    .default('messageCount'),
  order: z.enum(['asc', 'desc']).optional().describe('By default names ascend, and numbers descend.'),
  offset: whole(0).default(0).describe('How many queues to pass over.'),
  max: whole(1, MAX_PAGE_SIZE).default(100).describe('The most to return.'),
});

export const overviewSchema = z.strictObject({
  queues: z.array(overviewRowSchema),
  matchCount: count.describe('How many queues match, on all pages.'),
  queueCount: count.describe('How many queues the caller may manage.'),
  attention: z
    .array(z.strictObject({ concern: concernSchema, queueCount: count, deepest: z.array(overviewRowSchema) }))
    .describe('For each concern that any queue has, whatever the search: how many, and the deepest three.'),
  readAt: z.int().describe('When the figures were read, in epoch milliseconds.'),
  ageMs: count.describe('How long ago that was.'),
  warning,
});

export const activitySchema = z.strictObject({
  ...figures,
  readAt: z.int().describe('When the figures were read, in epoch milliseconds.'),
  consumers: z
    .array(
      z.strictObject({
        protocol: z.string(),
        remoteAddress: z.string(),
        user: z.string().optional(),
        clientId: z.string().optional(),
        filter: z.string().optional(),
        createdAt: z.int().describe('In epoch milliseconds.'),
        deliveringCount: z.int().optional().describe('Messages that it holds. Older brokers do not tell.'),
        ackedCount: z.int().optional().describe('Messages that it has acked. Older brokers do not tell.'),
      }),
    )
    .describe('The first 1,000, of all applications.'),
  deadLetterQueue: z
    .string()
    .optional()
    .describe('The queue that takes its dead letters, if there is just one and the caller may manage it.'),
  warning,
});

export const countQuerySchema = z.strictObject({
  filter,
  state: z.enum(['ready', 'scheduled']).default('ready').describe('`scheduled` takes no filter.'),
});

export const countedSchema = z.strictObject({ count, warning }).meta({ examples: [{ count: 3 }] });

export const deadLettersSchema = z.strictObject({
  groups: z
    .array(
      z.strictObject({
        origin: z.string().optional().describe('The queue that they came from, if they name one.'),
        cause: z
          .enum(['rejected', 'expired', 'undelivered'])
          .describe('`undelivered` is neither expired nor rejected with a reason.'),
        reason: z.string().optional().describe('The reason of the reject.'),
        count,
        filter: z.string().describe('Picks this group in a browse, count, redrive or purge.'),
      }),
    )
    .describe('Largest first: the 50 largest origins, each with its 20 most frequent reasons.'),
  total: count.describe('All ready messages, including those of groups too small to be listed.'),
  warning,
});

export const bodyQuerySchema = z.strictObject({
  id: z
    .string()
    .max(MAX_ID_LENGTH)
    .optional()
    .describe("The message's `id`, with which the broker finds it sooner."),
});

export type BrokerJson = z.output<typeof brokerSchema>;
export type Concern = z.output<typeof concernSchema>;
export type OverviewRow = z.output<typeof overviewRowSchema>;
export type OverviewQuery = z.output<typeof overviewQuerySchema>;
export type OverviewJson = z.output<typeof overviewSchema>;
export type ActivityJson = z.output<typeof activitySchema>;
export type CountedJson = z.output<typeof countedSchema>;
export type CountQuery = z.output<typeof countQuerySchema>;
export type DeadLettersJson = z.output<typeof deadLettersSchema>;
