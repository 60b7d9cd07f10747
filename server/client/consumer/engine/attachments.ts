import { time } from '../../../support/index.js';
import { destinationCacheOf } from '../../admin/destination-cache.js';
import { narrowed } from '../../admin/filters.js';
import { queryQueue } from '../../admin/queues.js';
import type { ConnectionState } from '../../connection/connection-state.js';
import { ClientError, hasCode } from '../../errors.js';
import { Attachment, traitsOf } from './attachment.js';
import type { AttachmentEvents, QueueTraits } from './attachment.js';
import type { BrokerConsumer, BrokerConsumerOptions } from '../session/broker-consumer.js';
import { consumerClosedWarning } from '../recovery/close-recovery.js';
import type { CloseRecovery, RecoveryTarget } from '../recovery/close-recovery.js';
import type { ConsumerSession } from '../session/consumer-session.js';

export interface AttachmentsOwner extends Omit<AttachmentEvents, 'onFail'> {
  /** A consumer has gone, and with it the messages that it held. */
  onGone(consumer: BrokerConsumer): void;
  /** The broker will give no consumer. Returns whether anyone still wants a queue that was missing created. */
  onRefused(error: Error, mayCreate: boolean): boolean;
  onChange(): void;
}

export interface AttachmentTarget extends BrokerConsumerOptions {
  queue: string;
  recovery: CloseRecovery;
}

/** Consumers that have stood aside and are waiting for their messages to be settled. */
const MAX_RETIRED = 256;
/** The broker's clock for a delayed dispatch must have run out too. */
const PROMPT_MARGIN_MS = 20;

/**
 * The broker's consumers behind one `SharedConsumer`. As a rule there is one. Another takes over when that one
 * must give messages back, or can be given no more for now. It opens before the old one closes, so that the queue
 * never sees its last consumer leave.
 */
export class Attachments {
  /** The one that gets credits. */
  active: Attachment | undefined;
  /** Known once the first has opened. */
  traits: QueueTraits | undefined;
  readonly #state: ConnectionState;
  readonly #session: ConsumerSession;
  readonly #target: AttachmentTarget;
  readonly #owner: AttachmentsOwner;
  readonly #events: AttachmentEvents;
  readonly #all = new Map<BrokerConsumer, Attachment>();
  readonly #changes = new Set<Promise<void>>();
  #lastClose: Promise<void> | undefined;
  #hasCreatedQueue = false;
  #isAtConsumerLimit = false;
  #isClosed = false;

  constructor(
    state: ConnectionState,
    session: ConsumerSession,
    target: AttachmentTarget,
    owner: AttachmentsOwner,
  ) {
    this.#state = state;
    this.#session = session;
    this.#target = target;
    this.#owner = owner;
    this.#events = { ...owner, onFail: (attachment, error) => this.#failed(attachment, error) };
  }

  /** While this is true, no message may be asked for or handed out. */
  get isChanging(): boolean {
    return this.#changes.size > 0;
  }

