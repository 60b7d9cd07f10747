import { Alarm, ignore, throwIfAborted, time } from '../../../support/index.js';
import type { Budget } from '../../../support/index.js';
import type { ConnectionState } from '../../connection/connection-state.js';
import { ClientError } from '../../errors.js';
import { assemble, bodySizeOf } from '../bodies/received-body.js';
import type { Recovery } from '../recovery/recovery.js';
import type { BrokerConsumer, WireDelivery } from '../session/broker-consumer.js';
import type { ConsumerSession } from '../session/consumer-session.js';
import { QueueBrowser } from '../session/queue-browser.js';
import type { Settlement } from '../settling/committer.js';
import { BrokerConsumers } from './broker-consumers.js';
import type { ConsumerTarget } from './broker-consumers.js';
import { PAUSE_MS } from './credit-policy.js';
import type { CreditPolicy } from './credit-policy.js';
import { DeliveryBuffer } from './delivery-buffer.js';
import type { BatchLimits, Ordering, Readiness } from './delivery-buffer.js';
import { GroupWatch } from './group-watch.js';
import { GRACE_MS, PagingGrace } from './paging-grace.js';
import { PendingReceives } from './pending-receives.js';
import type { PendingReceive, ReceiveTerms } from './pending-receives.js';
import type { QueueTraits } from './queue-traits.js';
import { Questions } from './questions.js';
import { Settlements } from './settlements.js';

export interface SharedConsumerOptions extends ConsumerTarget {
  credits: CreditPolicy;
  ordering: Ordering;
  /** What it may hold that no caller is about to get. The default leaves that to `credits`. */
  cap?: { messages: number; bytes: number } | undefined;
  /** Large bodies take turns in it as they are read into memory. */
  assembling?: Budget | undefined;
  /** No caller waits or has a message. */
  onIdle?: (() => void) | undefined;
  /** The broker has taken back messages that callers had. */
  onLost?: (() => void) | undefined;
  onClose?: ((closed: Promise<void>) => void) | undefined;
}

/**
 * In `giving back` it hands out nothing, until no message is out and all can go back. `paused` is the same for a
 * queue that was paused, except that receives end empty and each asks whether the pause still holds.
 */
type Phase =
  | { name: 'running' | 'giving back' }
  | { name: 'paused'; isStillPaused: () => Promise<boolean> }
  | { name: 'closed'; done: Promise<void> };

const RESOLVED = Promise.resolve();
const RUNNING: Phase = { name: 'running' };
const ONE: BatchLimits = { max: 1, maxBytes: Infinity };
const NOTHING: Readiness = { count: 0, bytes: 0, isFull: false };
const NO_CAP = { messages: Infinity, bytes: Infinity };
/** While callers wait, the broker is asked this often whether it has messages, which also shows that it answers. */
const HEARTBEAT_MS = 5000;

/**
 * Consumes one queue on one connection for any number of callers. Every event leads to `#advance`, which serves
 * the callers that can be served, and then asks the broker for what the others lack.
 */
export class SharedConsumer {
  readonly state: ConnectionState;
  readonly options: SharedConsumerOptions;
  readonly settlements: Settlements;
  /** When the last caller left, while there is none. */
  idleSince: number | undefined;
  readonly #session: ConsumerSession;
  readonly #consumers: BrokerConsumers;
  readonly #buffer: DeliveryBuffer;
  readonly #pending: PendingReceives;
  readonly #browser: QueueBrowser;
  readonly #groupWatch: GroupWatch;
  readonly #pagingGrace: PagingGrace;
  readonly #questions: Questions;
  readonly #alarm = new Alarm(() => this.#advance());
  readonly #closing = new AbortController();
  #phase: Phase = RUNNING;
  #assembling = 0;
  #isScheduled = false;

