import { Header, type CoreMessage } from '../../../codec/index.js';
import { Alarm, time } from '../../support/index.js';
import { Refusal } from '../errors.js';
import type { Filter } from '../filter/parser.js';
import { Backlog, type Cursor } from './backlog.js';
import type { AddressUsage } from './memory-budget.js';
import { OrderedList } from './ordered-list.js';
import type { RecentMap } from './recent-map.js';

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

/** A message's place in one queue. The subscriptions of a topic share the message, which never changes. */
export interface MessageReference {
  readonly queue: Queue;
  readonly message: CoreMessage;
  /** Whether it is delivered in pieces. */
  readonly large: boolean;
  /** What it counts against the memory limits. */
  readonly bytes: number;
  /** Its rank among the messages of its priority. A returned message takes its old place. */
  order: number;
  deliveryCount: number;
}

/** What a queue needs from a consumer. */
export interface QueueConsumer {
  readonly browseOnly: boolean;
  readonly priority: number;
  readonly cursor: Cursor;
  readonly closed: boolean;
  readonly isReady: boolean;
  wants(reference: MessageReference): boolean;
  deliver(reference: MessageReference): void;
  /** Closes it from the broker's side. */
  disconnect(): void;
}

/** What a queue needs from the store that holds it. */
export interface QueueHost {
  readonly groupOwners: RecentMap<QueueConsumer | undefined>;
  /** Frees the memory of a message that has left its queue. */
  discard(reference: MessageReference): void;
  moveAside(reference: MessageReference, setting: 'deadLetterAddress' | 'expiryAddress'): void;
  deleteQueue(queue: Queue): void;
}

export class Queue {
  readonly config: QueueConfig;
  readonly address: AddressUsage;
  readonly counts = { added: 0, acknowledged: 0, expired: 0, deadLettered: 0 };
  /** With consumers, or acked in an open transaction. */
  readonly delivering = new Set<MessageReference>();
  readonly backlog = new Backlog<MessageReference>();
  /** Ordered by the time at which each is due. */
  readonly scheduled = new OrderedList<{ order: number; reference: MessageReference }>();
  /** In the order in which they get their turn. */
  readonly consumers: QueueConsumer[] = [];
  readonly browsers = new Set<QueueConsumer>();
  readonly #host: QueueHost;
  readonly #scheduleAlarm = new Alarm(() => this.#releaseDue());
  readonly #expiryAlarm = new Alarm(() => this.#expireOverdue());
  #exclusiveConsumer: QueueConsumer | undefined;
  #firstOrder = 0;
  #lastOrder = 0;
  #dispatching = false;
  #paused = false;
  #deleted = false;

  constructor(config: QueueConfig, address: AddressUsage, host: QueueHost) {
    this.config = config;
    this.address = address;
    this.#host = host;
  }

  get messageCount(): number {
    return this.backlog.size + this.scheduled.size + this.delivering.size;
  }

  get isPaused(): boolean {
    return this.#paused;
  }

  /** Stops deliveries to consumers, though not to browsers. */
  pause(): void {
    this.#paused = true;
  }

  resume(): void {
    this.#paused = false;
    this.dispatch();
  }

  /** Takes out up to `max` of the ready and scheduled messages that pass the test. The caller discards or moves them. */
  withdraw(test: (reference: MessageReference) => boolean, max = Infinity): MessageReference[] {
    let count = 0;
    const isWanted = (reference: MessageReference): boolean => count < max && test(reference) && ++count > 0;
    const ready = this.backlog.extract(isWanted);
    const scheduled = this.scheduled.extract(({ reference }) => isWanted(reference));
    this.counts.acknowledged += count;
    return [...ready, ...scheduled.map(({ reference }) => reference)];
  }

  add(reference: MessageReference): void {
    if (this.#deleted) {
      this.#host.discard(reference);
      return;
    }
    this.counts.added++;
    reference.order = ++this.#lastOrder;
    this.#place(reference, scheduledTimeOf(reference));
    this.dispatch();
  }

  acknowledge(reference: MessageReference): void {
    if (!this.delivering.delete(reference)) return;
    this.counts.acknowledged++;
    this.#host.discard(reference);
  }

  /** A consumer found that its message had expired. */
  expire(reference: MessageReference): void {
    if (this.delivering.delete(reference)) this.#moveExpired(reference);
  }

  /** Takes delivered messages back, or dead-letters those that have had all their attempts. */
  takeBack(references: readonly MessageReference[], { delayed }: { delayed: boolean }): void {
    const { maxDeliveryAttempts, redeliveryDelayMs } = this.address.settings;
    const dueAt = delayed && redeliveryDelayMs > 0 ? time.epochMs() + redeliveryDelayMs : 0;
    const returned = references
      .filter((reference) => this.delivering.delete(reference))
      .sort((a, b) => a.order - b.order);
    const isSpent = (reference: MessageReference): boolean =>
      maxDeliveryAttempts > 0 && reference.deliveryCount >= maxDeliveryAttempts;
    const live = returned.filter((reference) => !isSpent(reference));
    // The backlog grows cheaply at its head, and the schedule at its tail.
    for (const reference of dueAt === 0 ? live.reverse() : live) this.#place(reference, dueAt);
    this.#rewind();
    for (const reference of returned.filter(isSpent)) {
      this.counts.deadLettered++;
      this.#host.moveAside(reference, 'deadLetterAddress');
    }
    this.dispatch();
  }

