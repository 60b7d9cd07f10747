import { Header, type CoreMessage } from '../../../codec/index.js';
import { Alarm, time } from '../../support/index.js';
import type { Filter } from '../filter/parser.js';
import { Backlog, passOver, type Cursor } from './backlog.js';
import { Dispatcher, type GroupOwner } from './dispatcher.js';
import { isFull, type AddressUsage } from './memory-budget.js';
import { OrderedList } from './ordered-list.js';
import type { RecentMap } from './recent-map.js';

/** Finding expired messages means looking at all of them, so it is not done more often than this. */
const EXPIRY_SCAN_MS = 250;
/** The key under which a browser's cursor notes how far it has read the paged messages. */
const PAGES = -1;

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
  /** Whether a new consumer frees every group. */
  readonly groupRebalance: boolean;
  /** Whether it also stops deliveries until no consumer holds a message. */
  readonly groupRebalancePauseDispatch: boolean;
}

/** A message's place in one queue. The subscriptions of a topic share the message, which never changes. */
export interface MessageReference {
  readonly queue: Queue;
  readonly message: CoreMessage;
  /** Whether it is delivered in pieces. */
  readonly large: boolean;
  /** False for a stand-in for an AMQP message that Artemis cannot convert. */
  readonly hasCoreForm: boolean;
  /** What it counts against the memory limits. */
  readonly bytes: number;
  /** Its rank among the messages of its priority. A returned message takes its old place. */
  order: number;
  deliveryCount: number;
  /** The consumer that got it last. */
  consumer?: QueueConsumer;
}

/** What a queue needs from a consumer. */
export interface QueueConsumer {
  readonly browseOnly: boolean;
  readonly priority: number;
  readonly cursor: Cursor;
  readonly closed: boolean;
  readonly isReady: boolean;
  /** Whether it holds a message, or has acked one in its session's current transaction. */
  readonly hasMessages: boolean;
  wants(reference: MessageReference): boolean;
  deliver(reference: MessageReference): void;
  /** Closes it from the broker's side. */
  disconnect(): void;
}

/** What a queue needs from the store that holds it. */
export interface QueueHost {
  readonly groupOwners: RecentMap<GroupOwner | undefined>;
  /** Frees the memory of a message that has left its queue. */
  discard(reference: MessageReference): void;
  moveAside(reference: MessageReference, setting: 'deadLetterAddress' | 'expiryAddress'): void;
  deleteQueue(queue: Queue): void;
}

export class Queue {
  config: QueueConfig;
  readonly address: AddressUsage;
  readonly counts = { added: 0, acknowledged: 0, expired: 0, deadLettered: 0 };
  /** With consumers, or acked in an open transaction. */
  readonly delivering = new Set<MessageReference>();
  readonly backlog = new Backlog<MessageReference>();
  /** Ordered by the time at which each is due. */
  readonly scheduled = new OrderedList<{ order: number; reference: MessageReference }>();
  /** As if on disk: consumers get them only once they have been read into the backlog. */
  readonly paged = new OrderedList<MessageReference>();
  readonly browsers = new Set<QueueConsumer>();
  readonly #host: QueueHost;
  readonly #scheduleAlarm = new Alarm(() => this.#releaseDue());
  readonly #expiryAlarm = new Alarm(() => this.#expireOverdue());
  readonly #pageAlarm = new Alarm(() => this.#readPages());
  readonly #dispatcher: Dispatcher;
  #firstOrder = 0;
  #lastOrder = 0;
  #dispatching = false;
  #pause: 'none' | 'untilRestart' | 'lasting' = 'none';
  #deleted = false;

  constructor(config: QueueConfig, address: AddressUsage, host: QueueHost) {
    this.config = config;
    this.address = address;
    this.#host = host;
    this.#dispatcher = new Dispatcher(this, host.groupOwners);
  }

  get consumers(): readonly QueueConsumer[] {
    return this.#dispatcher.consumers;
  }

  get messageCount(): number {
    return this.backlog.size + this.paged.size + this.scheduled.size + this.delivering.size;
  }

  get isPaused(): boolean {
    return this.#pause !== 'none';
  }

