import { time } from '../../../support/index.js';
import type { Alarm } from '../../../support/index.js';
import type { Recovery } from '../recovery/recovery.js';
import type { BrokerConsumer } from '../session/broker-consumer.js';
import type { QueueBrowser } from '../session/queue-browser.js';
import { HEARTBEAT_MS, PAUSE_MS } from '../timing.js';
import type { BrokerConsumers } from './broker-consumers.js';
import type { CreditPolicy } from './credit-policy.js';
import { NOTHING } from './delivery-buffer.js';
import type { DeliveryBuffer, Readiness } from './delivery-buffer.js';
import type { GroupWatch } from './group-watch.js';
import type { PendingReceive, PendingReceives } from './pending-receives.js';
import type { Questions } from './questions.js';

export interface FetcherOwner {
  credits: CreditPolicy;
  recovery: Recovery | undefined;
  consumers: BrokerConsumers;
  buffer: DeliveryBuffer;
  pending: PendingReceives;
  browser: QueueBrowser;
  groupWatch: GroupWatch;
  questions: Questions;
  alarm: Alarm;
  /** Resolves to whether the queue has no more for this consumer. */
  isDrained(consumer: BrokerConsumer): Promise<boolean>;
}

/** Decides what to ask the broker for: messages for the callers that wait, and word that there are no more. */
export class Fetcher {
  readonly #owner: FetcherOwner;

  constructor(owner: FetcherOwner) {
    this.#owner = owner;
  }

  /** Asks for what the waiting callers lack. Returns false if nothing more can come for now. */
  fetch(first: PendingReceive): boolean {
    const { credits, recovery, consumers, buffer, pending, questions, alarm } = this.#owner;
    const { traits } = consumers;
    const ready = traits
      ? buffer.readiness(first.terms)
      : { ...NOTHING, count: consumers.ensureOpen().unsettled.size };
    const wanted = this.#wanted(first, ready);
    const lacksAll = ready.count === 0 && wanted > 0;
    if (traits && recovery?.isActive) return buffer.assembling > 0 || this.#recover(recovery, lacksAll);
    // A second consumer gets past a body that is not being read, but its messages have no order with the first's.
    if (lacksAll && this.#isBehindBody && buffer.ordering !== 'arrival' && consumers.mayRetire)
      consumers.open();
    const active = consumers.ensureOpen();
    this.#grant(wanted, ready, true);
    if (buffer.assembling > 0 || (ready.count === 0 && active.arriving?.destroyed)) return true;
    if (wanted === 0 || this.#isBehindBody) return traits === undefined;
    const isEstimate = credits.purpose === 'estimate';
    if (isEstimate && first.surplus === 'none') first.surplus = 'possible';
    const isUrgent = isEstimate || ready.count > 0 || pending.due.size > 0;
    const intervalMs = traits?.delaysDispatch ? PAUSE_MS : HEARTBEAT_MS;
    alarm.ringBy(questions.askInTime(isUrgent, intervalMs, () => this.#owner.isDrained(active)));
    return true;
  }

  /** Sets the credits for a time in which no caller waits. */
  topUp(mayReadAhead: boolean): void {
    this.#grant(0, NOTHING, mayReadAhead);
  }

  /**
   * Messages that were smaller than estimated may have come in greater number than a lone caller wants. Nobody has
   * seen them, so they can all go back at no cost. Returns true if the caller must wait.
   */
  dealWithSurplus(receive: PendingReceive, count: number): boolean {
    const { consumers, buffer, pending, questions } = this.#owner;
    const { active } = consumers;
    if (!active || receive.surplus !== 'possible' || pending.size > 1 || receive.phase === 'late')
      return false;
    if (buffer.readiness({ max: count + 1, maxBytes: Infinity }).count > count) {
      receive.surplus = 'given back';
      void consumers.giveBack();
      return true;
    }
    if (!active.mayStillDeliver || active.arriving) return false;
    active.revoke();
    questions.ask(() => active.sync());
    return true;
  }

  /** The broker sends nothing behind a body that a caller streams, and that only as fast as it is read. */
  get #isBehindBody(): boolean {
    return this.#owner.consumers.active?.arriving !== undefined && this.#owner.buffer.assembling === 0;
  }

  /** How many messages to ask for. Whatever comes may belong to a busy group, and must then fit under the cap. */
  #wanted(first: PendingReceive, ready: Readiness): number {
    const { consumers, buffer, pending } = this.#owner;
    const { hasBusyGroup } = buffer;
    const isExclusive = consumers.traits?.isExclusive === true;
    // What is ready cannot be counted until the large bodies among it are whole.
    if (buffer.assembling > 0) return 0;
    if (isExclusive && hasBusyGroup && buffer.returning.size === 0) return 0;
    const sureToGo = hasBusyGroup ? 0 : first.terms.max - ready.count;
    const mayStay = isExclusive && !hasBusyGroup ? 0 : buffer.room(ready);
    return Math.max(Math.min(pending.wanted - ready.count, sureToGo + mayStay), 0);
  }

  /** Returns whether a step of the recovery has begun. */
  #recover(recovery: Recovery, isWanted: boolean): boolean {
    const { consumers, browser, pending, questions, alarm } = this.#owner;
    const stepsAt = isWanted ? recovery.nextStepAt(pending.due.size > 0) : Infinity;
    if (stepsAt > time.now()) {
      alarm.ringBy(stepsAt);
      return false;
    }
    const askedAt = questions.tick();
    return consumers.recover(recovery, browser, (wasReady) => questions.answer(askedAt, !wasReady));
  }

  #grant(messages: number, ready: Readiness, mayReadAhead: boolean): void {
    const { credits, recovery, consumers, buffer, pending, groupWatch, alarm } = this.#owner;
    const { active, traits } = consumers;
    if (!active || recovery?.isActive || groupWatch.phase === 'fetching' || this.#isBehindBody) return;
    const demand = {
      messages,
      bytes: Math.max((pending.first?.terms.maxBytes ?? 0) - ready.bytes, 1),
      unseenBytes: buffer.bytes - ready.bytes,
      roomMessages: buffer.room(ready),
      heldBackRun: buffer.heldBackRun,
    };
    const isWindowed = mayReadAhead && traits?.mayReadAhead && demand.roomMessages > 0;
    credits.grant(active, demand, isWindowed ? 'windowed' : 'exact');
    alarm.ringBy(credits.validUntil);
  }
}
