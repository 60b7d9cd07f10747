import { ExceptionCode } from '../../../codec/index.js';
import type { Routing } from '../../../codec/index.js';
import { time } from '../../support/index.js';
import { checkNameForm, invalidName } from '../names.js';
import { refuseWildcard } from './destination.js';
import type { Destination } from './destination.js';
import {
  isAccepting,
  routeTo,
  routeToNobody,
  routeToQueues,
  routeToTopic,
  warnOfNameClash,
} from './destination-route.js';
import type { DestinationRoute, TargetQueue } from './destination-route.js';
import { BrokerError, ClientError } from '../errors.js';
import {
  createAddress,
  createQueue,
  MAX_QUEUES_EXAMINED,
  qualifiedName,
  queryAddress,
  queryQueue,
  splitQueueName,
} from '../admin/queues.js';
import type { AddressInfo, QueueInfo } from '../admin/queues.js';
import type { Session } from '../connection/session.js';
import { perConnection } from '../connection/connection-state.js';
import type { ConnectionState } from '../connection/connection-state.js';
import { timeLimited } from '../time-limit.js';
import { managementOf } from '../admin/management.js';

const ROUTE_TTL_MS = 1000;
/** Listing an address costs the broker a look at every queue that it has, so it is done less often. */
const ALONE_TTL_MS = 30_000;
const MAX_ROUTES = 4096;
/** A send waits this much of its time limit for a more exact warning. */
const LOOKUP_SHARE_OF_TIMEOUT = 0.25;

/**
 * Checks a destination before it is sent to. The broker confirms and then discards a message that no queue
 * of the right routing type takes, so a confirmation means nothing without this.
 */
export class DestinationCache {
  readonly #session: Session;
  readonly #state: ConnectionState;
  readonly #known = new Map<string, { route: DestinationRoute; expiresAt: number }>();
  /** The queues that were lately the only one on their address. */
  readonly #aloneUntil = new Map<string, number>();
  readonly #checking = new Map<string, Promise<DestinationRoute>>();

  constructor(state: ConnectionState) {
    this.#state = state;
    this.#session = state.session;
  }

  cached({ key }: Destination): DestinationRoute | undefined {
    const known = this.#known.get(key);
    return known && known.expiresAt > time.now() ? known.route : undefined;
  }

  async resolve(destination: Destination): Promise<DestinationRoute> {
    const { key } = destination;
    const known = this.cached(destination) ?? this.#checking.get(key);
    if (known) return known;
    const check = this.#check(destination);
    this.#checking.set(key, check);
    try {
      return this.#remember(await check);
    } finally {
      this.#checking.delete(key);
    }
  }

