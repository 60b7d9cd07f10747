import { destinationCacheOf } from '../../routing/destination-cache.js';
import { narrowed } from '../../admin/filters.js';
import { queryQueue } from '../../admin/queues.js';
import type { ConnectionState } from '../../connection/connection-state.js';
import { ClientError, hasCode } from '../../errors.js';
import type { Recovery, RecoveryTarget } from '../recovery/recovery.js';
import type { BrokerConsumer, BrokerConsumerOptions, ConsumerListener } from '../session/broker-consumer.js';
import type { ConsumerSession } from '../session/consumer-session.js';
import type { QueueBrowser } from '../session/queue-browser.js';
import { traitsOf } from './queue-traits.js';
import type { QueueTraits } from './queue-traits.js';

export interface ConsumerTarget extends Omit<BrokerConsumerOptions, 'listener'> {
  queue: string;
  /** Without it, receives fail when the broker closes the consumer. */
  recovery?: Recovery | undefined;
  /** Closes idle consumers of a queue that is at its limit. Resolves to whether there were any. */
  makeWay?: (() => Promise<boolean>) | undefined;
}

export interface BrokerConsumersOwner extends Omit<ConsumerListener, 'onFail'> {
  hasOut(consumer: BrokerConsumer): boolean;
  /** A consumer has gone, and with it the messages that it held. */
  onGone(consumer: BrokerConsumer): void;
  /** The broker will give no consumer. Returns whether anyone still wants a queue that was missing created. */
  onRefused(error: Error, mayCreate: boolean): boolean;
  onChange(): void;
}

/** Consumers that have stood aside and are waiting for their messages to be settled. */
const MAX_RETIRED = 256;

/**
 * The broker's consumers behind one `SharedConsumer`. As a rule there is one. Another takes over when that one
 * must give messages back, or can be given no more for now. It opens before the old one closes, so that the queue
 * never sees its last consumer leave.
 */
export class BrokerConsumers {
  /** The one that gets credits. */
  active: BrokerConsumer | undefined;
  /** Known once the first has opened. */
  traits: QueueTraits | undefined;
  readonly #state: ConnectionState;
  readonly #session: ConsumerSession;
  readonly #target: ConsumerTarget;
  readonly #owner: BrokerConsumersOwner;
  readonly #listener: ConsumerListener;
  /** `narrowed` is for one with a narrower filter than its callers asked for. */
  readonly #all = new Map<BrokerConsumer, 'opening' | 'open' | 'narrowed'>();
  readonly #changes = new Set<Promise<void>>();
  #lastClose: Promise<void> | undefined;
  #hasCreatedQueue = false;
  #isAtConsumerLimit = false;
  #isClosed = false;

