import { Alarm, ignore, throwIfAborted, time } from '../../../support/index.js';
import type { ByteBudget } from '../../../support/index.js';
import type { ConnectionState } from '../../connection/connection-state.js';
import { ClientError } from '../../errors.js';
import type { Attachment, QueueTraits } from './attachment.js';
import { Attachments } from './attachments.js';
import type { AttachmentTarget } from './attachments.js';
import type { WireDelivery } from '../session/broker-consumer.js';
import type { ConsumerSession } from '../session/consumer-session.js';
import { COME_BACK_MS } from './credit-policy.js';
import type { CreditPolicy } from './credit-policy.js';
import { DeliveryBuffer } from './delivery-buffer.js';
import type { BatchLimits, Readiness } from './delivery-buffer.js';
import { MAX_PAGING_GRACE_MS, PagingGrace } from './paging-grace.js';
import { Lookout } from '../session/peek.js';
import { PendingReceives } from './pending-receives.js';
import type { PendingReceive, ReceiveTerms } from './pending-receives.js';
import { noAnswerError } from '../prefetch-buffer.js';
import { assemble, bodySizeOf } from '../bodies/received-body.js';
import { ReturnWatch } from './return-watch.js';
import { Settlements } from './settlements.js';

export interface SharedConsumerOptions extends AttachmentTarget {
  credits: CreditPolicy;
  /**
   * Set for a consumer with many callers, which then gives a group to one receive at a time. It is the most
   * messages to hold back while it looks for those of other groups.
   */
  maxHeldBack?: number | undefined;
  /** How long it stays open with no caller waiting and no message out. Infinity is until `close`. */
  lingerMs: number;
  /** Large bodies take turns in it as they are read into memory. */
  assembling?: ByteBudget | undefined;
  onClose?: (() => void) | undefined;
}

const ONE: BatchLimits = { max: 1, maxBytes: Infinity };
const NOTHING: Readiness = { count: 0, bytes: 0, isFull: false };
const MAX_HELD_BACK_BYTES = 16 * 1024 * 1024;
/** Past this many messages in a row for busy groups, it asks for more at a time to get past them. */
const SHORT_RUN = 8;

/**
 * Consumes one queue on one connection for any number of callers. Every event leads to `#advance`, which serves
 * the callers that can be served, and then asks the broker for what the others lack.
 */
export class SharedConsumer {
  readonly state: ConnectionState;
  readonly options: SharedConsumerOptions;
  readonly settlements: Settlements;
  readonly #attachments: Attachments;
  readonly #buffer: DeliveryBuffer;
  readonly #pending = new PendingReceives(() => this.#schedule());
  readonly #pagingGrace: PagingGrace;
  readonly #returnWatch: ReturnWatch;
  readonly #alarm = new Alarm(() => this.#advance());
  readonly #closing = new AbortController();
  /** Orders receives, nacks and markers. */
  #clock = 0;
  /** When the marker was asked for that has just shown the queue to have no more, or 0. */
  #drainedAt = 0;
  /** When credits were found to be worth more messages than meant, until a marker shows how many came. */
  #overshotAt: number | undefined;
  #mayHaveSurplus = false;
  #assembling = 0;
  #progress = { bytes: 0, at: Infinity };
  #idleSince: number | undefined;
  #isScheduled = false;
  #closed: Promise<void> | undefined;

