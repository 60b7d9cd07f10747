import { ignore } from '../../support/index.js';
import { hasCode } from '../../client/low-level.js';
import type { WireDelivery } from '../../client/low-level.js';
import { WaitQueue, Watchdog } from '../../support/index.js';
import { DeliveryError } from '../errors.js';
import { Lease } from './lease.js';
import type { Holder } from './lease.js';
import type { Observer } from '../observer.js';
import type { Receipts } from './receipts.js';

type Ending = 'acked' | 'nacked' | 'expired' | 'lost' | 'unconfirmed';

/** How a lease ended is remembered for at least this many later ones, to answer a stale receipt clearly. */
const REMEMBERED_ENDINGS = 20_000;
const COMES_AGAIN = 'The message went back to its queue and will be delivered again';

const STALE: Record<Ending, () => DeliveryError> = {
  acked: () => new DeliveryError('ALREADY_ACKED', 'The message was already acked'),
  nacked: () => new DeliveryError('ALREADY_NACKED', `The message was already nacked. ${COMES_AGAIN}`),
  expired: () => new DeliveryError('LEASE_EXPIRED', `The lease expired. ${COMES_AGAIN}`),
  lost: () =>
    new DeliveryError(
      'LEASE_LOST',
      `The lease was lost with the broker connection or the queue. ${COMES_AGAIN}`,
    ),
  unconfirmed: () =>
    new DeliveryError(
      'LEASE_LOST',
      'The lease was lost before the broker confirmed its ack. The message may be delivered again',
    ),
};

/** The open leases of this replica, and the clock that ends them. */
export class Leases {
  readonly #receipts: Receipts;
  readonly #observer: Observer;
  readonly #open = new Map<string, Lease>();
  readonly #countByQueue = new Map<string, number>();
  readonly #closing = new Set<Promise<void>>();
  readonly #watchdog = new Watchdog();
  readonly #emptied = new WaitQueue();
  /** How many have ended here and not yet on the broker. A repeated receipt waits for that answer. */
  #settling = 0;
  #endings = new Map<string, Promise<Ending>>();
  #olderEndings = new Map<string, Promise<Ending>>();

  constructor(receipts: Receipts, observer: Observer) {
    this.#receipts = receipts;
    this.#observer = observer;
  }

  get size(): number {
    return this.#open.size;
  }

  /** The broker identities that hold a lease. */
  get identities(): Set<string> {
    return new Set([...this.#open.values()].map(({ holder }) => holder.identity));
  }

  /** Leases that are open or still settling. */
  countOn(queue: string): number {
    return this.#countByQueue.get(queue) ?? 0;
  }

  grant(holder: Holder, incoming: WireDelivery, leaseMs: number): Lease {
    const { leaseId, receipt } = this.#receipts.issue();
    const lease = new Lease(leaseId, receipt, holder, incoming, leaseMs, this.#expire);
    holder.add(lease);
    this.#open.set(leaseId, lease);
    this.#tally(holder.queue, 1);
    this.#watchdog.watch(lease);
    return lease;
  }

  /** The lease, if it is still open. */
  find(leaseId: string): Lease | undefined {
    const lease = this.#open.get(leaseId);
    if (lease?.holder.receiver.error === undefined) return lease;
    void this.settle([lease], 'nack').catch(ignore);
    return undefined;
  }

  /** Why `find` found nothing. */
  async whyEnded(leaseId: string): Promise<Error> {
    const ending = await (this.#endings.get(leaseId) ?? this.#olderEndings.get(leaseId));
    if (ending) return STALE[ending]();
    return new DeliveryError('UNKNOWN_RECEIPT', 'No lease has this receipt: it ended long ago, or never was');
  }

  /** The lease now ends `leaseMs` from now. */
  extend(lease: Lease, leaseMs: number): void {
    if (!this.#open.has(lease.id)) return;
    this.#watchdog.unwatch(lease);
    lease.timeoutMs = leaseMs;
    this.#watchdog.watch(lease);
  }

  /** Ends open leases of one holder, and resolves once the broker has confirmed. */
  settle(leases: readonly Lease[], verdict: 'ack' | 'nack', ending?: Ending): Promise<void> {
    let done: Promise<void> = Promise.resolve();
    for (const lease of leases) {
      this.#open.delete(lease.id);
      this.#watchdog.unwatch(lease);
      // Those of one holder and one turn share a transaction, and so this promise.
      done = lease.holder.settle(lease, verdict);
    }
    const ended = done
      .then(
        (): Ending => ending ?? (verdict === 'ack' ? 'acked' : 'nacked'),
        (error: unknown): Ending => (hasCode(error, 'DELIVERY_LOST') ? 'lost' : 'unconfirmed'),
      )
      .then((outcome) => this.#ended(leases, outcome));
    this.#remember(leases, ended);
    const closed = leases[0]?.holder.closed;
    if (closed) this.whileClosing(closed);
    return ended.then((outcome) => (outcome === 'lost' ? Promise.reject(STALE.lost()) : done));
  }

  /** Ends the leases whose connection is gone, so that they no longer count against the limit. */
  dropLost(): void {
    for (const id of this.#open.keys()) this.find(id);
  }

  /** Notes a consumer that is closing, for `afterClosing`. */
  whileClosing(closed: Promise<void>): void {
    this.#closing.add(closed);
    void closed.then(() => this.#closing.delete(closed));
  }

  /** Resolves when the consumers of finished receives are gone, and the broker no longer counts them. */
  async afterClosing(): Promise<void> {
    await Promise.all(this.#closing);
  }

  /** Resolves when no lease is open or settling, or the time is up. */
  async finish(timeoutMs: number): Promise<void> {
    if (this.#open.size + this.#settling > 0) await this.#emptied.wait({ timeoutMs }).catch(ignore);
  }

  /** Callers have seen these messages, so they go back as failed deliveries. */
  returnAll(): void {
    for (const lease of this.#open.values()) lease.expire();
  }

  #tally(queue: string, change: number): void {
    const count = this.countOn(queue) + change;
    if (count === 0) this.#countByQueue.delete(queue);
    else this.#countByQueue.set(queue, count);
  }

  readonly #expire = (lease: Lease): void => {
    this.settle([lease], 'nack', 'expired').catch(ignore);
  };

  #remember(leases: readonly Lease[], ended: Promise<Ending>): void {
    this.#settling += leases.length;
    if (this.#endings.size >= REMEMBERED_ENDINGS)
      [this.#olderEndings, this.#endings] = [this.#endings, new Map<string, Promise<Ending>>()];
    for (const { id } of leases) this.#endings.set(id, ended);
  }

  #ended(leases: readonly Lease[], ending: Ending): Ending {
    this.#settling -= leases.length;
    const [first] = leases;
    if (first) {
      this.#tally(first.holder.queue, -leases.length);
      this.#observer.count(ending === 'unconfirmed' ? 'lost' : ending, first.holder.queue, leases.length);
    }
    if (this.#open.size + this.#settling === 0) this.#emptied.wakeAll();
    return ending;
  }
}
