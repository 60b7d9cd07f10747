import { get, queuePath } from './api.js';
import type { MessagePage, State } from './message.js';

/** The most that one purge or redrive takes. */
const MAX_REFS = 1000;

/** Messages that the user has picked, or all that a view shows on all of its pages. */
export type Selection = { refs: string[] } | { state: State; filter: string };

/** The messages that an action will touch, and how the gateway is told of them. */
export interface Plan {
  count: number;
  names: { refs: string[] } | { filter: string };
  /** How many the selection has, if the plan cannot name them all. */
  outOf?: number;
  /** How many messages the queue has in the other state, which the plan leaves alone. */
  others?: number;
}

/**
 * The broker applies a filter to ready and scheduled messages alike, and cannot count the scheduled ones that match.
 * So a filter names a selection only while the queue has none of those. Otherwise each message is named by its ref.
 */
export async function planFor(queue: string, selection: Selection): Promise<Plan> {
  if ('refs' in selection) return { count: selection.refs.length, names: selection };
  const { state, filter } = selection;
  const [ready, scheduled] = await countsOf(queue, filter);
  if (state === 'ready' && scheduled === 0) return { count: ready, names: { filter } };
  const refs: string[] = [];
  let after: string | undefined;
  do {
    const page = await get<MessagePage>(queuePath(queue, '/messages', { state, filter, after }));
    refs.push(...page.messages.slice(0, MAX_REFS - refs.length).map(({ ref }) => ref));
    after = page.next;
  } while (after !== undefined && refs.length < MAX_REFS);
  const [outOf, others] = state === 'ready' ? [ready, scheduled] : [scheduled, ready];
  return { count: refs.length, names: { refs }, others, ...(outOf > refs.length && { outOf }) };
}

/** For the ready and the scheduled messages together. */
export async function planForAll(queue: string): Promise<Plan> {
  const [ready, scheduled] = await countsOf(queue, '');
  return { count: ready + scheduled, names: { filter: '' } };
}

export const countPath = (queue: string, state: State, filter: string): string =>
  queuePath(queue, '/count', { state, filter });

function countsOf(queue: string, filter: string): Promise<[ready: number, scheduled: number]> {
  const count = async (path: string): Promise<number> => (await get<{ count: number }>(path)).count;
  return Promise.all([count(countPath(queue, 'ready', filter)), count(countPath(queue, 'scheduled', ''))]);
}
