import { filterLiteral } from './filters.js';
import type { Management } from './management.js';
import { ORIGINAL_QUEUE, REJECT_REASON } from './message-counter.js';
import type { MessageCounter } from './message-counter.js';

/** The ready messages that came from one queue for one reason. */
export interface DeadLetterGroup {
  /** Left out for messages that name none. */
  origin?: string;
  /** `undelivered` is all that is neither of the others: as a rule, its delivery attempts were used up. */
  cause: 'rejected' | 'expired' | 'undelivered';
  /** What the consumer that rejected them said. */
  reason?: string;
  count: number;
  /** Matches these messages, and those of no other group. */
  filter: string;
}

const EXPIRED_AT = '_AMQ_ACTUAL_EXPIRY';
/** The broker reads through the whole queue a few times for each origin. */
const MAX_ORIGINS = 50;
const MAX_REASONS_OF_ORIGIN = 20;

/** The largest groups of a queue, largest first, and the number of all its ready messages. */
export async function deadLetterGroups(
  management: Management,
  queue: string,
  counter: MessageCounter,
): Promise<{ groups: DeadLetterGroup[]; total: number }> {
  const { total, origins } = await counter.countOrigins('');
  const unmarked = total - sum([...origins.values()]);
  const sources = largest<string | undefined>([...origins, [undefined, unmarked]], MAX_ORIGINS);
  const groups: DeadLetterGroup[] = [];
  for (const [origin, size] of sources) {
    const from = `${ORIGINAL_QUEUE} ${origin === undefined ? 'IS NULL' : `= ${filterLiteral(origin)}`}`;
    const add = (cause: DeadLetterGroup['cause'], count: number, filter: string, reason?: string): void => {
      const names = { ...(origin !== undefined && { origin }), ...(reason !== undefined && { reason }) };
      if (count > 0) groups.push({ ...names, cause, count, filter });
    };
    const json = await management.ask<string>(`queue.${queue}`, 'countMessages', from, REJECT_REASON);
    const seen = new Map(Object.entries(JSON.parse(json) as Record<string, number>));
    // Older brokers group only the first messages of a queue.
    const isWhole = sum([...seen.values()]) >= size;
    const unexplained = `${from} AND ${REJECT_REASON} IS NULL`;
    const mayHaveOthers = seen.has('null') || !isWhole;
    const others = mayHaveOthers ? await counter.count(unexplained) : 0;
    // The broker counts the messages without a reason together with those whose reason is the word "null".
    seen.set('null', (seen.get('null') ?? 0) - others);
    for (const [reason, count] of largest([...seen], MAX_REASONS_OF_ORIGIN)) {
      const filter = `${from} AND ${REJECT_REASON} = ${filterLiteral(reason)}`;
      add('rejected', isWhole ? count : await counter.count(filter), filter, reason);
    }
    const hasExpired = `${unexplained} AND ${EXPIRED_AT} IS NOT NULL`;
    const expired = others > 0 ? await counter.count(hasExpired) : 0;
    add('expired', expired, hasExpired);
    add('undelivered', others - expired, `${unexplained} AND ${EXPIRED_AT} IS NULL`);
  }
  return { groups: groups.sort((a, b) => b.count - a.count), total };
}

function largest<Key>(counts: [Key, number][], max: number): [Key, number][] {
  return counts
    .filter(([, count]) => count > 0)
    .sort(([, a], [, b]) => b - a)
    .slice(0, max);
}

function sum(counts: readonly number[]): number {
  return counts.reduce((total, count) => total + count, 0);
}
