import type { Client, QueueInfo } from '../client/index.js';
import { findQueue, summed } from '../client/admin/nodes.js';
import { reconnectorOf } from '../client/client.js';
import { waitAtMost } from '../support/index.js';

/** Well inside Prometheus's own 10 s, so that a silent broker does not cost a scrape the other metrics. */
const WAIT_MS = 2000;

/** Asks the broker about a fixed set of queues, with one round of questions under way at a time. */
export class QueueDepths {
  readonly #client: Client;
  readonly #names: readonly string[];
  #answers = new Map<string, QueueInfo>();
  #asking: Promise<void> | undefined;

  constructor(client: Client, names: readonly string[]) {
    this.#client = client;
    this.#names = [...new Set(names)];
  }

  /** Leaves out a queue that is missing, or that a node does not answer for in time. */
  async read(): Promise<[name: string, queue: QueueInfo][]> {
    if (this.#names.length === 0 || !this.#client.isConnected) return [];
    await waitAtMost((this.#asking ??= this.#ask()), WAIT_MS);
    return [...this.#answers];
  }

  async #ask(): Promise<void> {
    this.#answers = new Map();
    await Promise.allSettled(
      this.#names.map(async (name) => {
        const { nodes, outage } = await findQueue(reconnectorOf(this.#client), name, undefined);
        if (nodes.length > 0 && !outage) this.#answers.set(name, summed(nodes));
      }),
    );
    this.#asking = undefined;
  }
}
