export {
  EMBEDDED_BROKER_NOTICE,
  startEmbeddedBroker,
  type CreateQueueOptions,
  type EmbeddedBroker,
} from './broker.js';
export type { DropOptions, Faults, RejectOptions, RestartOptions } from './protocol/faults.js';
export type { AddressSettings, EmbeddedBrokerOptions } from './options.js';
export type {
  BranchView,
  ConsumerEvent,
  ConsumerView,
  MessageInput,
  QueueView,
  SessionView,
} from './views.js';
