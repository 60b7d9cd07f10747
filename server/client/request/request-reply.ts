import { ExceptionCode, Header, readHeaders } from '../../../codec/index.js';
import type { CoreMessage } from '../../../codec/index.js';
import { abortable, ignore, random } from '../../support/index.js';
import type { Destination } from '../routing/destination.js';
import type { ConnectionState } from '../connection/connection-state.js';
import { ReceivedMessage } from '../consumer/library/received-message.js';
import { BrokerError, ClientError } from '../errors.js';
import type { ClientSettings } from '../options.js';
import { isBlob, readPayload, SEND_OPTIONS } from '../producer/create-message.js';
import type { Payload } from '../producer/create-message.js';
import { outgoingMessage } from '../producer/outgoing.js';
import type { ProducerRegistry, SendOptions } from '../producer/producer-registry.js';
import { senderWarningOf } from '../producer/send-result.js';
import type { RoutingResult } from '../producer/send-result.js';
import { unknownOptionsWarning, warnOnce } from '../unknown-options.js';
import { replyQueuesOf } from './reply-queues.js';

/** How a request spells its reply queue. No spelling suits the clients of every protocol. */
export type ReplyToFormat = 'queue' | 'temporary' | 'bare';

const REPLY_TO_PREFIXES: Record<ReplyToFormat, string> = {
  queue: 'queue://',
  temporary: 'temp-queue://',
  bare: '',
};

export interface RequestOptions extends Omit<SendOptions, 'replyTo'> {
  /** How long to wait for the reply. Defaults to `callTimeout`. */
  timeoutMs?: number | undefined;
  /**
   * `queue`, the default, suits Core, AMQP and OpenWire services. A STOMP service needs `bare`. With
   * `temporary` a Core or AMQP service sees a JMS TemporaryQueue, which OpenWire clients refuse.
   */
  replyToFormat?: ReplyToFormat | undefined;
}

const REQUEST_OPTIONS = Object.fromEntries(
  [...Object.keys(SEND_OPTIONS), 'timeoutMs', 'replyToFormat'].flatMap((name) =>
    name === 'replyTo' ? [] : [[name, true]],
  ),
);

interface Requester {
  state: ConnectionState;
  settings: ClientSettings;
  producers: ProducerRegistry;
}

/** Sends a message whose reply-to is a temporary queue of its own, and resolves to the first reply. */
export async function requestReply<Content>(
  { state, settings, producers }: Requester,
  destination: Destination,
  payload: Payload,
  { timeoutMs = settings.callTimeout, replyToFormat = 'queue', ...options }: RequestOptions,
): Promise<ReceivedMessage<Content>> {
  const { signal } = options;
  if (!Object.hasOwn(REPLY_TO_PREFIXES, replyToFormat)) {
    const formats = Object.keys(REPLY_TO_PREFIXES).join(', ');
    throw new ClientError(
      'INVALID_ARGUMENT',
      `replyToFormat must be one of ${formats}, not ${replyToFormat}`,
    );
  }
  const request = outgoingMessage(
    settings,
    destination,
    isBlob(payload) ? await readPayload(payload) : payload,
    options,
  );
  warnOnce(settings, 'request', unknownOptionsWarning(options, REQUEST_OPTIONS) ?? senderWarningOf(request));
  if (readHeaders(request).correlationId === undefined && !request.properties.has(Header.correlationId))
    request.properties.set(Header.correlationId, random.uuid(), 'string');
  const opening = replyQueuesOf(state).open();
  try {
    const { name, consumer } = await abortable(opening, signal);
    await abortable(consumer.open().opened, signal);
    request.properties.set(Header.replyTo, REPLY_TO_PREFIXES[replyToFormat] + name, 'string');
    const { warning } = await sendRequest(producers, destination, request, signal);
    const [reply] = await consumer
      .receive({ max: 1, maxBytes: Infinity, waitMs: timeoutMs, create: false, signal })
      .catch((error: unknown) => {
        if (state.isOpen || signal?.aborted) throw error;
        throw noReply('the connection broke before a reply came', error);
      });
    if (reply === undefined)
      throw noReply(`no reply came within ${timeoutMs} ms${warning === undefined ? '' : `. ${warning}`}`);
    const received = new ReceivedMessage<Content>(reply, settings.maxInlineBytes);
    if (!received.isStreamed) return received;
    throw new ClientError(
      'BODY_TOO_LARGE',
      `The reply has ${received.bodyBytes} bytes; the limit is ${settings.maxInlineBytes}`,
    );
  } finally {
    opening.then((queue) => queue.close()).catch(ignore);
  }
}

async function sendRequest(
  producers: ProducerRegistry,
  destination: Destination,
  request: CoreMessage,
  signal: AbortSignal | undefined,
): Promise<RoutingResult> {
  if (!request.properties.has(Header.duplicateId)) return producers.send(destination, request, { signal });
  // Only a transaction tells whether a duplicate id was a repeat.
  const result = await producers.sendBatch(destination, [request], { signal });
  if (!result.duplicate) return result;
  throw new BrokerError(
    ExceptionCode.DUPLICATE_ID_REJECTED,
    `This request is a repeat of ${result.ids.join()}, and was not sent again. The reply goes only to the first attempt`,
  );
}

function noReply(reason: string, cause?: unknown): ClientError {
  return new ClientError('NO_REPLY', `The request was sent, but ${reason}`, cause);
}
