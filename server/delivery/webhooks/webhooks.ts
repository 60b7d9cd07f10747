import { Agent } from 'undici';
import { errorMessage } from '../../../codec/index.js';
import type { WebhookSettings } from '../../../schemas/settings/settings.js';
import { ignore } from '../../support/index.js';
import { sleep } from '../../support/index.js';
import { constantBackoff, exponentialBackoff, repeat, retry } from '../../transport/index.js';
import type { Backoff } from '../../transport/index.js';
import type { UserClient } from '../identity/user-client.js';
import type { DeliveryContext } from '../context.js';
import type { Handout } from '../receive/handout.js';
import { RETRY_PAUSE_MS } from '../receive/receiving.js';
import { callWebhook, WebhookError } from './webhook-call.js';

/** The longest Retry-After that is honoured in full. */
const MAX_RETRY_AFTER_MS = 60 * 60_000;
const MAX_RECEIVE_PAUSE_MS = 5000;

/** Pushes the messages of queues to URLs. A 2xx acks; anything else is retried, and then nacked. */
export class Webhooks {
  readonly #context: DeliveryContext;
  readonly #userClient: UserClient;
  /** Each call has one time limit, which covers what undici's own would. */
  readonly #agent = new Agent({ headersTimeout: 0, bodyTimeout: 0 });
  readonly #stopping = new AbortController();
  readonly #workers: Promise<void>[];

  constructor(context: DeliveryContext, userClient: UserClient) {
    this.#context = context;
    this.#userClient = userClient;
    const backoff = constantBackoff({ delayMs: 0 });
    this.#workers = context.settings.webhooks.flatMap((webhook) =>
      Array.from({ length: webhook.concurrency }, () =>
        repeat(() => this.#deliverNext(webhook), { backoff, signal: this.#stopping.signal }),
      ),
    );
  }

  /** Takes no more messages and makes no more attempts. Calls under way may still finish and be acked. */
  stop(): void {
    this.#stopping.abort();
  }

  async close(): Promise<void> {
    this.stop();
    await this.#agent.destroy();
    await Promise.all(this.#workers);
  }

  async #deliverNext(webhook: WebhookSettings): Promise<void> {
    const { leases, observer } = this.#context;
    const { signal } = this.#stopping;
    const [handout] = await this.#take(webhook);
    if (handout === undefined) return;
    const failure = await this.#post(webhook, handout).then(ignore, (error: unknown) => error);
    if (failure !== undefined) {
      const fields = {
        queue: webhook.queue,
        target: new URL(webhook.url).origin,
        reason: errorMessage(failure),
      };
      observer.log.warn(fields, 'a webhook did not take a message');
    }
    // The target may have settled it already, through the receipt.
    if (leases.find(handout.lease.id))
      await leases.settle([handout.lease], failure === undefined ? 'ack' : 'nack').catch(ignore);
    // The broker may redeliver at once, which must not become a way around the pause that was asked for.
    if (failure !== undefined) await sleep(retryAfterOf(failure) ?? webhook.retry.delayMs, signal);
  }

  #take({ queue, filter }: WebhookSettings): Promise<Handout[]> {
    const { signal } = this.#stopping;
    // The attempts bound how long a message is held, so its lease needs no limit of its own.
    const request = { queue, filter, max: 1, waitMs: Infinity, leaseMs: Infinity, autoAck: false };
    return retry(() => this.#userClient.receiving.take(request, signal), {
      backoff: exponentialBackoff({ initialDelayMs: RETRY_PAUSE_MS, maxDelayMs: MAX_RECEIVE_PAUSE_MS }),
      shouldRetry: () => true,
      onRetry: (error, attempt) => {
        if (attempt === 1)
          this.#context.observer.log.warn({ queue, reason: errorMessage(error) }, 'a webhook cannot receive');
      },
      signal,
    });
  }

  #post(webhook: WebhookSettings, handout: Handout): Promise<void> {
    const isHeld = (): boolean => this.#context.leases.find(handout.lease.id) !== undefined;
    // Once the lease is lost, another worker has the message, and further attempts would only repeat it.
    return retry(() => (isHeld() ? callWebhook(webhook, handout, this.#agent) : undefined), {
      backoff: backoffOf(webhook),
      delayFor: retryAfterOf,
      signal: this.#stopping.signal,
    });
  }
}

function retryAfterOf(error: unknown): number | undefined {
  const ms = error instanceof WebhookError ? error.retryAfterMs : undefined;
  return ms === undefined ? undefined : Math.min(ms, MAX_RETRY_AFTER_MS);
}

function backoffOf({
  retry: { strategy, attempts, delayMs, maxDelayMs, jitter, jitterMs },
}: WebhookSettings): Backoff {
  const options = { maxAttempts: attempts, jitter: jitter === 'delta' ? { deltaMs: jitterMs } : jitter };
  return strategy === 'constant'
    ? constantBackoff({ ...options, delayMs })
    : exponentialBackoff({ ...options, initialDelayMs: delayMs, maxDelayMs });
}
