import type { ReceiveContext } from '../../schemas/message.js';
import type { Leases } from './leases.js';
import type { HubOptions } from './options.js';
import type { Workload } from './workload.js';

/** What all bridges of a replica share. */
export interface Context extends HubOptions {
  leases: Leases;
  workload: Workload;
}

/** How to read the messages of one queue. */
export function receiveContextOf({ settings, protobuf }: HubOptions, queue: string): ReceiveContext {
  const { queueSchemas } = settings;
  return { protobuf, schema: Object.hasOwn(queueSchemas, queue) ? queueSchemas[queue] : undefined };
}
