import { coreFilterOf, errorMessage, ExceptionCode, RoutingType } from '../../../codec/index.js';
import type { DeclaredPacket, Routing } from '../../../codec/index.js';
import { random } from '../../support/index.js';
import { BrokerError, hasCode } from '../errors.js';
import type { CallOptions } from '../options.js';
import { expectReply } from '../connection/session.js';
import type { Session } from '../connection/session.js';

export interface QueueOptions extends CallOptions {
  /** Defaults to the queue's name. */
  address?: string | undefined;
  /** Defaults to anycast. A multicast queue is a subscription to its address. */
  routing?: Routing | undefined;
  filter?: string | undefined;
  /** Defaults to true. */
  durable?: boolean | undefined;
  maxConsumers?: number | undefined;
  purgeOnNoConsumers?: boolean | undefined;
  exclusive?: boolean | undefined;
  lastValueKey?: string | undefined;
  nonDestructive?: boolean | undefined;
  ringSize?: number | undefined;
  autoDelete?: boolean | undefined;
}

export interface QueueInfo {
  name: string;
  address: string;
  routing: Routing;
  filter: string | undefined;
  durable: boolean;
  temporary: boolean;
  exclusive: boolean;
  enabled: boolean;
  /** Only on a last-value queue. */
  lastValueKey?: string;
  purgeOnNoConsumers: boolean;
  /** -1 is no limit. */
  maxConsumers: number;
  /** Includes messages that are scheduled, or delivered and not yet acked. */
  messageCount: number;
  consumerCount: number;
}

export interface AddressInfo {
  exists: boolean;
  /** Includes those on other nodes of a cluster, under the broker's internal names. */
  queueNames: string[];
  /** Undefined on brokers before 2.29, which do not tell. */
  routing: Routing[] | undefined;
  autoCreateQueues: boolean;
  autoCreateAddresses: boolean;
  /** What the address's settings give a queue that is created on demand. */
  queueDefaults: Pick<QueueOptions, 'maxConsumers' | 'purgeOnNoConsumers'>;
}

/** An address may have any number of queues. This many are asked about, at a request each. */
export const MAX_QUEUES_EXAMINED = 100;

const FQQN_SEPARATOR = '::';

export const TEMPORARY_PREFIX = 'corewire.temporary.';

export function temporaryName(): string {
  return TEMPORARY_PREFIX + random.uuid();
}

/** Splits `address::queue`. A plain name has no address. */
export function splitQueueName(name: string): { address: string | undefined; queue: string } {
  const at = name.indexOf(FQQN_SEPARATOR);
  if (at < 0) return { address: undefined, queue: name };
  return { address: name.slice(0, at), queue: name.slice(at + FQQN_SEPARATOR.length) };
}

export function qualifiedName({ address, name }: QueueInfo): string {
  return address + FQQN_SEPARATOR + name;
}

export function queueInfoOf(reply: DeclaredPacket): QueueInfo | undefined {
  const state = expectReply(reply, 'QueueQueryResponseV3');
  if (!state.exists) return undefined;
  return {
    name: splitQueueName(state.name ?? '').queue,
    address: state.address ?? '',
    routing: state.routingType === RoutingType.anycast ? 'anycast' : 'multicast',
    filter: state.filter ?? undefined,
    durable: state.durable,
    temporary: state.temporary,
    exclusive: state.exclusive ?? false,
    enabled: state.enabled ?? true,
    ...(state.lastValueKey && { lastValueKey: state.lastValueKey }),
    purgeOnNoConsumers: state.purgeOnNoConsumers,
    maxConsumers: state.maxConsumers,
    messageCount: Number(state.messageCount),
    consumerCount: state.consumerCount,
  };
}

export async function queryQueue(
  session: Session,
  name: string,
  options?: CallOptions,
): Promise<QueueInfo | undefined> {
  const info = queueInfoOf(await session.request({ packet: 'QueueQuery', queueName: name }, options));
  // The broker looks at the queue's part of a qualified name alone.
  const { address } = splitQueueName(name);
  return address === undefined || address === info?.address ? info : undefined;
}

/** Like `queryQueue`, but rejects if there is no such queue. */
export async function existingQueue(
  session: Session,
  name: string,
  options?: CallOptions,
): Promise<QueueInfo> {
  const info = await queryQueue(session, name, options);
  if (info) return info;
  throw new BrokerError(ExceptionCode.QUEUE_DOES_NOT_EXIST, `There is no queue ${JSON.stringify(name)}`);
}

