import { concernSchema } from '../../../schemas/api/watch.js';
import type { Concern, OverviewJson, OverviewQuery, OverviewRow } from '../../../schemas/api/watch.js';
import type { ReadQueue } from './queue-readings.js';

const DEEPEST_SHOWN = 3;
/** A queue whose consumers keep up still takes a little more in one moment than it gives. */
const GROWTH_FACTOR = 1.1;
/** A backlog that its consumers clear sooner than this is only a burst. */
const BACKLOG_SECONDS = 5;

/** One row for each name, in the order of names. A queue that several nodes of a cluster have is summed up. */
export function rowsOf(queues: readonly ReadQueue[]): OverviewRow[] {
  const byName = new Map<string, ReadQueue>();
  for (const queue of queues) {
    const other = byName.get(queue.name);
    byName.set(queue.name, other ? together(other, queue) : queue);
  }
  return [...byName.values()]
    .sort((a, b) => (a.name < b.name ? -1 : 1))
    .map((queue) => {
      const { flow, ...figures } = queue;
      const rates = flow && { inRate: rounded(flow.inRate), outRate: rounded(flow.outRate) };
      return { ...figures, ...rates, concern: concernOf(queue) };
    });
}

export function together(a: ReadQueue, b: ReadQueue): ReadQueue {
  return {
    ...a,
    paused: a.paused || b.paused,
    holdsDeadLetters: a.holdsDeadLetters || b.holdsDeadLetters,
    messageCount: a.messageCount + b.messageCount,
    scheduledCount: a.scheduledCount + b.scheduledCount,
    deliveringCount: a.deliveringCount + b.deliveringCount,
    consumerCount: a.consumerCount + b.consumerCount,
    addedCount: a.addedCount + b.addedCount,
    flow: a.flow &&
      b.flow && {
        inRate: a.flow.inRate + b.flow.inRate,
        outRate: a.flow.outRate + b.flow.outRate,
        earlierCount: a.flow.earlierCount + b.flow.earlierCount,
      },
  };
}

/** The one reason, if any, for which a queue needs attention. */
function concernOf(queue: ReadQueue): Concern | undefined {
  const { scheduledCount, deliveringCount, flow } = queue;
  const due = queue.messageCount - scheduledCount;
  if (due <= 0) return undefined;
  if (queue.holdsDeadLetters) return 'deadLetters';
  if (queue.paused) return 'paused';
  if (queue.consumerCount === 0) return 'noConsumers';
  if (flow === undefined) return undefined;
  // A consumer that hangs may have fetched the whole backlog ahead, so held messages count too.
  if (flow.outRate === 0 && flow.earlierCount > scheduledCount) return 'stalled';
  const hasBacklog = due - deliveringCount > flow.outRate * BACKLOG_SECONDS;
  return hasBacklog && flow.inRate > flow.outRate * GROWTH_FACTOR ? 'growing' : undefined;
}

function rounded(rate: number): number {
  return Math.round(rate * 100) / 100;
}

/** One page of `queues`, which come by name, and what among all of them needs attention. */
export function overviewOf(
  queues: readonly OverviewRow[],
  { search, concern, sort, order = sort === 'name' ? 'asc' : 'desc', offset, max }: OverviewQuery,
): Omit<OverviewJson, 'readAt' | 'ageMs' | 'warning'> {
  const part = search.toLowerCase();
  const matches = queues.filter(
    (queue) =>
      queue.name.toLowerCase().includes(part) && (concern === undefined || queue.concern === concern),
  );
  const sign = order === 'asc' ? 1 : -1;
  if (sort !== 'name') matches.sort((a, b) => sign * ((a[sort] ?? 0) - (b[sort] ?? 0)));
  else if (order === 'desc') matches.reverse();
  const attention = concernSchema.options.flatMap((each) => {
    const all = queues
      .filter((queue) => queue.concern === each)
      .sort((a, b) => b.messageCount - a.messageCount);
    return all.length > 0
      ? [{ concern: each, queueCount: all.length, deepest: all.slice(0, DEEPEST_SHOWN) }]
      : [];
  });
  return {
    queues: matches.slice(offset, offset + max),
    matchCount: matches.length,
    queueCount: queues.length,
    attention,
  };
}
