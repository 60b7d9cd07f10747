import { Header } from '../../codec/index.js';
import { Alarm } from '../support/index.js';
import { Backlog } from './backlog.js';
import type { Consumer } from './consumer.js';
import type { Address } from './directory.js';
import { expiryOf, scheduledTimeOf, type Entry } from './entry.js';
import { Refusal } from './errors.js';
import type { Filter } from './filter/parser.js';
import { OrderedList } from './ordered-list.js';
import type { Store } from './store.js';

/** Finding expired messages means looking at all of them, so it is not done more often than this. */
const EXPIRY_SCAN_MS = 250;
const GROUP_SEQUENCE = '_AMQ_GROUP_SEQUENCE';
const CLOSES_GROUP = -1;

export interface QueueConfig {
  readonly name: string;
  readonly routingType: number;
  readonly filter: Filter | undefined;
  readonly durable: boolean;
  /** `connection`: deleted with the connection that made it. `consumers`: deleted with its last consumer. */
  readonly livesWith: 'broker' | 'connection' | 'consumers';
  readonly autoCreated: boolean;
  readonly exclusive: boolean;
  /** -1 for no limit. */
  readonly maxConsumers: number;
}

export class Queue {
  readonly config: QueueConfig;
  readonly address: Address;
  readonly counts = { added: 0, acknowledged: 0, expired: 0, deadLettered: 0 };
  /** With consumers, or acked in an open transaction. */
  readonly delivering = new Set<Entry>();
  readonly backlog = new Backlog();
  /** Ordered by the time at which each is due. */
  readonly scheduled = new OrderedList<{ order: number; entry: Entry }>();
  /** In the order in which they get their turn. */
  readonly consumers: Consumer[] = [];
  readonly browsers = new Set<Consumer>();
  readonly #store: Store;
  readonly #scheduleAlarm = new Alarm(() => this.#releaseDue());
  readonly #expiryAlarm = new Alarm(() => this.#expireOverdue());
  #exclusiveConsumer: Consumer | undefined;
  #firstOrder = 0;
  #lastOrder = 0;
  #dispatching = false;
  #deleted = false;

  constructor(config: QueueConfig, address: Address, store: Store) {
    this.config = config;
    this.address = address;
    this.#store = store;
  }

  get messageCount(): number {
    return this.backlog.size + this.scheduled.size + this.delivering.size;
  }

  add(entry: Entry): void {
    if (this.#deleted) {
      this.#store.discard(entry);
      return;
    }
    this.counts.added++;
    entry.order = ++this.#lastOrder;
    this.#place(entry, scheduledTimeOf(entry));
    this.dispatch();
  }

  acknowledge(entry: Entry): void {
    if (!this.delivering.delete(entry)) return;
    this.counts.acknowledged++;
    this.#store.discard(entry);
  }

  /** A consumer found that its message had expired. */
  expire(entry: Entry): void {
    if (this.delivering.delete(entry)) this.#divertExpired(entry);
  }

  /** Takes delivered messages back, or dead-letters those that have had all their attempts. */
  takeBack(entries: readonly Entry[], { delayed }: { delayed: boolean }): void {
    const { maxDeliveryAttempts, redeliveryDelayMs } = this.address.settings;
    const dueAt = delayed && redeliveryDelayMs > 0 ? Date.now() + redeliveryDelayMs : 0;
    const returned = entries
      .filter((entry) => this.delivering.delete(entry))
      .sort((a, b) => a.order - b.order);
    const isSpent = (entry: Entry): boolean =>
      maxDeliveryAttempts > 0 && entry.deliveryCount >= maxDeliveryAttempts;
    const live = returned.filter((entry) => !isSpent(entry));
    // The backlog grows cheaply at its head, and the schedule at its tail.
    for (const entry of dueAt === 0 ? live.reverse() : live) this.#place(entry, dueAt);
    this.#rewind();
    for (const entry of returned.filter(isSpent)) {
      this.counts.deadLettered++;
      this.#store.divert(entry, 'deadLetterAddress');
    }
    this.dispatch();
  }

  attach(consumer: Consumer): void {
    const { name, maxConsumers } = this.config;
    if (consumer.browseOnly) {
      this.browsers.add(consumer);
    } else if (maxConsumers >= 0 && this.consumers.length >= maxConsumers) {
      throw new Refusal('MAX_CONSUMER_LIMIT_EXCEEDED', `Queue "${name}" allows ${maxConsumers} consumers`);
    } else {
      this.#lineUp(consumer);
    }
  }

