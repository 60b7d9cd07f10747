import { PACKETS, RoutingType, type DeclaredPacket, type PacketBody } from '../../../codec/index.js';
import type { ClientSocket } from './client-socket.js';
import { plainQueue, splitName, type AddressDirectory } from '../queues/address-directory.js';
import { Refusal, unsupported } from '../errors.js';
import { parseFilter } from '../filter/parser.js';
import { MANAGEMENT_ADDRESS } from './management/requests.js';
import type { QueueConfig } from '../queues/queue.js';

type CreateRequest = PacketBody<
  'CreateQueue' | 'CreateQueueV2' | 'CreateSharedQueue' | 'CreateSharedQueueV2'
>;
type QueueOptions = Partial<Omit<PacketBody<'CreateSharedQueueV2'>, 'packet'>> & {
  temporary?: boolean;
  autoCreated?: boolean;
};

/** Before it, a query by a fully qualified name is answered with such names. */
const PLAIN_BINDING_NAMES_VERSION = 130;
const DEFAULT_CONSUMER_WINDOW_BYTES = 1024 * 1024;

/** Queue options that the broker lacks, each with the value that leaves it off. */
const LACKING_OPTIONS = {
  lastValue: false,
  lastValueKey: null,
  nonDestructive: false,
  purgeOnNoConsumers: false,
  consumersBeforeDispatch: 0,
  delayBeforeDispatch: -1,
  groupBuckets: -1,
  groupFirstKey: null,
  autoDelete: false,
  ringSize: -1,
  enabled: true,
} satisfies QueueOptions;

/** Handles what creates, deletes or describes queues and addresses. Returns the reply, if it carries data. */
export function handleQueueRequest(
  request: DeclaredPacket,
  directory: AddressDirectory,
  client: ClientSocket,
): PacketBody | undefined {
  switch (request.packet) {
    case 'CreateAddress':
      directory.setRoutingTypes(
        directory.declareAddress(request.address, [], request.autoCreated),
        request.routingTypes,
      );
      return undefined;
    case 'CreateQueue':
    case 'CreateQueueV2': {
      const config = configOf(request);
      if (config.livesWith === 'broker') checkAddress(request.address, config, directory);
      const queue = directory.createQueue(request.address, config);
      if (config.livesWith === 'connection') directory.owners.set(queue, client);
      return undefined;
    }
    case 'CreateSharedQueue':
    case 'CreateSharedQueueV2':
      createShared(request, directory);
      return undefined;
    case 'DeleteQueue':
      directory.removeUnused(directory.requireQueue(request.queueName));
      return undefined;
    case 'QueueQuery':
      return describeQueue(request.queueName, directory);
    case 'BindingQuery':
      return describeAddress(request.address, directory, client.socket.version);
    default:
      throw new Refusal('UNSUPPORTED_PACKET', `${request.packet} is not a request that a session takes`);
  }
}

function configOf(request: CreateRequest): QueueConfig {
  const options: QueueOptions = request;
  for (const [name, off] of Object.entries(LACKING_OPTIONS)) {
    const value = options[name as keyof typeof LACKING_OPTIONS] ?? off;
    if (value !== off) throw unsupported(`the queue option ${name}=${String(value)}`);
  }
  const routingType =
    options.routingType === RoutingType.anycast ? RoutingType.anycast : RoutingType.multicast;
  const transient = request.packet.startsWith('CreateShared') && !request.durable;
  return {
    ...plainQueue(splitName(request.queueName).queue, routingType),
    filter: parseFilter(request.filter),
    durable: request.durable,
    livesWith: options.temporary ? 'connection' : transient ? 'consumers' : 'broker',
    autoCreated: options.autoCreated ?? false,
    exclusive: options.exclusive ?? false,
    maxConsumers: options.maxConsumers ?? -1,
    groupRebalance: options.groupRebalance ?? false,
    groupRebalancePauseDispatch: options.groupRebalancePauseDispatch ?? false,
  };
}

