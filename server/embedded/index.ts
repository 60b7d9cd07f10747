export { EMBEDDED_BROKER_NOTICE, startEmbeddedBroker, type EmbeddedBroker } from './broker.js';
export type { DropOptions, Faults, RejectOptions, RestartOptions } from './protocol/faults.js';
export type { AddressSettings, CreateQueueOptions, EmbeddedBrokerOptions } from './options.js';
export type {
  BranchView,
  ConsumerEvent,
  ConsumerView,
  MessageInput,
  QueueView,
  SessionView,
} from './views.js';
