import { RoutingType } from '../message/headers.js';
import { optional, packet } from './declare.js';
import {
  boolean,
  enumeration,
  flagged,
  int,
  list,
  long,
  nullable,
  simpleString,
  withDefault,
} from './fields.js';

export const requiresResponse = withDefault(boolean, true);

const routingType = enumeration({ ...RoutingType, none: -1 }, RoutingType.anycast);
const maxConsumers = withDefault(int, -1);

const queue = {
  address: simpleString,
  queueName: simpleString,
  filter: nullable(simpleString),
  durable: withDefault(boolean, true),
};
const createQueue = { ...queue, temporary: boolean, requiresResponse };

const exclusiveAndLastValue = { exclusive: flagged(boolean), lastValue: flagged(boolean) };
const queueOptions = [
  optional({
    lastValueKey: nullable(simpleString),
    nonDestructive: flagged(boolean),
    consumersBeforeDispatch: flagged(int),
    delayBeforeDispatch: flagged(long),
    groupRebalance: flagged(boolean),
    groupBuckets: flagged(int),
    autoDelete: flagged(boolean),
    autoDeleteDelay: flagged(long),
    autoDeleteMessageCount: flagged(long),
  }),
  optional({ groupFirstKey: nullable(simpleString) }),
  optional({ ringSize: flagged(long) }),
  optional({ enabled: flagged(boolean) }),
  optional({ groupRebalancePauseDispatch: flagged(boolean) }),
] as const;

const queueState = {
  exists: boolean,
  durable: boolean,
  temporary: boolean,
  consumerCount: int,
  messageCount: long,
  filter: nullable(simpleString),
  address: nullable(simpleString),
  name: nullable(simpleString),
};
const queueStateV2 = { ...queueState, autoCreateQueues: boolean };

const bindings = { exists: boolean, queueNames: list(simpleString) };
const bindingsV2 = { ...bindings, autoCreateQueues: boolean };
const bindingsV3 = { ...bindingsV2, autoCreateAddresses: boolean };
const bindingsV4 = { ...bindingsV3, defaultPurgeOnNoConsumers: boolean, defaultMaxConsumers: maxConsumers };
const addressDefaults = [
  optional({ defaultExclusive: flagged(boolean), defaultLastValue: flagged(boolean) }),
  optional({
    defaultLastValueKey: nullable(simpleString),
    defaultNonDestructive: flagged(boolean),
    defaultConsumersBeforeDispatch: flagged(int),
    defaultDelayBeforeDispatch: flagged(long),
  }),
] as const;

export const queuePackets = {
  CreateAddress: packet(
    { code: -11, from: 'client', doc: 'Creates an address, or adds routing types to it.' },
    {
      address: simpleString,
      routingTypes: list(enumeration(RoutingType, RoutingType.anycast)),
      requiresResponse,
      autoCreated: boolean,
    },
  ),
  CreateQueue: packet({ code: 34, from: 'client', doc: 'Creates a multicast queue.' }, createQueue),
  CreateQueueV2: packet(
    { code: -12, from: 'client', doc: 'Creates a queue. A null option takes the address setting.' },
    { ...createQueue, autoCreated: boolean, routingType, maxConsumers, purgeOnNoConsumers: boolean },
    optional(exclusiveAndLastValue),
    ...queueOptions,
  ),
  CreateSharedQueue: packet(
    { code: 36, from: 'client', doc: 'Creates a queue that several sessions may ask for.' },
    { ...queue, requiresResponse },
  ),
  CreateSharedQueueV2: packet(
    { code: -13, from: 'client', doc: 'Adds the routing type and queue options.' },
    { ...queue, routingType, requiresResponse },
    optional({ maxConsumers: flagged(int), purgeOnNoConsumers: flagged(boolean), ...exclusiveAndLastValue }),
    ...queueOptions,
  ),
  DeleteQueue: packet(
    { code: 35, from: 'client', doc: 'Deletes a queue and its messages.' },
    { queueName: simpleString },
  ),
  QueueQuery: packet({ code: 45, from: 'client', doc: 'Asks about a queue.' }, { queueName: simpleString }),
  QueueQueryResponse: packet(
    { code: 46, from: 'broker', doc: 'Answers QueueQuery and CreateConsumer.' },
    queueState,
  ),
  QueueQueryResponseV2: packet({ code: -7, from: 'broker', doc: 'Adds auto-creation.' }, queueStateV2),
  QueueQueryResponseV3: packet(
    { code: -14, from: 'broker', doc: 'Adds the routing type and queue options.' },
    { ...queueStateV2, autoCreated: boolean, purgeOnNoConsumers: boolean, routingType, maxConsumers },
    optional(exclusiveAndLastValue),
    optional({ defaultConsumerWindowSize: flagged(int) }),
    ...queueOptions,
    optional({ configurationManaged: flagged(boolean) }),
  ),
  BindingQuery: packet(
    { code: 49, from: 'client', doc: 'Asks about an address.' },
    { address: simpleString },
  ),
  BindingQueryResponse: packet({ code: 50, from: 'broker', doc: 'Answers BindingQuery.' }, bindings),
  BindingQueryResponseV2: packet({ code: -8, from: 'broker', doc: 'Adds queue auto-creation.' }, bindingsV2),
  BindingQueryResponseV3: packet(
    { code: -10, from: 'broker', doc: 'Adds address auto-creation.' },
    bindingsV3,
  ),
  BindingQueryResponseV4: packet(
    { code: -15, from: 'broker', doc: "Adds the address's queue defaults." },
    bindingsV4,
    ...addressDefaults,
  ),
  BindingQueryResponseV5: packet(
    { code: -22, from: 'broker', since: 135, doc: "Adds the address's routing types." },
    bindingsV4,
    ...addressDefaults,
    optional({ supportsMulticast: boolean, supportsAnycast: boolean }),
  ),
};
