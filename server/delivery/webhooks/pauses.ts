import type { WebhookSettings } from '../../../schemas/settings/webhook-settings.js';
import { constantBackoff, exponentialBackoff, type Backoff } from '../../transport/index.js';

type RetrySettings = WebhookSettings['retry'];

/** The pause after each failed attempt at one message. It gives undefined after the last. */
export function attemptBackoff({
  strategy,
  attempts,
  delayMs,
  maxDelayMs,
  jitter,
  jitterMs,
}: RetrySettings): Backoff {
  const options = { maxAttempts: attempts, jitter: jitter === 'delta' ? { deltaMs: jitterMs } : jitter };
  return strategy === 'constant'
    ? constantBackoff({ ...options, delayMs })
    : exponentialBackoff({ ...options, initialDelayMs: delayMs, maxDelayMs });
}

/** The pause before each probe of an outage. It has no end, and no jitter that could shorten it. */
export function probeBackoff(retry: RetrySettings): Backoff {
  return attemptBackoff({ ...retry, attempts: Infinity, jitter: 'none' });
}
