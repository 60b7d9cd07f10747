import type { Routing } from '../../../codec/index.js';
import { mqttSpellingWarningOf } from '../../../codec/message/index.js';
import { ClientError } from '../errors.js';
import type { Destination } from './destination.js';
import { splitQueueName } from '../admin/queues.js';
import type { QueueInfo } from '../admin/queues.js';

/** How to address a message so that the broker keeps it. */
export interface DestinationRoute {
  readonly destination: Destination;
  readonly address: string;
  /** The address without its queue: what the broker fills, pages and blocks. */
  readonly creditAddress: string;
  readonly routing: Routing;
  /** For a topic, how many queues get a copy if their filters match. */
  readonly subscriptions: number | undefined;
  /** For a queue with a filter, the filter. A message that does not match is dropped. */
  readonly filter: string | undefined;
  /** For last-value queues, the properties that they go by. */
  readonly lastValueKeys: readonly string[];
  /** Why the broker may discard what is sent this way. */
  readonly warning: string | undefined;
  /** Queues that take the messages: all that take turns, or one subscription. While they stay so, the route holds. */
  readonly targetQueues: readonly TargetQueue[];
}

export interface TargetQueue {
  readonly name: string;
  readonly address: string;
  /** Undefined for a queue on another node of a cluster, of which only the name is known. */
  readonly routing: Routing | undefined;
  /** Left out where the route does not depend on it. */
  readonly filter?: string | undefined;
}

/** Whether the queue keeps what it is sent. */
export function isAccepting({ enabled, purgeOnNoConsumers, consumerCount }: QueueInfo): boolean {
  return enabled && !(purgeOnNoConsumers && consumerCount === 0);
}

export function routeTo(destination: Destination, address: string = destination.name): DestinationRoute {
  return {
    destination,
    address,
    creditAddress: splitQueueName(address).address ?? address,
    routing: destination.routing,
    subscriptions: undefined,
    filter: undefined,
    lastValueKeys: [],
    warning: undefined,
    targetQueues: [],
  };
}

/** The broker gives each message to one of `queues`, in turn. */
export function routeToQueues(
  destination: Destination,
  address: string,
  queues: readonly QueueInfo[],
): DestinationRoute {
  const name = JSON.stringify(destination.name);
  const accepting = queues.filter(isAccepting);
  const reason = 'is disabled, or purges its messages while it has no consumer';
  const [first] = accepting;
  if (first === undefined)
    throw new ClientError('QUEUE_NOT_ACCEPTING', `Nothing was sent to ${name}: it ${reason}`);
  const filters = accepting.map(({ filter }) => filter);
  const filter = filters.includes(undefined) ? undefined : filters.join(' OR ');
  const refusing = queues.find((queue) => !isAccepting(queue));
  let warning: string | undefined;
  if (refusing) {
    warning = `The queue ${JSON.stringify(refusing.name)} discards its share of what is sent to ${name}: it ${reason}`;
  } else if (filter !== undefined) {
    warning = `The queue ${name} keeps only messages that match its filter, ${JSON.stringify(filter)}, and discards others`;
  }
  return {
    ...routeTo(destination, address),
    routing: first.routing,
    filter,
    lastValueKeys: accepting.flatMap(({ lastValueKey }) => lastValueKey ?? []),
    warning,
    targetQueues: accepting.map(({ name, address, routing, filter }) => ({ name, address, routing, filter })),
  };
}

export function routeToTopic(
  destination: Destination,
  subscriptions: number,
  target?: TargetQueue,
): DestinationRoute {
  // A binding query lists neither of those.
  const warning =
    subscriptions === 0
      ? noSubscription(
          destination,
          ' of its own, so only a wildcard subscription or a divert can receive this',
        )
      : undefined;
  return { ...routeTo(destination), subscriptions, warning, targetQueues: target ? [target] : [] };
}

/** For a topic that is known to have no wildcard subscription or divert either. */
export function routeToNobody(destination: Destination, hasClosedQueues: boolean): DestinationRoute {
  const rest = `${hasClosedQueues ? ' that takes messages' : ''}, so nothing will receive this`;
  return { ...routeTo(destination), subscriptions: 0, warning: noSubscription(destination, rest) };
}

function noSubscription({ name }: Destination, rest: string): string {
  const spelling = mqttSpellingWarningOf(name);
  return `The topic ${JSON.stringify(name)} has no subscription${rest}${spelling === undefined ? '' : `. ${spelling}`}`;
}

/** The broker lets a subscription that is named after its address take turns with the address's anycast queues. */
export function warnOfNameClash(route: DestinationRoute, queues: readonly QueueInfo[]): DestinationRoute {
  const { address } = route;
  const clashes =
    queues.some(({ name, routing }) => name === address && routing === 'multicast') &&
    queues.some(({ routing }) => routing === 'anycast');
  if (!clashes || route.warning !== undefined) return route;
  const cause = 'has anycast queues and a subscription of its own name';
  return {
    ...route,
    warning: `The address ${JSON.stringify(address)} ${cause}, so the broker drops some messages`,
  };
}
