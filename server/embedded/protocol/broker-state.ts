import type { MessageStore } from '../queues/message-store.js';
import type { XaBranches } from '../transactions/xa-branches.js';
import type { ConsumerEvent } from '../views.js';
import type { FaultPlan } from './faults.js';
import type { ServerSession } from './server-session.js';

/** What all connections share. */
export interface BrokerState {
  readonly nodeId: string;
  readonly store: MessageStore;
  readonly branches: XaBranches;
  readonly sessions: Set<ServerSession>;
  readonly faults: FaultPlan;
  /** The session that holds each label that only one may hold, such as a JMS client id. */
  readonly uniqueLabels: Map<string, object>;
  readonly onConsumer: ((event: ConsumerEvent) => void) | undefined;
  readonly warn: (text: string) => void;
}
