import { filterLiteral, narrowed } from './filters.js';
import type { Management } from './management.js';

export const ORIGINAL_QUEUE = '_AMQ_ORIG_QUEUE';
export const ORIGINAL_ADDRESS = '_AMQ_ORIG_ADDRESS';

/** Keeps a filter with a list of names well inside one frame. */
const MAX_LIST_CHARACTERS = 20_000;

/** How many ready messages of a queue match, by their value of `property`. The key "null" means none. */
async function countBy(
  management: Management,
  queue: string,
  filter: string,
  property: string,
): Promise<Map<string, number>> {
  const json = await management.ask<string>(`queue.${queue}`, 'countMessages', filter, property);
  return new Map(Object.entries(JSON.parse(json) as Record<string, number>));
}

/** How many ready messages of a queue match. */
export async function countMatching(management: Management, queue: string, filter: string): Promise<number> {
  return sum(await countBy(management, queue, filter, ORIGINAL_QUEUE));
}

/** How many ready messages match, and how many of those came from each queue. */
export async function countOrigins(
  management: Management,
  queue: string,
  filter: string,
): Promise<{ total: number; origins: Map<string, number> }> {
  const count = (condition: string): Promise<number> =>
    countMatching(management, queue, narrowed(filter, condition));
  const origins = await countBy(management, queue, filter, ORIGINAL_QUEUE);
  const total = sum(origins);
  if (!origins.delete('null') || (await count(`${ORIGINAL_QUEUE} IS NOT NULL`)) <= sum(origins))
    return { total, origins };

  // Older brokers see an AMQP message's origin in a filter, but not when they group. So halve the candidates.
  const search = async (names: string[]): Promise<void> => {
    const list = names.map(filterLiteral).join(',');
    const found =
      list.length > MAX_LIST_CHARACTERS ? Infinity : await count(`${ORIGINAL_QUEUE} IN (${list})`);
    if (found === 0) return;
    if (names.length === 1) origins.set(names[0] as string, found);
    else for (const half of [names.splice(0, names.length >> 1), names]) await search(half);
  };
  await search(await management.ask<string[]>('broker', 'getQueueNames'));
  return { total, origins };
}

function sum(counts: Map<string, number>): number {
  return [...counts.values()].reduce((total, count) => total + count, 0);
}
