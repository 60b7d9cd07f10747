import { errorMessage, readHeaders } from '../../../codec/index.js';
import type { WebhookSettings } from '../../../schemas/settings/webhook-settings.js';
import { WorkLoop } from '../../client/work/work-loop.js';
import { tracePost, traceProcess } from '../../client/tracing.js';
import { ignore, sleep, time } from '../../support/index.js';
import type { Backoff } from '../../transport/index.js';
import type { DeliveryContext } from '../context.js';
import type { UserClient } from '../identity/user-client.js';
import type { LeasedMessage } from '../receive/leased-messages.js';
import { Failures, type Failure } from './failures.js';
import { Outages } from './outages.js';
import { attemptBackoff } from './pauses.js';
import type { TargetClient } from './target-client.js';
import { callWebhook, type CallResult } from './webhook-call.js';
import { WebhookQueue, type WebhookLog } from './webhook-queue.js';
import { ackWithReply } from './webhook-reply.js';
import { WebhookRequests } from './webhook-requests.js';

/** What one call showed. `busy` is a status in `pauseStatuses`. */
interface Call extends CallResult {
  kind: 'delivered' | 'rejected' | 'unreachable' | 'busy' | 'failed';
  /** For a call that reached the target and failed. */
  failure?: Failure;
}

/** How the calls for one message ended. After the last two it is given back with no delivery counted. */
type Ending = 'delivered' | 'rejected' | 'failed' | 'unavailable' | 'withheld';

/**
 * Pushes the messages of a queue to a URL. A 2xx acks. A failure that is the message's own is retried and then
 * nacked. An outage of the target pauses the loop while single probes go out, and costs no message an attempt.
 */
export class Webhook {
  readonly #settings: WebhookSettings;
  readonly #context: DeliveryContext;
  readonly #client: Pick<TargetClient, 'dispatcher'>;
  readonly #requests: WebhookRequests;
  readonly #queue: WebhookQueue;
  readonly #loop: WorkLoop<LeasedMessage>;
  readonly #backoff: Backoff;
  readonly #failures: Failures;
  readonly #outages: Outages;
  #hasAnswered = false;
  #isReceiveFailing = false;

