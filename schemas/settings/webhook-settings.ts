import { z } from 'zod';
import { httpUrl, milliseconds, text, whole } from './settings-parts.js';

const HEADER_NAME = /^[!#$%&'*+.^_`|~\w-]+$/;
const HEADER_VALUE = /^[\t\x20-\x7e]*$/;
const TRANSPORT_HEADER = /^(?:content-length|expect|keep-alive|transfer-encoding|upgrade)$/i;
const BASE64_KEY = /^(?:whsec_)?(?:[A-Za-z0-9+/]{4}){4,}(?:[A-Za-z0-9+/]{2}(?:==)?|[A-Za-z0-9+/]{3}=?)?$/;

const retrySchema = z.strictObject({
  strategy: z.enum(['constant', 'exponential']).default('exponential').describe('How the pause grows'),
  attempts: whole(1, 1000).default(3).describe('Calls for one delivery before the message is given back'),
  delayMs: milliseconds().default(500).describe('The first pause, after a failure or in an outage'),
  maxDelayMs: milliseconds().default(30_000).describe('The longest pause'),
  jitter: z.enum(['none', 'full', 'delta']).default('full').describe('How pauses are randomised'),
  jitterMs: milliseconds(0).default(100).describe('How far `delta` jitter moves a pause'),
});

const statuses = z.array(whole(300, 599));

const webhookFields = z.strictObject({
  queue: text.describe('The queue to deliver from'),
  url: httpUrl.describe('Where each message is posted; `user:password@` becomes Basic authentication'),
  secret: z
    .string()
    .refine(
      (secret) => keysIn(secret).every((key) => BASE64_KEY.test(key)),
      'expected "whsec_" and then at least 12 bytes in base64',
    )
    .optional()
    .meta({
      description: 'Signing key: `whsec_` and base64. Several are parted by white space',
      secret: true,
    }),
  keyOverlapMs: milliseconds(0)
    .default(24 * 60 * 60_000)
    .describe('How long calls are also signed with the old key after the key file changes'),
  concurrency: whole(1, 1000).default(1).describe('Calls under way at once; 1 keeps the order'),
  timeoutMs: milliseconds().default(15_000).describe('Time for one call'),
  filter: text.optional().describe('Delivers only messages that match this JMS selector or Artemis filter'),
  format: z
    .enum(['json', 'raw', 'cloudevents'])
    .default('json')
    .describe('The whole message as JSON, its body alone, or a structured CloudEvent'),
  decodeBytes: z
    .boolean()
    .default(false)
    .describe('Posts a bytes message as text or JSON if its content type says that it is'),
  headers: z
    .record(
      z.string().regex(HEADER_NAME, 'is not a header name'),
      z.string().regex(HEADER_VALUE, 'expected printable ASCII'),
    )
    .superRefine((headers, context) => {
      for (const [name, value] of Object.entries(headers)) {
        if (!preventsCalls(name, value)) continue;
        context.addIssue({
          code: 'custom',
          path: [name],
          message: 'belongs to the HTTP connection, and cannot be set to this',
        });
      }
    })
    .optional()
    .describe("Extra request headers, which replace the gateway's own of the same name"),
  reply: z
    .boolean()
    .default(false)
    .describe("Sends the body of a 2xx to the message's reply address, together with the ack"),
  tlsCa: text.optional().meta({
    description: "PEM certificates of the authorities to trust, in place of Node's own",
    path: true,
  }),
  tlsCert: text.optional().meta({ description: 'PEM certificate chain to show the target', path: true }),
  tlsKey: text.optional().meta({ description: 'PEM key of that certificate', path: true }),
  proxy: httpUrl
    .optional()
    .describe('An HTTP proxy to tunnel through, with `user:password@` if it needs a login'),
  rejectStatuses: statuses.default([]).describe('Statuses that dead-letter the message at once'),
  pauseStatuses: statuses
    .default([429, 503])
    .describe('Statuses that mean an outage of the target, and cost the message no attempt'),
  detectOutages: z
    .boolean()
    .default(true)
    .describe('Whether failures of different messages, with no success between them, mean an outage'),
  retry: retrySchema.prefault({}),
});

export const webhookSchema = webhookFields.superRefine((webhook, context) => {
  const refuse = (key: string, message: string): void =>
    context.addIssue({ code: 'custom', path: [key], message });
  if (webhook.tlsCert !== undefined && webhook.tlsKey === undefined) refuse('tlsCert', 'needs tlsKey');
  if (webhook.tlsKey !== undefined && webhook.tlsCert === undefined) refuse('tlsKey', 'needs tlsCert');
  const hasProxyLogin = Object.keys(webhook.headers ?? {}).some((name) =>
    /^proxy-authorization$/i.test(name),
  );
  if (webhook.proxy !== undefined && hasProxyLogin)
    refuse('proxy', 'takes its login in its URL, and not in headers');
});

/** With such a header the HTTP client makes no call, or none for most bodies. */
function preventsCalls(name: string, value: string): boolean {
  if (name.toLowerCase() !== 'connection') return TRANSPORT_HEADER.test(name);
  return !value.split(',').every((option) => HEADER_NAME.test(option.trim()));
}

/** The signing keys in a webhook's `secret`. */
export function keysIn(secret: string): string[] {
  return secret.trim().split(/\s+/);
}

export const webhookSettings = {
  webhooks: z
    .array(webhookSchema)
    .default([])
    .meta({ description: 'Queues to push to URLs', fileOnly: true }),
};

export type WebhookSettings = z.output<typeof webhookSchema>;
