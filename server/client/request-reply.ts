import { randomUUID } from 'node:crypto';
import { readHeaders } from '../../codec/index.js';
import { abortable } from './abortable.js';
import { createMessage } from './compose.js';
import type { Payload } from './compose.js';
import type { Destination } from './destination.js';
import { ClientError, ignore } from './errors.js';
import { Feed } from './feed.js';
import type { Line } from './line.js';
import type { Settings } from './options.js';
import { createQueue, deleteQueue } from './queues.js';
import { ReceivedMessage } from './received-message.js';
import type { Sender, SendOptions } from './sender.js';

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
  { line, settings, sender }: { line: Line; settings: Settings; sender: Sender },
  destination: Destination,
  payload: Payload,
  { timeoutMs = settings.callTimeout, ...options }: RequestOptions,
): Promise<ReceivedMessage> {
  const { signal } = options;
  const queue = temporaryName();
  const request = createMessage(payload, { ...options, replyTo: `temp-queue://${queue}` });
  const inbox = await abortable(line.inbox(), signal);
  // A request that has been written may yet create the queue, so that is undone on abort too.
  const remove = (): Promise<unknown> => deleteQueue(line.session, queue).catch(ignore);
  await createQueue(line.session, queue, { signal }, 'temporary').catch((error: unknown) => {
    void remove();
    throw error;
  });
  const receiver = inbox.openReceiver(queue, {});
  try {
    await abortable(receiver.opened, signal);
    const correlationId = readHeaders(request).correlationId ?? randomUUID();
    await sender.send(destination, request, { correlationId, signal });
    const reply = await new Feed(receiver, settings, 0).next(timeoutMs, signal).catch((error: unknown) => {
      if (line.isOpen || signal?.aborted) throw error;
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
