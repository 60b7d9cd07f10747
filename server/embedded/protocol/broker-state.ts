import type { MessageStore } from '../queues/message-store.js';
import type { XaBranches } from '../transactions/xa-branches.js';
import type { FaultPlan } from './faults.js';

/** What all connections share. */
export interface BrokerState {
  readonly nodeId: string;
  readonly store: MessageStore;
  readonly branches: XaBranches;
  readonly faults: FaultPlan;
  /** The session that holds each label that only one may hold, such as a JMS client id. */
  readonly uniqueLabels: Map<string, object>;
  readonly warn: (text: string) => void;
}
