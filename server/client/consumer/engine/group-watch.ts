import { Header, SimpleString } from '../../../../codec/index.js';
import { Alarm, ignore, time } from '../../../support/index.js';
import { filterLiteral } from '../../admin/filters.js';
import type { BrokerConsumer, WireDelivery } from '../session/broker-consumer.js';
import { syncWithin } from '../session/queue-browser.js';
import type { QueueBrowser } from '../session/queue-browser.js';
import { MOMENT_MS, PAUSE_MS } from '../timing.js';
import type { BrokerConsumers } from './broker-consumers.js';
import { groupIdOf } from './delivery-buffer.js';
import type { DeliveryBuffer, Returning } from './delivery-buffer.js';

export interface GroupWatchOwner {
  buffer: DeliveryBuffer;
  consumers: BrokerConsumers;
  browser: QueueBrowser;
  timeoutMs: number;
  /** A nacked message cannot come while the consumer holds what it does. */
  onStuck(): void;
  onChange(): void;
}

/** How much of a run at the head one look takes. */
const RUN_BYTES = 64 * 1024;
const MAX_TIED_GROUPS = 10_000;
/** A search stops the queue's deliveries while it runs, so a longer queue is not searched. */
const MAX_SEARCHED_MESSAGES = 20_000;

/**
 * Looks at the head of the queue for the sake of groups, for two reasons.
 *
 * The broker ties each group to one consumer, and the whole queue waits while its head is for a consumer that has
 * no credit. Standing credit would draw other messages too, so credit is given only for such a head.
 *
 * And the followers of a nacked message must wait for it, but the broker does not say if it is dead or delayed.
 */
export class GroupWatch {
  /** While it is `fetching`, the consumer's credits are this watch's. */
  phase: 'resting' | 'looking' | 'fetching' = 'resting';
  readonly #owner: GroupWatchOwner;
  readonly #alarm: Alarm;
  /** The consumer to which the broker has tied each group, or its bucket. The oldest comes first. */
  readonly #ties = new Map<string, BrokerConsumer>();
  readonly #tiedConsumers = new Set<BrokerConsumer>();
  /** It looks a moment after a change, and then ever more rarely, down to once in `PAUSE_MS`. */
  #intervalMs = MOMENT_MS;
  #dueAt = Infinity;
  #nacks = { confirmed: 0, lookedFor: 0 };
  #isInRun = false;

  constructor(owner: GroupWatchOwner) {
    this.#owner = owner;
    this.#alarm = new Alarm(() => owner.onChange());
  }

  get hasTiedGroups(): boolean {
    return this.#tiedConsumers.size > 0;
  }

  /** Whether followers may be about to go free, so that the queue should not be called empty yet. */
  get isUndecided(): boolean {
    return this.#owner.buffer.returning.size > 0 && this.#nacks.lookedFor < this.#nacks.confirmed;
  }