  attach(consumer: QueueConsumer): void {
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
  detach(consumer: QueueConsumer): void {
    if (this.browsers.delete(consumer)) return;
    this.consumers.splice(this.consumers.indexOf(consumer), 1);
    if (this.#exclusiveConsumer === consumer) this.#exclusiveConsumer = undefined;
    if (this.config.livesWith === 'consumers' && this.consumers.length === 0) this.#host.deleteQueue(this);
  }

  /** Delivers until no consumer can take more. */
  dispatch(): void {
    // An expired message may be moved into this very queue.
    if (this.#dispatching || this.#paused) return;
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
    for (const reference of [...this.withdraw(() => true), ...this.delivering]) {
      this.#host.discard(reference);
    }
    this.delivering.clear();
  }

  /** Gives the consumer one message, if it can take any. */
  #serve(consumer: QueueConsumer): boolean {
    if (!consumer.isReady || (this.#exclusiveConsumer ?? consumer) !== consumer) return false;
    for (let reference; (reference = this.backlog.next(consumer.cursor));) {
      if (expiryOf(reference) <= time.epochMs()) {
        this.backlog.remove(reference);
        this.#moveExpired(reference);
        continue;
      }
      if (!consumer.wants(reference) || !this.#claimGroup(reference, consumer)) continue;
      if (this.config.exclusive) this.#exclusiveConsumer = consumer;
      this.backlog.remove(reference);
      this.delivering.add(reference);
      this.consumers.splice(this.consumers.indexOf(consumer), 1);
      this.#lineUp(consumer);
      consumer.deliver(reference);
      return true;
    }
    return false;
  }

  #claimGroup({ message }: MessageReference, consumer: QueueConsumer): boolean {
    const group = message.properties.get(Header.groupId) ?? null;
    if (group === null) return true;
    const key = `${this.config.name}\0${String(group)}`;
    const owner = this.#host.groupOwners.get(key);
    if (owner && owner !== consumer && !owner.closed) return false;
    const closes = message.properties.get(GROUP_SEQUENCE) === CLOSES_GROUP;
    this.#host.groupOwners.set(key, closes ? undefined : consumer);
    if (closes) this.#rewind();
    return true;
  }

  #lineUp(consumer: QueueConsumer): void {
    const position = this.consumers.findLastIndex((other) => other.priority >= consumer.priority) + 1;
    this.consumers.splice(position, 0, consumer);
  }

  /** Makes consumers look again at the messages that they passed over. */
  #rewind(): void {
    for (const consumer of this.consumers) consumer.cursor.clear();
  }

  #place(reference: MessageReference, dueAt: number): void {
    if (dueAt > time.epochMs()) {
      this.scheduled.add({ order: dueAt, reference });
      ringAt(this.#scheduleAlarm, dueAt);
    } else {
      this.backlog.add(reference);
      this.#watchExpiry(reference);
    }
  }

  #watchExpiry(reference: MessageReference): void {
    const expiry = expiryOf(reference);
    if (expiry !== Infinity) ringAt(this.#expiryAlarm, Math.max(expiry, time.epochMs() + EXPIRY_SCAN_MS));
  }

  /** As in Artemis, a message that falls due goes to the head of the queue. */
  #releaseDue(): void {
    const due: MessageReference[] = [];
    let next;
    while ((next = this.scheduled.after(-Infinity)) && next.order <= time.epochMs()) {
      this.scheduled.remove(next);
      due.push(next.reference);
    }
    if (next) ringAt(this.#scheduleAlarm, next.order);
    for (const reference of due.reverse()) {
      reference.order = --this.#firstOrder;
      this.#place(reference, 0);
    }
    this.#rewind();
    this.dispatch();
  }

  #moveExpired(reference: MessageReference): void {
    this.counts.expired++;
    this.#host.moveAside(reference, 'expiryAddress');
  }

  #expireOverdue(): void {
    const now = time.epochMs();
    for (const reference of this.backlog.extract((each) => expiryOf(each) <= now))
      this.#moveExpired(reference);
    for (const reference of this.backlog.toArray()) this.#watchExpiry(reference);
  }
}

/** In epoch milliseconds, or Infinity. */
function expiryOf({ message }: MessageReference): number {
  return Number(message.expiration) || Infinity;
}

/** In epoch milliseconds, or 0. */
function scheduledTimeOf({ message }: MessageReference): number {
  return Number(message.properties.get(Header.scheduledDelivery)) || 0;
}

function ringAt(alarm: Alarm, epochMs: number): void {
  alarm.ringBy(time.now() + epochMs - time.epochMs());
}
