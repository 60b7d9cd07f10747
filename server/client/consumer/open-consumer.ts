import { abortable } from '../../support/index.js';
import { destinationCacheOf } from '../admin/destination-cache.js';
import type { ConnectionState } from '../connection/connection-state.js';
import { hasCode } from '../errors.js';
import type { BrokerConsumer } from './session/broker-consumer.js';

/** A consumer that the broker has accepted. A missing queue is created first, where the broker allows that. */
export async function openedConsumer(
  state: ConnectionState,
  queue: string,
  open: () => BrokerConsumer,
  signal: AbortSignal | undefined,
): Promise<BrokerConsumer> {
  for (let isRetry = false; ; isRetry = true) {
    const consumer = open();
    try {
      await abortable(consumer.opened, signal);
      return consumer;
    } catch (error) {
      void consumer.close();
      if (isRetry || !hasCode(error, 'QUEUE_DOES_NOT_EXIST')) throw error;
      await abortable(destinationCacheOf(state).provideQueue(queue), signal);
    }
  }
}
