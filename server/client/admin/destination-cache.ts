import { ExceptionCode } from '../../../codec/index.js';
import type { Routing } from '../../../codec/index.js';
import type { Destination } from './destination.js';
import { BrokerError, ClientError } from '../errors.js';
import {
  createAddress,
  createQueue,
  qualifiedName,
  queryAddress,
  queryQueue,
  splitQueueName,
} from './queues.js';
import type { AddressInfo, QueueInfo } from './queues.js';
import type { Session } from '../connection/session.js';
import { perConnection } from '../connection/connection-state.js';

/** How to address a message so that the broker keeps it. */
export interface Route {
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
}

const ROUTE_TTL_MS = 1000;
const MAX_ROUTES = 4096;
/** How many of an address's queues are asked for their routing type. */
const MAX_QUEUES_EXAMINED = 100;

/**
 * Checks a destination before it is sent to. The broker confirms and then discards a message that no queue
 * of the right routing type takes, so a confirmation means nothing without this.
 */
export class DestinationCache {
  readonly #session: Session;
  readonly #managementAddress: string;
  readonly #known = new Map<string, { route: Route; expiresAt: number }>();
  readonly #checking = new Map<string, Promise<Route>>();

  constructor(session: Session, managementAddress: string) {
    this.#session = session;
    this.#managementAddress = managementAddress;
  }

  cached({ key }: Destination): Route | undefined {
    const known = this.#known.get(key);
    return known && known.expiresAt > performance.now() ? known.route : undefined;
  }

