/** What the gateway builds its leases from. Not part of `corewire/client`. */
export { abortable } from './abortable.js';
export { destinationOf } from './destination.js';
export { hasCode, ignore } from './errors.js';
export { noAnswerError } from './feed.js';
export type { Inbox } from './inbox.js';
export type { Line } from './line.js';
export { queueInfoOf, splitQueueName } from './queues.js';
export { assemble, bodySizeOf, streamBody } from './received-body.js';
export type { Incoming, Receiver } from './receiver.js';
export { TEMPORARY_PREFIX } from './request-reply.js';
export { Settlement } from './settlement.js';
export { withQueue } from './with-queue.js';
