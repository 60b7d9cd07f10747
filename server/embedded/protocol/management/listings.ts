import { RoutingType } from '../../../../codec/index.js';
import { formatAddress } from '../../../transport/index.js';
import { lacks } from '../../errors.js';
import type { ServerSession } from '../server-session.js';
import type { Queue } from '../../queues/queue.js';
import { numberParameter, textParameter } from './operations.js';

type Row = Readonly<Record<string, string | number | boolean>>;

const TESTS = new Map<unknown, (actual: Row[string], wanted: string) => boolean>([
  ['EQUALS', (actual, wanted) => String(actual) === wanted],
  ['NOT_EQUALS', (actual, wanted) => String(actual) !== wanted],
  ['CONTAINS', (actual, wanted) => String(actual).includes(wanted)],
  ['NOT_CONTAINS', (actual, wanted) => !String(actual).includes(wanted)],
  ['GREATER_THAN', (actual, wanted) => typeof actual === 'number' && actual > Number(wanted)],
  ['LESS_THAN', (actual, wanted) => typeof actual === 'number' && actual < Number(wanted)],
]);

/** One page of the rows that pass the test in `options`, as JSON in which every value is a string. */
export function listing(rows: readonly Row[], ...[options, page, pageSize]: unknown[]): string {
  const { field, operation, value, ...others } = JSON.parse(textParameter(options) || '{}') as Record<
    string,
    unknown
  >;
  const [unknownOption] = Object.keys(others);
  if (unknownOption) throw new Error(lacks(`the listing option ${unknownOption}`));
  const matching =
    field && operation ? rows.filter(rowTest(textParameter(field), operation, textParameter(value))) : rows;
  const [number, size] = [numberParameter(page), numberParameter(pageSize)];
  const shown = number === -1 || size === -1 ? matching : matching.slice((number - 1) * size, number * size);
  const data = shown.map((row) =>
    Object.fromEntries(Object.entries(row).map(([name, each]) => [name, String(each)])),
  );
  return JSON.stringify({ data, count: matching.length });
}

/** A field may be written as `messageCount` or as `MESSAGE_COUNT`. */
function rowTest(field: string, operation: unknown, wanted: string): (row: Row) => boolean {
  const test = TESTS.get(operation);
  if (!test) throw new Error(lacks(`the listing operation ${String(operation)}`));
  const plain = field === 'INTERNAL' ? 'internalqueue' : field.replaceAll('_', '').toLowerCase();
  return (row) => {
    const found = Object.entries(row).find(([name]) => name.toLowerCase() === plain);
    if (!found) throw new Error(lacks(`listing by the field ${field}`));
    return test(found[1], wanted);
  };
}

export function routingName(routingType: number): string {
  return routingType === RoutingType.anycast ? 'ANYCAST' : 'MULTICAST';
}

export function queueRow(queue: Queue): Row {
  const { config, counts } = queue;
  return {
    name: config.name,
    address: queue.address.name,
    routingType: routingName(config.routingType),
    filter: config.filter?.text ?? '',
    durable: config.durable,
    temporary: config.livesWith !== 'broker',
    autoCreated: config.autoCreated,
    exclusive: config.exclusive,
    maxConsumers: config.maxConsumers,
    groupRebalance: config.groupRebalance,
    internalQueue: false,
    paused: queue.isPaused,
    consumerCount: queue.consumers.length,
    messageCount: queue.messageCount,
    scheduledCount: queue.scheduled.size,
    deliveringCount: queue.delivering.size,
    messagesAdded: counts.added,
    messagesAcked: counts.acknowledged,
    messagesExpired: counts.expired,
    messagesKilled: counts.deadLettered,
  };
}

export function consumerRows({ name, user, clientId, client, consumers }: ServerSession): Row[] {
  return Array.from(consumers.values(), ({ serial, queue, filter, unacked }) => ({
    id: serial,
    session: name,
    user,
    clientID: clientId,
    protocol: 'CORE',
    remoteAddress: formatAddress({ host: client.remoteHost, port: client.remotePort }),
    queue: queue.config.name,
    address: queue.address.name,
    filter: filter?.text ?? '',
    messagesInTransit: unacked.length,
  }));
}
