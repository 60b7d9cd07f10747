import type { Routing } from '../../../codec/index.js';
import { hasCode } from '../errors.js';
import type { Management } from './management.js';

/** What the broker counts for a queue, all read at one moment. */
export interface QueueFigures {
  name: string;
  address: string;
  routing: Routing;
  paused: boolean;
  messageCount: number;
  scheduledCount: number;
  deliveringCount: number;
  consumerCount: number;
  /** How many messages the queue has taken since the broker started. */
  addedCount: number;
}

export interface ConsumerFigures {
  protocol: string;
  remoteAddress: string;
  user?: string;
  clientId?: string;
  filter?: string;
  createdAt: number;
  /** Older brokers do not count these two. */
  deliveringCount?: number;
  ackedCount?: number;
}

/** The broker's tables give every value as text, and leave an unset one empty. */
type Row = Partial<Record<string, string>>;

/** A row takes about 2 kB on the wire. */
const ROWS_PER_REQUEST = 2500;
const MAX_QUEUES = 50_000;
const MAX_CONSUMERS = 1000;
const ATTEMPTS = 5;

/** The figures of every queue, up to the first 50,000 by name. */
export async function figuresOfAll(management: Management): Promise<QueueFigures[]> {
  // A queue that is created meanwhile pushes another onto a second page.
  const byName = new Map<string, QueueFigures>();
  for (let page = 1; page <= MAX_QUEUES / ROWS_PER_REQUEST; page++) {
    const { data, count } = await table(management, 'listQueues', ['', ''], page, ROWS_PER_REQUEST);
    for (const figures of data.map(queueFigures)) byName.set(figures.name, figures);
    if (page * ROWS_PER_REQUEST >= count) break;
  }
  return [...byName.values()];
}

export async function figuresOf(management: Management, queue: string): Promise<QueueFigures | undefined> {
  const { data } = await table(management, 'listQueues', ['name', queue], 1, 1);
  return data.map(queueFigures)[0];
}

/** The queue's own list lacks who its consumers are, and the broker's has browsers among them. */
export async function consumersOf(management: Management, queue: string): Promise<ConsumerFigures[]> {
  const [json, { data }] = await Promise.all([
    management.ask<string>(`queue.${queue}`, 'listConsumersAsJSON'),
    table(management, 'listConsumers', ['queue', queue], 1, MAX_CONSUMERS),
  ]);
  const own = JSON.parse(json) as { sequentialId?: number; sessionID: string; creationTime: number }[];
  return data.flatMap((row) => {
    const consumer = own.find(
      ({ sequentialId = row.id, sessionID }) => sessionID === row.session && String(sequentialId) === row.id,
    );
    return consumer ? [consumerFigures(row, consumer.creationTime)] : [];
  });
}

/** The broker fails a whole table if one of its rows is deleted while it writes them. */
async function table(
  management: Management,
  operation: string,
  [field, value]: [field: string, value: string],
  page: number,
  size: number,
): Promise<{ data: Row[]; count: number }> {
  const options = JSON.stringify({ field, operation: field && 'EQUALS', value });
  for (let attempt = 1; ; attempt++) {
    try {
      const json = await management.ask<string>('broker', operation, options, page, size);
      return JSON.parse(json) as { data: Row[]; count: number };
    } catch (error) {
      if (attempt === ATTEMPTS || !hasCode(error, 'MANAGEMENT_FAILED')) throw error;
    }
  }
}

function queueFigures(row: Row): QueueFigures {
  return {
    name: row.name ?? '',
    address: row.address ?? '',
    routing: row.routingType === 'MULTICAST' ? 'multicast' : 'anycast',
    paused: row.paused === 'true',
    messageCount: Number(row.messageCount),
    scheduledCount: Number(row.scheduledCount),
    deliveringCount: Number(row.deliveringCount),
    consumerCount: Number(row.consumerCount),
    addedCount: Number(row.messagesAdded),
  };
}

function consumerFigures(row: Row, createdAt: number): ConsumerFigures {
  const {
    protocol = '',
    remoteAddress = '',
    clientID,
    filter,
    messagesInTransit,
    messagesAcknowledged,
  } = row;
  const user = row.validatedUser || row.user;
  return {
    protocol,
    remoteAddress: remoteAddress.replace(/^\//, ''),
    ...(user && { user }),
    ...(clientID && { clientId: clientID }),
    ...(filter && { filter }),
    createdAt,
    ...(messagesInTransit && { deliveringCount: Number(messagesInTransit) }),
    ...(messagesAcknowledged && { ackedCount: Number(messagesAcknowledged) }),
  };
}