function checkAddress(name: string, { routingType }: QueueConfig, directory: AddressDirectory): void {
  if (directory.settings(name).autoCreate) return;
  const address = directory.address(name);
  if (!address)
    throw new Refusal('ADDRESS_DOES_NOT_EXIST', `"${name}" does not exist, and auto-creation is off`);
  if (!address.routingTypes.has(routingType)) {
    throw new Refusal('INTERNAL_ERROR', `Address "${name}" does not have the queue's routing type`);
  }
}

function createShared(request: CreateRequest, directory: AddressDirectory): void {
  const config = configOf(request);
  const queue = directory.queue(request.queueName) ?? directory.createQueue(request.address, config);
  if (
    queue.address !== directory.address(request.address) ||
    queue.config.filter?.text !== config.filter?.text
  ) {
    throw new Refusal('INVALID_TRANSIENT_QUEUE_USE', `Queue "${config.name}" has another address or filter`);
  }
}

export function describeQueue(name: string, directory: AddressDirectory): PacketBody {
  const queue = directory.queue(name);
  const config = queue?.config;
  // Artemis answers for its management address as for a queue that counts nothing.
  const isManagement = name === MANAGEMENT_ADDRESS;
  const noCount = isManagement ? -1 : 0;
  return {
    packet: 'QueueQueryResponseV3',
    ...LACKING_OPTIONS,
    exists: queue !== undefined || isManagement,
    name: splitName(name).queue,
    address: queue?.address.name ?? splitName(name).address,
    routingType: config?.routingType ?? RoutingType.multicast,
    durable: config?.durable ?? true,
    temporary: config !== undefined && config.livesWith !== 'broker',
    filter: config?.filter?.text ?? null,
    consumerCount: queue?.consumers.length ?? noCount,
    messageCount: queue?.messageCount ?? noCount,
    autoCreateQueues: (queue?.address.settings ?? directory.settings(name)).autoCreate,
    autoCreated: config?.autoCreated ?? false,
    maxConsumers: config?.maxConsumers ?? -1,
    exclusive: config?.exclusive ?? false,
    groupRebalance: config?.groupRebalance ?? false,
    groupRebalancePauseDispatch: config?.groupRebalancePauseDispatch ?? false,
    defaultConsumerWindowSize: DEFAULT_CONSUMER_WINDOW_BYTES,
    autoDeleteDelay: 0,
    autoDeleteMessageCount: 0,
    enabled: queue ? true : null,
    configurationManaged: false,
  };
}

function describeAddress(name: string, directory: AddressDirectory, version: number): PacketBody {
  const address = directory.address(name);
  const { autoCreate } = directory.settings(name);
  const isManagement = name === MANAGEMENT_ADDRESS;
  const prefix =
    splitName(name).qualified && version < PLAIN_BINDING_NAMES_VERSION ? `${splitName(name).address}::` : '';
  const bindings = {
    exists: address !== undefined || isManagement,
    queueNames: [...(address?.queues ?? [])].map((queue) => prefix + queue.config.name),
    autoCreateQueues: autoCreate,
    autoCreateAddresses: autoCreate,
    defaultPurgeOnNoConsumers: false,
    defaultMaxConsumers: -1,
    defaultExclusive: false,
    defaultLastValue: false,
    defaultLastValueKey: null,
    defaultNonDestructive: false,
    defaultConsumersBeforeDispatch: 0,
    defaultDelayBeforeDispatch: -1,
  };
  if (version < (PACKETS.get('BindingQueryResponseV5')?.since ?? Infinity)) {
    return { packet: 'BindingQueryResponseV4', ...bindings };
  }
  return {
    packet: 'BindingQueryResponseV5',
    ...bindings,
    supportsMulticast: address?.routingTypes.has(RoutingType.multicast) ?? isManagement,
    supportsAnycast: address?.routingTypes.has(RoutingType.anycast) ?? isManagement,
  };
}
