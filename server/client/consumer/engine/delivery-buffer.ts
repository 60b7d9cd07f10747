import { Header } from '../../../../codec/index.js';
import type { Int64 } from '../../../../codec/index.js';
import { invariant, LinkedList, time } from '../../../support/index.js';
import { ClientError } from '../../errors.js';
import type { BrokerConsumer, WireDelivery } from '../session/broker-consumer.js';
import { precedes, successorOf } from './delivery-order.js';

/** A batch ends at `max` messages, or with the message that crosses `maxBytes`. */
export interface BatchLimits {
  readonly max: number;
  readonly maxBytes: number;
}

/** How much of a batch the buffer could give now. */
export interface Readiness {
  count: number;
  bytes: number;
  isFull: boolean;
}

export const NOTHING: Readiness = { count: 0, bytes: 0, isFull: false };

/**
 * With `groups`, messages go out by priority, and each group to one caller at a time. An exclusive queue is one
 * group. With `arrival` they go out as they came, which suits a single caller.
 */
type Ordering = 'groups' | 'arrival';

export interface BufferOptions {
  ordering: Ordering;
  /** What it may hold that no caller is about to get. The default leaves that to the credits. */
  cap?: { messages: number; bytes: number } | undefined;
}

/** A nacked message whose group waits to learn if it is coming again. */
export interface Returning {
  readonly delivery: WireDelivery;
  /** Whether the broker has confirmed the nack. */
  isConfirmed: boolean;
}

type ReturningByGroup = Map<string | undefined, { count: number; first: WireDelivery }>;

/** The messages that a consumer has and no caller does. */
export class DeliveryBuffer {
  bytes = 0;
  /** How many messages in a row have come for groups that are busy. */
  heldBackRun = 0;
  /** How many large bodies are being read into memory. */
  assembling = 0;
  readonly ordering: Ordering;
  readonly #cap: BufferOptions['cap'];
  readonly #isExclusive: () => boolean;
  readonly #deliveries = new LinkedList<WireDelivery>();
  /** For each busy group, how many of its messages are out or returning. */
  readonly #holds = new Map<string, number>();
  readonly #returning = new Map<Int64, Returning>();
  /** Worked out when it is needed. */
  #returningByGroup: ReturningByGroup | undefined;
  #lastSequence = 0;
  #earliestExpiration = Infinity;

  constructor({ ordering, cap }: BufferOptions, isExclusive: () => boolean) {
    this.ordering = ordering;
    this.#cap = cap;
    this.#isExclusive = isExclusive;
  }

  get size(): number {
    return this.#deliveries.size;
  }

  get hasBusyGroup(): boolean {
    return this.#holds.size > 0;
  }

  get returning(): ReadonlyMap<Int64, Returning> {
    return this.#returning;
  }

  /** How many more messages it may hold besides those that are `ready` for the first caller. */
  room(ready = NOTHING): number {
    const cap = this.#cap;
    if (cap === undefined) return Infinity;
    return this.bytes - ready.bytes >= cap.bytes ? 0 : Math.max(cap.messages - (this.size - ready.count), 0);
  }

  /** No message goes out past one that `isAssembling`, until it is `assembled`. */
  add(delivery: WireDelivery, isAssembling: boolean): void {
    if (isAssembling) {
      delivery.state = 'assembling';
      this.assembling++;
    }
    const returned = this.#returning.size > 0 ? this.#returning.get(delivery.id) : undefined;
    delivery.sequence = returned?.delivery.sequence ?? ++this.#lastSequence;
    if (returned) this.stopExpecting(returned);
    if (this.ordering === 'groups') {
      delivery.group = this.#isExclusive() ? '' : groupIdOf(delivery);
      this.heldBackRun = this.#isFree(delivery) ? 0 : this.heldBackRun + 1;
    }
    this.#insert(delivery, returned !== undefined);
  }

  assembled(delivery: WireDelivery): void {
    delivery.state = 'buffered';
    this.assembling--;
  }