  async resolve(destination: Destination): Promise<Route> {
    const { key } = destination;
    const known = this.cached(destination) ?? this.#checking.get(key);
    if (known) return known;
    const check = this.#check(destination);
    this.#checking.set(key, check);
    try {
      const route = await check;
      if (this.#known.size >= MAX_ROUTES) this.#known.clear();
      // "Nobody will get this" must not outlive the first subscription.
      if (route.subscriptions !== 0)
        this.#known.set(key, { route, expiresAt: performance.now() + ROUTE_TTL_MS });
      return route;
    } finally {
      this.#checking.delete(key);
    }
  }

  /** For when this client has changed queues itself. */
  forget(): void {
    this.#known.clear();
  }

  /** Creates a queue that a consumer found missing, if the broker's settings allow it. */
  async provideQueue(name: string): Promise<void> {
    const { address = name } = splitQueueName(name);
    const info = await queryAddress(this.#session, address);
    const queues = await this.#queuesOf(address, info);
    // A first send may have created it since the consumer was refused.
    if (queues.some((queue) => queue.name === name)) return;
    if (address === name && isTopic(info, queues))
      throw mismatch(name, 'a topic: receive from a subscription to it');
    if (address === name && queues.length > 0)
      throw missing(name, `its address has the queues ${namesOf(queues)}`);
    await this.#autoCreate(name, info, isTopic(info, queues) ? 'multicast' : 'anycast');
  }

  #check(destination: Destination): Promise<Route> {
    const { name, routing } = destination;
    if (name === this.#managementAddress) return Promise.resolve(routeTo(name, routing));
    const isQueue = routing === 'anycast' || splitQueueName(name).address !== undefined;
    return isQueue ? this.#checkQueue(destination) : this.#checkTopic(destination);
  }

  async #checkQueue({ name, routing, temporary }: Destination): Promise<Route> {
    const { address = name } = splitQueueName(name);
    const isQualified = address !== name;
    const queue = await queryQueue(this.#session, name);
    if (queue && (isQualified || (queue.address === name && queue.routing === 'anycast'))) {
      return routeToQueues(name, [queue]);
    }
    const info = await queryAddress(this.#session, address);
    const queues = await this.#queuesOf(address, info);
    if (!isQualified) {
      const anycast = queues.filter((each) => each.routing === 'anycast');
      if (anycast.length > 0) return routeToQueues(name, anycast);
      if (isTopic(info, queues)) throw mismatch(name, 'a topic (multicast), not a queue');
      if (queue?.routing === 'anycast') return routeToQueues(qualifiedName(queue), [queue]);
      if (queue)
        throw mismatch(name, `a subscription to the topic ${JSON.stringify(queue.address)}, not a queue`);
      // What is left of the bindings are queues on other nodes of a cluster: a name with its node's id after it.
      const isRemote = info.exists
        ? info.queueNames.length > queues.length
        : info.queueNames.some((each) => each.startsWith(name));
      if (isRemote && (temporary || !info.autoCreateQueues)) return routeTo(name, 'anycast');
    }
    if (temporary) throw missing(name, 'its owner has closed it');
    await this.#autoCreate(name, info, isQualified && isTopic(info, queues) ? 'multicast' : routing);
    const created = await queryQueue(this.#session, name);
    if (created === undefined) throw missing(name, 'another address has a queue of that name');
    return routeToQueues(name, [created]);
  }

  async #checkTopic({ name, temporary }: Destination): Promise<Route> {
    const info = await queryAddress(this.#session, name);
    const isPlainTopic = info.routing?.includes('anycast') === false;
    const anycast = isPlainTopic
      ? []
      : (await this.#queuesOf(name, info)).filter((queue) => queue.routing === 'anycast');
    const subscriptions = info.queueNames.length - anycast.length;
    const isQueue = info.routing
      ? !info.routing.includes('multicast')
      : anycast.length > 0 && subscriptions === 0;
    if (info.exists && isQueue) throw mismatch(name, 'a queue (anycast), not a topic');
    if (!info.exists) {
      if (temporary || !info.autoCreateAddresses) {
        const message = `The topic ${JSON.stringify(name)} does not exist, and is not created on demand`;
        throw new BrokerError(ExceptionCode.ADDRESS_DOES_NOT_EXIST, message);
      }
      await createAddress(this.#session, name, ['multicast'], { autoCreated: true });
    }
    return { ...routeTo(name, 'multicast'), subscriptions };
  }

  /** The address's own queues. The broker also lists those of wildcard addresses that match it. */
  async #queuesOf(address: string, { queueNames }: AddressInfo): Promise<QueueInfo[]> {
    const names = queueNames.slice(0, MAX_QUEUES_EXAMINED);
    const queues = await Promise.all(names.map((name) => queryQueue(this.#session, name)));
    return queues.filter((queue): queue is QueueInfo => queue?.address === address);
  }

  async #autoCreate(name: string, info: AddressInfo, routing: Routing): Promise<void> {
    if (!info.autoCreateQueues || !(info.exists || info.autoCreateAddresses)) {
      throw missing(name, 'the broker does not create it on demand');
    }
    // The broker may delete an idle queue while a send to it is being stored, and still confirm the send.
    await createQueue(
      this.#session,
      name,
      { ...info.queueDefaults, routing, autoDelete: false },
      'automatic',
    );
  }
}

export const destinationCacheOf = perConnection(
  ({ session, settings }) => new DestinationCache(session, settings.managementAddress),
);

function isTopic({ exists, routing }: AddressInfo, queues: readonly QueueInfo[]): boolean {
  if (!exists) return false;
  if (routing) return routing.includes('multicast') && !routing.includes('anycast');
  return queues.length > 0 && queues.every((queue) => queue.routing === 'multicast');
}

function routeTo(address: string, routing: Routing): Route {
  const creditAddress = splitQueueName(address).address ?? address;
  return { address, creditAddress, routing, subscriptions: undefined, filter: undefined, lastValueKeys: [] };
}

function routeToQueues(address: string, queues: readonly QueueInfo[]): Route {
  const open = queues.filter(
    (queue) => queue.enabled && !(queue.purgeOnNoConsumers && queue.consumerCount === 0),
  );
  const [first] = open;
  if (first === undefined) {
    const reason = 'it is disabled, or purges its messages while it has no consumer';
    throw new ClientError('QUEUE_NOT_ACCEPTING', `Nothing was sent to ${JSON.stringify(address)}: ${reason}`);
  }
  const filters = open.map(({ filter }) => filter);
  return {
    ...routeTo(address, first.routing),
    filter: filters.includes(undefined) ? undefined : filters.join(' OR '),
    lastValueKeys: open.flatMap(({ lastValueKey }) => lastValueKey ?? []),
  };
}

function namesOf(queues: readonly QueueInfo[]): string {
  return queues.map(({ name }) => JSON.stringify(name)).join(', ');
}

function mismatch(name: string, what: string): ClientError {
  return new ClientError('ROUTING_MISMATCH', `${JSON.stringify(name)} is ${what}`);
}

function missing(name: string, why: string): BrokerError {
  return new BrokerError(
    ExceptionCode.QUEUE_DOES_NOT_EXIST,
    `The queue ${JSON.stringify(name)} does not exist: ${why}`,
  );
}
