import { randomUUID } from 'node:crypto';
import { readHeaders } from '../../../codec/index.js';
import { abortable } from '../../support/index.js';
import { createMessage } from '../producer/create-message.js';
import type { Payload } from '../producer/create-message.js';
import type { Destination } from '../admin/destination.js';
import { ignore } from '../../support/index.js';
import { ClientError } from '../errors.js';
import { PrefetchBuffer } from '../consumer/prefetch-buffer.js';
import type { ConnectionState } from '../connection/connection-state.js';
import type { ClientSettings } from '../options.js';
import { createQueue, deleteQueue } from '../admin/queues.js';
import { ReceivedMessage } from '../consumer/received-message.js';
import type { ProducerRegistry, SendOptions } from '../producer/producer-registry.js';
import { consumerSessionOf } from '../consumer/consumer-session.js';

export interface RequestOptions extends Omit<SendOptions, 'replyTo'> {
  /** How long to wait for the reply. Defaults to `callTimeout`. */
  timeoutMs?: number | undefined;
}

export const TEMPORARY_PREFIX = 'corewire.temporary.';

export function temporaryName(): string {
  return TEMPORARY_PREFIX + randomUUID();
}

/** Sends a message whose reply-to is a temporary queue of its own, and resolves to the first reply. */
export async function requestReply(
  {
    state,
    settings,
    producers,
  }: { state: ConnectionState; settings: ClientSettings; producers: ProducerRegistry },
  destination: Destination,
  payload: Payload,
  { timeoutMs = settings.callTimeout, ...options }: RequestOptions,
): Promise<ReceivedMessage> {
  const { signal } = options;
  const queue = temporaryName();
  const request = createMessage(payload, { ...options, replyTo: `temp-queue://${queue}` });
  const consumerSession = await abortable(consumerSessionOf(state), signal);
  // A request that has been written may yet create the queue, so that is undone on abort too.
  const remove = (): Promise<unknown> => deleteQueue(state.session, queue).catch(ignore);
  await createQueue(state.session, queue, { signal }, 'temporary').catch((error: unknown) => {
    void remove();
    throw error;
  });
  const receiver = consumerSession.openConsumer(queue, {});
  try {
    await abortable(receiver.opened, signal);
    const correlationId = readHeaders(request).correlationId ?? randomUUID();
    await producers.send(destination, request, { correlationId, signal });
    const reply = await new PrefetchBuffer(receiver, settings, 0)
      .next(timeoutMs, signal)
      .catch((error: unknown) => {
        if (state.isOpen || signal?.aborted) throw error;
        throw new ClientError(
          'NO_REPLY',
          'The request was sent, but the connection broke before a reply came',
          error,
        );
      });
    if (reply === undefined)
      throw new ClientError('NO_REPLY', `The request was sent, but no reply came within ${timeoutMs} ms`);
    const received = new ReceivedMessage(reply, settings.maxInlineBytes);
    if (!received.isStreamed) return received;
    throw new ClientError(
      'BODY_TOO_LARGE',
      `The reply has ${received.bodyBytes} bytes; the limit is ${settings.maxInlineBytes}`,
    );
  } finally {
    void receiver.close().then(remove);
  }
}
