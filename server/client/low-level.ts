/** What the gateway builds its leases from. Not part of `corewire/client`. */
export { destinationOf } from './admin/destination.js';
export { hasCode } from './errors.js';
export { splitQueueName, TEMPORARY_PREFIX } from './admin/queues.js';
export { bodySizeOf, decodedBodyStream, isOneText } from './consumer/bodies/received-body.js';
export { reconnectorOf } from './client.js';
export { narrowed } from './admin/filters.js';
export type { Verdict } from './consumer/settling/ack-batcher.js';
export { warningOf } from './producer/send-result.js';
export { ackWithSends, routedSendsOf, type RoutedSend } from './consumer/settling/ack-with-sends.js';
export type { WireDelivery } from './consumer/session/broker-consumer.js';
export { consumerClosedWarning } from './consumer/recovery/close-recovery.js';
export { ConsumerPool, type ConsumerPoolOptions } from './consumer/engine/consumer-pool.js';
export { deadLetter } from './consumer/engine/dead-letter.js';
export type { SharedConsumer } from './consumer/engine/shared-consumer.js';
export { outsideTrace, traceReceive, traceSends, traceSettle } from './tracing.js';
export { WorkLoop } from './work/work-loop.js';