  /** The caller hands the consumer's messages to `takeBack`, which also lets others take over its groups. */
  detach(consumer: Consumer): void {
    if (this.browsers.delete(consumer)) return;
    this.consumers.splice(this.consumers.indexOf(consumer), 1);
    if (this.#exclusiveConsumer === consumer) this.#exclusiveConsumer = undefined;
    if (this.config.livesWith === 'consumers' && this.consumers.length === 0)
      this.#store.directory.remove(this);
  }

  /** Delivers until no consumer can take more. */
  dispatch(): void {
    // An expired message may be diverted into this very queue.
    if (this.#dispatching) return;
    this.#dispatching = true;
    try {
      while (this.backlog.size > 0 && this.consumers.some((consumer) => this.#serve(consumer)));
    } finally {
      this.#dispatching = false;
    }
  }

  /** Drops every message. Consumers stay open, and what they still ack or return is ignored. */
  destroy(): void {
    this.#deleted = true;
    this.#scheduleAlarm.cancel();
    this.#expiryAlarm.cancel();
    const scheduled = this.scheduled.extract(() => true).map(({ entry }) => entry);
    for (const entry of [...this.backlog.extract(() => true), ...scheduled, ...this.delivering]) {
      this.#store.discard(entry);
    }
    this.delivering.clear();
  }

  /** Gives the consumer one message, if it can take any. */
  #serve(consumer: Consumer): boolean {
    if (!consumer.isReady || (this.#exclusiveConsumer ?? consumer) !== consumer) return false;
    for (let entry; (entry = this.backlog.next(consumer.cursor));) {
      if (expiryOf(entry) <= Date.now()) {
        this.backlog.remove(entry);
        this.#divertExpired(entry);
        continue;
      }
      if (!consumer.wants(entry) || !this.#claimGroup(entry, consumer)) continue;
      if (this.config.exclusive) this.#exclusiveConsumer = consumer;
      this.backlog.remove(entry);
      this.delivering.add(entry);
      this.consumers.splice(this.consumers.indexOf(consumer), 1);
      this.#lineUp(consumer);
      consumer.deliver(entry);
      return true;
    }
    return false;
  }

  #claimGroup({ message }: Entry, consumer: Consumer): boolean {
    const group = message.properties.get(Header.groupId) ?? null;
    if (group === null) return true;
    const key = `${this.config.name}\0${String(group)}`;
    const owner = this.#store.groupOwners.get(key);
    if (owner && owner !== consumer && !owner.closed) return false;
    const closes = message.properties.get(GROUP_SEQUENCE) === CLOSES_GROUP;
    this.#store.groupOwners.set(key, closes ? undefined : consumer);
    if (closes) this.#rewind();
    return true;
  }

  #lineUp(consumer: Consumer): void {
    const position = this.consumers.findLastIndex((other) => other.priority >= consumer.priority) + 1;
    this.consumers.splice(position, 0, consumer);
  }

  /** Makes consumers look again at the messages that they passed over. */
  #rewind(): void {
    for (const consumer of this.consumers) consumer.cursor.clear();
  }

  #place(entry: Entry, dueAt: number): void {
    if (dueAt > Date.now()) {
      this.scheduled.add({ order: dueAt, entry });
      ringAt(this.#scheduleAlarm, dueAt);
    } else {
      this.backlog.add(entry);
      this.#watchExpiry(entry);
    }
  }

  #watchExpiry(entry: Entry): void {
    const expiry = expiryOf(entry);
    if (expiry !== Infinity) ringAt(this.#expiryAlarm, Math.max(expiry, Date.now() + EXPIRY_SCAN_MS));
  }

  /** As in Artemis, a message that falls due goes to the head of the queue. */
  #releaseDue(): void {
    const due: Entry[] = [];
    let next;
    while ((next = this.scheduled.after(-Infinity)) && next.order <= Date.now()) {
      this.scheduled.remove(next);
      due.push(next.entry);
    }
    if (next) ringAt(this.#scheduleAlarm, next.order);
    for (const entry of due.reverse()) {
      entry.order = --this.#firstOrder;
      this.#place(entry, 0);
    }
    this.#rewind();
    this.dispatch();
  }

  #divertExpired(entry: Entry): void {
    this.counts.expired++;
    this.#store.divert(entry, 'expiryAddress');
  }

  #expireOverdue(): void {
    const now = Date.now();
    for (const entry of this.backlog.extract((each) => expiryOf(each) <= now)) this.#divertExpired(entry);
    for (const entry of this.backlog.toArray()) this.#watchExpiry(entry);
  }
}

function ringAt(alarm: Alarm, epochMs: number): void {
  alarm.ringBy(performance.now() + epochMs - Date.now());
}
