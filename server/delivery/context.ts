import type { ReceiveContext } from '../../schemas/message/index.js';
import type { Leases } from './leases/leases.js';
import type { DeliveryOptions } from './options.js';
import type { AdmissionControl } from './admission-control.js';
import type { ReplicaConsumers } from './receive/replica-consumers.js';
import type { KeyLocks } from './send/key-locks.js';

/** What all user clients of a replica share. */
export interface DeliveryContext extends DeliveryOptions {
  leases: Leases;
  consumers: ReplicaConsumers;
  admission: AdmissionControl;
  keyLocks: KeyLocks;
}

/** How to read the messages of one queue. */
export function receiveContextOf(
  { settings, protobuf }: DeliveryOptions,
  queue: string,
  decodeBytes?: boolean,
): ReceiveContext {
  const { queueSchemas, amqpJsonAsText } = settings;
  return {
    protobuf,
    schema: Object.hasOwn(queueSchemas, queue) ? queueSchemas[queue] : undefined,
    decodeBytes,
    amqpJsonAsText,
  };
}
