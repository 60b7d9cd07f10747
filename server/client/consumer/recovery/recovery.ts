import type { ConnectionState } from '../../connection/connection-state.js';
import type { BrokerConsumer, WireDelivery } from '../session/broker-consumer.js';
import type { ConsumerSession } from '../session/consumer-session.js';
import type { QueueBrowser } from '../session/queue-browser.js';

/** Where the broker closed a consumer. */
export interface ClosedOn {
  state: ConnectionState;
  session: ConsumerSession;
  queue: string;
}

/** What a recovery needs of the engine. */
export interface RecoveryTarget {
  browser: QueueBrowser;
  timeoutMs: number;
  /**
   * Gives a consumer that holds nothing, under the queue's filter and this condition. Under a condition it gives
   * `count` of them, if the queue would deal its messages out among them.
   */
  openEmpty(condition: string | undefined, count: number): Promise<BrokerConsumer[]>;
  /** Whether the queue has consumers other than ours. */
  hasRivals(): Promise<boolean>;
}

/** Gets a consumer past messages that the broker cannot send over Core. While it is active, it alone gives credits. */
export interface Recovery {
  readonly isActive: boolean;
  /** The broker has closed a consumer that held these messages. Resolves to false if the queue has gone. */
  closed(place: ClosedOn, victims: Iterable<WireDelivery>): Promise<boolean>;
  /** The earliest time for a step. `isUrgent` is for a caller that cannot wait. */
  nextStepAt(isUrgent: boolean): number;
  /** Fetches one message at most for each consumer. Resolves to false if none was ready. */
  step(target: RecoveryTarget): Promise<boolean>;
}
