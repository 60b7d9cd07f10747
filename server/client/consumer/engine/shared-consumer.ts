import { Alarm, ignore, throwIfAborted, time } from '../../../support/index.js';
import type { Budget } from '../../../support/index.js';
import type { ConnectionState } from '../../connection/connection-state.js';
import { ClientError } from '../../errors.js';
import { assemble, bodySizeOf } from '../bodies/received-body.js';
import type { BrokerConsumer, WireDelivery } from '../session/broker-consumer.js';
import type { ConsumerSession } from '../session/consumer-session.js';
import { QueueBrowser } from '../session/queue-browser.js';
import type { Settlement } from '../settling/committer.js';
import { deadLetter } from '../settling/dead-letter.js';
import { PAUSE_MS } from '../timing.js';
import { BrokerConsumers } from './broker-consumers.js';
import type { ConsumerTarget } from './broker-consumers.js';
import type { CreditPolicy } from './credit-policy.js';
import { DeliveryBuffer, NOTHING } from './delivery-buffer.js';
import type { BatchLimits, BufferOptions, Readiness } from './delivery-buffer.js';
import { Fetcher } from './fetcher.js';
import { GroupWatch } from './group-watch.js';
import { GRACE_MS, PagingGrace } from './paging-grace.js';
import { PendingReceives } from './pending-receives.js';
import type { PendingReceive, ReceiveTerms } from './pending-receives.js';
import { Questions } from './questions.js';
import type { QueueTraits } from './queue-traits.js';
import { Settlements } from './settlements.js';

