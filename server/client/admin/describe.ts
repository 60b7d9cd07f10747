import { time } from '../../support/index.js';
import type { ConnectionState } from '../connection/connection-state.js';
import { wholeNumber } from '../errors.js';
import type { CallOptions } from '../options.js';
import { managementOf } from './management.js';
import type { Management } from './management.js';
import { nodesWithQueue, summed, withWarning } from './nodes.js';
import type { Coverage, Node, QueueOnNode } from './nodes.js';
import { queryAddress, queryQueue } from './queues.js';
import type { QueueInfo } from './queues.js';

/** A queue. The members that `QueueInfo` lacks are there only if the broker user has the `manage` permission. */
export interface QueueDescription extends QueueInfo {
  /** Messages that wait for their delivery time, or for a redelivery delay to pass. */
  scheduledCount?: number;
  /** Messages that consumers hold and have not acked. */
  deliveringCount?: number;
  /** How long ago the message at the head of the queue was sent. Left out if none is ready. */
  oldestAgeMs?: number;
  paused?: boolean;
  /** Left out if the queue has none. */
  deadLetterAddress?: string;
  /** Says which nodes of a cluster are left out, or that the queue is paused on only some. */
  warning?: string;
}

export interface ListOptions extends CallOptions {
  /** Lists only names that start with this. */
  prefix?: string | undefined;
  /** Lists only names that sort after this one, such as the last of the page before. */
  after?: string | undefined;
  /** The size of a page, from 1 to 10,000. Defaults to 100. */
  max?: number | undefined;
  /** Lists only the names for which this is true. */
  include?: ((name: string) => boolean) | undefined;
}

export interface QueuePage {
  /** By name, in the order of UTF-16 code units. */
  queues: QueueDescription[];
  /** Whether there is another page. */
  more: boolean;
  /** Says which nodes of a cluster are left out. */
  warning?: string;
}

const DEFAULT_PAGE_SIZE = 100;
const MAX_PAGE_SIZE = 10_000;
/** Bounds the requests that one list has under way, so that other callers' questions get their turn. */
const QUEUES_AT_ONCE = 100;

export async function describeQueue(
  state: ConnectionState,
  name: string,
): Promise<QueueDescription | undefined> {
  const info = await queryQueue(state.session, name);
  return info && withDetails(managementOf(state), info);
}

/** One description of a queue that one or more nodes have. The settings are those of the first. */
export async function describeOnNodes(nodes: readonly QueueOnNode[]): Promise<QueueDescription> {
  const parts = await Promise.all(nodes.map(({ state, queue }) => withDetails(managementOf(state), queue)));
  const [first] = parts as [QueueDescription];
  if (parts.length === 1) return first;
  const sum = (key: 'scheduledCount' | 'deliveringCount'): number =>
    parts.reduce((total, part) => total + (part[key] ?? 0), 0);
  if (parts.some(({ paused }) => paused === undefined)) return summed(nodes);
  const ages = parts.flatMap(({ oldestAgeMs }) => oldestAgeMs ?? []);
  const pausedOn = parts.filter(({ paused }) => paused).length;
  const whole = {
    ...first,
    ...summed(nodes),
    scheduledCount: sum('scheduledCount'),
    deliveringCount: sum('deliveringCount'),
    ...(ages.length > 0 && { oldestAgeMs: Math.max(...ages) }),
    paused: pausedOn === parts.length,
  };
  const isSplit = pausedOn > 0 && !whole.paused;
  return withWarning(whole, isSplit ? `It is paused on ${pausedOn} of ${parts.length} nodes` : undefined);
}

/** Only the names come all at once. The broker's own paged list sorts every queue's state for each page. */
export function listQueues(coverage: Coverage<Node>, options: ListOptions): Promise<QueuePage> {
  const namesOn = (state: ConnectionState): Promise<string[]> =>
    managementOf(state).ask('broker', 'getQueueNames');
  return pageOf(coverage, namesOn, options, () => true);
}

export function listSubscriptions(
  coverage: Coverage<Node>,
  topic: string,
  options: ListOptions,
): Promise<QueuePage> {
  return pageOf(
    coverage,
    async ({ session }) => (await queryAddress(session, topic)).queueNames,
    options,
    ({ address, routing }) => address === topic && routing === 'multicast',
  );
}

async function pageOf(
  coverage: Coverage<Node>,
  namesOn: (state: ConnectionState) => Promise<string[]>,
  { prefix = '', after = '', max = DEFAULT_PAGE_SIZE, include = () => true, signal }: ListOptions,
  belongs: (queue: QueueInfo) => boolean,
): Promise<QueuePage> {
  wholeNumber('max', max, 1, MAX_PAGE_SIZE);
  const { nodes } = coverage;
  const allNames = new Set((await Promise.all(nodes.map(({ state }) => namesOn(state)))).flat());
  const names = [...allNames]
    .filter((name) => name.startsWith(prefix) && name > after && include(name))
    .sort();
  const find = async (name: string): Promise<QueueOnNode[]> =>
    (await nodesWithQueue(nodes, name, signal)).filter(({ queue }) => belongs(queue));
  const queues: QueueDescription[] = [];
  let more = false;
  while (names.length > 0 && !more) {
    const room = max - queues.length;
    // One more than there is room for tells whether another page follows.
    const batch = names.splice(0, Math.min(room + 1, QUEUES_AT_ONCE));
    const found = (await Promise.all(batch.map(find))).filter((holders) => holders.length > 0);
    queues.push(...(await Promise.all(found.slice(0, room).map(describeOnNodes))));
    more = found.length > room;
  }
  return withWarning({ queues, more }, coverage.warning);
}

/** Whatever keeps the broker from telling more, the rest of the description stands. */
async function withDetails(management: Management, info: QueueInfo): Promise<QueueDescription> {
  if (management.wasRefused) return info;
  const ask = <Result>(getter: string): Promise<Result> => management.ask(`queue.${info.name}`, getter);
  const isEmpty = info.messageCount === 0;
  try {
    const [paused, deadLetterAddress, scheduledCount, deliveringCount, ageMs] = await Promise.all([
      ask<boolean>('isPaused'),
      ask<string | null>('getDeadLetterAddress'),
      isEmpty ? 0 : ask<number>('getScheduledCount'),
      isEmpty ? 0 : ask<number>('getDeliveringCount'),
      isEmpty ? null : ask<number | null>('getFirstMessageAge'),
    ]);
    // For a message without a timestamp, the broker counts from 1970.
    const hasAge = typeof ageMs === 'number' && ageMs < time.epochMs() / 2;
    return {
      ...info,
      scheduledCount,
      deliveringCount,
      ...(hasAge && { oldestAgeMs: Math.max(ageMs, 0) }),
      paused,
      ...(deadLetterAddress && { deadLetterAddress }),
    };
  } catch {
    return info;
  }
}