  constructor(
    settings: WebhookSettings,
    context: DeliveryContext,
    userClient: UserClient,
    client: Pick<TargetClient, 'dispatcher'>,
  ) {
    this.#settings = settings;
    this.#context = context;
    this.#client = client;
    this.#requests = new WebhookRequests(settings, context.settings.headerProperties);
    this.#queue = new WebhookQueue(settings, context, userClient, this.#log);
    this.#failures = new Failures(settings.concurrency);
    this.#backoff = attemptBackoff(settings.retry);
    this.#loop = new WorkLoop(settings.concurrency, {
      receive: (waitMs, signal) => this.#queue.receive(waitMs, signal),
      run: (leased, signal) => this.#run(leased, signal),
      onReceiveError: (error) => {
        this.#log('warn', { reason: errorMessage(error) }, 'a webhook cannot receive');
        if (!this.#isReceiveFailing) context.observer.webhookReceiveFailing(settings.queue, 1);
        this.#isReceiveFailing = true;
      },
      onRecovered: () => {
        this.#log('info', {}, 'a webhook can receive again');
        context.observer.webhookReceiveFailing(settings.queue, -1);
        this.#isReceiveFailing = false;
      },
    });
    this.#outages = new Outages({
      settings,
      loop: this.#loop,
      queue: this.#queue,
      observer: context.observer,
      log: this.#log,
      probe: async (signal) => (await this.#probe(signal)) === 'unavailable',
    });
    context.observer.webhookReceiveFailing(settings.queue, 0);
    this.#loop.resume();
  }

  /** Resolves when the calls under way have ended, and their acks with them. */
  async stop(): Promise<void> {
    await Promise.all([this.#loop.stop(), this.#outages.stop()]);
    await this.#loop.unconfirmed.acks();
  }

  async #run(leased: LeasedMessage, signal: AbortSignal): Promise<void> {
    if ((await this.#deliver(leased, signal, 'job')) === 'delivered') this.#outages.noteSuccess();
  }

  #deliver(leased: LeasedMessage, signal: AbortSignal, role: 'job' | 'probe'): Promise<Ending> {
    const deliver = async (): Promise<Ending> => {
      const ending = await this.#attempts(leased, signal, role);
      if (ending === 'unavailable' || ending === 'withheld') await this.#queue.release(leased);
      return ending;
    };
    return this.#traced(leased, deliver);
  }

  /** Calls until the target takes the message, the attempts are used up, or an outage or the stop comes between. */
  async #attempts(leased: LeasedMessage, signal: AbortSignal, role: 'job' | 'probe'): Promise<Ending> {
    // Once the lease is lost, the message is someone else's, and further attempts would only repeat it.
    while (!signal.aborted && this.#queue.holds(leased)) {
      const call = await this.#call(leased);
      if (call.kind === 'delivered' || call.kind === 'rejected') return this.#accept(leased, call, signal);
      const { failure } = call;
      if (failure === undefined) return this.#unavailable(call);
      const { suspect } = failure;
      const delayMs = this.#backoff(suspect.attempts + 1);
      if (role === 'probe') this.#queue.tried.add(leased.message.id);
      // With one call at a time, only this can show that other messages succeed. It breaks their order, so it is late.
      const isLate = this.#isOutage(call)
        ? role === 'probe'
        : delayMs === undefined && leased.lease.delivery.deliveryCount > 1;
      const asksNext =
        this.#settings.detectOutages &&
        this.#settings.concurrency === 1 &&
        call.kind === 'failed' &&
        !suspect.isPassed &&
        isLate;
      const isOwn = asksNext && (await this.#doesNextSucceed(call, signal));
      if (!isOwn && this.#isOutage(call)) return this.#unavailable(call);
      await this.#pauseAfter(call, delayMs, signal);
      if (!isOwn && this.#isOutage(call)) return 'withheld';
      if (delayMs === undefined) {
        suspect.attempts = 0;
        this.#log('warn', { reason: call.reason }, 'a webhook did not take a message');
        return this.#nack(leased);
      }
      suspect.attempts++;
      // The target is back, and the other messages will show whether this one is at fault.
      if (role === 'probe' && !suspect.isPassed) break;
    }
    return 'withheld';
  }

  async #call(
    leased: LeasedMessage,
    tellsOfOutage: (result: CallResult) => boolean = () => true,
  ): Promise<Call> {
    const { id } = leased.message;
    const [calledAt, startedAt] = [this.#failures.now(), time.now()];
    const replyTo = this.#settings.reply ? readHeaders(leased.message).replyTo : undefined;
    const maxAnswerBytes = replyTo === undefined ? undefined : this.#context.settings.maxBodyBytes;
    const result = await tracePost(this.#requests.url, (traceHeaders) =>
      callWebhook(this.#requests.requestFor(leased, traceHeaders), this.#client.dispatcher, maxAnswerBytes),
    );
    const call: Call = Object.assign(result, { kind: kindOf(result, this.#settings) });
    this.#hasAnswered ||= result.status !== undefined;
    if (replyTo !== undefined) await this.#reply(leased, replyTo, call);
    const { kind } = call;
    const isTaken = kind === 'delivered' || kind === 'rejected';
    if (isTaken) this.#failures.succeeded(id, calledAt);
    else if (kind !== 'unreachable' && tellsOfOutage(result))
      call.failure = this.#failures.failed(id, calledAt, result.status === undefined);
    const outcome = isTaken ? kind : this.#isOutage(call) ? 'unavailable' : 'failed';
    this.#context.observer.webhookCalled(this.#settings.queue, outcome, time.now() - startedAt);
    return call;
  }

  /** While other messages say nothing either way, the kind of the failure decides. */
  #isOutage({ kind, failure }: Call): boolean {
    const { detectOutages } = this.#settings;
    if (failure === undefined || (failure.isShared() && (detectOutages || kind === 'busy'))) return true;
    // Under TLS 1.3, a target that refuses our certificate hangs up only after the request has gone out.
    const mayRefuseUs = detectOutages && !this.#hasAnswered && this.#requests.url.protocol === 'https:';
    return !failure.suspect.isPassed && (kind === 'busy' || mayRefuseUs);
  }

  /** An answer that cannot be sent makes the call a failure, which the same rule judges as any other. */
  async #reply(leased: LeasedMessage, replyTo: string, call: Call): Promise<void> {
    if (call.answer === undefined || !this.#queue.holds(leased)) return;
    try {
      if (await ackWithReply(this.#context, leased, replyTo, call.answer)) return;
      this.#log('warn', {}, "a webhook drops an answer, because the request's reply queue is gone");
    } catch (error) {
      if (!this.#queue.holds(leased)) return;
      call.kind = 'failed';
      call.reason = `its answer cannot be sent: ${errorMessage(error)}`;
    }
  }

  async #accept(leased: LeasedMessage, call: Call, signal: AbortSignal): Promise<Ending> {
    if (call.kind === 'delivered') {
      this.#loop.unconfirmed.add(this.#queue.settle(leased, 'ack'), leased.lease.delivery.bytes);
      return 'delivered';
    }
    this.#log('warn', { reason: call.reason }, 'a webhook did not take a message');
    if (await this.#queue.reject(leased, call.reason)) return 'rejected';
    await this.#pauseAfter(call, undefined, signal);
    return this.#nack(leased);
  }

  /** Also before a nack: the broker may redeliver at once, which must not become a way around the pause. */
  async #pauseAfter(
    { kind, retryAfterMs = 0 }: Call,
    delayMs: number | undefined,
    signal: AbortSignal,
  ): Promise<void> {
    const { retry } = this.#settings;
    // A target with a rate limit may need as long again before it takes any call.
    const busyMs = kind === 'busy' ? Math.min(this.#outages.lastLengthMs, retry.maxDelayMs) : 0;
    await sleep(Math.max(delayMs ?? retry.delayMs, retryAfterMs, busyMs), signal).catch(ignore);
  }

  async #nack(leased: LeasedMessage): Promise<Ending> {
    // A nacked message keeps its place in the queue only if no other is out.
    await this.#loop.unconfirmed.acks();
    await this.#queue.settle(leased, 'nack');
    return 'failed';
  }

  /** Pauses before the message is given back, so that no idle lane takes it. */
  #unavailable(call: Call): Ending {
    this.#outages.noteFailure(call);
    return 'unavailable';
  }

  /** Where the order of the queue is not promised, each probe is the next message, so that bad ones are passed. */
  async #probe(signal: AbortSignal): Promise<Ending> {
    const skipped: LeasedMessage[] = [];
    const untried =
      this.#settings.concurrency > 1 ? await this.#queue.takeUntried(skipped, signal) : undefined;
    const probe = untried ?? skipped.shift() ?? (await this.#loop.next(signal));
    let ending = probe ? await this.#deliver(probe, signal, 'probe') : 'withheld';
    // One of these may crash the target. Beside other calls, that would look like an outage again.
    for (const leased of skipped.toReversed()) {
      if (ending === 'delivered' && this.#failures.of(leased.message.id)?.gotNoAnswer)
        ending = await this.#deliver(leased, signal, 'probe');
    }
    await this.#queue.release(...skipped);
    return ending;
  }

  /** Calls once with a message from behind one that has failed. Only the same failure says that the target is down. */
  async #doesNextSucceed(failed: Call, signal: AbortSignal): Promise<boolean> {
    const skipped: LeasedMessage[] = [];
    const next = await this.#queue.takeUntried(skipped, signal);
    const tryOnce = async (leased: LeasedMessage): Promise<Ending> => {
      const call = await this.#call(leased, ({ status }) => status === failed.status);
      if (call.kind === 'delivered' || call.kind === 'rejected') return this.#accept(leased, call, signal);
      if (call.kind !== 'unreachable') this.#queue.tried.add(leased.message.id);
      skipped.push(leased);
      return 'unavailable';
    };
    const ending = next && (await this.#traced(next, () => tryOnce(next)));
    await this.#queue.release(...skipped);
    return ending !== undefined && ending !== 'unavailable';
  }

  #traced({ message }: LeasedMessage, deliver: () => Promise<Ending>): Promise<Ending> {
    return traceProcess(this.#settings.queue, message, deliver, (ending) =>
      ending === 'delivered' ? undefined : ending,
    );
  }

  /** The URL's path and query may hold a secret, so only its origin is logged. */
  readonly #log: WebhookLog = (level, fields, text) => {
    const { queue } = this.#settings;
    this.#context.observer.log[level]({ queue, target: this.#requests.url.origin, ...fields }, text);
  };
}

function kindOf(
  { isUnreachable, status }: CallResult,
  { rejectStatuses, pauseStatuses }: WebhookSettings,
): Call['kind'] {
  if (status === undefined) return isUnreachable ? 'unreachable' : 'failed';
  if (status < 300) return 'delivered';
  if (rejectStatuses.includes(status)) return 'rejected';
  return pauseStatuses.includes(status) ? 'busy' : 'failed';
}
