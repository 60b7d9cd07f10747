import { abortable } from '../../support/index.js';
import { hasCode } from '../errors.js';
import type { ConnectionState } from '../connection/connection-state.js';
import type { BrokerConsumer } from './broker-consumer.js';
import { destinationCacheOf } from '../admin/destination-cache.js';

/**
 * Runs `use` on a new consumer. If the queue turns out to be missing, it is created where the broker allows
 * that, and `use` runs again: Core leaves that to the client. After a failure the consumer is closed.
 */
export async function withQueue<Result>(
  state: ConnectionState,
  queue: string,
  open: () => BrokerConsumer,
  use: (receiver: BrokerConsumer) => Promise<Result>,
  signal?: AbortSignal,
): Promise<Result> {
  for (let isRetry = false; ; isRetry = true) {
    const receiver = open();
    try {
      return await use(receiver);
    } catch (error) {
      void receiver.close();
      if (isRetry || !hasCode(error, 'QUEUE_DOES_NOT_EXIST')) throw error;
      await abortable(destinationCacheOf(state).provideQueue(queue), signal);
    }
  }
}

/** A consumer that the broker has accepted. */
export function openedConsumer(
  state: ConnectionState,
  queue: string,
  open: () => BrokerConsumer,
  signal: AbortSignal | undefined,
): Promise<BrokerConsumer> {
  return withQueue(
    state,
    queue,
    open,
    (receiver) => abortable(receiver.opened, signal).then(() => receiver),
    signal,
  );
}
