import { getHeapStatistics } from 'node:v8';
import { CoreMessage } from '../../../codec/index.js';
import { NOT_KEPT } from '../../client/consumer/engine/settlements.js';
import { hasCode } from '../../client/errors.js';
import { outsideTrace, traceSettle } from '../../client/tracing.js';
import type { Settlement } from '../../client/consumer/settling/committer.js';
import type { SettleOptions } from '../../client/consumer/engine/settlements.js';
import type { WireDelivery } from '../../client/consumer/session/broker-consumer.js';
import { ignore, invariant, time, WaitQueue, Watchdog } from '../../support/index.js';
import { DeliveryError } from '../errors.js';
import type { Observer } from '../observer.js';
import { staleError } from './lease-endings.js';
import type { Ending } from './lease-endings.js';
import { LeaseTable } from './lease-table.js';
import { Lease } from './lease.js';
import type { LeaseTerms } from './lease.js';
import type { Receipts } from './receipts.js';

/** About what a lease, a message and a property take on the heap. */
const LEASE_BYTES = 1024;
const MESSAGE_BYTES = 512;
const PROPERTY_BYTES = 128;
/** Leases may take this share of the heap's limit, and the messages that they keep as much again. */
const HEAP_SHARE = 1 / 5;

/** The open leases of this replica, and the clock that ends them. */
export class Leases {
  /** `maxLeases`, or what the heap has room for if that is less. */
  readonly limit: number;
  readonly #receipts: Receipts;
  readonly #observer: Observer;
  readonly #maxKeptBytes: number;
  readonly #table = new LeaseTable();
  readonly #watchdog = new Watchdog();
  readonly #emptied = new WaitQueue();
  #open = 0;
  /** How many have ended here and not yet on the broker. */
  #settling = 0;
  /** How many are waiting out the delay of a nack. */
  #delayed = 0;
  #keptBytes = 0;

  constructor(receipts: Receipts, observer: Observer, limits: { maxLeases: number; maxLeasedBytes: number }) {
    const heapBytes = getHeapStatistics().heap_size_limit * HEAP_SHARE;
    this.limit = Math.min(limits.maxLeases, Math.floor(heapBytes / LEASE_BYTES));
    this.#maxKeptBytes = Math.min(limits.maxLeasedBytes, heapBytes);
    this.#receipts = receipts;
    this.#observer = observer;
  }

  get size(): number {
    return this.#open + this.#delayed;
  }