  readiness({ max, maxBytes }: BatchLimits): Readiness {
    this.#dropExpired();
    let count = 0;
    let bytes = 0;
    for (let link = this.#deliveries.head; link; link = link.next) {
      const delivery = link.value;
      if (delivery.state === 'assembling') break;
      if (!this.#isFree(delivery)) continue;
      bytes += delivery.bytes;
      if (++count >= max || bytes >= maxBytes) return { count, bytes, isFull: true };
    }
    return { count, bytes, isFull: false };
  }

  /** Takes the first `count` messages that `readiness` has just counted, which makes their groups busy. */
  take(count: number): WireDelivery[] {
    return this.#held(this.#remove(this.#isFree, count));
  }

  /** Takes the messages that pass a test, whether or not their groups are busy. */
  takeWhere(test: (delivery: WireDelivery) => boolean): WireDelivery[] {
    return this.#held(this.#remove((delivery) => delivery.state !== 'assembling' && test(delivery)));
  }

  /** Keeps the group of a message busy until one more `release`. */
  retain(delivery: WireDelivery): void {
    this.#hold(delivery, 1);
  }

  /** A message that was taken no longer keeps its group busy. */
  release(delivery: WireDelivery): void {
    this.#hold(delivery, -1);
  }

  /** Takes back a message that was taken, at its old place. */
  putBack(delivery: WireDelivery): void {
    this.release(delivery);
    this.#insert(delivery, true);
  }

  /** Keeps the group of a message that is being nacked busy, until it is back or `stopExpecting` is called. */
  expectReturn(delivery: WireDelivery): void {
    this.#returning.set(delivery.id, { delivery, isConfirmed: false });
    this.#returningByGroup = undefined;
    this.#hold(delivery, 1);
  }

  nackConfirmed(delivery: WireDelivery): void {
    const returning = this.#returning.get(delivery.id);
    if (returning?.delivery === delivery) returning.isConfirmed = true;
  }

  stopExpecting(returning: Returning): void {
    if (this.#returning.get(returning.delivery.id) !== returning) return;
    this.#returning.delete(returning.delivery.id);
    this.#returningByGroup = undefined;
    this.#hold(returning.delivery, -1);
  }

  /** The groups that have messages here. */
  groups(): Set<string | undefined> {
    return new Set([...this.#deliveries].map(({ group }) => group));
  }

  /** Forgets the messages of a consumer that has closed, which the broker has back in their order. */
  drop(consumer: BrokerConsumer): void {
    const dropped = this.#remove((delivery) => delivery.consumer === consumer);
    if (dropped.length === 0 || this.size > 0) return;
    for (const returning of this.#returning.values())
      if (returning.isConfirmed) this.stopExpecting(returning);
  }

  /** A nacked message holds back only what comes after it. */
  readonly #isFree = (delivery: WireDelivery): boolean => {
    const holds = delivery.group === undefined ? undefined : this.#holds.get(delivery.group);
    if (holds === undefined) return true;
    const returning = (this.#returningByGroup ??= this.#groupReturning()).get(delivery.group);
    return (
      returning?.count === holds && precedes(delivery, returning.first) && delivery.id < returning.first.id
    );
  };

  #groupReturning(): ReturningByGroup {
    const groups: ReturningByGroup = new Map();
    for (const { delivery } of this.#returning.values()) {
      const { count = 0, first = delivery } = groups.get(delivery.group) ?? {};
      groups.set(delivery.group, { count: count + 1, first: precedes(delivery, first) ? delivery : first });
    }
    return groups;
  }

  #held(taken: WireDelivery[]): WireDelivery[] {
    for (const delivery of taken) this.#hold(delivery, 1);
    return taken;
  }

  #hold({ group }: WireDelivery, change: number): void {
    if (group === undefined) return;
    const holds = (this.#holds.get(group) ?? 0) + change;
    invariant(holds >= 0, 'a group was freed that was not busy');
    if (holds === 0) this.#holds.delete(group);
    else this.#holds.set(group, holds);
  }

  /** `isBack` says that it has been in this buffer before. */
  #insert(delivery: WireDelivery, isBack: boolean): void {
    const deliveries = this.#deliveries;
    deliveries.insert(
      delivery,
      this.ordering === 'groups' ? successorOf(deliveries, delivery, isBack) : undefined,
    );
    this.bytes += delivery.bytes;
    const { expiration } = delivery.message;
    if (expiration !== 0 && expiration < this.#earliestExpiration)
      this.#earliestExpiration = Number(expiration);
  }

  /** A message may expire while it waits here. The broker then moves it to its expiry address. */
  #dropExpired(): void {
    if (this.#earliestExpiration === Infinity) return;
    const now = time.epochMs();
    if (this.#earliestExpiration > now) return;
    this.#earliestExpiration = Infinity;
    this.#remove((delivery) => {
      const expiration = Number(delivery.message.expiration) || Infinity;
      if (expiration > now || delivery.state === 'assembling') {
        this.#earliestExpiration = Math.min(this.#earliestExpiration, expiration);
        return false;
      }
      delivery.large?.discard(new ClientError('DELIVERY_LOST', 'The message expired'));
      delivery.consumer.expire(delivery);
      return true;
    });
  }

  #remove(goes: (delivery: WireDelivery) => boolean, max = Infinity): WireDelivery[] {
    const removed: WireDelivery[] = [];
    for (let link = this.#deliveries.head, next; link && removed.length < max; link = next) {
      next = link.next;
      if (!goes(link.value)) continue;
      this.#deliveries.remove(link);
      this.bytes -= link.value.bytes;
      removed.push(link.value);
    }
    return removed;
  }
}

export function groupIdOf({ message }: WireDelivery): string | undefined {
  const id = message.properties.get(Header.groupId) ?? undefined;
  return id === undefined ? undefined : String(id);
}
