/** A queue's depth and rates at one moment. */
export interface Sample {
  at: number;
  depth: number;
  added: number;
  inRate?: number;
  outRate?: number;
}

const KEPT_MS = 600_000;
const RATE_WINDOW_MS = 10_000;
const MAX_QUEUES = 500;
/** Nothing is known of the time between two samples that are further apart. */
export const GAP_MS = 30_000;

/** The gateway keeps no history, so the page remembers the queues that it has shown, the latest last. */
const byQueue = new Map<string, Sample[]>();

/** Adds a reading unless it is known, and returns the queue's samples. */
export function record(
  {
    name,
    messageCount: depth,
    addedCount: added,
  }: { name: string; messageCount: number; addedCount: number },
  at: number,
): Sample[] {
  const samples = (byQueue.get(name) ?? []).filter((sample) => sample.at > at - KEPT_MS);
  const last = samples.at(-1);
  if (last && last.at >= at) return samples;
  const earlier = samples.find((sample) => sample.at >= at - RATE_WINDOW_MS) ?? last;
  const sample: Sample = { at, depth, added };
  // The count of added messages starts again with the broker.
  if (earlier && at - earlier.at <= GAP_MS && added >= earlier.added) {
    const seconds = (at - earlier.at) / 1000;
    sample.inRate = (added - earlier.added) / seconds;
    sample.outRate = Math.max(added - earlier.added - (depth - earlier.depth), 0) / seconds;
  }
  byQueue.delete(name);
  byQueue.set(name, [...samples, sample]);
  for (const [oldest] of byQueue) if (byQueue.size > MAX_QUEUES) byQueue.delete(oldest);
  return [...samples, sample];
}