  grant(terms: LeaseTerms, delivery: WireDelivery, leaseMs: number): Lease {
    const id = this.#table.reserve();
    const lease = new Lease(id, this.#receipts.issue(id), terms, delivery, leaseMs, this.#expire);
    this.#begin(lease);
    return lease;
  }

  /** A reject needs the whole message, so it is kept while there is room. Call this once its JSON is written. */
  keepMessage(lease: Lease): void {
    const { message, bytes } = lease.delivery;
    const keptBytes = bytes + MESSAGE_BYTES + message.properties.size * PROPERTY_BYTES;
    if (this.#keptBytes + keptBytes <= this.#maxKeptBytes) this.#keptBytes += lease.keptBytes = keptBytes;
    else {
      lease.keptBytes = undefined;
      lease.delivery.message = NOT_KEPT;
    }
  }

  /** The lease, if it is still open. */
  find(leaseId: string): Lease | undefined {
    const lease = this.#table.get(leaseId);
    return lease instanceof Lease && lease.delivery.consumer.error === undefined ? lease : undefined;
  }

  /** Why `find` found nothing. */
  async whyEnded(leaseId: string): Promise<Error> {
    const ending = this.#table.get(leaseId);
    return staleError(ending instanceof Lease ? (this.find(leaseId) ? 'reopened' : 'lost') : await ending);
  }

  /** The lease now ends `leaseMs` from now. */
  extend(lease: Lease, leaseMs: number): void {
    if (this.#table.get(lease.id) !== lease) return;
    this.#watchdog.unwatch(lease);
    lease.timeoutMs = leaseMs;
    lease.terms.listener?.onAnswer();
    this.#watchdog.watch(lease);
  }

  /** Ends open leases of one consumer, and resolves once the broker has confirmed. */
  settle(
    leases: readonly Lease[],
    settlement: Settlement,
    options?: SettleOptions & { ending?: Ending },
  ): Promise<void> {
    // As a rule they share a transaction, and so one promise.
    const transactions = new Set(
      leases.map(({ terms, delivery }) => terms.consumer.settlements.settle(delivery, settlement, options)),
    );
    const done =
      transactions.size === 1
        ? ([...transactions][0] as Promise<void>)
        : Promise.all(transactions).then(ignore);
    return this.#end(
      leases,
      settlement,
      options?.ending ?? (settlement === 'ack' ? 'acked' : 'nacked'),
      done,
    );
  }

  /** Ends open leases of one consumer now. The consumer keeps their messages for `delayMs`, and then nacks them. */
  nackLater(leases: readonly Lease[], delayMs: number): Promise<void> {
    const nacked = leases[0]?.terms.consumer.settlements.nackLater(
      leases.map(({ delivery }) => delivery),
      delayMs,
    );
    this.#delayed += leases.length;
    void nacked?.then(() => (this.#delayed -= leases.length));
    for (const { delivery } of leases) delivery.message = withoutContent(delivery.message);
    return this.#end(leases, 'nack', 'nacked', Promise.resolve());
  }

  /** Moves the messages of one consumer to their dead-letter address. If that is refused, the leases stay. */
  async reject(leases: readonly Lease[], reason: string | undefined): Promise<void> {
    const [first] = leases;
    if (first === undefined) return;
    if (leases.some(({ keptBytes }) => keptBytes === undefined)) {
      const why = 'the gateway did not keep its body, since leased messages had filled maxLeasedBytes';
      throw new DeliveryError('BODY_UNAVAILABLE', `The message cannot be rejected: ${why}. Nack it`);
    }
    const deliveries = leases.map(({ delivery }) => delivery);
    return this.#end(leases, 'reject', 'rejected', first.terms.consumer.reject(deliveries, reason));
  }

  /** Ends leases through a transaction that acks their messages. If it fails before it has tried, they stay. */
  ackIn(leases: readonly Lease[], transaction: Promise<void>): Promise<void> {
    const parts = leases.map(({ terms, delivery }) =>
      terms.consumer.settlements.ackIn([delivery], transaction),
    );
    return this.#end(
      leases,
      'ack',
      'acked',
      Promise.allSettled(parts).then(() => transaction),
    );
  }

  /** Takes back messages that their caller has not acted on, without counting a delivery where that can be done. */
  async release(leases: readonly Lease[]): Promise<void> {
    await Promise.all(
      leases.map((lease) => {
        if (lease.keptBytes === undefined || lease.body === 'fetched') return this.settle([lease], 'nack');
        this.#close(lease, undefined);
        this.#forget([lease]);
        lease.terms.consumer.settlements.putBack(lease.delivery);
        return Promise.resolve();
      }),
    );
  }

  /** Ends the leases whose consumer is gone, so that they no longer count against the limit. */
  dropLost(): void {
    for (const lease of this.#table.openLeases())
      if (lease.delivery.consumer.error) this.settle([lease], 'nack', { ending: 'lost' }).catch(ignore);
  }

  /** Resolves when no lease is open or settling, or the time is up. */
  async finish(timeoutMs: number): Promise<void> {
    if (this.#open + this.#settling > 0) await this.#emptied.wait({ timeoutMs }).catch(ignore);
  }

  /** Callers have seen these messages, so they go back as failed deliveries. */
  returnAll(): void {
    for (const lease of this.#table.openLeases()) lease.expire();
  }

  readonly #expire = (lease: Lease): void => {
    if (lease.delivery.consumer.error === undefined) lease.terms.listener?.onExpiry();
    outsideTrace(() => this.settle([lease], 'nack', { ending: 'expired' })).catch(ignore);
  };

  #begin(lease: Lease): void {
    this.#table.set(lease.id, lease);
    this.#open++;
    this.#watchdog.watch(lease);
  }

  #close(lease: Lease, ending: Promise<Ending> | undefined): void {
    this.#table.set(lease.id, ending);
    this.#open--;
    invariant(this.#open >= 0, 'more leases ended than began');
    this.#watchdog.unwatch(lease);
  }

  #end(leases: readonly Lease[], operation: string, success: Ending, done: Promise<void>): Promise<void> {
    this.#settling += leases.length;
    const ended = traceSettle(operation, leases[0]?.terms.queue ?? '', leases, done).then(
      () => this.#ended(leases, success),
      (error: unknown) => this.#ended(leases, endingOf(leases, error)),
    );
    for (const lease of leases) {
      this.#close(lease, ended);
      if (success !== 'expired') lease.terms.listener?.onAnswer();
    }
    return ended.then((ending) => (ending === 'lost' ? Promise.reject(staleError(ending)) : done));
  }

  #ended(leases: readonly Lease[], ending: Ending): Ending {
    this.#settling -= leases.length;
    if (ending === 'reopened') {
      for (const lease of leases) {
        lease.timeoutMs = Math.max(Math.ceil(lease.deadline - time.now()), 1);
        this.#begin(lease);
      }
    } else this.#forget(leases, ending === 'unconfirmed' ? 'lost' : ending);
    return ending;
  }

  #forget(leases: readonly Lease[], event?: Exclude<Ending, 'reopened' | 'unconfirmed'>): void {
    let count = 0;
    for (const [index, { id, terms, keptBytes }] of leases.entries()) {
      this.#table.finish(id);
      this.#keptBytes -= keptBytes ?? 0;
      count++;
      if (leases[index + 1]?.terms === terms) continue;
      if (event) this.#observer.count(event, terms.queue, count);
      terms.listener?.onEnded(count);
      count = 0;
    }
    if (this.#open + this.#settling === 0) this.#emptied.wakeAll();
  }
}

function endingOf(leases: readonly Lease[], error: unknown): Ending {
  if (leases.some(({ delivery }) => delivery.state === 'handed out')) {
    if (leases.every(({ delivery }) => delivery.state === 'handed out')) return 'reopened';
    // One of several consumers has gone. The messages of the others must not be left with no lease.
    for (const { terms, delivery } of leases)
      terms.consumer.settlements.settle(delivery, 'nack').catch(ignore);
  }
  if (hasCode(error, 'DUPLICATE_ID_REJECTED')) return 'nacked';
  return hasCode(error, 'OUTCOME_UNKNOWN') ? 'unconfirmed' : 'lost';
}

/** The consumer needs only the priority of a message that it nacks. */
function withoutContent({ priority }: CoreMessage): CoreMessage {
  return Object.assign(new CoreMessage(), { priority });
}