  constructor(
    state: ConnectionState,
    session: ConsumerSession,
    target: ConsumerTarget,
    owner: BrokerConsumersOwner,
  ) {
    this.#state = state;
    this.#session = session;
    this.#target = target;
    this.#owner = owner;
    this.#listener = {
      onDelivery: (delivery) => this.traits && owner.onDelivery(delivery),
      onBodyEnd: () => owner.onBodyEnd(),
      onFail: (consumer, error) => this.#failed(consumer, error),
    };
  }

  /** While this is true, no message may be asked for or handed out. */
  get isChanging(): boolean {
    return this.#changes.size > 0;
  }

  /** Resolves when the changes that are under way have ended. */
  async changed(): Promise<void> {
    await Promise.all(this.#changes);
  }

  /** Whether `open` would get a further consumer that the broker delivers to, and disturb nothing. */
  get mayRetire(): boolean {
    return this.traits?.swap === 'harmless' && this.#hasRoom;
  }

  /** Opens the next active consumer. The present one closes once its messages are settled. */
  open(): BrokerConsumer {
    return (this.active = this.#open(undefined));
  }

  /** Whether it is open, and under its callers' own filter. */
  takesAll(consumer: BrokerConsumer): boolean {
    return (this.#all.get(consumer) ?? 'narrowed') !== 'narrowed';
  }

  ensureOpen(): BrokerConsumer {
    return this.active ?? this.open();
  }

  closeIfDone(consumer: BrokerConsumer): void {
    if (!this.#all.has(consumer) || !this.#isEmpty(consumer)) return;
    this.#isAtConsumerLimit = false;
    if (consumer === this.active || (this.active && this.#all.get(this.active) === 'opening')) return;
    // Some brokers do not look at the queue again when a consumer lets go of a group.
    void this.#close(consumer).then(() => this.active?.prompt());
  }

  /** Returns every message uncounted, and frees every group. No caller may have a message. */
  giveBack(): Promise<void> {
    return this.#change(async () => {
      const leaving = [...this.#all.keys()];
      this.active = undefined;
      const early = this.traits?.maxConsumers === -1 ? this.open() : undefined;
      await Promise.all(leaving.map((consumer) => this.#close(consumer)));
      if (!this.#isClosed && this.#state.isOpen) (early ?? this.open()).prompt();
    });
  }

  /**
   * Takes a step of a recovery, unless another consumer would get nothing while those that are there hold
   * messages. `onDone` hears whether anything was ready.
   */
  recover(recovery: Recovery, browser: QueueBrowser, onDone: (wasReady: boolean) => void): boolean {
    if (!this.#hasRoom && [...this.#all.keys()].some((consumer) => !this.#isEmpty(consumer))) return false;
    const target: RecoveryTarget = {
      browser,
      timeoutMs: this.#session.timeoutMs,
      openEmpty: (condition, count) => this.#openEmpty(condition, count),
      hasRivals: async () => {
        await this.#lastClose;
        return (await this.count()).rivals > 0;
      },
    };
    void this.#change(async () => {
      try {
        onDone(await recovery.step(target));
      } finally {
        for (const consumer of this.#all.keys()) this.closeIfDone(consumer);
      }
    });
    return true;
  }

  /** How many consumers and messages the queue has besides ours. */
  async count(): Promise<{ rivals: number; messages: number }> {
    const queue = await queryQueue(this.#state.session, this.#target.queue);
    const held = [...this.#all.keys()].reduce((sum, { unsettled }) => sum + unsettled.size, 0);
    return {
      rivals: (queue?.consumerCount ?? 0) - this.#all.size,
      messages: (queue?.messageCount ?? 0) - held,
    };
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    this.active = undefined;
    await Promise.all([...this.#all.keys()].map((consumer) => this.#close(consumer)));
  }

  get #hasRoom(): boolean {
    const { traits } = this;
    if (!traits || traits.isExclusive || traits.swap === 'destructive' || this.#isAtConsumerLimit)
      return false;
    return this.#all.size < Math.min(traits.maxConsumers < 0 ? Infinity : traits.maxConsumers, MAX_RETIRED);
  }

  #isEmpty(consumer: BrokerConsumer): boolean {
    return consumer.unsettled.size === 0 && !this.#owner.hasOut(consumer);
  }

  /** Credits need not wait for the broker's answer. */
  #open(condition: string | undefined): BrokerConsumer {
    const { queue, priority, browse } = this.#target;
    const filter =
      condition === undefined ? this.#target.filter : narrowed(this.#target.filter ?? '', condition);
    const consumer = this.#session.openConsumer(queue, {
      filter,
      priority,
      browse,
      listener: this.#listener,
    });
    this.#all.set(consumer, condition === undefined ? 'opening' : 'narrowed');
    consumer.opened
      .then((reply) => {
        // Messages can come before this answer, and what to do with them depends on it.
        const early = this.traits || consumer.error ? [] : [...consumer.unsettled];
        this.traits = traitsOf(reply);
        for (const delivery of early) this.#owner.onDelivery(delivery);
        this.#hasCreatedQueue = false;
        if (this.#all.get(consumer) === 'opening') this.#all.set(consumer, 'open');
        if (consumer === this.active) for (const other of this.#all.keys()) this.closeIfDone(other);
        this.#owner.onChange();
      })
      .catch((error: unknown) => consumer.fail(error as Error));
    return consumer;
  }

  async #openEmpty(condition: string | undefined, count: number): Promise<BrokerConsumer[]> {
    const { active } = this;
    if (condition === undefined && active && this.#isEmpty(active)) return [active];
    this.active = undefined;
    if (active) this.closeIfDone(active);
    // The queue may allow one consumer only.
    await this.#lastClose;
    if (this.#isClosed) throw new ClientError('CONSUMER_CLOSED', 'The consumer was closed');
    if (condition === undefined) return [this.open()];
    const length = this.#hasRoom && this.traits?.maxConsumers === -1 ? count : 1;
    return Array.from({ length }, () => this.#open(condition));
  }

  #close(consumer: BrokerConsumer): Promise<void> {
    const wasThere = this.#all.delete(consumer);
    this.#lastClose = consumer.close();
    if (wasThere) this.#owner.onGone(consumer);
    return this.#lastClose;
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

  #failed(consumer: BrokerConsumer, error: Error): void {
    if (!this.#all.has(consumer)) return;
    if (consumer === this.active) this.active = undefined;
    void this.#close(consumer);
    const { queue, recovery, makeWay } = this.#target;
    const [previous] = [...this.#all].findLast(([, kind]) => kind !== 'narrowed') ?? [];
    const isAtLimit = hasCode(error, 'MAX_CONSUMER_LIMIT_EXCEEDED');
    if (recovery && hasCode(error, 'CONSUMER_CLOSED')) {
      void this.#change(async () => {
        if (
          !(await recovery.closed({ state: this.#state, session: this.#session, queue }, consumer.unsettled))
        )
          this.traits = undefined;
      });
    } else if (isAtLimit && previous) {
      this.active = previous;
      this.#isAtConsumerLimit = true;
    } else if (isAtLimit && makeWay) {
      void this.#change(async () => {
        if (!(await makeWay())) throw error;
      });
    } else {
      this.#hasCreatedQueue = this.#owner.onRefused(
        error,
        hasCode(error, 'QUEUE_DOES_NOT_EXIST') && !this.#hasCreatedQueue,
      );
      // Core leaves it to the client to create a queue on demand.
      if (this.#hasCreatedQueue) void this.#change(() => destinationCacheOf(this.#state).provideQueue(queue));
    }
    this.#owner.onChange();
  }
}