  /** Stops deliveries to consumers, though not to browsers. */
  pause({ lasting = false } = {}): void {
    if (this.#pause !== 'lasting') this.#pause = lasting ? 'lasting' : 'untilRestart';
  }

  resume(): void {
    this.#pause = 'none';
    this.dispatch();
  }

  /** The messages that wait for a consumer, in the order in which a browser sees them. */
  ready(): MessageReference[] {
    return [...this.backlog.toArray(), ...this.paged.toArray()];
  }

  /** Moves a browser's cursor to its next message, and returns that. */
  browse(cursor: Cursor): MessageReference | undefined {
    const lastPaged = cursor.get(PAGES) ?? -Infinity;
    for (let reference; (reference = this.backlog.peek(cursor));) {
      passOver(cursor, reference);
      if (reference.order > lastPaged) return reference;
    }
    const reference = this.paged.after(lastPaged);
    if (reference) cursor.set(PAGES, reference.order);
    return reference;
  }

  /** Takes out up to `max` of the ready and scheduled messages that pass the test. The caller discards or moves them. */
  withdraw(test: (reference: MessageReference) => boolean, max = Infinity): MessageReference[] {
    let count = 0;
    const isWanted = (reference: MessageReference): boolean => count < max && test(reference) && ++count > 0;
    const ready = this.backlog.extract(isWanted);
    const scheduled = this.scheduled.extract(({ reference }) => isWanted(reference));
    const paged = this.paged.extract(isWanted);
    this.counts.acknowledged += count;
    this.#planPageRead();
    return [...ready, ...scheduled.map(({ reference }) => reference), ...paged];
  }

  add(reference: MessageReference): void {
    if (this.#deleted) {
      this.#host.discard(reference);
      return;
    }
    this.counts.added++;
    reference.order = ++this.#lastOrder;
    const pages = this.address.settings.whenFull === 'page' && isFull(this.address, -reference.bytes);
    if (pages || this.paged.size > 0) this.paged.add(reference);
    else this.#place(reference, scheduledTimeOf(reference));
    this.dispatch();
  }

  acknowledge(reference: MessageReference): void {
    if (!this.delivering.delete(reference)) return;
    this.counts.acknowledged++;
    this.#host.discard(reference);
    this.#planPageRead();
  }

  /** A consumer found that its message had expired. */
  expire(reference: MessageReference): void {
    if (this.delivering.delete(reference)) this.#moveExpired(reference);
    this.#planPageRead();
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
    if (consumer.browseOnly) this.browsers.add(consumer);
    else this.#dispatcher.add(consumer);
  }

  /** The caller hands the consumer's messages to `takeBack`, which also lets others take over its groups. */
  detach(consumer: QueueConsumer): void {
    if (this.browsers.delete(consumer)) return;
    this.#dispatcher.remove(consumer);
    if (this.config.livesWith === 'consumers' && this.consumers.length === 0) this.#host.deleteQueue(this);
  }

  /** Delivers until no consumer can take more. */
  dispatch(): void {
    // An expired message may be moved into this very queue.
    if (this.#dispatching || this.isPaused) return;
    this.#dispatching = true;
    try {
      this.#dispatcher.run();
    } finally {
      this.#dispatching = false;
    }
    this.#planPageRead();
  }

  /** Returns whether a message of the backlog had expired, and so has left it. */
  expireIfDue(reference: MessageReference): boolean {
    if (expiryOf(reference) > time.epochMs()) return false;
    this.backlog.remove(reference);
    this.#moveExpired(reference);
    return true;
  }

  handOver(reference: MessageReference, consumer: QueueConsumer): void {
    this.backlog.remove(reference);
    this.delivering.add(reference);
    reference.consumer = consumer;
    consumer.deliver(reference);
  }

  /** Forgets what Artemis does not write to its journal. No consumer may be left. */
  restart(): void {
    for (const reference of this.withdraw(({ message }) => !message.durable)) this.#host.discard(reference);
    Object.assign(this.counts, { added: this.messageCount, acknowledged: 0, expired: 0, deadLettered: 0 });
    if (this.#pause === 'untilRestart') this.resume();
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
    this.#pageAlarm.cancel();
  }

  /** What consumers hold counts too, so consumers that do not ack can stall a paged queue. */
  get #mayReadPage(): boolean {
    const limit = this.address.settings.maxReadPageMessages;
    return this.paged.size > 0 && !this.isPaused && this.backlog.size + this.delivering.size < limit;
  }

  #planPageRead(): void {
    if (this.#mayReadPage) this.#pageAlarm.ringBy(time.now() + this.address.settings.pageReadDelayMs);
  }

  #readPages(): void {
    for (let reference; this.#mayReadPage && (reference = this.paged.after(-Infinity));) {
      this.paged.remove(reference);
      this.#place(reference, scheduledTimeOf(reference));
    }
    this.dispatch();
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
    this.dispatch();
  }
}

/** In epoch milliseconds, or Infinity. */
function expiryOf({ message }: MessageReference): number {
  return Number(message.expiration) || Infinity;
}

/** In epoch milliseconds, or 0. */
function scheduledTimeOf({ message }: MessageReference): number {
  const value = message.properties.get(Header.scheduledDelivery);
  return typeof value === 'number' || typeof value === 'bigint' ? Number(value) || 0 : 0;
}

function ringAt(alarm: Alarm, epochMs: number): void {
  alarm.ringBy(time.now() + epochMs - time.epochMs());
}