  constructor(state: ConnectionState, session: ConsumerSession, options: SharedConsumerOptions) {
    const { queue, filter, ordering } = options;
    const onChange = (): void => this.#schedule();
    this.state = state;
    this.options = options;
    this.#session = session;
    const buffer = (this.#buffer = new DeliveryBuffer(ordering, () => this.traits?.isExclusive === true));
    const browser = (this.#browser = new QueueBrowser(session, queue, filter));
    this.#pagingGrace = new PagingGrace(state, queue, filter === undefined ? browser : undefined);
    this.#pending = new PendingReceives(session.timeoutMs, {
      onChange,
      onOverdue: (each) => this.#endOverdue(each),
    });
    this.#questions = new Questions(
      (isDrained) => {
        if (isDrained) options.credits.fetchEnded?.();
        onChange();
      },
      () => void session.ping().catch(ignore),
    );
    const consumers = (this.#consumers = new BrokerConsumers(state, session, options, {
      onDelivery: (delivery) => this.#arrived(delivery),
      onBodyEnd: onChange,
      hasOut: (consumer) => this.settlements.hasOut(consumer),
      onGone: (consumer) => {
        buffer.drop(consumer);
        this.settlements.lose(consumer);
        if (this.settlements.hasOut(consumer)) options.onLost?.();
      },
      onRefused: (error, mayCreate) => {
        this.#pending.failAll(error, ({ create }) => !(mayCreate && create));
        return this.#pending.size > 0;
      },
      onChange,
    }));
    this.#groupWatch = new GroupWatch({
      buffer,
      consumers,
      browser,
      timeoutMs: session.timeoutMs,
      room: () => this.#room(NOTHING),
      onStuck: () => this.#makeRoomForReturns(),
      onChange,
    });
    this.settlements = new Settlements(session.committer, buffer, {
      onNack: (delivery) => this.#nacking(delivery),
      onCommitted: (settlement, deliveries, ms) => this.#committed(settlement, deliveries, ms),
      onNoneOut: (consumer) => consumers.closeIfDone(consumer),
      onChange,
    });
  }

  /** Known once a receive has been answered. */
  get traits(): QueueTraits | undefined {
    return this.#consumers.traits;
  }

  /** Whether no caller waits or has a message. */
  get isIdle(): boolean {
    return this.#pending.size === 0 && this.settlements.handedOut === 0;
  }

  /** How many messages it has read that no caller has. */
  get buffered(): number {
    return this.#buffer.size;
  }

  /** Whether it keeps something from other consumers: messages, groups or the whole queue. */
  get holdsAnything(): boolean {
    const { active } = this.#consumers;
    if (this.buffered > 0 || this.#groupWatch.hasTiedGroups || active?.arriving) return true;
    return this.traits?.isExclusive === true && active !== undefined && active.spent > 0;
  }

  /** The consumer on the broker, which otherwise opens at the first receive. */
  open(): BrokerConsumer {
    return this.#consumers.active ?? this.#consumers.open();
  }

  /** Resolves to no messages if none came in time, or if the consumer is closed. Rejects at a break. */
  receive(terms: ReceiveTerms): Promise<WireDelivery[]> {
    throwIfAborted(terms.signal);
    if (this.#phase.name === 'closed') throw new ClientError('CONSUMER_CLOSED', 'The consumer was closed');
    this.idleSince = undefined;
    const ready = this.#readyFor(terms);
    if (ready) return Promise.resolve(ready);
    this.#schedule();
    return this.#pending.add(terms, this.#questions.tick(), this.#progress);
  }

  /** The next message, if it needs no waiting. */
  poll(): WireDelivery | undefined {
    const delivery = this.#readyFor(ONE)?.[0];
    if (delivery) this.idleSince = undefined;
    return delivery;
  }

  /**
   * Stops reading ahead, and returns what it holds. The broker takes back all of a consumer's messages or none, so
   * while a caller has one, the others stay. So they do on a queue that would act on a new consumer.
   */
  async giveBack({ withGroups = false } = {}): Promise<void> {
    const consumers = this.#consumers;
    const wasReadingAhead = this.options.credits.purpose === 'reading ahead';
    this.options.credits.startOver?.();
    this.#schedule();
    while (consumers.isChanging) await consumers.changed();
    if (this.#phase.name === 'closed') return this.#phase.done;
    const isWorthIt = wasReadingAhead || (withGroups ? this.holdsAnything : this.buffered > 0);
    if (isWorthIt && this.#mayGiveBack) await consumers.giveBack();
  }

  /** For a queue that has been paused: hands out none of what it has read, and gives that back as soon as it can. */
  withhold(isStillPaused: () => Promise<boolean>): void {
    if (this.#phase.name === 'running' && this.buffered > 0) this.#phase = { name: 'paused', isStillPaused };
    this.#schedule();
  }

  /** Finishes the settlements under way. Other messages go back to the queue, counts unchanged. */
  close(): Promise<void> {
    if (this.#phase.name === 'closed') return this.#phase.done;
    const done = Promise.resolve()
      .then(() => this.settlements.finish())
      .then(() => this.#consumers.close());
    this.#phase = { name: 'closed', done };
    this.#closing.abort();
    this.#alarm.cancel();
    this.#groupWatch.close();
    this.#pending.answerAll();
    this.options.onClose?.(done);
    return done;
  }

  get #mayGiveBack(): boolean {
    return this.settlements.handedOut === 0 && this.traits?.swap === 'harmless';
  }

  get #mayHandOut(): boolean {
    return this.#phase.name === 'running' && this.traits !== undefined && !this.#consumers.isChanging;
  }

  /** Changes whenever the broker sends this consumer something. */
  get #progress(): number {
    return this.#questions.answers + (this.#consumers.active?.spent ?? 0);
  }

  /** How many more messages it may hold besides those that are `ready` for the first caller. */
  #room(ready: Readiness): number {
    const { cap = NO_CAP } = this.options;
    const buffer = this.#buffer;
    return buffer.bytes - ready.bytes >= cap.bytes
      ? 0
      : Math.max(cap.messages - (buffer.size - ready.count), 0);
  }

  #readyFor(limits: BatchLimits & Pick<ReceiveTerms, 'isSteady'>): WireDelivery[] | undefined {
    if (this.#pending.size > 0 || !this.#mayHandOut) return undefined;
    const { count, isFull } = this.#buffer.readiness(limits);
    if (!isFull) return undefined;
    const deliveries = this.#handOut(count, limits);
    if (this.options.ordering === 'groups') this.#schedule();
    else this.#grant(0, NOTHING);
    return deliveries;
  }

  #handOut(count: number, { isSteady = false }: Pick<ReceiveTerms, 'isSteady'>): WireDelivery[] {
    if (count === 0) return [];
    const deliveries = this.settlements.handOut(count);
    this.options.credits.handedOut?.(deliveries, isSteady);
    return deliveries;
  }

  #arrived(delivery: WireDelivery): void {
    const { credits, assembling } = this.options;
    const size = delivery.large ? bodySizeOf(delivery) : Infinity;
    if (size <= this.state.settings.maxInlineBytes) {
      delivery.state = 'assembling';
      this.#assembling++;
      const work = (): Promise<void> => assemble(delivery);
      // It fails only with its consumer, which takes it out of the buffer.
      void (assembling?.spend(size, this.#closing.signal, work) ?? work()).catch(ignore).then(() => {
        delivery.state = 'buffered';
        this.#assembling--;
        this.#schedule();
      });
    }
    this.#buffer.add(delivery);
    if (delivery.group !== undefined) this.#groupWatch.arrived(delivery);
    credits.arrived?.(delivery.bytes);
    this.#pagingGrace.arrived();
    this.#schedule();
  }

  /** A group waits for its nacked message. Otherwise a lone caller gets the broker's order, as after a rollback. */
  #nacking(delivery: WireDelivery): void {
    const { ordering, credits } = this.options;
    if (ordering === 'arrival' || this.traits?.isNonDestructive !== false) return;
    if (delivery.group !== undefined) this.#buffer.expectReturn(delivery);
    else if (
      this.#phase.name === 'running' &&
      this.settlements.isAllCommitting &&
      this.traits.swap === 'harmless'
    ) {
      if (credits.purpose === 'reading ahead' || this.buffered > 0) this.#phase = { name: 'giving back' };
    }
  }

  #committed(settlement: Settlement, deliveries: readonly WireDelivery[], ms: number): void {
    this.options.credits.settled?.(deliveries, ms);
    // The broker does not look again by itself whether its pause may end.
    if (this.traits?.pausesToRebalance) deliveries[0]?.consumer.prompt();
    if (settlement === 'ack') return;
    for (const delivery of deliveries) this.#buffer.nackConfirmed(delivery);
    this.#groupWatch.nackConfirmed();
  }

  /** Where no messages can go back, a group loses its order sooner than stand still. */
  #makeRoomForReturns(): void {
    if (this.settlements.handedOut > 0 || this.#pending.size === 0 || this.#phase.name !== 'running') return;
    if (this.traits?.swap !== 'destructive') this.#phase = { name: 'giving back' };
    else for (const returning of this.#buffer.returning.values()) this.#buffer.stopExpecting(returning);
  }

  #endOverdue(receive: PendingReceive): void {
    const hasHeard = receive.progress !== this.#progress;
    if (hasHeard) {
      if (receive.terms.mustLook) this.#pending.renew(receive, this.#progress);
      else this.#pending.answer(receive, []);
      return;
    }
    const message = `The broker did not say within ${this.#session.timeoutMs} ms whether it has messages`;
    this.#pending.fail(receive, new ClientError('TIMEOUT', message));
    this.#session.suspect();
  }

  /** Once for all the frames of a read from the socket. */
  #schedule(): void {
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    // Not queueMicrotask, which a test's fake timers hold back.
    void RESOLVED.then(this.#advance);
  }

  readonly #advance = (): void => {
    this.#isScheduled = false;
    const { name } = this.#phase;
    if (name === 'closed' || this.#consumers.isChanging) return;
    if (!this.state.isOpen) {
      const cause = this.state.connection.socket.error;
      this.#pending.failAll(cause ?? new ClientError('NOT_CONNECTED', 'The connection closed'));
      void this.close();
    } else if (
      name === 'giving back' ? this.settlements.handedOut === 0 : name === 'paused' && this.#mayGiveBack
    ) {
      this.#phase = RUNNING;
      this.options.credits.startOver?.();
      void this.#consumers.giveBack();
    } else if (name !== 'giving back' && this.#serve()) {
      if (this.#pending.size > 0) this.#fetch();
      else this.#rest();
      this.#consumers.active?.checkForGaps();
      this.#watchGroups();
    }
  };

  /** Also while paused, since the queue may have been resumed and its other consumers must not wait. */
  #watchGroups(): void {
    if (this.options.ordering === 'groups' && this.traits && !this.#consumers.isChanging)
      this.#groupWatch.advance(!this.#mayGiveBack);
  }

  /** Returns false if callers must wait until a surplus has been dealt with. */
  #serve(isDrained = false): boolean {
    const pending = this.#pending;
    const readinessFor = ({ terms }: PendingReceive): Readiness =>
      this.#mayHandOut ? this.#buffer.readiness(terms) : NOTHING;
    // A large body that is being read is part of what a marker found, and so are followers about to go free.
    const isSettled = this.#assembling === 0 && !(this.#mayHandOut && this.#groupWatch.isUndecided);
    const drainedAt = isSettled ? Math.max(this.#questions.takeDrainedAt(), isDrained ? Infinity : 0) : 0;
    for (let receive; (receive = pending.first);) {
      const { count, isFull } = readinessFor(receive);
      if (count === 0 || !(isFull || receive.since < drainedAt || receive.phase === 'late')) break;
      if (isFull && receive.surplus === 'possible' && this.#dealWithSurplus(receive, count)) return false;
      pending.answer(receive, this.#handOut(count, receive.terms));
    }
    for (const receive of pending.due) {
      const mustWait = receive.terms.mustLook === true || (this.#assembling > 0 && receive === pending.first);
      const hasHadItsTime = receive.phase === 'late' && receive.progress !== this.#progress && !mustWait;
      receive.hasLooked ||= receive.since < drainedAt;
      if (receive.hasLooked || hasHadItsTime)
        pending.answer(receive, this.#handOut(readinessFor(receive).count, receive.terms));
    }
    return true;
  }

  /**
   * Messages that were smaller than estimated may have come in greater number than a lone caller wants. Nobody has
   * seen them, so they can all go back at no cost. Returns true if the caller must wait.
   */
  #dealWithSurplus(receive: PendingReceive, count: number): boolean {
    const { active } = this.#consumers;
    if (!active || this.#pending.size > 1 || !this.#mayGiveBack || receive.phase === 'late') return false;
    if (this.#buffer.readiness({ max: count + 1, maxBytes: Infinity }).count > count) {
      receive.surplus = 'given back';
      void this.#consumers.giveBack();
      return true;
    }
    if (!active.mayStillDeliver || active.arriving) return false;
    active.revoke();
    this.#questions.ask(() => active.sync());
    return true;
  }

  #fetch(): void {
    const first = this.#pending.first as PendingReceive;
    const { recovery } = this.options;
    const phase = this.#phase;
    if (phase.name === 'paused') {
      this.#alarm.ringBy(
        this.#questions.askInTime(this.#pending.due.size > 0, PAUSE_MS, () => this.#askIfPaused(phase)),
      );
      return;
    }
    const ready = this.traits
      ? this.#buffer.readiness(first.terms)
      : { ...NOTHING, count: this.open().unsettled.size };
    const wanted = this.#wanted(first, ready);
    if (this.traits && recovery?.isActive) {
      if (this.#assembling === 0) this.#fetchInRecovery(recovery, ready.count === 0 && wanted > 0);
      return;
    }
    let active = this.open();
    // The broker sends nothing behind a body that is not being read, which must not hold up other callers.
    const isBlocked = (): boolean => active.arriving !== undefined && this.#assembling === 0;
    if (isBlocked() && wanted > 0 && ready.count === 0 && this.options.ordering === 'groups')
      if (this.#consumers.mayRetire) active = this.#consumers.open();
    this.#grant(wanted, ready);
    if (this.#assembling > 0 || (ready.count === 0 && active.arriving?.destroyed)) return;
    if (wanted === 0 || isBlocked()) {
      if (this.traits) this.#serveAsDrained();
      return;
    }
    const isEstimate = this.options.credits.purpose === 'estimate';
    if (isEstimate && first.surplus === 'none') first.surplus = 'possible';
    const intervalMs = this.traits?.delaysDispatch ? PAUSE_MS : HEARTBEAT_MS;
    const isUrgent = isEstimate || ready.count > 0 || this.#pending.due.size > 0;
    this.#alarm.ringBy(this.#questions.askInTime(isUrgent, intervalMs, () => this.#askIfDrained(active)));
  }

  /** How many messages to ask for. Whatever comes may belong to a busy group, and must then fit under the cap. */
  #wanted(first: PendingReceive, ready: Readiness): number {
    const { hasBusyGroup, returning } = this.#buffer;
    const { isExclusive = false } = this.traits ?? {};
    if (isExclusive && hasBusyGroup && returning.size === 0) return 0;
    const sureToGo = hasBusyGroup ? 0 : first.terms.max - ready.count;
    const mayStay = isExclusive && !hasBusyGroup ? 0 : this.#room(ready);
    return Math.max(Math.min(this.#pending.wanted - ready.count, sureToGo + mayStay), 0);
  }

  #fetchInRecovery(recovery: Recovery, isWanted: boolean): void {
    const stepsAt = isWanted ? recovery.nextStepAt(this.#pending.due.size > 0) : Infinity;
    const askedAt = this.#questions.tick();
    const onDone = (wasReady: boolean): void => this.#questions.answer(askedAt, !wasReady);
    if (stepsAt > time.now()) this.#alarm.ringBy(stepsAt);
    else if (this.#consumers.recover(recovery, this.#browser, onDone)) return;
    this.#serveAsDrained();
  }

  /** Nothing more can come for now, which to a caller is an empty queue. */
  #serveAsDrained(): void {
    const waiting = this.#pending.size;
    this.#serve(true);
    if (this.#pending.size < waiting) this.#schedule();
  }

  #grant(messages: number, ready: Readiness): void {
    const { active } = this.#consumers;
    const { credits, recovery } = this.options;
    if (active === undefined || recovery?.isActive || this.#groupWatch.phase === 'fetching') return;
    // A body that a caller streams comes only as fast as it is read.
    if (active.arriving && this.#assembling === 0) return;
    const demand = {
      messages,
      bytes: Math.max((this.#pending.first?.terms.maxBytes ?? 0) - ready.bytes, 1),
      unseenBytes: this.#buffer.bytes - ready.bytes,
      roomMessages: this.#room(ready),
      heldBackRun: this.#buffer.heldBackRun,
    };
    const mayReadAhead =
      this.traits?.mayReadAhead && this.#phase.name === 'running' && demand.roomMessages > 0;
    credits.grant(active, demand, mayReadAhead ? 'windowed' : 'exact');
    this.#alarm.ringBy(credits.validUntil);
  }

  async #askIfDrained(active: BrokerConsumer): Promise<boolean> {
    if (!(await active.sync())) return false;
    const isHurried = (receive: PendingReceive): boolean =>
      receive.terms.waitMs < GRACE_MS.max && this.#buffer.readiness(receive.terms).count === 0;
    if (this.options.browse || ![...this.#pending.due].some(isHurried)) return true;
    return !(await this.#pagingGrace.wait(this.buffered + this.settlements.handedOut));
  }

  /** If the broker will not say, it is the judge of what it sends, and what has come goes out. */
  async #askIfPaused(phase: Extract<Phase, { name: 'paused' }>): Promise<boolean> {
    const isPaused = await phase.isStillPaused().catch(() => false);
    if (!isPaused && this.#phase === phase) this.#phase = RUNNING;
    return isPaused;
  }

  #rest(): void {
    this.#questions.rest();
    this.options.credits.fetchEnded?.();
    this.#grant(0, NOTHING);
    if (this.settlements.handedOut > 0) return;
    this.idleSince ??= time.now();
    this.options.onIdle?.();
  }
}
