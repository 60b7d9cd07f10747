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
export type { BatchResult } from './batch.js';
export type { BrowseOptions } from './browse.js';
export { Client, connect } from './client.js';
export { createMessage, type MessageOptions, type Payload } from './compose.js';
export type { Consumer, ConsumeOptions, ReceiveOptions } from './consumer.js';
export type { Delivery } from './delivery.js';
export { BrokerError, ClientError, type ClientErrorCode } from './errors.js';
export type { ClientEvents } from './events.js';
export type { CallOptions, ClientOptions } from './options.js';
export type { SendResult } from './producer.js';
export type { AddressInfo, QueueInfo, QueueOptions } from './queues.js';
export type { ReceivedMessage } from './received-message.js';
export type { RequestOptions } from './request-reply.js';
export type { SendOptions } from './sender.js';
export type { BrokerNode } from './topology.js';
export type { Transaction } from './transaction.js';