  /**
   * Writes one query on `session`, behind the sends that took `route`, so it costs them no round trip.
   * Resolves to the route as those sends found it, or to undefined if their queue has stopped taking messages.
   */
  async recheck(
    route: DestinationRoute,
    session: Session = this.#session,
  ): Promise<DestinationRoute | undefined> {
    const { targetQueues, destination } = route;
    if (route.subscriptions === 0) return this.#findIndirectReceivers(route, session).catch(() => route);
    if (!(await Promise.all(targetQueues.map((target) => holds(target, session)))).includes(false))
      return route;
    this.#known.delete(destination.key);
    if (route.subscriptions === undefined) return undefined;
    const info = await queryAddress(this.#session, destination.name);
    return this.#remember(topicRoute(destination, info, await this.#queuesOf(destination.name, info)));
  }

  /** For when this client has changed queues itself. */
  forget(): void {
    this.#aloneUntil.clear();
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

  /**
   * Only management lists an address's wildcard subscriptions and diverts, and the former only once a message
   * has been routed to it. Without the permission to manage, the route keeps its cautious warning.
   */
  async #findIndirectReceivers(route: DestinationRoute, session: Session): Promise<DestinationRoute> {
    const { destination } = route;
    const management = managementOf(this.#state);
    if (management.wasRefused) return route;
    await queryQueue(session, destination.name);
    const asked = management.ask<string[]>(`address.${destination.name}`, 'getBindingNames');
    const timeoutMs = this.#state.settings.callTimeout * LOOKUP_SHARE_OF_TIMEOUT;
    const names = await timeLimited(asked, 'The broker did not list the bindings', timeoutMs);
    const queues = await Promise.all(
      names.slice(0, MAX_QUEUES_EXAMINED).map((name) => queryQueue(this.#session, name)),
    );
    const takers = queues.filter(
      (queue): queue is QueueInfo => queue?.routing === 'multicast' && isAccepting(queue),
    );
    // A subscription to the topic itself is new, and may have missed the message.
    const target = takers.find(({ address }) => address !== destination.name);
    if (target) {
      const { name, address, routing } = target;
      return this.#remember(routeToTopic(destination, takers.length, { name, address, routing }));
    }
    const isDiverted = queues.includes(undefined) || names.length > queues.length;
    return isDiverted || takers.length > 0 ? route : routeToNobody(destination, names.length > 0);
  }

  #remember(route: DestinationRoute): DestinationRoute {
    if (this.#known.size >= MAX_ROUTES) this.#known.clear();
    if (this.#aloneUntil.size >= MAX_ROUTES) this.#aloneUntil.clear();
    // "Nobody will get this" must not outlive the first subscription.
    if (route.subscriptions !== 0)
      this.#known.set(route.destination.key, { route, expiresAt: time.now() + ROUTE_TTL_MS });
    return route;
  }

  #check(destination: Destination): Promise<DestinationRoute> {
    const { name, routing } = destination;
    if (name === this.#state.settings.managementAddress) return Promise.resolve(routeTo(destination));
    const isQueue = routing === 'anycast' || splitQueueName(name).address !== undefined;
    return isQueue ? this.#checkQueue(destination) : this.#checkTopic(destination);
  }

  async #checkQueue(destination: Destination): Promise<DestinationRoute> {
    const { name, routing, temporary } = destination;
    const { address = name } = splitQueueName(name);
    const isQualified = address !== name;
    const isAlone = isQualified || (this.#aloneUntil.get(name) ?? 0) > time.now();
    const [queue, listed] = await Promise.all([
      queryQueue(this.#session, name),
      isAlone ? undefined : queryAddress(this.#session, address),
    ]);
    // A queue on another address is sent to by that address, so its own name may hold anything.
    refuseWildcard(queue?.address ?? address);
    if (queue && isQualified) return routeToQueues(destination, name, [queue]);
    if (queue?.address === name && queue.routing === 'anycast' && (listed?.queueNames.length ?? 1) === 1) {
      if (listed) this.#aloneUntil.set(name, time.now() + ALONE_TTL_MS);
      return routeToQueues(destination, name, [queue]);
    }
    const info = listed ?? (await queryAddress(this.#session, address));
    const queues = await this.#queuesOf(address, info);
    if (!isQualified) {
      const anycast = queues.filter((each) => each.routing === 'anycast');
      if (anycast.length > 0) return warnOfNameClash(routeToQueues(destination, name, anycast), queues);
      if (isTopic(info, queues)) throw mismatch(name, 'a topic (multicast), not a queue');
      if (queue?.routing === 'anycast') return routeToQueues(destination, addressOf(queue), [queue]);
      if (queue)
        throw mismatch(name, `a subscription to the topic ${JSON.stringify(queue.address)}, not a queue`);
      const remote = remoteQueues(info, queues).find((each) => info.exists || each.startsWith(name));
      if (remote !== undefined && (temporary || !info.autoCreateQueues))
        return { ...routeTo(destination), targetQueues: [{ name: remote, address, routing: undefined }] };
    }
    if (temporary) throw temporaryQueueGone(name);
    await this.#autoCreate(name, info, isQualified && isTopic(info, queues) ? 'multicast' : routing);
    const created = await queryQueue(this.#session, name);
    if (created === undefined) throw missing(name, 'another address has a queue or divert of that name');
    return routeToQueues(destination, name, [created]);
  }

  async #checkTopic(destination: Destination): Promise<DestinationRoute> {
    const { name, temporary } = destination;
    refuseWildcard(name);
    const info = await queryAddress(this.#session, name);
    if (!info.exists) {
      if (temporary || !info.autoCreateAddresses) {
        const message = `The topic ${JSON.stringify(name)} does not exist, and is not created on demand`;
        throw new BrokerError(ExceptionCode.ADDRESS_DOES_NOT_EXIST, message);
      }
      await createAddress(this.#session, name, ['multicast'], { autoCreated: true });
    }
    if (info.routing?.includes('anycast') === false) {
      // The recheck finds out whether that subscription takes messages, and saves a round trip here.
      const [first] = info.queueNames;
      const target: TargetQueue | undefined =
        first === undefined ? undefined : { name: first, address: name, routing: 'multicast' };
      return routeToTopic(destination, info.queueNames.length, target);
    }
    const queues = await this.#queuesOf(name, info);
    const isQueue = info.routing
      ? !info.routing.includes('multicast')
      : queues.length === info.queueNames.length &&
        queues.length > 0 &&
        queues.every(({ routing }) => routing === 'anycast');
    if (info.exists && isQueue) throw mismatch(name, 'a queue (anycast), not a topic');
    return topicRoute(destination, info, queues);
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

export const destinationCacheOf = perConnection((state) => new DestinationCache(state));

function isTopic({ exists, routing }: AddressInfo, queues: readonly QueueInfo[]): boolean {
  if (!exists) return false;
  if (routing) return routing.includes('multicast') && !routing.includes('anycast');
  return queues.length > 0 && queues.every((queue) => queue.routing === 'multicast');
}

/** What is left of an address's bindings are queues on other nodes of a cluster: a name with its node's id. */
function remoteQueues({ queueNames }: AddressInfo, local: readonly QueueInfo[]): string[] {
  return queueNames.filter((name) => !local.some((queue) => queue.name === name));
}

function topicRoute(
  destination: Destination,
  info: AddressInfo,
  queues: readonly QueueInfo[],
): DestinationRoute {
  const address = destination.name;
  const subscriptions = info.queueNames.length - queues.filter(({ routing }) => routing === 'anycast').length;
  const local = queues.find((queue) => queue.routing === 'multicast' && isAccepting(queue));
  const name = local?.name ?? remoteQueues(info, queues)[0];
  if (name === undefined) return routeToTopic(destination, 0);
  return warnOfNameClash(
    routeToTopic(destination, subscriptions, { name, address, routing: local?.routing }),
    queues,
  );
}

async function holds(target: TargetQueue, session: Session): Promise<boolean> {
  const { name, address, routing } = target;
  if (routing === undefined) return (await queryAddress(session, address)).queueNames.includes(name);
  const queue = await queryQueue(session, name);
  return (
    queue?.address === address &&
    queue.routing === routing &&
    isAccepting(queue) &&
    (!('filter' in target) || queue.filter === target.filter)
  );
}

/** `address::queue`, for a queue that is not named after its address. */
function addressOf(queue: QueueInfo): string {
  if (!queue.address.endsWith(':')) return checkNameForm(qualifiedName(queue));
  throw invalidName(queue.name, 'is on an address that ends in ":", which the broker cannot tell from "::"');
}

function namesOf(queues: readonly QueueInfo[]): string {
  return queues.map(({ name }) => JSON.stringify(name)).join(', ');
}

function mismatch(name: string, what: string): ClientError {
  return new ClientError('ROUTING_MISMATCH', `${JSON.stringify(name)} is ${what}`);
}

export function temporaryQueueGone(name: string): BrokerError {
  return missing(name, 'its owner has closed it');
}

function missing(name: string, why: string): BrokerError {
  return new BrokerError(
    ExceptionCode.QUEUE_DOES_NOT_EXIST,
    `The queue ${JSON.stringify(name)} does not exist: ${why}`,
  );
}
