import { z } from 'zod';

/** The longest delay that a Node.js timer takes. */
const MAX_TIMER_MS = 2 ** 31 - 1;
const HEADER_NAME = /^[!#$%&'*+.^_`|~\w-]+$/;
const HEADER_VALUE = /^[\t\x20-\x7e]*$/;
const BASE64_KEY = /^(?:whsec_)?(?:[A-Za-z0-9+/]{4}){4,}(?:[A-Za-z0-9+/]{2}(?:==)?|[A-Za-z0-9+/]{3}=?)?$/;

export const text = z.string().min(1, 'must not be empty');

export function whole(min: number, max = Number.MAX_SAFE_INTEGER): z.ZodInt {
  const range = max === Number.MAX_SAFE_INTEGER ? `of ${min} or more` : `from ${min} to ${max}`;
  return z.int(`expected a whole number ${range}`).min(min).max(max);
}

export function milliseconds(min = 1): z.ZodInt {
  return whole(min, MAX_TIMER_MS);
}

export const httpUrl = z
  .string()
  .refine((url) => /^https?:\/\//i.test(url) && URL.canParse(url), 'expected an http:// or https:// URL');

export const bearerToken = z
  .string()
  .regex(/^[\x21-\x7e]+$/, 'expected printable ASCII without spaces, as an Authorization header can carry');

const patterns = (action: string): z.ZodOptional<z.ZodArray<z.ZodString>> =>
  z.array(text).optional().describe(`Name patterns of what the token may ${action}`);

export const tokenSchema = z.strictObject({
  name: text.optional().describe('What the logs call this token'),
  token: bearerToken.meta({ description: 'The bearer token', secret: true }),
  send: patterns('send to'),
  receive: patterns('receive from'),
  manage: patterns('create, describe and delete'),
});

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

export type TokenSettings = z.output<typeof tokenSchema>;
export type WebhookSettings = z.output<typeof webhookSchema>;