  /** Resolves when the changes that are under way have ended. */
  async changed(): Promise<void> {
    await Promise.all(this.#changes);
  }

  /** Whether `open` could get a consumer that the broker would deliver to. */
  get mayRetire(): boolean {
    const { traits } = this;
    if (traits === undefined || traits.isExclusive || !traits.mayGiveBack || this.#isAtConsumerLimit)
      return false;
    return (
      this.#all.size < (traits.maxConsumers < 0 ? MAX_RETIRED : Math.min(traits.maxConsumers, MAX_RETIRED))
    );
  }

  /** Whether a consumer keeps something from other consumers: messages, groups or the whole queue. */
  get holdsAnything(): boolean {
    for (const { consumer } of this.#all.values()) {
      if (consumer.unsettled.size > 0 || consumer.isStreaming || consumer.hasGroups) return true;
      if (this.traits?.isExclusive && consumer.spent > 0) return true;
    }
    return false;
  }

  /** Undefined once the consumer has gone. */
  of(consumer: BrokerConsumer): Attachment | undefined {
    return this.#all.get(consumer);
  }

  /** Opens the next active consumer. The present one closes once its messages are settled. */
  open(): Attachment {
    return (this.active = this.#attach(this.#target.filter));
  }

  /**
   * Takes a step of the recovery from a close, unless another consumer would get nothing while those that are
   * there hold messages. `onDone` hears whether anything was ready.
   */
  recoverOne(onDone: (wasReady: boolean) => void): boolean {
    if (!this.mayRetire && [...this.#all.values()].some(({ isEmpty }) => !isEmpty)) return false;
    const { queue, filter, recovery } = this.#target;
    const target: RecoveryTarget = {
      session: this.#session,
      queue,
      filter,
      timeoutMs: this.#state.settings.callTimeout,
      openEmpty: (condition, count) => this.#openEmpty(condition, count),
      hasRivals: async () => {
        await this.#lastClose;
        return ((await queryQueue(this.#state.session, queue))?.consumerCount ?? 0) > this.#all.size;
      },
    };
    void this.#change(async () => {
      try {
        onDone(await recovery.step(target));
      } finally {
        for (const attachment of this.#all.values()) this.closeIfDone(attachment);
      }
    });
    return true;
  }

  closeIfDone(attachment: Attachment): void {
    if (attachment.isEmpty) this.#isAtConsumerLimit = false;
    if (attachment === this.active || !attachment.isEmpty || this.active?.isOpened === false) return;
    // Some brokers do not look at the queue again when a consumer lets go of a group. A marker makes them.
    void this.#close(attachment).then(() => this.active?.consumer.sync());
  }

  /** Returns every message uncounted, and frees every group. No caller may have a message. */
  giveBack(): Promise<void> {
    return this.#change(async () => {
      const leaving = [...this.#all.values()];
      this.active = undefined;
      const early = this.traits?.maxConsumers === -1 ? this.open() : undefined;
      await Promise.all(leaving.map((attachment) => this.#close(attachment)));
      if (!this.#isClosed && this.#state.isOpen) (early ?? this.open()).consumer.sync();
    });
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    this.active = undefined;
    await Promise.all([...this.#all.values()].map((attachment) => this.#close(attachment)));
  }

  /** Credits need not wait for the broker's answer. */
  #attach(filter: string | undefined): Attachment {
    const { queue, priority } = this.#target;
    const attachment = new Attachment(this.#session, queue, { filter, priority }, this.#events);
    this.#all.set(attachment.consumer, attachment);
    attachment.consumer.opened
      .then((reply) => {
        const { dispatchDelayMs = Infinity } = (this.traits ??= traitsOf(reply));
        attachment.promptsAt = time.now() + dispatchDelayMs + PROMPT_MARGIN_MS;
        attachment.isOpened = true;
        this.#hasCreatedQueue = false;
        if (attachment === this.active) for (const other of this.#all.values()) this.closeIfDone(other);
        this.#owner.onChange();
      })
      .catch((error: unknown) => attachment.consumer.fail(error as Error));
    return attachment;
  }

  async #openEmpty(condition: string | undefined, count: number): Promise<BrokerConsumer[]> {
    const { active } = this;
    if (condition === undefined && active?.isEmpty) return [active.consumer];
    this.active = undefined;
    if (active) this.closeIfDone(active);
    // The queue may allow one consumer only.
    await this.#lastClose;
    if (this.#isClosed) throw new ClientError('CONSUMER_CLOSED', 'The consumer was closed');
    if (condition === undefined) return [this.open().consumer];
    const length = this.mayRetire && this.traits?.maxConsumers === -1 ? count : 1;
    return Array.from({ length }, () => {
      const attachment = this.#attach(narrowed(this.#target.filter ?? '', condition));
      attachment.isNarrowed = true;
      return attachment.consumer;
    });
  }

  #close({ consumer }: Attachment): Promise<void> {
    if (this.#all.delete(consumer)) this.#owner.onGone(consumer);
    return (this.#lastClose = consumer.close());
  }

  #change(change: () => Promise<void>): Promise<void> {
    const done: Promise<void> = change()
      .catch((error: unknown) => void this.#owner.onRefused(error as Error, false))
      .finally(() => {
        this.#changes.delete(done);
        this.#owner.onChange();
      });
    this.#changes.add(done);
    return done;
  }

  #failed(attachment: Attachment, error: Error): void {
    const { consumer } = attachment;
    if (!this.#all.has(consumer)) return;
    if (attachment === this.active) this.active = undefined;
    void this.#close(attachment);
    const { queue } = this.#target;
    const previous = [...this.#all.values()].findLast(({ isNarrowed }) => !isNarrowed);
    if (hasCode(error, 'CONSUMER_CLOSED')) void this.#change(() => this.#recover(consumer));
    else if (previous && hasCode(error, 'MAX_CONSUMER_LIMIT_EXCEEDED')) {
      this.active = previous;
      this.#isAtConsumerLimit = true;
    } else if (
      this.#owner.onRefused(error, hasCode(error, 'QUEUE_DOES_NOT_EXIST') && !this.#hasCreatedQueue)
    ) {
      // Core leaves it to the client to create a queue on demand.
      this.#hasCreatedQueue = true;
      void this.#change(() => destinationCacheOf(this.#state).provideQueue(queue));
    } else this.#hasCreatedQueue = false;
    this.#owner.onChange();
  }

  /** The broker gives no reason. If it was not the queue's deletion, it was a message that it could not send. */
  async #recover(consumer: BrokerConsumer): Promise<void> {
    const { queue, recovery } = this.#target;
    if ((await queryQueue(this.#state.session, queue)) === undefined) {
      this.traits = undefined;
      recovery.end();
      return;
    }
    recovery.closed(consumer.unsettled);
    this.#state.emit('consumerClosed', queue, consumerClosedWarning(queue));
  }
}