  constructor(state: ConnectionState, session: ConsumerSession, options: SharedConsumerOptions) {
    this.state = state;
    this.options = options;
    const buffer = (this.#buffer = new DeliveryBuffer(options.maxHeldBack !== undefined));
    const { queue, filter } = options;
    const lookout = new Lookout({ session, queue, filter, timeoutMs: state.settings.callTimeout });
    this.#pagingGrace = new PagingGrace(state, lookout);
    this.#returnWatch = new ReturnWatch(lookout);
    this.#attachments = new Attachments(state, session, options, {
      onDelivery: (delivery) => this.#arrived(delivery),
      onSynced: (askedAt, isDrained) => this.#synced(askedAt, isDrained),
      onBodyEnd: () => this.#schedule(),
      onGone: (consumer) => buffer.drop(consumer),
      onRefused: (error, mayCreate) => {
        this.#pending.failAll(error, ({ create }) => !(mayCreate && create));
        return this.#pending.size > 0;
      },
      onChange: () => this.#schedule(),
      commit: (attachment, verdict, deliveries) => this.settlements.commit(attachment, verdict, deliveries),
    });
    this.settlements = new Settlements({
      session,
      buffer,
      attachments: this.#attachments,
      credits: options.credits,
      tick: () => ++this.#clock,
      onChange: () => this.#schedule(),
    });
  }

  /** Known once a receive has been answered. */
  get traits(): QueueTraits | undefined {
    return this.#attachments.traits;
  }

  /** Whether no caller waits or has a message. */
  get isIdle(): boolean {
    return this.#pending.size === 0 && this.settlements.handedOut === 0;
  }

  /** Resolves to no messages if none came in time, or if the consumer is closed. Rejects at a break. */
  receive(terms: ReceiveTerms): Promise<WireDelivery[]> {
    throwIfAborted(terms.signal);
    if (this.#closed) throw new ClientError('CONSUMER_CLOSED', 'The consumer was closed');
    this.#idleSince = undefined;
    const ready = this.#readyFor(terms);
    if (ready) return Promise.resolve(ready);
    this.#schedule();
    return this.#pending.add(terms, ++this.#clock);
  }

  /** The next message, if it needs no waiting. */
  poll(): WireDelivery | undefined {
    return this.#readyFor(ONE)?.[0];
  }

  /** How many messages it has read that no caller has. */
  get buffered(): number {
    return this.#buffer.size;
  }

  /**
   * Stops reading ahead, and returns what it has read. The broker takes back all of a consumer's messages or
   * none, so while a caller has one, the others stay.
   */
  async giveBack(): Promise<void> {
    const attachments = this.#attachments;
    const wasReadingAhead = this.options.credits.isReadingAhead;
    this.options.credits.startOver?.();
    this.#schedule();
    while (attachments.isChanging) await attachments.changed();
    if (this.#closed) return this.#closed;
    if (
      this.settlements.handedOut === 0 &&
      this.traits?.mayGiveBack &&
      (wasReadingAhead || this.buffered > 0)
    )
      await attachments.giveBack();
  }

  /** For a paused queue: hands out none of what it has read, and gives that back as soon as it can. */
  withhold(isWithheld: boolean): void {
    this.#buffer.isPaused = isWithheld && this.buffered > 0 && this.traits?.mayGiveBack === true;
    this.#schedule();
  }

  /** Finishes the settlements under way. Other messages go back to the queue, counts unchanged. */
  close(): Promise<void> {
    if (this.#closed) return this.#closed;
    this.#closing.abort();
    this.#alarm.cancel();
    for (let receive; (receive = this.#pending.first);) this.#pending.answer(receive, []);
    this.options.onClose?.();
    return (this.#closed = this.settlements.finish().then(() => this.#attachments.close()));
  }

  #readyFor(limits: BatchLimits): WireDelivery[] | undefined {
    if (this.#pending.size > 0 || this.#mayHaveSurplus || !this.#mayHandOut) return undefined;
    const { count, isFull } = this.#buffer.readiness(limits);
    if (!isFull) return undefined;
    const deliveries = this.settlements.handOut(count);
    this.#grant(NOTHING);
    this.#ringWhileReadingAhead();
    return deliveries;
  }

  get #mayHandOut(): boolean {
    return this.traits !== undefined && !this.#attachments.isChanging && this.#closed === undefined;
  }

  #arrived(delivery: WireDelivery): void {
    const { credits, assembling } = this.options;
    if (credits.arrived?.(delivery.bytes)) {
      this.#overshotAt = ++this.#clock;
      this.#mayHaveSurplus = true;
    }
    this.#pagingGrace.arrived();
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
    this.#schedule();
  }

  #synced(askedAt: number, isDrained: boolean): void {
    this.#progress.at = Infinity;
    if (askedAt > (this.#overshotAt ?? Infinity)) this.#overshotAt = undefined;
    const needsProof = isDrained && this.#buffer.awaitsGroupReturn;
    this.#buffer.synced(askedAt, isDrained && !needsProof);
    if (needsProof) {
      void this.#returnWatch.look((isEmpty) => {
        this.#buffer.synced(askedAt, isEmpty);
        this.#schedule();
      });
    }
    if (isDrained) this.#drainedAt = askedAt;
    this.#schedule();
  }

  /** Once for all the frames of a read from the socket. */
  #schedule(): void {
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    queueMicrotask(this.#advance);
  }

  readonly #advance = (): void => {
    this.#isScheduled = false;
    if (this.#closed || this.#attachments.isChanging) return;
    if (!this.state.isOpen) {
      const cause = this.state.connection.socket.error;
      this.#pending.failAll(cause ?? new ClientError('NOT_CONNECTED', 'The connection closed'));
      void this.close();
      return;
    }
    if (this.#buffer.isPaused && this.settlements.handedOut === 0) {
      this.#buffer.isPaused = false;
      void this.giveBack();
      return;
    }
    if (this.traits) {
      if (this.settlements.handedOut === 0 && !this.#buffer.awaitsReturn)
        this.#buffer.isExclusive = this.traits.isExclusive && this.options.maxHeldBack !== undefined;
      if (this.#settleSurplus()) return;
      // A large body that is being read is part of what the marker found.
      if (this.#assembling === 0) {
        this.#serve(this.#drainedAt);
        this.#drainedAt = 0;
      } else this.#serve(0);
    }
    if (this.#pending.size > 0) this.#fetch();
    else this.#rest();
  };

  /**
   * Messages that were smaller than guessed may have come in greater number than a lone caller wants. Nobody has
   * seen them, so they can all go back at no cost. Returns true if callers must wait for that.
   */
  #settleSurplus(): boolean {
    if (!this.#mayHaveSurplus) return false;
    const { first, size } = this.#pending;
    const { active } = this.#attachments;
    if (first && active && size === 1 && this.settlements.handedOut === 0 && this.traits?.mayGiveBack) {
      const { max } = first.terms;
      const { count } = this.#buffer.readiness({ max: max + 1, maxBytes: Infinity });
      if (count > max) {
        this.#mayHaveSurplus = false;
        this.#overshotAt = undefined;
        void this.#attachments.giveBack();
        return true;
      }
      if (this.#overshotAt !== undefined) {
        if (count < max) return false;
        this.#grant(NOTHING);
        this.#sync(active);
        return true;
      }
    }
    this.#mayHaveSurplus = false;
    this.#overshotAt = undefined;
    return false;
  }

  /** Receives that came before `drainedAt` need not wait for a full batch. */
  #serve(drainedAt: number): void {
    const pending = this.#pending;
    for (let receive; (receive = pending.first);) {
      const { count, isFull } = this.#buffer.readiness(receive.terms);
      if (count === 0 || !(isFull || receive.since < drainedAt)) break;
      pending.answer(receive, this.settlements.handOut(count));
    }
    for (const receive of pending.due) {
      receive.hasLooked ||= receive.since < drainedAt;
      if (!receive.hasLooked) continue;
      const { count } = this.#buffer.readiness(receive.terms);
      const mayBePaged = drainedAt < Infinity && receive.terms.waitMs < MAX_PAGING_GRACE_MS;
      if (count === 0 && mayBePaged && !receive.hasHadGrace) this.#giveGrace(receive);
      else pending.answer(receive, count === 0 ? [] : this.settlements.handOut(count));
    }
  }

  #giveGrace(receive: PendingReceive): void {
    receive.hasHadGrace = true;
    this.#pending.extend(receive, Infinity);
    void this.#pagingGrace
      .ms(this.#buffer.size + this.settlements.handedOut)
      .then((ms) => this.#pending.extend(receive, ms));
  }

  #fetch(): void {
    const attachments = this.#attachments;
    const first = this.#pending.first as PendingReceive;
    const ready = this.traits
      ? this.#buffer.readiness(first.terms)
      : { ...NOTHING, count: this.#buffer.size };
    if (this.traits && this.options.recovery.isActive) {
      if (this.#assembling === 0) this.#fetchInRecovery(ready);
      return;
    }
    let active = attachments.active ?? attachments.open();
    if (this.#assembling > 0) {
      const { consumer } = active;
      if (consumer.arriving) {
        const othersBytes = this.#buffer.bytes - consumer.arriving.size;
        consumer.creditsBehindBody = this.options.credits.bytesBehindBody?.(othersBytes) ?? 0;
      } else this.#grant(ready);
      this.#expectProgress(active);
      return;
    }
    const isStalled = this.#isStalled(ready);
    // The broker sends nothing behind a body that is not being read, which must not hold up other callers.
    const isBlockedByOther = active.consumer.isStreaming && this.options.maxHeldBack !== undefined;
    if (isBlockedByOther && !isStalled && ready.count === 0 && attachments.mayRetire)
      active = attachments.open();
    if (!isStalled && ready.count === 0 && active.consumer.arriving?.destroyed) {
      // The rest of a body that nobody wants is passing.
      this.#expectProgress(active);
      return;
    }
    if (isStalled || active.consumer.isStreaming) {
      if (this.traits === undefined) return;
      this.#serveAsDrained();
      if (!active.consumer.isStreaming) active.consumer.revoke();
      return;
    }
    this.#grant(ready);
    const awaitsReturn = this.#buffer.awaitsReturn && !this.#returnWatch.isLooking;
    if (ready.count > 0 || this.#pending.due.size > 0 || awaitsReturn) this.#sync(active);
    if (active.promptsAt === Infinity) return;
    if (active.promptsAt > time.now()) this.#alarm.ringBy(active.promptsAt);
    else {
      active.promptsAt = Infinity;
      active.consumer.sync();
    }
  }

  #fetchInRecovery(ready: Readiness): void {
    const { resumesAt, looksAgainAt } = this.options.recovery;
    const now = time.now();
    if (ready.count > 0 || this.#isStalled(ready) || resumesAt > now) {
      if (resumesAt > now) this.#alarm.ringBy(resumesAt);
      this.#serveAsDrained();
    } else if (looksAgainAt > now && this.#pending.due.size === 0) this.#alarm.ringBy(looksAgainAt);
    else {
      const askedAt = ++this.#clock;
      if (!this.#attachments.recoverOne((wasReady) => this.#synced(askedAt, !wasReady)))
        this.#serveAsDrained();
    }
  }

  /** Nothing more can come for now, which to a caller is an empty queue. */
  #serveAsDrained(): void {
    const waiting = this.#pending.size;
    this.#serve(Infinity);
    if (this.#pending.size < waiting) this.#schedule();
  }

  /** Whether more messages would be of no use now. */
  #isStalled(ready: Readiness): boolean {
    const { maxHeldBack = Infinity } = this.options;
    const buffer = this.#buffer;
    if (buffer.awaitsReturn) return false;
    const heldBack = buffer.size - ready.count;
    return (
      buffer.isShut ||
      (heldBack > 0 && (heldBack >= maxHeldBack || buffer.bytes - ready.bytes >= MAX_HELD_BACK_BYTES))
    );
  }

  #grant(ready: Readiness): void {
    const { active } = this.#attachments;
    // A large body asks for its own credits as it is read.
    if (active === undefined || active.consumer.isStreaming || this.options.recovery.isActive) return;
    const { first, wanted } = this.#pending;
    const buffer = this.#buffer;
    const missing = first && ready !== NOTHING ? Math.max(wanted - ready.count, 0) : 0;
    const beyond = missing > 0 && buffer.heldBackRun > SHORT_RUN ? buffer.heldBackRun >> 1 : 0;
    const room = Math.max((this.options.maxHeldBack ?? 0) - buffer.size, 0);
    const demand = {
      messages: missing + Math.min(beyond, room),
      bytes: Math.max((first?.terms.maxBytes ?? 0) - ready.bytes, 1),
      bufferedBytes: buffer.bytes - ready.bytes,
    };
    this.options.credits.grant(active.consumer, demand, this.traits?.mayReadAhead === true);
  }

  #sync(active: Attachment): void {
    active.sync(++this.#clock);
    this.#expectProgress(active);
  }

  /** Fails the callers if the broker owes a marker or a body, and sends this consumer nothing. */
  #expectProgress({ consumer }: Attachment): void {
    const { callTimeout } = this.state.settings;
    const now = time.now();
    if (this.#progress.at === Infinity || this.#progress.bytes !== consumer.spent)
      this.#progress = { bytes: consumer.spent, at: now };
    if (now - this.#progress.at < callTimeout) this.#alarm.ringBy(this.#progress.at + callTimeout);
    else {
      this.#pending.failAll(noAnswerError(callTimeout));
      this.#schedule();
    }
  }

  /** No caller waits. After a moment the consumer lets go of all that it holds, and later it closes. */
  #rest(): void {
    const { lingerMs } = this.options;
    this.#progress.at = Infinity;
    this.#grant(NOTHING);
    this.#ringWhileReadingAhead();
    if (lingerMs === Infinity || this.settlements.handedOut > 0) return;
    const now = time.now();
    const idleSince = (this.#idleSince ??= now);
    const givesBackAt = idleSince + Math.min(COME_BACK_MS, lingerMs);
    if (this.#attachments.active === undefined && this.traits === undefined) void this.close();
    else if (now < givesBackAt) this.#alarm.ringBy(givesBackAt);
    else if (this.#attachments.holdsAnything && this.traits?.mayGiveBack) void this.#attachments.giveBack();
    else if (now < idleSince + lingerMs) this.#alarm.ringBy(idleSince + lingerMs);
    else void this.close();
  }

  /** Credits that are out for callers who may not come back must be looked at again. */
  #ringWhileReadingAhead(): void {
    if (this.options.lingerMs < Infinity && this.options.credits.isReadingAhead)
      this.#alarm.ringBy(time.now() + COME_BACK_MS);
  }
}
