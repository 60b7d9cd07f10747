import type { Dispatcher } from 'undici';
import { errorMessage, type Int64 } from '../../../codec/index.js';
import type { WebhookSettings } from '../../../schemas/settings/webhook-settings.js';
import { tracePost, traceProcess } from '../../client/tracing.js';
import { ignore, sleep, time, WaitQueue } from '../../support/index.js';
import { exponentialBackoff, retry, type Backoff } from '../../transport/index.js';
import type { DeliveryContext } from '../context.js';
import type { UserClient } from '../identity/user-client.js';
import type { Lease } from '../leases/lease.js';
import type { WebhookOutcome } from '../observer.js';
import type { LeasedMessage } from '../receive/leased-messages.js';
import { attemptBackoff, probeBackoff } from './pauses.js';
import { WebhookAcks } from './webhook-acks.js';
import { callWebhook, type CallResult } from './webhook-call.js';
import { WebhookRequests } from './webhook-requests.js';

const RECEIVE_BACKOFF = exponentialBackoff({ initialDelayMs: 500, maxDelayMs: 5000 });
const MAX_REMEMBERED_FAILURES = 1000;

/** How the calls for one message ended. `withheld` is for a message that got no further call. */
interface Verdict {
  outcome: WebhookOutcome | 'withheld';
  reason: string;
  retryAfterMs?: number | undefined;
  /** Set after a nack. The broker may redeliver at once, which must not become a way around the pause. */
  notBefore?: Deadline;
}

/** Gives a time by `time.now`, which may have moved since it was last asked. */
type Deadline = () => number;

/**
 * Pushes the messages of a queue to a URL. A 2xx acks, and a failure is retried and then nacked. An outage of the
 * target pauses all workers but one, which probes, and costs no message an attempt.
 */
export class Webhook {
  /** Resolves when every worker has ended, and its acks with it. */
  readonly stopped: Promise<unknown>;
  readonly #settings: WebhookSettings;
  readonly #context: DeliveryContext;
  readonly #userClient: UserClient;
  readonly #dispatcher: Dispatcher;
  readonly #requests: WebhookRequests;
  readonly #acks: WebhookAcks;
  readonly #backoff: Backoff;
  readonly #stopping = new AbortController();
  readonly #resumed = new WaitQueue();
  /** The failed attempts of released messages. Without them, one that crashes the target would never be nacked. */
  readonly #earlierFailures = new Map<Int64, number>();
  /** Aborted during an outage, and at the stop. */
  #running = new AbortController();
  #isProbing = false;
  /** The latest time that a Retry-After has named in an outage, by `time.now`. */
  #noProbeBefore = 0;
  #isPurgedWithoutConsumers = false;

  constructor(
    settings: WebhookSettings,
    context: DeliveryContext,
    userClient: UserClient,
    dispatcher: Dispatcher,
  ) {
    this.#settings = settings;
    this.#context = context;
    this.#userClient = userClient;
    this.#dispatcher = dispatcher;
    this.#requests = new WebhookRequests(settings);
    this.#acks = new WebhookAcks(context.leases);
    this.#backoff = attemptBackoff(settings.retry);
    context.observer.webhookPaused(settings.queue, 0);
    this.stopped = Promise.all(Array.from({ length: settings.concurrency }, () => this.#work())).then(() =>
      this.#acks.flush(),
    );
  }

  stop(): void {
    this.#stopping.abort();
    this.#running.abort();
    this.#resumed.wakeAll();
    void this.#acks.flush();
  }

  async #work(): Promise<void> {
    let last: Verdict | undefined;
    while (!this.#stopping.signal.aborted) {
      const { signal } = this.#running;
      if (signal.aborted) await this.#resumed.wait();
      else last = await this.#deliverNext(signal, last?.notBefore);
      if (last?.outcome === 'unavailable')
        last = this.#isProbing ? undefined : await this.#waitOutOutage(last.reason);
    }
  }

