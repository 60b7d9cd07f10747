import { z } from 'zod';
import { filterHazard } from './filter.js';
import type { Settings } from '../settings/settings.js';
import { whole } from '../settings/settings-parts.js';

export type RequestLimits = Pick<Settings, 'maxBatch' | 'maxWaitMs' | 'maxLeaseMs'>;

const DEFAULT_LEASE_MS = 30_000;
const DEFAULT_REPLY_MS = 30_000;
const DEFAULT_BROWSE_MAX = 100;
const DEFAULT_UNSETTLED = 10;
/** The broker's parser is recursive, and a subscription's filter must fit in a journal record. */
const MAX_FILTER_LENGTH = 4096;
const MAX_KEY_LENGTH = 255;

export const filterSchema = z
  .string()
  .max(MAX_FILTER_LENGTH, { abort: true })
  .refine((text) => filterHazard(text) === undefined, { error: ({ input }) => filterHazard(String(input)) })
  .transform((text) => (text.trim() === '' ? undefined : text))
  .optional()
  .meta({ description: 'An Artemis filter on properties.', examples: ["region = 'eu'"] });

export const idempotencyKeySchema = z
  .string()
  .min(1, 'must not be empty')
  .max(MAX_KEY_LENGTH, `may have ${MAX_KEY_LENGTH} characters at most`)
  .describe('Makes a retry safe: the broker stores one send for each key and address.');

export const queueSettingsSchema = z
  .strictObject({
    filter: filterSchema,
    durable: z.boolean().optional().describe('Whether the queue survives a restart. The default is true.'),
    exclusive: z.boolean().optional().describe('Delivers to one consumer at a time.'),
    maxConsumers: whole(-1, 2 ** 31 - 1)
      .optional()
      .describe('-1 is no limit. Each receive with open leases is one consumer.'),
    lastValueKey: z
      .string()
      .min(1)
      .max(MAX_KEY_LENGTH)
      .optional()
      .describe('Keeps only the newest message for each value of this property.'),
  })
  .meta({ examples: [{}, { exclusive: true }] });

export const subscriptionSettingsSchema = z
  .strictObject({ filter: filterSchema })
  .meta({ examples: [{ filter: "region = 'eu'" }] });

export interface LeaseTerms {
  leaseMs: number;
  filter?: string | undefined;
  autoAck: boolean;
}

/** The forms whose ranges follow the settings. */
export interface RequestSchemas {
  receive: z.ZodType<LeaseTerms & { max: number; waitMs: number }>;
  stream: z.ZodType<LeaseTerms & { maxUnsettled: number }>;
  browse: z.ZodType<{ max: number; filter?: string | undefined }>;
  request: z.ZodType<{ timeoutMs: number }>;
  settle: z.ZodType<{ receipts: string[] }>;
  extend: z.ZodType<{ receipts: string[]; leaseMs: number }>;
}

export function requestSchemas({ maxBatch, maxWaitMs, maxLeaseMs }: RequestLimits): RequestSchemas {
  const upTo = (max: number, preferred: number): z.ZodDefault<z.ZodInt> =>
    whole(1, max).default(Math.min(preferred, max));
  const leaseMs = upTo(maxLeaseMs, DEFAULT_LEASE_MS).describe(
    'Milliseconds from now until an unsettled message goes back to its queue.',
  );
  const autoAck = z
    .boolean()
    .default(false)
    .describe('Acks each message before it is sent to you, so a lost response loses it.');
  const receipts = z
    .array(z.string())
    .max(maxBatch)
    .meta({ description: 'The `receipt` of each message.', examples: [['RECEIPT']] });
  return {
    receive: z
      .strictObject({
        max: upTo(maxBatch, 1).describe('The most messages to return.'),
        waitMs: whole(0, maxWaitMs).default(0).describe('How long to wait for a first message.'),
        leaseMs,
        filter: filterSchema,
        autoAck,
      })
      .meta({ examples: [{ max: 10, waitMs: 1000 }] }),
    stream: z.strictObject({
      maxUnsettled: upTo(maxBatch, DEFAULT_UNSETTLED).describe(
        'The stream pauses while this many of its messages are leased.',
      ),
      leaseMs,
      filter: filterSchema,
      autoAck,
    }),
    browse: z.strictObject({
      max: upTo(maxBatch, DEFAULT_BROWSE_MAX).describe('The most messages to return.'),
      filter: filterSchema,
    }),
    request: z.strictObject({
      timeoutMs: upTo(Math.max(maxWaitMs, 1), DEFAULT_REPLY_MS).describe('How long to wait for the reply.'),
    }),
    settle: z.strictObject({ receipts }).meta({ examples: [{ receipts: ['RECEIPT'] }] }),
    extend: z
      .strictObject({ receipts, leaseMs })
      .meta({ examples: [{ receipts: ['RECEIPT'], leaseMs: 60_000 }] }),
  };
}
