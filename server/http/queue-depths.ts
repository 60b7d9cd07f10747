import { setTimeout as sleep } from 'node:timers/promises';
import type { Gateway } from './gateway.js';
import type { Reading } from './monitoring/metrics.js';

/** Well inside Prometheus's own 10 s, so that a silent broker does not cost a scrape the other metrics. */
const WAIT_MS = 2000;

/** Reads the queues of `metricsQueues`. One that is missing, or that the broker does not answer for, has no sample. */
export function queueDepths({ settings, delivery }: Gateway): () => Promise<Reading[]> {
  const names = [...new Set(settings.metricsQueues)];
  const { client } = delivery.ownClient;
  let asking: Promise<unknown> | undefined;
  let counts = new Map<string, { messageCount: number; consumerCount: number }>();

  async function ask(): Promise<void> {
    counts = new Map();
    await Promise.allSettled(
      names.map(async (name) => {
        const queue = await client.queryQueue(name);
        if (queue) counts.set(name, queue);
      }),
    );
    asking = undefined;
  }

  return async () => {
    if (names.length === 0) return [];
    if (client.isConnected)
      await Promise.race([(asking ??= ask()), sleep(WAIT_MS, undefined, { ref: false })]);
    else counts.clear();
    const samples = (key: 'messageCount' | 'consumerCount'): Reading[2] =>
      Array.from(counts, ([queue, info]) => [{ queue }, info[key]]);
    return [
      [
        'queue_messages',
        'Messages in the queue, leased and scheduled ones included',
        samples('messageCount'),
      ],
      ['queue_consumers', 'Consumers of the queue', samples('consumerCount')],
    ];
  };
}
