import { randomUUID } from 'node:crypto';
import { CoreMessage, readHeaders } from '../../codec/index.js';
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
  await createQueue(line.session, queue, {}, 'temporary');
  const receiver = inbox.openReceiver(queue, {});
  try {
    await abortable(receiver.opened, signal);
    const correlationId = readHeaders(request).correlationId ?? randomUUID();
    await sender.send(destination, request, { correlationId, signal });
    const reply = await new Feed(receiver, settings, 0).next(timeoutMs, signal);
    if (reply === undefined)
      throw new ClientError('NO_REPLY', `The request was sent, but no reply came within ${timeoutMs} ms`);
    const received = new ReceivedMessage(reply, settings.maxInlineBytes);
    if (!received.isStreamed) return received;
    throw new ClientError(
      'BODY_TOO_LARGE',
      `The reply has ${received.bodyBytes} bytes; the limit is ${settings.maxInlineBytes}`,
    );
  } finally {
    void receiver.close().then(() => deleteQueue(line.session, queue).catch(ignore));
  }
}

export function managementRequest(
  resource: string,
  operation: string,
  parameters: readonly unknown[],
): CoreMessage {
  const message = new CoreMessage().setText(JSON.stringify(parameters));
  message.durable = false;
  message.properties.set('_AMQ_ResourceName', resource).set('_AMQ_OperationName', operation);
  return message;
}

/** The reply's body is a JSON array of one result, or of one error text. */
export function managementResult({ message }: ReceivedMessage): unknown {
  const [result] = JSON.parse(message.readText() ?? '[]') as unknown[];
  if (message.properties.get('_AMQ_OperationSucceeded') === true) return result;
  throw new ClientError('MANAGEMENT_FAILED', `The broker refused the operation: ${JSON.stringify(result)}`);
}