export interface SharedConsumerOptions extends ConsumerTarget, BufferOptions {
  credits: CreditPolicy;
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

/**
 * Consumes one queue on one connection for any number of callers. Every event leads to `#advance`, which serves
 * the callers that can be served, and then has its `Fetcher` ask for what the others lack.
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
  readonly #fetcher: Fetcher;
  readonly #groupWatch: GroupWatch;
  readonly #pagingGrace: PagingGrace;
  readonly #questions: Questions;
  readonly #alarm = new Alarm(() => this.#advance());
  readonly #closing = new AbortController();
  #phase: Phase = RUNNING;
  #isScheduled = false;

  constructor(state: ConnectionState, session: ConsumerSession, options: SharedConsumerOptions) {
    const { queue, filter, credits, recovery } = options;
    const onChange = (): void => this.#schedule();
    this.state = state;
    this.options = options;
    this.#session = session;
    const buffer = (this.#buffer = new DeliveryBuffer(options, () => this.traits?.isExclusive === true));
    const browser = new QueueBrowser(session, queue, filter);
    this.#pagingGrace = new PagingGrace(state, queue, filter === undefined ? browser : undefined);
    this.#pending = new PendingReceives(session.timeoutMs, {
      onChange,
      onOverdue: (each) => this.#endOverdue(each),
    });
    this.#questions = new Questions(
      (isDrained) => {
        if (isDrained) credits.fetchEnded?.();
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
        this.#groupWatch.gone(consumer);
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
      onStuck: () => this.#makeRoomForReturns(),
      onChange,
    });
    this.#fetcher = new Fetcher({
      credits,
      recovery,
      consumers,
      buffer,
      browser,
      pending: this.#pending,
      groupWatch: this.#groupWatch,
      questions: this.#questions,
      alarm: this.#alarm,
      isDrained: (consumer) => this.#isDrained(consumer),
    });
    this.settlements = new Settlements(session.committer, buffer, {
      onNack: (delivery) => this.#nacking(delivery),
      onCommitted: (settlement, deliveries) => this.#committed(settlement, deliveries),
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
    return this.#consumers.ensureOpen();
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

  /** Moves messages that callers have to their dead-letter address. If that is refused, they can still be settled. */
  async reject(deliveries: readonly WireDelivery[], reason: string | undefined): Promise<void> {
    this.settlements.check(deliveries);
    await this.settlements.ackIn(
      deliveries,
      deadLetter(this.state, this.traits as QueueTraits, deliveries, reason),
    );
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

  #readyFor(limits: BatchLimits & Pick<ReceiveTerms, 'isSteady'>): WireDelivery[] | undefined {
    if (this.#pending.size > 0 || !this.#mayHandOut) return undefined;
    const { count, isFull } = this.#buffer.readiness(limits);
    if (!isFull) return undefined;
    const deliveries = this.#handOut(count, limits);
    // Only a group that has become busy can need more than credits.
    if (this.#groupWatch.hasTiedGroups) this.#schedule();
    else this.#fetcher.topUp(true);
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
    const isAssembling = size <= this.state.settings.maxInlineBytes;
    this.#buffer.add(delivery, isAssembling);
    if (isAssembling) {
      const work = (): Promise<void> => assemble(delivery);
      // It fails only with its consumer, which takes it out of the buffer.
      void (assembling?.spend(size, this.#closing.signal, work) ?? work()).catch(ignore).then(() => {
        this.#buffer.assembled(delivery);
        this.#schedule();
      });
    }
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

  #committed(settlement: Settlement, deliveries: readonly WireDelivery[]): void {
    this.options.credits.settled?.(deliveries);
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
      const { first } = this.#pending;
      if (first) this.#fetch(first);
      else this.#rest();
      this.#consumers.active?.checkForGaps();
      this.#watchGroups();
    }
  };

  /** Also while paused, since the queue may have been resumed and its other consumers must not wait. */
  #watchGroups(): void {
    if (this.traits && !this.#consumers.isChanging) this.#groupWatch.advance(!this.#mayGiveBack);
  }

  /** Returns false if callers must wait until a surplus has been dealt with. */
  #serve(isDrained = false): boolean {
    const pending = this.#pending;
    const isAssembling = this.#buffer.assembling > 0;
    const readinessFor = ({ terms }: PendingReceive): Readiness =>
      this.#mayHandOut ? this.#buffer.readiness(terms) : NOTHING;
    // A large body that is being read is part of what a marker found, and so are followers about to go free.
    const isSettled = !isAssembling && !(this.#mayHandOut && this.#groupWatch.isUndecided);
    const drainedAt = isSettled ? Math.max(this.#questions.takeDrainedAt(), isDrained ? Infinity : 0) : 0;
    for (let receive; (receive = pending.first);) {
      const { count, isFull } = readinessFor(receive);
      if (count === 0 || !(isFull || receive.since < drainedAt || receive.phase === 'late')) break;
      if (isFull && this.#mayGiveBack && this.#fetcher.dealWithSurplus(receive, count)) return false;
      pending.answer(receive, this.#handOut(count, receive.terms));
    }
    for (const receive of pending.due) {
      const mustWait = receive.terms.mustLook === true || (isAssembling && receive === pending.first);
      const hasHadItsTime = receive.phase === 'late' && receive.progress !== this.#progress && !mustWait;
      receive.hasLooked ||= receive.since < drainedAt;
      if (receive.hasLooked || hasHadItsTime)
        pending.answer(receive, this.#handOut(readinessFor(receive).count, receive.terms));
    }
    return true;
  }

  #fetch(first: PendingReceive): void {
    const phase = this.#phase;
    const { size, due } = this.#pending;
    if (phase.name === 'paused')
      this.#alarm.ringBy(this.#questions.askInTime(due.size > 0, PAUSE_MS, () => this.#isPaused(phase)));
    else if (!this.#fetcher.fetch(first)) {
      // To a caller that is an empty queue.
      this.#serve(true);
      if (this.#pending.size < size) this.#schedule();
    }
  }

  async #isDrained(active: BrokerConsumer): Promise<boolean> {
    if (!(await active.sync())) return false;
    const isHurried = (receive: PendingReceive): boolean =>
      receive.terms.waitMs < GRACE_MS.max && this.#buffer.readiness(receive.terms).count === 0;
    if (this.options.browse || ![...this.#pending.due].some(isHurried)) return true;
    return !(await this.#pagingGrace.wait(this.buffered + this.settlements.handedOut));
  }

  /** If the broker will not say, it is the judge of what it sends, and what has come goes out. */
  async #isPaused(phase: Extract<Phase, { name: 'paused' }>): Promise<boolean> {
    const isPaused = await phase.isStillPaused().catch(() => false);
    if (!isPaused && this.#phase === phase) this.#phase = RUNNING;
    return isPaused;
  }

  #rest(): void {
    this.#questions.rest();
    this.options.credits.fetchEnded?.();
    this.#fetcher.topUp(this.#phase.name === 'running');
    if (this.settlements.handedOut > 0) return;
    this.idleSince ??= time.now();
    this.options.onIdle?.();
  }
}
