import { ignore } from '../../support/index.js';
import { destinationCacheOf } from '../admin/destination-cache.js';
import { queryQueue } from '../admin/queues.js';
import type { ConnectionState } from '../connection/connection-state.js';
import { hasCode } from '../errors.js';
import { Attachment, traitsOf } from './attachment.js';
import type { AttachmentEvents, QueueTraits } from './attachment.js';
import type { BrokerConsumer, BrokerConsumerOptions } from './broker-consumer.js';
import { consumerClosedWarning } from './close-recovery.js';
import type { CloseRecovery } from './close-recovery.js';
import type { ConsumerSession } from './consumer-session.js';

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

  /** Whether `retireActive` could get a consumer that the broker would deliver to. */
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

  /** Credits need not wait for the broker's answer. */
  open(): Attachment {
    const attachment = new Attachment(this.#session, this.#target.queue, this.#target, this.#events);
    this.#all.set(attachment.consumer, attachment);
    attachment.consumer.opened
      .then((reply) => {
        this.traits ??= traitsOf(reply);
        attachment.isOpened = true;
        this.#hasCreatedQueue = false;
        this.#owner.onChange();
      })
      .catch((error: unknown) => attachment.consumer.fail(error as Error));
    return (this.active = attachment);
  }

  /** Opens another consumer. The present one closes once its messages are settled. */
  retireActive(): Attachment {
    const retired = this.active;
    const successor = this.open();
    if (retired) successor.consumer.opened.then(() => this.closeIfDone(retired), ignore);
    return successor;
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

  #close({ consumer }: Attachment): Promise<void> {
    if (this.#all.delete(consumer)) this.#owner.onGone(consumer);
    return consumer.close();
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
    const previous = [...this.#all.values()].at(-1);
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
      return;
    }
    recovery.closed(consumer.unsettled);
    this.#state.emit('consumerClosed', queue, consumerClosedWarning(queue));
  }
}
