import { Header } from '../../../../codec/index.js';
import type { Int64 } from '../../../../codec/index.js';
import { LinkedList, time } from '../../../support/index.js';
import { ClientError } from '../../errors.js';
import type { BrokerConsumer, WireDelivery } from '../session/broker-consumer.js';
import { successorOf } from './delivery-order.js';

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

interface Returning {
  readonly delivery: WireDelivery;
  readonly priority: number;
  /** When the broker confirmed the nack. */
  since: number;
}

/** The group of every message of an exclusive queue, and what holds up messages that have no group. */
const WHOLE_QUEUE = '';

/**
 * The messages that a consumer has and no caller does.
 *
 * With `keepsOrder` they go out by priority, and a group is held back while a caller has one of its messages
 * or while a nacked one is on its way back. Otherwise they go out as they came.
 */
export class DeliveryBuffer {
  bytes = 0;
  /** Makes the queue one group. */
  isExclusive = false;
  /** Lets no message go out. */
  isPaused = false;
  /** How many messages in a row have come for groups that are held back. */
  heldBackRun = 0;
  readonly #keepsOrder: boolean;
  readonly #deliveries = new LinkedList<WireDelivery>();
  /** For each group that is held back, how many of its messages are out. */
  readonly #holds = new Map<string, number>();
  readonly #returning = new Map<Int64, Returning>();
  /** Whatever arrives now was chosen by the broker after this time. */
  #syncedAt = 0;
  #lastSequence = 0;
  #earliestExpiration = Infinity;

  constructor(keepsOrder: boolean) {
    this.#keepsOrder = keepsOrder;
  }

  get size(): number {
    return this.#deliveries.size;
  }

  /** Whether a group waits to learn if a nacked message is coming again. */
  get awaitsReturn(): boolean {
    return this.#returning.size > 0;
  }

  /** Whether one of those has a group. */
  get awaitsGroupReturn(): boolean {
    for (const { delivery } of this.#returning.values()) if (delivery.group !== undefined) return true;
    return false;
  }

  /** Whether no message that arrived now could go out. */
  get isShut(): boolean {
    return this.isPaused || (this.isExclusive && this.#holds.has(WHOLE_QUEUE));
  }

  add(delivery: WireDelivery): void {
    delivery.sequence = ++this.#lastSequence;
    const isBack = this.#returning.size > 0 && this.#returning.has(delivery.id);
    if (this.#keepsOrder) {
      const group = delivery.message.properties.get(Header.groupId) ?? undefined;
      if (group !== undefined) {
        delivery.group = `group ${String(group)}`;
        delivery.consumer.hasGroups = true;
      }
      if (this.#returning.size > 0) this.#noteArrival(delivery);
      this.heldBackRun = this.#isFree(delivery) ? 0 : this.heldBackRun + 1;
    }
    this.#insert(delivery, isBack);
  }

  readiness({ max, maxBytes }: BatchLimits): Readiness {
    this.#dropExpired();
    let count = 0;
    let bytes = 0;
    for (let link = this.#deliveries.head; link; link = link.next) {
      const delivery = link.value;
      if (this.isPaused || delivery.state === 'assembling') break;
      if (!this.#isFree(delivery)) continue;
      bytes += delivery.bytes;
      if (++count >= max || bytes >= maxBytes) return { count, bytes, isFull: true };
    }
    return { count, bytes, isFull: false };
  }

  /** Takes the first `count` messages that `readiness` has just counted, and holds their groups. */
  take(count: number): WireDelivery[] {
    return this.#held(this.#remove(this.#isFree, count));
  }

  /** Takes the messages that pass a test, whether or not they are held back. */
  takeWhere(test: (delivery: WireDelivery) => boolean): WireDelivery[] {
    return this.#held(this.#remove((delivery) => delivery.state !== 'assembling' && test(delivery)));
  }

  /** A message that was taken is no longer out. */
  settled(delivery: WireDelivery): void {
    this.#hold(this.#groupOf(delivery), -1);
  }

  /** Takes back a message that was taken, at its old place. */
  putBack(delivery: WireDelivery): void {
    this.settled(delivery);
    this.#insert(delivery, true);
  }

  /**
   * Holds back the followers of a message that is about to be nacked. `withoutGroup` says whether to do so for
   * a message that has no group, whose followers are all others that have none.
   */
  expectReturn(delivery: WireDelivery, withoutGroup: boolean): void {
    const group = this.#groupOf(delivery);
    if (!this.#keepsOrder || (group === undefined && !withoutGroup)) return;
    this.#returning.set(delivery.id, { delivery, priority: delivery.message.priority, since: Infinity });
    this.#hold(group ?? WHOLE_QUEUE, 1);
  }

  /** From `now` on the broker has the message again, unless its rules have sent it elsewhere. */
  nackConfirmed(delivery: WireDelivery, now: number): void {
    const returning = this.#returning.get(delivery.id);
    if (returning?.delivery === delivery) returning.since = now;
  }

  /** A marker that was asked for at `askedAt` has come. With `isDrained`, nothing else was ready. */
  synced(askedAt: number, isDrained: boolean): void {
    this.#syncedAt = Math.max(this.#syncedAt, askedAt);
    if (isDrained) this.#stopExpecting(({ since }) => since < askedAt);
  }

  /** Forgets the messages of a consumer that has closed, which the broker has back in their order. */
  drop(consumer: BrokerConsumer): void {
    this.#remove((delivery) => delivery.consumer === consumer);
    if (this.size === 0) this.#stopExpecting(({ since }) => since < Infinity);
  }

  #groupOf({ group }: WireDelivery): string | undefined {
    return this.isExclusive ? WHOLE_QUEUE : group;
  }

  readonly #isFree = (delivery: WireDelivery): boolean =>
    this.#holds.size === 0 || !this.#holds.has(this.#groupOf(delivery) ?? WHOLE_QUEUE);

  #held(taken: WireDelivery[]): WireDelivery[] {
    for (const delivery of taken) this.#hold(this.#groupOf(delivery), 1);
    return taken;
  }

  #hold(group: string | undefined, change: number): void {
    if (group === undefined) return;
    const holds = (this.#holds.get(group) ?? 0) + change;
    if (holds === 0) this.#holds.delete(group);
    else this.#holds.set(group, holds);
  }

  /** `isBack` says that it has been in this buffer before. */
  #insert(delivery: WireDelivery, isBack: boolean): void {
    const deliveries = this.#deliveries;
    deliveries.insert(delivery, this.#keepsOrder ? successorOf(deliveries, delivery, isBack) : undefined);
    this.bytes += delivery.bytes;
    const { expiration } = delivery.message;
    if (expiration !== 0 && expiration < this.#earliestExpiration)
      this.#earliestExpiration = Number(expiration);
  }

  /** A nacked message is back at the head of its queue, so a later one shows that it is dead, delayed or taken. */
  #noteArrival(arrival: WireDelivery): void {
    const returned = this.#returning.get(arrival.id);
    if (returned) {
      arrival.sequence = returned.delivery.sequence;
      this.#forget(returned);
      return;
    }
    this.#stopExpecting(
      ({ delivery, priority, since }) =>
        since < this.#syncedAt && arrival.id > delivery.id && arrival.message.priority <= priority,
    );
  }

  #stopExpecting(isNotComing: (returning: Returning) => boolean): void {
    for (const returning of this.#returning.values()) if (isNotComing(returning)) this.#forget(returning);
  }

  #forget({ delivery }: Returning): void {
    this.#returning.delete(delivery.id);
    this.#hold(this.#groupOf(delivery) ?? WHOLE_QUEUE, -1);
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
