import { time } from '../../support/index.js';
import type { ConnectionState } from '../connection/connection-state.js';
import { wholeNumber } from '../errors.js';
import type { CallOptions } from '../options.js';
import { managementOf } from './management.js';
import type { Management } from './management.js';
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

/** Only the names come all at once. The broker's own paged list sorts every queue's state for each page. */
export async function listQueues(state: ConnectionState, options: ListOptions): Promise<QueuePage> {
  const names = await managementOf(state).ask<string[]>('broker', 'getQueueNames');
  return pageOf(state, names, options, () => true);
}

export async function listSubscriptions(
  state: ConnectionState,
  topic: string,
  options: ListOptions,
): Promise<QueuePage> {
  const { queueNames } = await queryAddress(state.session, topic);
  return pageOf(
    state,
    queueNames,
    options,
    ({ address, routing }) => address === topic && routing === 'multicast',
  );
}

async function pageOf(
  state: ConnectionState,
  allNames: readonly string[],
  { prefix = '', after = '', max = DEFAULT_PAGE_SIZE, include = () => true, signal }: ListOptions,
  belongs: (queue: QueueInfo) => boolean,
): Promise<QueuePage> {
  wholeNumber('max', max, 1, MAX_PAGE_SIZE);
  const names = allNames.filter((name) => name.startsWith(prefix) && name > after && include(name)).sort();
  const management = managementOf(state);
  const queues: QueueDescription[] = [];
  while (names.length > 0) {
    const room = max - queues.length;
    // One more than there is room for tells whether another page follows.
    const batch = names.splice(0, Math.min(room + 1, QUEUES_AT_ONCE));
    const answers = await Promise.all(batch.map((name) => queryQueue(state.session, name, { signal })));
    const found = answers.filter((info): info is QueueInfo => info !== undefined && belongs(info));
    queues.push(...(await Promise.all(found.slice(0, room).map((info) => withDetails(management, info)))));
    if (found.length > room) return { queues, more: true };
  }
  return { queues, more: false };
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
