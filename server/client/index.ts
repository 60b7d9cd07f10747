export { CoreMessage, CorewireError, TypedProperties, type Body, type Routing } from '../../codec/index.js';
export {
  constantBackoff,
  exponentialBackoff,
  flushInBatches,
  flushOnEach,
  flushOnEndOfTurn,
  parseBrokerUrl,
  repeat,
  retry,
  TransportError,
  type ConnectionDetails,
  type FlushStrategy,
  type ProxyOptions,
  type TlsOptions,
} from '../transport/index.js';
export type { BatchResult } from './producer/batch.js';
export type { BrowseOptions } from './consumer/browse.js';
export { Client, connect } from './client.js';
export { createMessage, type MessageOptions, type Payload } from './producer/create-message.js';
export type { Consumer, ConsumeOptions, ReceiveOptions } from './consumer/consumer.js';
export type { Delivery, NackOptions, RejectOptions } from './consumer/delivery.js';
export { BrokerError, ClientError, type ClientErrorCode } from './errors.js';
export type { ClientEvents } from './connection/events.js';
export type { CallOptions, ClientOptions } from './options.js';
export type { SendResult } from './producer/producer.js';
export type { AddressInfo, QueueInfo, QueueOptions } from './admin/queues.js';
export type { ReceivedMessage } from './consumer/received-message.js';
export type { RequestOptions } from './transaction/request-reply.js';
export type { SendOptions } from './producer/producer-registry.js';
export type { BrokerNode } from './connection/topology.js';
export type { Transaction } from './transaction/transaction.js';
export type { AddressSettings } from './admin/address-settings.js';
export type { Admin, PurgeOptions } from './admin/admin.js';
export type { ListOptions, QueueDescription, QueuePage } from './admin/describe.js';
export type { RedriveOptions, RedriveResult } from './admin/redrive.js';
export type { ScheduledMessage } from './admin/scheduled.js';
