import { abortable } from './abortable.js';
import { hasCode } from './errors.js';
import type { Line } from './line.js';
import type { Receiver } from './receiver.js';

/**
 * Runs `use` on a new receiver. If the queue turns out to be missing, it is created where the broker allows
 * that, and `use` runs again: Core leaves that to the client. After a failure the receiver is closed.
 */
export async function withQueue<Result>(
  line: Line,
  queue: string,
  open: () => Receiver,
  use: (receiver: Receiver) => Promise<Result>,
  signal?: AbortSignal,
): Promise<Result> {
  for (let isRetry = false; ; isRetry = true) {
    const receiver = open();
    try {
      return await use(receiver);
    } catch (error) {
      void receiver.close();
      if (isRetry || !hasCode(error, 'QUEUE_DOES_NOT_EXIST')) throw error;
      await abortable(line.routes.provideQueue(queue), signal);
    }
  }
}

/** A receiver that the broker has accepted. */
export function openedReceiver(
  line: Line,
  queue: string,
  open: () => Receiver,
  signal: AbortSignal | undefined,
): Promise<Receiver> {
  return withQueue(
    line,
    queue,
    open,
    (receiver) => abortable(receiver.opened, signal).then(() => receiver),
    signal,
  );
}
