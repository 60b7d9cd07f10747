import { coreFilterOf, mqttSpellingWarningOf } from '../../../codec/index.js';
import { quote } from '../../../schemas/json/errors.js';
import { ClientError } from '../../client/index.js';
import type { Client, QueueDescription, QueueInfo, QueueOptions, Routing } from '../../client/index.js';
import { MAX_QUEUES_EXAMINED, splitQueueName } from '../../client/admin/queues.js';
import { withWarning } from '../../client/admin/nodes.js';
import { DeliveryError } from '../errors.js';
import { guarded, isGuarded, needsGuard, withoutGuard } from './wildcard-guard.js';

export type QueueSettings = Pick<
  QueueOptions,
  'filter' | 'durable' | 'exclusive' | 'maxConsumers' | 'lastValueKey'
>;

export interface Declared {
  created: boolean;
  queue: QueueDescription;
}

type Placement = Pick<QueueInfo, 'address' | 'routing'>;

const MAKE_AGAIN = 'Delete it and create it again';

export function queueNotFound(name: string): DeliveryError {
  return new DeliveryError('QUEUE_NOT_FOUND', `There is no queue ${quote(name)}`);
}

/** Idempotent. A queue that is there with other settings than those given is a conflict. */
export async function declareQueue(client: Client, name: string, settings: QueueSettings): Promise<Declared> {
  const { address = name, queue: plainName } = splitQueueName(name);
  const placement: Placement = { address, routing: 'anycast' };
  const { created, queue } = await provide(client, plainName, { ...settings, ...placement });
  checkMatches(queue, { ...placement, ...settings });
  return { created, queue: withWarning(queue, selectorWarning(queue), queue.warning) };
}

export async function declareSubscription(
  client: Client,
  topic: string,
  name: string,
  filter = '',
): Promise<Declared> {
  const placement: Placement = { address: topic, routing: 'multicast' };
  const mustGuard = await needsGuard(client, topic);
  const stored = mustGuard ? guarded(filter) : filter || undefined;
  const { created, queue } = await provide(client, name, { ...placement, filter: stored });
  const shown = withoutGuard(queue);
  checkMatches(shown, { ...placement, filter });
  const isOpen = mustGuard && !isGuarded(queue);
  const warnings = [
    mqttSpellingWarningOf(topic),
    selectorWarning(shown),
    isOpen
      ? `It was made without the filter that keeps the broker's notifications out. ${MAKE_AGAIN}`
      : undefined,
  ];
  return { created, queue: withWarning(shown, ...warnings, shown.warning) };
}

async function provide(client: Client, name: string, options: QueueOptions & Placement): Promise<Declared> {
  let created = false;
  if ((await client.queryQueue(name)) === undefined) {
    await refuseOtherRouting(client, options);
    created = await client.createQueue(name, options);
  }
  const queue = await client.admin.describeQueue(name);
  if (queue === undefined) throw queueNotFound(name);
  return { created, queue };
}

function checkMatches(queue: QueueInfo, { routing, address, ...settings }: QueueSettings & Placement): void {
  const actual: Record<string, unknown> = { ...queue, filter: coreFilterOf(queue.filter ?? '') };
  const filter = settings.filter === undefined ? undefined : coreFilterOf(settings.filter);
  for (const [key, wanted] of Object.entries<unknown>({ routing, address, ...settings, filter })) {
    if (wanted === undefined || actual[key] === wanted) continue;
    const found = `${key} ${JSON.stringify(actual[key] ?? null)}, not ${JSON.stringify(wanted)}`;
    throw new DeliveryError('QUEUE_CONFLICT', `The queue ${quote(queue.name)} already exists with ${found}`);
  }
}

/** The broker would give the address a second routing type, and so make one name mean two things. */
export async function refuseOtherRouting(client: Client, { address, routing }: Placement): Promise<void> {
  const info = await client.queryAddress(address);
  if (!info.exists) return;
  const kinds = info.routing ?? (await routingOfQueues(client, address, info.queueNames));
  if (kinds.includes(routing) || (info.routing === undefined && kinds.length === 0)) return;
  const what = routing === 'anycast' ? 'a topic (multicast), not a queue' : 'a queue (anycast), not a topic';
  throw new ClientError('ROUTING_MISMATCH', `${quote(address)} is ${what}`);
}

/** For brokers that do not tell an address's routing types. For a wildcard they list other addresses' queues too. */
async function routingOfQueues(client: Client, address: string, names: string[]): Promise<Routing[]> {
  const queues = await Promise.all(
    names.slice(0, MAX_QUEUES_EXAMINED).map((name) => client.queryQueue(name)),
  );
  return queues.flatMap((queue) => (queue?.address === address ? [queue.routing] : []));
}

function selectorWarning({ filter = '' }: QueueInfo): string | undefined {
  if (coreFilterOf(filter) === filter) return undefined;
  return `Its filter was stored with JMS header names, which the broker does not know. ${MAKE_AGAIN}`;
}
