/** What the gateway builds its leases from. Not part of `corewire/client`. */
export { destinationOf } from './admin/destination.js';
export { hasCode } from './errors.js';
export { noAnswerError } from './consumer/prefetch-buffer.js';
export type { ConsumerSession } from './consumer/consumer-session.js';
export type { ConnectionState } from './connection/connection-state.js';
export { queueInfoOf, splitQueueName } from './admin/queues.js';
export { assemble, bodySizeOf, decodedBodyStream } from './consumer/received-body.js';
export type { WireDelivery, BrokerConsumer } from './consumer/broker-consumer.js';
export { TEMPORARY_PREFIX } from './transaction/request-reply.js';
export { AckBatcher } from './consumer/ack-batcher.js';
export { withQueue } from './consumer/open-consumer.js';
export { reconnectorOf } from './client.js';
export { consumerSessionOf } from './consumer/consumer-session.js';
export { narrowed } from './admin/filters.js';
