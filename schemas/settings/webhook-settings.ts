import { z } from 'zod';
import { httpUrl, milliseconds, text, whole } from './settings-parts.js';

const HEADER_NAME = /^[!#$%&'*+.^_`|~\w-]+$/;
const HEADER_VALUE = /^[\t\x20-\x7e]*$/;
const BASE64_KEY = /^(?:whsec_)?(?:[A-Za-z0-9+/]{4}){4,}(?:[A-Za-z0-9+/]{2}(?:==)?|[A-Za-z0-9+/]{3}=?)?$/;

const retrySchema = z.strictObject({
  strategy: z.enum(['constant', 'exponential']).default('exponential').describe('How the pause grows'),
  attempts: whole(1, 1000).default(3).describe('Calls for one delivery before the message is given back'),
  delayMs: milliseconds().default(500).describe('The first pause'),
  maxDelayMs: milliseconds().default(30_000).describe('The longest pause'),
  jitter: z.enum(['none', 'full', 'delta']).default('full').describe('How pauses are randomised'),
  jitterMs: milliseconds(0).default(100).describe('How far `delta` jitter moves a pause'),
});

export const webhookSchema = z.strictObject({
  queue: text.describe('The queue to deliver from'),
  url: httpUrl.describe('Where each message is posted'),
  secret: z
    .string()
    .regex(BASE64_KEY, 'expected "whsec_" and then at least 12 bytes in base64')
    .optional()
    .meta({ description: 'Signing key: `whsec_` and base64', secret: true }),
  concurrency: whole(1, 1000).default(1).describe('Calls under way at once; 1 keeps the order'),
  timeoutMs: milliseconds().default(15_000).describe('Time for one call'),
  filter: text.optional().describe('Delivers only messages that match this Artemis filter'),
  format: z.enum(['json', 'raw']).default('json').describe('The whole message as JSON, or its body alone'),
  headers: z
    .record(
      z.string().regex(HEADER_NAME, 'is not a header name'),
      z.string().regex(HEADER_VALUE, 'expected printable ASCII'),
    )
    .optional()
    .describe('Extra request headers'),
  retry: retrySchema.prefault({}),
});

export const webhookSettings = {
  webhooks: z
    .array(webhookSchema)
    .default([])
    .meta({ description: 'Queues to push to URLs', fileOnly: true }),
};

export type WebhookSettings = z.output<typeof webhookSchema>;