  /** Gives the verdict of the probe that ended it. */
  async #waitOutOutage(reason: string): Promise<Verdict | undefined> {
    const { observer } = this.#context;
    const { signal } = this.#stopping;
    const backoff = probeBackoff(this.#settings.retry);
    const startedAt = time.now();
    this.#isProbing = true;
    this.#running.abort();
    observer.webhookPaused(this.#settings.queue, 1);
    this.#log('warn', { reason }, 'a webhook is paused, because its target is down or busy');
    let verdict: Verdict | undefined;
    for (let probe = 1; !signal.aborted && !showsTargetUp(verdict); probe++) {
      const dueAt = time.now() + (backoff(probe) ?? 0);
      // A call that was under way when the outage began may still bring a later Retry-After.
      verdict = await this.#deliverNext(signal, () => Math.max(dueAt, this.#noProbeBefore));
    }
    observer.webhookPaused(this.#settings.queue, -1);
    if (signal.aborted) return undefined;
    this.#log('info', { pausedMs: Math.round(time.now() - startedAt) }, 'a webhook has resumed');
    this.#isProbing = false;
    this.#running = new AbortController();
    this.#resumed.wakeAll();
    return verdict;
  }

  /** Gives undefined if the signal came before a message did. */
  async #deliverNext(signal: AbortSignal, notBefore?: Deadline): Promise<Verdict | undefined> {
    // A consumer that has no caller and no message closes. Where that would empty the queue, the pause holds one.
    if (notBefore && !this.#isPurgedWithoutConsumers) await pauseUntil(notBefore, signal);
    const leased = await this.#take(signal);
    if (leased === undefined) return undefined;
    const { traits, options } = leased.lease.terms.consumer;
    options.credits.expectSteadyCaller?.();
    this.#isPurgedWithoutConsumers = traits?.purgesOnNoConsumers === true;
    if (notBefore) await pauseUntil(notBefore, signal);
    return traceProcess(
      this.#settings.queue,
      leased.message,
      async () => this.#settle(leased.lease, await this.#post(leased, signal)),
      ({ outcome }) => (outcome === 'delivered' ? undefined : outcome),
    );
  }

  async #take(signal: AbortSignal): Promise<LeasedMessage | undefined> {
    const { queue, filter, decodeBytes } = this.#settings;
    // The attempts bound how long a message is held, so its lease needs no limit of its own.
    const request = {
      queue,
      filter,
      decodeBytes,
      max: 1,
      waitMs: Infinity,
      leaseMs: Infinity,
      autoAck: false,
    };
    this.#acks.workerWaits(1);
    const taken = await retry(() => this.#userClient.receiving.take(request, signal), {
      backoff: RECEIVE_BACKOFF,
      shouldRetry: () => true,
      onRetry: (error, attempt) => {
        if (attempt === 1) this.#log('warn', { reason: errorMessage(error) }, 'a webhook cannot receive');
      },
      signal,
    }).catch(ignore);
    this.#acks.workerWaits(-1);
    return taken?.[0];
  }

  /** Calls until the target takes the message, the attempts are used up, or an outage or the stop comes between. */
  async #post(leased: LeasedMessage, signal: AbortSignal): Promise<Verdict> {
    const { id } = leased.message;
    let failures = this.#earlierFailures.get(id) ?? 0;
    let verdict: Verdict = { outcome: 'withheld', reason: '' };
    this.#earlierFailures.delete(id);
    // Once the lease is lost, another worker has the message, and further attempts would only repeat it.
    while (!signal.aborted && this.#context.leases.find(leased.lease.id)) {
      verdict = await this.#call(leased);
      if (verdict.outcome !== 'failed') break;
      const delayMs = this.#backoff(++failures);
      if (delayMs === undefined) return verdict;
      await sleep(Math.max(delayMs, verdict.retryAfterMs ?? 0), signal).catch(ignore);
      verdict = { outcome: 'withheld', reason: verdict.reason };
    }
    if (failures > 0 && (verdict.outcome === 'unavailable' || verdict.outcome === 'withheld')) {
      const [oldest] = this.#earlierFailures.set(id, failures).keys();
      if (this.#earlierFailures.size > MAX_REMEMBERED_FAILURES) this.#earlierFailures.delete(oldest ?? id);
    }
    return verdict;
  }

