import type { Xid } from '../../../codec/index.js';
import { MAX_TIMER_MS, time } from '../../support/index.js';
import { XaRefusal } from '../errors.js';
import { checkLimit } from '../limits.js';
import type { MessageStore } from '../queues/message-store.js';
import { ServerTransaction } from './server-transaction.js';

export const DEFAULT_XA_TIMEOUT_SECONDS = 300;

export interface XaBranch {
  readonly key: string;
  readonly transaction: ServerTransaction;
  /** On the clock of `time.now`. */
  readonly startedAt: number;
  timeoutSeconds: number;
  timer?: NodeJS.Timeout;
  /** Whether it has been committed or rolled back. */
  over: boolean;
  isSuspended?: boolean;
}

export function branchKeyOf({ formatId, globalTransactionId, branchQualifier }: Xid): string {
  return `${formatId}:${globalTransactionId.toString('hex')}:${branchQualifier.toString('hex')}`;
}

/** The open XA branches. They belong to the broker, so any session may finish one. */
export class XaBranches {
  readonly #open = new Map<string, XaBranch>();
  readonly #store: MessageStore;

  constructor(store: MessageStore) {
    this.#store = store;
  }

  start(xid: Xid, timeoutSeconds: number): XaBranch {
    const key = branchKeyOf(xid);
    checkLimit('characters in a name', key.length);
    checkLimit('open XA branches', this.#open.size + 1);
    if (this.#open.has(key)) throw new XaRefusal('XAER_DUPID', `Branch ${key} has already been started`);
    const transaction = new ServerTransaction(this.#store);
    const branch: XaBranch = { key, transaction, startedAt: time.now(), timeoutSeconds, over: false };
    this.setTimeout(branch, timeoutSeconds);
    this.#open.set(key, branch);
    return branch;
  }

  /** The time counts from the start of the branch. */
  setTimeout(branch: XaBranch, seconds: number): void {
    if (branch.over) return;
    time.clearTimeout(branch.timer);
    branch.timeoutSeconds = seconds;
    const leftMs = Math.max(branch.startedAt + seconds * 1000 - time.now(), 0);
    branch.timer = time.setTimeout(() => this.abort(branch), Math.min(leftMs, MAX_TIMER_MS)).unref();
  }

  get open(): XaBranch[] {
    return [...this.#open.values()];
  }

  has(xid: Xid): boolean {
    return this.#open.has(branchKeyOf(xid));
  }

  find(xid: Xid): XaBranch {
    const branch = this.#open.get(branchKeyOf(xid));
    if (!branch) throw new XaRefusal('XAER_NOTA', `Branch ${branchKeyOf(xid)} is unknown, or has timed out`);
    return branch;
  }

  /** Closes the branch. The caller commits or rolls back its transaction. */
  finish(branch: XaBranch): ServerTransaction {
    if (!branch.over) this.#open.delete(branch.key);
    branch.over = true;
    time.clearTimeout(branch.timer);
    return branch.transaction;
  }

  abort(branch: XaBranch | undefined): void {
    if (branch) this.finish(branch).rollback();
  }

  abortAll(): void {
    for (const branch of this.#open.values()) this.abort(branch);
  }
}