  arrived(delivery: WireDelivery): void {
    const key = this.#keyOf(delivery.group);
    const { consumer } = delivery;
    const ties = this.#ties;
    if (key === undefined || ties.get(key) === consumer || !this.#owner.consumers.takesAll(consumer)) return;
    this.#tiedConsumers.add(consumer);
    if (ties.set(key, consumer).size > MAX_TIED_GROUPS) ties.delete(ties.keys().next().value as string);
    this.#intervalMs = MOMENT_MS;
    this.#dueAt = Math.min(this.#dueAt, time.now() + MOMENT_MS);
  }

  gone(consumer: BrokerConsumer): void {
    if (!this.#tiedConsumers.delete(consumer)) return;
    for (const [key, tied] of this.#ties) if (tied === consumer) this.#ties.delete(key);
  }

  nackConfirmed(): void {
    this.#nacks.confirmed++;
    this.#intervalMs = MOMENT_MS;
  }

  /** Looks if it is time to. `mayBlock` says that the consumer has messages out, or cannot give its groups back. */
  advance(mayBlock: boolean): void {
    const { buffer } = this.#owner;
    if (this.phase !== 'resting') return;
    const isBlocking = mayBlock && this.#withoutCredit().length > 0;
    if (buffer.returning.size === 0 && !(isBlocking && buffer.room() > 0)) return;
    const now = time.now();
    if (this.#dueAt === Infinity) this.#dueAt = now + this.#intervalMs;
    if (now < this.#dueAt && !this.isUndecided) {
      this.#alarm.ringBy(this.#dueAt);
      return;
    }
    const { confirmed } = this.#nacks;
    this.phase = 'looking';
    void this.#look()
      .catch(ignore)
      .then((hasFetched) => {
        this.phase = 'resting';
        this.#nacks.lookedFor = confirmed;
        this.#isInRun = hasFetched === true;
        this.#dueAt = hasFetched ? 0 : time.now() + this.#intervalMs;
        this.#intervalMs = hasFetched ? MOMENT_MS : Math.min(2 * this.#intervalMs, PAUSE_MS);
        this.#owner.onChange();
      });
  }

  close(): void {
    this.#alarm.cancel();
  }

  #withoutCredit(): BrokerConsumer[] {
    return [...this.#tiedConsumers].filter(lacksCredit);
  }

  /** Resolves to whether it has fetched a message. */
  async #look(): Promise<boolean> {
    const { buffer, consumers, browser, timeoutMs } = this.#owner;
    const { active } = consumers;
    let awaited = [...buffer.returning.values()].filter(({ isConfirmed }) => isConfirmed);
    if (awaited.length > 0) {
      // With no follower here or on its way, the broker's own order is enough.
      if (active) await syncWithin(active, timeoutMs);
      const groups = buffer.groups();
      awaited = await this.#stillAwaited(awaited, ({ delivery }) => groups.has(delivery.group));
    }
    const blocking = this.#withoutCredit();
    if (awaited.length === 0 && blocking.length === 0) return false;
    const { rivals, messages } = await consumers.count();
    // To a consumer that has stood aside, the active one is a rival.
    const hasRivals = rivals > 0 || blocking.some((consumer) => consumer !== active);
    if (awaited.length === 0 && (!hasRivals || messages <= 0)) return false;
    const spent = active?.spent;
    const head = await browser.peek({ bytes: this.#isInRun ? RUN_BYTES : 1 });
    const isUnchanged = active === consumers.active && active?.spent === spent;
    const hasFetched = isUnchanged && (await this.#fetch(head ?? [], hasRivals));
    // Without the right to browse, the marker has to do.
    awaited = await this.#stillAwaited(awaited, (each) => this.#mayBeWaiting(each, head?.[0], messages));
    // A group stays tied to its consumer, which gets nothing behind an unread body or under a narrow filter.
    const isShutOut = ({ delivery: { consumer } }: Returning): boolean =>
      !consumers.takesAll(consumer) || consumer.arriving !== undefined;
    const cannotCome =
      buffer.room() <= 0 || consumers.traits?.pausesToRebalance === true || awaited.some(isShutOut);
    if (awaited.length > 0 && cannotCome && !hasFetched && isUnchanged) this.#owner.onStuck();
    return hasFetched;
  }

  /** Gives credits for those messages at the head that only one of our consumers can take. */
  async #fetch(head: readonly WireDelivery[], hasRivals: boolean): Promise<boolean> {
    const { buffer, consumers, timeoutMs } = this.#owner;
    const tieOf = (delivery: WireDelivery): BrokerConsumer | undefined =>
      this.#ties.get(this.#keyOf(groupIdOf(delivery)) ?? '');
    const consumer = (head[0] && tieOf(head[0])) ?? consumers.active;
    let room = hasRivals ? buffer.room() : 0;
    const isOurs = (delivery: WireDelivery): boolean =>
      buffer.returning.has(delivery.id)
        ? (tieOf(delivery) ?? consumers.active) === consumer
        : tieOf(delivery) === consumer && room-- > 0;
    const end = head.findIndex((delivery) => !isOurs(delivery));
    const run = head.slice(0, end < 0 ? Infinity : end);
    if (run.length === 0 || !consumer || !lacksCredit(consumer)) return false;
    const { spent } = consumer;
    this.phase = 'fetching';
    consumer.allow(run.slice(0, -1).reduce((sum, { bytes }) => sum + bytes, 1));
    await syncWithin(consumer, timeoutMs);
    if (consumer !== consumers.active && !consumer.arriving) consumer.revoke();
    this.phase = 'looking';
    this.#owner.onChange();
    return consumer.spent > spent;
  }

  async #stillAwaited(
    awaited: readonly Returning[],
    isComing: (returning: Returning) => boolean | Promise<boolean>,
  ): Promise<Returning[]> {
    const { buffer } = this.#owner;
    const isOpen = (each: Returning): boolean => buffer.returning.get(each.delivery.id) === each;
    await Promise.all(
      awaited.filter(isOpen).map(async (each) => {
        if (!(await isComing(each))) buffer.stopExpecting(each);
      }),
    );
    this.#owner.onChange();
    return awaited.filter(isOpen);
  }

  /** A nacked message goes back to its old place. If the head lies behind that, a search of its group has the last word. */
  async #mayBeWaiting(
    { delivery }: Returning,
    head: WireDelivery | undefined,
    messages: number,
  ): Promise<boolean> {
    if (head === undefined) return false;
    if (mayBeAhead(head, delivery)) return true;
    if (this.#keyOf(delivery.group) === undefined || messages > MAX_SEARCHED_MESSAGES) return false;
    const condition = `AMQGroupID = ${filterLiteral(delivery.group ?? '')}`;
    const [first] = (await this.#owner.browser.peek({ condition })) ?? [];
    return first !== undefined && mayBeAhead(first, delivery);
  }

  /** What the broker ties to a consumer. On an exclusive queue that is the whole queue, which nobody else could take. */
  #keyOf(group: string | undefined): string | undefined {
    const { isExclusive = false, groupBuckets = -1 } = this.#owner.consumers.traits ?? {};
    if (group === undefined || isExclusive || groupBuckets === 0) return undefined;
    return groupBuckets < 0
      ? `group ${group}`
      : `bucket ${(SimpleString.of(group).hashCode() & 0x7fffffff) % groupBuckets}`;
  }
}

/** A large body that is arriving asks for its own. */
function lacksCredit({ credits, arriving }: BrokerConsumer): boolean {
  return credits <= 0 && !arriving;
}

/** Whether a browsed message may be the nacked one, or stand before its place. */
function mayBeAhead({ id, message, deliveryCount }: WireDelivery, nacked: WireDelivery): boolean {
  if (message.priority !== nacked.message.priority) return message.priority > nacked.message.priority;
  return id <= nacked.id || deliveryCount > 0 || message.properties.has(Header.scheduledDelivery);
}
