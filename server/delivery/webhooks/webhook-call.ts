import { createHmac } from 'node:crypto';
import { request } from 'undici';
import type { Dispatcher } from 'undici';
import { CorewireError, messageIdOf, errorMessage } from '../../../codec/index.js';
import { toHttpMessage } from '../../../schemas/message/index.js';
import type { WebhookSettings } from '../../../schemas/settings/settings.js';
import type { Handout } from '../receive/handout.js';

const SECRET_PREFIX = 'whsec_';

export class WebhookError extends CorewireError<'WEBHOOK_FAILED'> {
  readonly retryAfterMs: number | undefined;

  constructor(reason: string, retryAfterMs?: number) {
    super('WEBHOOK_FAILED', reason, { retryable: true });
    this.retryAfterMs = retryAfterMs;
  }
}

/** Posts a message once. Resolves on a 2xx. A redirect is a failure like any other answer. */
export async function callWebhook(
  webhook: WebhookSettings,
  handout: Handout,
  dispatcher: Dispatcher,
): Promise<void> {
  const { url, secret, timeoutMs, format } = webhook;
  // A signature covers the whole body, so one too large to hold goes as JSON with a URL to fetch it from.
  const { headers: contentHeaders, body } =
    format === 'raw' && handout.lease.body === 'inline'
      ? toHttpMessage(handout.message)
      : { headers: { 'content-type': 'application/json' }, body: handout.json };
  const id = messageIdOf(handout.message);
  const timestamp = String(Math.floor(Date.now() / 1000));
  const headers = {
    ...webhook.headers,
    ...contentHeaders,
    'webhook-id': id,
    'webhook-timestamp': timestamp,
    'webhook-signature': secret && sign(secret, `${id}.${timestamp}.`, body),
  };
  const signal = AbortSignal.timeout(timeoutMs);
  let response: Dispatcher.ResponseData;
  try {
    response = await request(url, { dispatcher, method: 'POST', headers, body, signal });
  } catch (error) {
    throw new WebhookError(signal.aborted ? `no answer within ${timeoutMs} ms` : errorMessage(error));
  }
  // The status decides. The rest is read only so that the socket can be used again.
  response.body.dump().catch(() => undefined);
  const { statusCode } = response;
  if (statusCode >= 300)
    throw new WebhookError(`status ${statusCode}`, parseRetryAfter(response.headers['retry-after']));
}

/** As the Standard Webhooks specification has it. */
function sign(secret: string, prefix: string, body: Buffer | string): string {
  const key = Buffer.from(secret.replace(SECRET_PREFIX, ''), 'base64');
  return `v1,${createHmac('sha256', key).update(prefix).update(body).digest('base64')}`;
}

function parseRetryAfter(header: string | string[] | undefined): number | undefined {
  if (typeof header !== 'string') return undefined;
  const ms = /^\d+$/.test(header) ? Number(header) * 1000 : Date.parse(header) - Date.now();
  return Number.isNaN(ms) ? undefined : Math.max(ms, 0);
}
