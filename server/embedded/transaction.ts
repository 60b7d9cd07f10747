import type { Entry } from './entry.js';
import type { Queue } from './queue.js';
import type { Store } from './store.js';

/** Sends and acks that take effect together. It is empty again after a commit or a rollback. */
export class Transaction {
  readonly #store: Store;
  readonly #sent: Entry[] = [];
  readonly #acked: Entry[] = [];
  readonly #duplicateKeys: string[] = [];
  #failure: Error | undefined;

  constructor(store: Store) {
    this.#store = store;
  }

  send(entries: readonly Entry[]): void {
    for (const entry of entries) this.#sent.push(entry);
  }

  acknowledge(entries: readonly Entry[]): void {
    for (const entry of entries) this.#acked.push(entry);
  }

  /** The duplicate id counts as seen only after the commit. */
  remember(duplicateKey: string): void {
    this.#store.memory.check(duplicateKey.length);
    this.#store.memory.take(duplicateKey.length);
    this.#duplicateKeys.push(duplicateKey);
  }

  /** Makes the commit roll back and throw this. */
  fail(failure: Error): void {
    this.#failure ??= failure;
  }

  get isFailed(): boolean {
    return this.#failure !== undefined;
  }

  commit(): void {
    const failure = this.#failure;
    if (failure) {
      this.rollback();
      throw failure;
    }
    for (const key of this.#duplicateKeys) this.#store.duplicateIds.set(key, true);
    const { sent, acked } = this.#reset();
    for (const entry of acked) entry.queue.acknowledge(entry);
    for (const entry of sent) entry.queue.add(entry);
  }

  /** Drops what was sent, and returns what was acked to its queues. */
  rollback(): void {
    const { sent, acked } = this.#reset();
    for (const entry of sent) this.#store.discard(entry);
    const byQueue = new Map<Queue, Entry[]>();
    for (const entry of acked) {
      const entries = byQueue.get(entry.queue);
      if (entries) entries.push(entry);
      else byQueue.set(entry.queue, [entry]);
    }
    for (const [queue, entries] of byQueue) queue.takeBack(entries, { delayed: true });
  }

  #reset(): { sent: Entry[]; acked: Entry[] } {
    for (const key of this.#duplicateKeys.splice(0)) this.#store.memory.release(key.length);
    this.#failure = undefined;
    return { sent: this.#sent.splice(0), acked: this.#acked.splice(0) };
  }
}
