import { quote } from '../../../schemas/json/errors.js';
import { DeliveryError } from '../errors.js';
import { rejectWarningOf } from '../../client/consumer/settling/dead-letter.js';
import type { SharedConsumer } from '../../client/consumer/engine/shared-consumer.js';
import type { OpenedBody, Replicas, SettleAction } from './replicas.js';
import type { Lease } from './lease.js';
import { openLeasedBody } from './leased-body.js';
import type { Leases } from './leases.js';
import type { Caller } from '../options.js';
import type { ReceiptOwner, Receipts } from './receipts.js';

export interface SettleFailure {
  /** The receipt's place in the request. */
  index: number;
  error: Error;
}

interface Group<Item> {
  indexes: number[];
  items: Item[];
}

/** Turns receipts into acks, nacks, rejects, extensions and bodies, here or at the replica that holds the lease. */
export class ReceiptRouter {
  readonly #receipts: Receipts;
  readonly #leases: Leases;
  readonly #replicas: Replicas;

  constructor(receipts: Receipts, leases: Leases, replicas: Replicas) {
    this.#replicas = replicas;
    this.#receipts = receipts;
    this.#leases = leases;
  }

  /** Resolves to the receipts that failed, in order. One that fails does not affect the others. */
  async settle(request: SettleAction, receipts: readonly string[], caller: Caller): Promise<SettleFailure[]> {
    const failures: SettleFailure[] = [];
    const fail =
      (indexes: number[]) =>
      (error: unknown): void => {
        for (const index of indexes) failures.push({ index, error: error as Error });
      };
    const local = new Map<SharedConsumer, Group<Lease>>();
    const remote = new Map<string, Group<string>>();
    const ended: [index: number, leaseId: string][] = [];
    const taken = new Set<Lease>();

    for (const [index, receipt] of receipts.entries()) {
      try {
        const owner = this.#ownerOf(receipt, caller);
        if (owner.kind === 'replica') {
          addTo(remote, owner.url, index, receipt);
          continue;
        }
        const lease = this.#find(owner.leaseId, caller);
        if (lease === undefined || taken.has(lease)) ended.push([index, owner.leaseId]);
        else if (request.action === 'extend') this.#leases.extend(lease, request.leaseMs);
        else {
          taken.add(lease);
          addTo(local, lease.terms.consumer, index, lease);
        }
      } catch (error) {
        fail([index])(error);
      }
    }

    const work: Promise<void>[] = [];
    if (request.action !== 'extend') {
      for (const { indexes, items } of local.values())
        work.push(this.#end(items, request).catch(fail(indexes)));
    }
    for (const [index, leaseId] of ended) work.push(this.#leases.whyEnded(leaseId).then(fail([index])));
    for (const [url, { indexes, items }] of remote) {
      const onAnswer = (errors: (Error | undefined)[]): void => {
        for (const [place, index] of indexes.entries()) if (errors[place]) fail([index])(errors[place]);
      };
      work.push(this.#replicas.settle(url, request, items, caller).then(onAnswer, fail(indexes)));
    }
    await Promise.all(work);
    return failures.sort((a, b) => a.index - b.index);
  }

  /**
   * For work that needs all of the receipts or none. Gives their open leases, or the replica that has them all,
   * or the receipts that are no good.
   */
  findAll(receipts: readonly string[], caller: Caller): Lease[] | { url: string } | Promise<SettleFailure[]> {
    const leases = new Set<Lease>();
    const urls = new Set<string>();
    const failures: Promise<SettleFailure>[] = [];
    for (const [index, receipt] of receipts.entries()) {
      try {
        const owner = this.#ownerOf(receipt, caller);
        if (owner.kind === 'replica') {
          urls.add(owner.url);
          continue;
        }
        const lease = this.#find(owner.leaseId, caller);
        if (lease) leases.add(lease);
        else failures.push(this.#leases.whyEnded(owner.leaseId).then((error) => ({ index, error })));
      } catch (error) {
        failures.push(Promise.resolve({ index, error: error as Error }));
      }
    }
    if (failures.length > 0) return Promise.all(failures);
    const [url] = urls;
    if (url === undefined) return [...leases];
    if (urls.size === 1 && leases.size === 0) return { url };
    throw new DeliveryError(
      'MIXED_RECEIPTS',
      'Nothing was done: one transaction cannot take receipts that different replicas gave out. Those of one receive always go together',
    );
  }

  async openBody(receipt: string, caller: Caller): Promise<OpenedBody> {
    const owner = this.#ownerOf(receipt, caller);
    if (owner.kind === 'replica') return this.#replicas.openBody(owner.url, receipt, caller);
    const lease = this.#find(owner.leaseId, caller);
    if (lease === undefined) throw await this.#leases.whyEnded(owner.leaseId);
    return openLeasedBody(this.#leases, lease);
  }

  #end(leases: readonly Lease[], request: Exclude<SettleAction, { action: 'extend' }>): Promise<void> {
    if (request.action === 'reject') {
      const warning = rejectWarningOf(leases.map(({ delivery }) => delivery));
      if (warning !== undefined) request.onWarning?.(warning);
      return this.#leases.reject(leases, request.reason);
    }
    if (request.action === 'nack' && request.delayMs) return this.#leases.nackLater(leases, request.delayMs);
    return this.#leases.settle(leases, request.action);
  }

  #ownerOf(receipt: string, { isForwarded }: Caller): ReceiptOwner {
    const owner = this.#receipts.ownerOf(receipt);
    if (owner.kind === 'self' || !isForwarded) return owner;
    throw new DeliveryError(
      'LEASE_LOST',
      "The lease is lost: its replica's URL now leads to another replica",
    );
  }

  #find(leaseId: string, caller: Caller): Lease | undefined {
    const lease = this.#leases.find(leaseId);
    if (lease === undefined) return undefined;
    const { identity, queue } = lease.terms;
    if (identity === caller.identity && caller.mayReceive(queue)) return lease;
    throw new DeliveryError(
      'FORBIDDEN',
      `These credentials may not settle this message from ${quote(queue)}`,
    );
  }
}

function addTo<Key, Item>(groups: Map<Key, Group<Item>>, key: Key, index: number, item: Item): void {
  let group = groups.get(key);
  if (group === undefined) groups.set(key, (group = { indexes: [], items: [] }));
  group.indexes.push(index);
  group.items.push(item);
}
