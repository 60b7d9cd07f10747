import { z } from 'zod';
import { receivedMessageSchema } from '../message/index.js';
import { whole } from '../settings/settings-parts.js';
import type { Settings } from '../settings/settings.js';
import { filterSchema as filter } from './filter-schema.js';
import { failuresSchema } from './problem.js';

const DEFAULT_LEASE_MS = 30_000;
const DEFAULT_BROWSE_MAX = 100;
const DEFAULT_UNSETTLED = 10;

interface Reading {
  filter?: string | undefined;
  decodeBytes: boolean;
}

interface Leasing extends Reading {
  leaseMs: number;
  autoAck: boolean;
  create: boolean;
}

/** Their ranges follow the settings. */
export interface ReceiveSchemas {
  receive: z.ZodType<Leasing & { max: number; waitMs: number; ack?: string[] | undefined }>;
  stream: z.ZodType<Leasing & { maxUnsettled: number }>;
  browse: z.ZodType<Reading & { max: number; after?: string | undefined; state: 'ready' | 'scheduled' }>;
}

function upTo(max: number, preferred: number): z.ZodDefault<z.ZodInt> {
  return whole(1, max).default(Math.min(preferred, max));
}

export function leaseMsSchema(maxLeaseMs: number): z.ZodDefault<z.ZodInt> {
  return upTo(maxLeaseMs, DEFAULT_LEASE_MS).describe(
    'Milliseconds from now until an unsettled message goes back to its queue.',
  );
}

export const decodeBytesSchema = z
  .boolean()
  .default(false)
  .describe('Gives a bytes message whose content type is text or JSON as that, in place of base64.');

export function receiveSchemas({ maxBatch, maxWaitMs, maxLeaseMs }: Settings): ReceiveSchemas {
  const leasing = {
    leaseMs: leaseMsSchema(maxLeaseMs),
    filter,
    autoAck: z
      .boolean()
      .default(false)
      .describe('Acks each message before it is sent to you, so a lost response loses it.'),
    decodeBytes: decodeBytesSchema,
    create: z
      .boolean()
      .default(true)
      .describe('With false, a missing queue is a 404, even where the broker would create it.'),
  };
  return {
    receive: z
      .strictObject({
        max: upTo(maxBatch, 1).describe('The most messages to return.'),
        waitMs: whole(0, maxWaitMs).default(0).describe('How long to wait for a first message.'),
        ack: z
          .array(z.string())
          .max(maxBatch)
          .optional()
          .describe('Receipts to ack, from any queue. The broker has confirmed them before the answer.'),
        ...leasing,
      })
      .meta({ examples: [{ max: 10, waitMs: 1000 }] }),
    stream: z.strictObject({
      maxUnsettled: upTo(maxBatch, DEFAULT_UNSETTLED).describe(
        'The stream pauses while this many of its messages are leased.',
      ),
      ...leasing,
    }),
    browse: z.strictObject({
      max: upTo(maxBatch, DEFAULT_BROWSE_MAX).describe('The most messages to return.'),
      after: z
        .string()
        .optional()
        .describe('The `next` of the page before. The broker reads past all earlier pages again.'),
      filter,
      decodeBytes: decodeBytesSchema,
      state: z
        .enum(['ready', 'scheduled'])
        .default('ready')
        .describe(
          '`scheduled` lists the messages that wait for their time, without bodies. It needs the broker permission `manage`.',
        ),
    }),
  };
}

export const receivedSchema = z.strictObject({
  messages: z.array(receivedMessageSchema),
  warning: z
    .string()
    .optional()
    .describe('Something about the queue or a message that needs your attention.'),
});

export const receivedWithAckSchema = receivedSchema.extend({ failures: failuresSchema('ack') });

export const browsedSchema = receivedSchema.extend({
  more: z.boolean().describe('Whether `max` or a size limit ended the list.'),
  next: z.string().optional().describe('While there is more: the `after` of the next page.'),
});
