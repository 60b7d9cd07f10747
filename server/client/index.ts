export {
  CoreMessage,
  CorewireError,
  TypedProperties,
  type Body,
  type MessageHeaders,
  type Routing,
  type Value,
  type ValueInput,
} from '../../codec/index.js';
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
  type Address,
  type Backoff,
  type BrokerUrl,
  type ClientParameters,
  type ConnectionDetails,
  type ConstantBackoffOptions,
  type Endpoint,
  type ExponentialBackoffOptions,
  type FlushStrategy,
  type Jitter,
  type ProxyOptions,
  type RepeatOptions,
  type RetryOptions,
  type TlsOptions,
  type TransportErrorCode,
} from '../transport/index.js';
export type {
  BrowsedMessage,
  BrowseOptions,
  BrowsePage,
  BrowsePageOptions,
} from './consumer/library/browse.js';
export { Client, connect } from './client.js';
export { createMessage, type MessageOptions, type Payload } from './producer/create-message.js';
export type { Consumer, ConsumeOptions, ReceiveOptions } from './consumer/library/consumer.js';
export type { AddressedPayload, Delivery, NackOptions, RejectOptions } from './consumer/library/delivery.js';
export type { ClientLink } from './deprecated-link.js';
export { BrokerError, ClientError, type ClientErrorCode } from './errors.js';
export type { ClientEvents } from './connection/events.js';
export type { CallOptions, ClientOptions } from './options.js';
export type { BatchResult, RoutingResult, SendResult } from './producer/send-result.js';
export type { BodySource } from './producer/upload.js';
export type { AddressInfo, QueueInfo, QueueOptions } from './admin/queues.js';
export type { ReceivedMessage } from './consumer/library/received-message.js';
export type { ReplyToFormat, RequestOptions } from './request/request-reply.js';
export type { SendOptions } from './producer/producer-registry.js';
export type { BrokerNode } from './connection/topology.js';
export type { Transaction } from './transaction/transaction.js';
export type { AddressSettings } from './admin/address-settings.js';
export type { Admin, OperationOptions, PurgeOptions } from './admin/admin.js';
export type { ListOptions, QueueDescription, QueuePage } from './admin/describe.js';
export type { RedriveOptions, RedriveResult } from './admin/redrive.js';
export type { ScheduledMessage, ScheduledOptions, ScheduledPage } from './admin/scheduled.js';
export type { BodySchema } from './work/body-schema.js';
export type { WorkContext } from './work/job.js';
export type { WorkHandler, WorkOptions } from './work/work-options.js';
export type { Worker, WorkerEvents } from './work/worker.js';