export async function queryAddress(
  session: Session,
  address: string,
  options?: CallOptions,
): Promise<AddressInfo> {
  const reply = await session.request({ packet: 'BindingQuery', address }, options);
  const state = expectReply(reply, 'BindingQueryResponseV4', 'BindingQueryResponseV5');
  const { exists, queueNames, autoCreateQueues, autoCreateAddresses } = state;
  let routing: Routing[] | undefined;
  if (state.packet === 'BindingQueryResponseV5' && state.supportsAnycast !== undefined) {
    routing = [];
    if (state.supportsAnycast) routing.push('anycast');
    if (state.supportsMulticast) routing.push('multicast');
  }
  const queueDefaults = {
    maxConsumers: state.defaultMaxConsumers,
    purgeOnNoConsumers: state.defaultPurgeOnNoConsumers,
  };
  return { exists, queueNames, routing, autoCreateQueues, autoCreateAddresses, queueDefaults };
}

/** `automatic` marks a queue as created on demand. `shared` ties a non-durable queue to its consumers. */
type QueueLifetime = 'explicit' | 'automatic' | 'temporary' | 'shared';

/** Resolves to false if a queue of that name was already there. */
export async function createQueue(
  session: Session,
  name: string,
  options: QueueOptions,
  lifetime: QueueLifetime,
): Promise<boolean> {
  const { address, queue } = splitQueueName(name);
  const temporary = lifetime === 'temporary';
  const fields = {
    address: address ?? options.address ?? queue,
    queueName: queue,
    filter: options.filter === undefined ? null : coreFilterOf(options.filter),
    durable: options.durable ?? !temporary,
    requiresResponse: true,
    routingType: RoutingType[options.routing ?? 'anycast'],
    maxConsumers: options.maxConsumers ?? -1,
    purgeOnNoConsumers: options.purgeOnNoConsumers ?? false,
    exclusive: options.exclusive ?? null,
    lastValue: options.lastValueKey === undefined ? null : true,
    lastValueKey: options.lastValueKey ?? null,
    nonDestructive: options.nonDestructive ?? null,
    autoDelete: options.autoDelete ?? null,
    ringSize: options.ringSize ?? null,
  };
  return unlessExists(
    session.request(
      lifetime === 'shared'
        ? { packet: 'CreateSharedQueueV2', ...fields }
        : { packet: 'CreateQueueV2', ...fields, temporary, autoCreated: lifetime === 'automatic' },
      options,
    ),
  );
}

/** Resolves to false if the address was already there. It then gains the routing types that it lacks. */
export async function createAddress(
  session: Session,
  address: string,
  routing: readonly Routing[],
  options: CallOptions & { autoCreated?: boolean } = {},
): Promise<boolean> {
  // The packet replaces an address's routing types, so it is not sent to one whose types are unknown.
  const { exists, routing: present } = await queryAddress(session, address, options);
  if (exists && routing.every((each) => present?.includes(each) ?? true)) return false;
  const routingTypes = [...new Set([...(exists && present ? present : []), ...routing])].map(
    (each) => RoutingType[each],
  );
  const fields = { address, routingTypes, requiresResponse: true, autoCreated: options.autoCreated ?? false };
  return (await unlessExists(session.request({ packet: 'CreateAddress', ...fields }, options))) && !exists;
}

/** Resolves to false if there was no such queue. */
export async function deleteQueue(
  session: Session,
  queueName: string,
  options?: CallOptions,
): Promise<boolean> {
  try {
    await session.request({ packet: 'DeleteQueue', queueName }, options);
    return true;
  } catch (error) {
    if (hasCode(error, 'QUEUE_DOES_NOT_EXIST')) return false;
    // The broker removes the queue before it asks whether its address may go too.
    if (hasCode(error, 'SECURITY_EXCEPTION') && errorMessage(error).includes("'DELETE_ADDRESS'")) return true;
    throw error;
  }
}

async function unlessExists(creation: Promise<unknown>): Promise<boolean> {
  try {
    await creation;
    return true;
  } catch (error) {
    if (hasCode(error, 'QUEUE_EXISTS') || hasCode(error, 'ADDRESS_EXISTS')) return false;
    throw error;
  }
}