  async #call(leased: LeasedMessage): Promise<Verdict> {
    const startedAt = time.now();
    const result = await tracePost(this.#requests.url, (traceHeaders) =>
      callWebhook(this.#requests.requestFor(leased, traceHeaders), this.#dispatcher),
    );
    const { reason, retryAfterMs } = result;
    const outcome = outcomeOf(result, this.#settings);
    this.#context.observer.webhookCalled(this.#settings.queue, outcome, time.now() - startedAt);
    if (outcome === 'unavailable') {
      // Before the message is released, so that no idle worker takes it.
      this.#running.abort();
      this.#noProbeBefore = Math.max(this.#noProbeBefore, time.now() + (retryAfterMs ?? 0));
    }
    return { outcome, reason, retryAfterMs };
  }

  async #settle(lease: Lease, verdict: Verdict): Promise<Verdict> {
    const { leases } = this.#context;
    const { outcome, reason, retryAfterMs = 0 } = verdict;
    if (outcome === 'failed' || outcome === 'rejected')
      this.#log('warn', { reason }, 'a webhook did not take a message');
    // The target may have settled it already, through the receipt.
    if (!leases.find(lease.id)) return verdict;
    if (outcome === 'delivered') await this.#acks.add(lease);
    else if (outcome === 'unavailable' || outcome === 'withheld') await leases.release([lease]).catch(ignore);
    else if (outcome === 'failed' || !(await this.#reject(lease, reason))) {
      // The consumer keeps a nacked message's place only if no other message is out.
      await this.#acks.flush();
      if (leases.find(lease.id)) await leases.settle([lease], 'nack').catch(ignore);
      const resumesAt = time.now() + Math.max(retryAfterMs, this.#settings.retry.delayMs);
      return { ...verdict, notBefore: () => resumesAt };
    }
    return verdict;
  }

  /** Gives false if it is refused, as without a dead-letter address. */
  async #reject(lease: Lease, reason: string): Promise<boolean> {
    try {
      await this.#context.leases.reject([lease], `The webhook answered with ${reason}`);
      return true;
    } catch (error) {
      this.#log('warn', { reason: errorMessage(error) }, 'a webhook cannot reject a message, and nacks it');
      return false;
    }
  }

  /** The URL's path and query may hold a secret, so only its origin is logged. */
  #log(level: 'info' | 'warn', fields: object, text: string): void {
    this.#context.observer.log[level](
      { queue: this.#settings.queue, target: this.#requests.url.origin, ...fields },
      text,
    );
  }
}

function outcomeOf(
  { isUnreachable, status }: CallResult,
  { rejectStatuses, pauseStatuses }: WebhookSettings,
): WebhookOutcome {
  if (status === undefined) return isUnreachable ? 'unavailable' : 'failed';
  if (status < 300) return 'delivered';
  if (rejectStatuses.includes(status)) return 'rejected';
  return pauseStatuses.includes(status) ? 'unavailable' : 'failed';
}

function showsTargetUp(verdict: Verdict | undefined): boolean {
  return verdict !== undefined && verdict.outcome !== 'unavailable' && verdict.outcome !== 'withheld';
}

/** The signal cuts it short. */
async function pauseUntil(deadline: Deadline, signal: AbortSignal): Promise<void> {
  for (let ms; !signal.aborted && (ms = deadline() - time.now()) > 0;)
    await sleep(Math.ceil(ms), signal).catch(ignore);
}
