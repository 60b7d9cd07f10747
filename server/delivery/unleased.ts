import { Header, messageOf } from '../../codec/index.js';
import type { CoreMessage } from '../../codec/index.js';
import { receivedToJson } from '../../schemas/message.js';
import type { ReceiveContext } from '../../schemas/message.js';
import type { Client, ReceivedMessage } from '../client/index.js';
import { receiveContextOf } from './context.js';
import type { Context } from './context.js';
import { shuttingDown } from './errors.js';
import { checkName } from './names.js';

export interface BrowseRequest {
  queue: string;
  max: number;
  filter?: string | undefined;
  signal?: AbortSignal | undefined;
}

export interface ReplyRequest {
  queue: string;
  timeoutMs: number;
  idempotencyKey?: string | undefined;
  signal?: AbortSignal | undefined;
}

/** A browser must read past a body to reach the next message. It gives up after this much of that. */
const MAX_SKIPPED_BYTES = 256 * 1024 * 1024;

/** The first messages of a queue as lines of JSON, and whether a limit ended the list. Consumes nothing. */
export function browse(
  context: Context,
  client: Client,
  request: BrowseRequest,
): Promise<{ messages: string[]; more: boolean }> {
  const { queue, max, filter } = request;
  const { managementAddress, maxResponseBytes } = context.settings;
  checkName(queue, 'receive', managementAddress);
  return waiting(context, request.signal, async (signal) => {
    const reading = receiveContextOf(context, queue);
    const messages: string[] = [];
    let [inlined, skipped] = [0, 0];
    for await (const received of client.browse(queue, { filter, signal })) {
      if (messages.length === max || inlined >= maxResponseBytes) return { messages, more: true };
      const json = toJson(received, reading);
      messages.push(json);
      inlined += json.length;
      if (received.isStreamed) skipped += received.bodyBytes;
      if (skipped > MAX_SKIPPED_BYTES) return { messages, more: true };
    }
    return { messages, more: false };
  });
}

/** Sends a message with a temporary reply-to queue, and resolves to the reply as a line of JSON. */
export function requestReply(
  context: Context,
  client: Client,
  request: ReplyRequest,
  message: CoreMessage,
): Promise<string> {
  const { queue, timeoutMs } = request;
  checkName(queue, 'send', context.settings.managementAddress);
  const duplicateId = message.properties.has(Header.duplicateId) ? undefined : request.idempotencyKey;
  return waiting(context, request.signal, async (signal) =>
    toJson(await client.request(queue, message, { timeoutMs, duplicateId, signal }), {
      protobuf: context.protobuf,
    }),
  );
}

async function waiting<Result>(
  { workload }: Context,
  callerSignal: AbortSignal | undefined,
  work: (signal: AbortSignal) => Promise<Result>,
): Promise<Result> {
  const { signal, end } = workload.beginWait(callerSignal);
  try {
    return await work(signal);
  } catch (error) {
    throw workload.isStopping && signal.aborted ? shuttingDown() : error;
  } finally {
    end();
  }
}

function toJson(received: ReceivedMessage, reading: ReceiveContext): string {
  const { deliveryCount, isStreamed, bodyBytes } = received;
  try {
    return receivedToJson(
      received.message,
      isStreamed ? { deliveryCount, bodyBytes } : { deliveryCount },
      reading,
    );
  } catch (error) {
    return receivedToJson(received.wireMessage, { deliveryCount, decodeError: messageOf(error) }, reading);
  }
}
