export {
  EMBEDDED_BROKER_NOTICE,
  startEmbeddedBroker,
  type CreateQueueOptions,
  type EmbeddedBroker,
} from './broker.js';
export type { DropOptions, Faults, RejectOptions } from './protocol/faults.js';
export type { AddressSettings, EmbeddedBrokerOptions } from './options.js';
export type { MessageInput, QueueView } from './views.js';
