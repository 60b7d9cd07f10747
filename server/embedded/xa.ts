import type { Xid } from '../../codec/index.js';
import { MAX_TIMER_MS } from '../support/index.js';
import { XaRefusal } from './errors.js';
import { checkLimit } from './limits.js';
import type { Store } from './store.js';
import { Transaction } from './transaction.js';

export const DEFAULT_XA_TIMEOUT_SECONDS = 300;

export interface Branch {
  readonly key: string;
  readonly transaction: Transaction;
  readonly timer: NodeJS.Timeout;
  /** Whether it has been committed or rolled back. */
  over: boolean;
}

export function keyOf({ formatId, globalTransactionId, branchQualifier }: Xid): string {
  return `${formatId}:${globalTransactionId.toString('hex')}:${branchQualifier.toString('hex')}`;
}

/** The open XA branches. They belong to the broker, so any session may finish one. */
export class Branches {
  readonly #open = new Map<string, Branch>();
  readonly #store: Store;

  constructor(store: Store) {
    this.#store = store;
  }

  start(xid: Xid, timeoutSeconds: number): Branch {
    const key = keyOf(xid);
    checkLimit('characters in a name', key.length);
    checkLimit('open XA branches', this.#open.size + 1);
    if (this.#open.has(key)) throw new XaRefusal('XAER_DUPID', `Branch ${key} has already been started`);
    const timer = setTimeout(() => this.abort(branch), Math.min(timeoutSeconds * 1000, MAX_TIMER_MS)).unref();
    const branch: Branch = { key, transaction: new Transaction(this.#store), timer, over: false };
    this.#open.set(key, branch);
    return branch;
  }

  find(xid: Xid): Branch {
    const branch = this.#open.get(keyOf(xid));
    if (!branch) throw new XaRefusal('XAER_NOTA', `Branch ${keyOf(xid)} is unknown, or has timed out`);
    return branch;
  }

  /** Closes the branch. The caller commits or rolls back its transaction. */
  finish(branch: Branch): Transaction {
    if (!branch.over) this.#open.delete(branch.key);
    branch.over = true;
    clearTimeout(branch.timer);
    return branch.transaction;
  }

  abort(branch: Branch | undefined): void {
    if (branch) this.finish(branch).rollback();
  }

  abortAll(): void {
    for (const branch of this.#open.values()) this.abort(branch);
  }
}
