import { isTracing } from '../../client/tracing.js';
import { ignore, time, WaitQueue } from '../../support/index.js';
import type { Lease } from '../leases/lease.js';
import type { Leases } from '../leases/leases.js';

/** A commit costs the broker more than a call costs the target, so acks wait this long for others. */
const GATHER_MS = 40;
const MAX_GATHERED = 200;
/** Workers go on while the broker confirms their acks, up to this many. */
const MAX_UNCONFIRMED = 500;

/** Acks what a webhook has delivered, many messages to a transaction while there is a backlog. */
export class WebhookAcks {
  readonly #leases: Leases;
  readonly #confirmed = new WaitQueue();
  #gathered: Lease[] = [];
  #timer: NodeJS.Timeout | undefined;
  #isCheckDue = false;
  #lastCommit = Promise.resolve();
  #unconfirmed = 0;
  #waitingWorkers = 0;

  constructor(leases: Leases) {
    this.#leases = leases;
  }

  /** Gives a promise if the worker must wait before it takes another message. */
  add(lease: Lease): Promise<void> | undefined {
    this.#unconfirmed++;
    // A traced ack is a child of its own message's span.
    if (this.#gathered.push(lease) >= MAX_GATHERED || isTracing()) void this.flush();
    else {
      this.#timer ??= time.setTimeout(() => void this.flush(), GATHER_MS);
      if (!this.#isCheckDue) time.setImmediate(this.#flushIfAwaited);
      this.#isCheckDue = true;
    }
    return this.#unconfirmed >= MAX_UNCONFIRMED ? this.#confirmed.wait() : undefined;
  }

  /** The message that a worker waits for may be held back until an ack frees its group, so none is delayed then. */
  workerWaits(change: 1 | -1): void {
    this.#waitingWorkers += change;
  }

  /** Resolves when the latest acks have been confirmed or have failed. A failed one means a repeat, no more. */
  flush(): Promise<void> {
    const { length } = this.#gathered;
    if (length === 0) return this.#lastCommit;
    const open = this.#gathered.filter(({ id }) => this.#leases.find(id));
    this.#gathered = [];
    time.clearTimeout(this.#timer);
    this.#timer = undefined;
    const commit = open.length > 0 ? this.#leases.settle(open, 'ack').catch(ignore) : this.#lastCommit;
    return (this.#lastCommit = commit.then(() => {
      this.#unconfirmed -= length;
      this.#confirmed.wakeAll();
    }));
  }

  readonly #flushIfAwaited = (): void => {
    this.#isCheckDue = false;
    if (this.#waitingWorkers > 0) void this.flush();
  };
}
