import type { WebhookSettings } from '../../../schemas/settings/webhook-settings.js';
import { outsideTrace } from '../../client/tracing.js';
import type { WorkLoop } from '../../client/work/work-loop.js';
import { ignore, sleep, time } from '../../support/index.js';
import type { Observer } from '../observer.js';
import type { LeasedMessage } from '../receive/leased-messages.js';
import { probeBackoff } from './pauses.js';
import type { CallResult } from './webhook-call.js';
import type { WebhookLog, WebhookQueue } from './webhook-queue.js';

export interface OutageOwner {
  settings: WebhookSettings;
  loop: WorkLoop<LeasedMessage>;
  queue: WebhookQueue;
  observer: Observer;
  log: WebhookLog;
  /** Resolves to whether the target is still down. */
  probe(signal: AbortSignal): Promise<boolean>;
}

/** Pauses a webhook while its target is down, and paces the probes. */
export class Outages {
  /** How long the last one lasted. */
  lastLengthMs = 0;
  readonly #owner: OutageOwner;
  /** Aborting `probing` ends it. */
  #current: { probing: AbortController; ended: Promise<void> } | undefined;
  /** The latest time that a Retry-After has named. */
  #noProbeBefore = 0;
  #isStopped = false;

  constructor(owner: OutageOwner) {
    this.#owner = owner;
    owner.observer.webhookPaused(owner.settings.queue, 0);
  }

  /** Begins an outage, unless there is one. */
  noteFailure({ reason, retryAfterMs = 0 }: CallResult): void {
    this.#noProbeBefore = Math.max(this.#noProbeBefore, time.now() + retryAfterMs);
    if (this.#current || this.#isStopped) return;
    const probing = new AbortController();
    this.#current = { probing, ended: outsideTrace(() => this.#waitOut(reason, probing.signal)) };
  }

  /** For a call that was under way when the pause began. It ends the outage as a probe would. */
  noteSuccess(): void {
    if (this.#current && time.now() >= this.#noProbeBefore) this.#current.probing.abort();
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    this.#current?.probing.abort();
    await this.#current?.ended;
  }

  async #waitOut(reason: string, signal: AbortSignal): Promise<void> {
    const { settings, loop, queue, observer, log } = this.#owner;
    const [backoff, startedAt] = [probeBackoff(settings.retry), time.now()];
    void loop.pause();
    queue.tried.clear();
    observer.webhookPaused(settings.queue, 1);
    log('warn', { reason }, 'a webhook is paused, because its target is down or busy');
    for (let probe = 1, isDown = true; isDown && !signal.aborted; probe++) {
      await this.#waitUntil(time.now() + (backoff(probe) ?? 0), signal);
      isDown = await this.#owner.probe(signal);
    }
    observer.webhookPaused(settings.queue, -1);
    this.#current = undefined;
    if (this.#isStopped) return;
    this.lastLengthMs = Math.round(time.now() - startedAt);
    log('info', { pausedMs: this.lastLengthMs }, 'a webhook has resumed');
    loop.resume();
  }

  async #waitUntil(dueAt: number, signal: AbortSignal): Promise<void> {
    const { loop, queue } = this.#owner;
    // A consumer that has no caller and no message closes. Where that would empty the queue, the pause holds one.
    const held = queue.isPurgedWithoutConsumers ? await loop.next(signal) : undefined;
    // A call that was under way when the outage began may still bring a later Retry-After.
    for (let ms; !signal.aborted && (ms = Math.max(dueAt, this.#noProbeBefore) - time.now()) > 0;)
      await sleep(Math.ceil(ms), signal).catch(ignore);
    if (held) await queue.release(held);
  }
}
