import { DEFAULT_MIN_LARGE_MESSAGE_BYTES, Header, readHeaders } from '../../../codec/index.js';
import type { CoreMessage, Routing } from '../../../codec/index.js';
import { isPostedBack } from '../../../schemas/message/index.js';
import { destinationOf } from '../../client/routing/destination.js';
import { splitQueueName } from '../../client/admin/queues.js';
import type { BatchResult, Client, SendResult } from '../../client/index.js';
import { firstDuplicateId } from '../../client/producer/duplicate-ids.js';
import type { DeliveryContext } from '../context.js';
import { checkNameAllowed } from '../names.js';
import { duplicateIdOfKey, withKey } from './keys.js';
import type { Keyed } from './keys.js';
import { withRawBody } from '../../client/producer/raw-body.js';
import type { RawBody } from '../../client/producer/raw-body.js';

export interface SendTarget extends Keyed {
  name: string;
  routing: Routing;
}

export interface SendOutcome {
  ids: string[];
  /** The broker already had this idempotency key or duplicate id, and stored nothing this time. */
  duplicate: boolean;
  /** For a topic. */
  subscriptions: number | undefined;
  /** Why the broker may have discarded a message, or will not treat it as its sender meant. */
  warning: string | undefined;
}

const NOTHING_TO_SEND: BatchResult = {
  ids: [],
  duplicate: false,
  subscriptions: undefined,
  filter: undefined,
};

/** Sends all of the messages or none, and resolves once the broker has confirmed. */
export function send(
  context: DeliveryContext,
  client: Client,
  target: SendTarget,
  messages: CoreMessage[],
): Promise<SendOutcome> {
  return counted(context, target, messages, () => sendWhole(context, client, target, messages));
}

export function sendRaw(
  context: DeliveryContext,
  client: Client,
  target: SendTarget,
  message: CoreMessage,
  body: RawBody,
): Promise<SendOutcome> {
  return counted(context, target, [message], () =>
    withRawBody(
      message,
      body,
      (source) =>
        source
          ? upload(context, client, target, message, source)
          : sendWhole(context, client, target, [message]),
      { admitLong: (rest) => context.admission.whileUploading(rest) },
    ),
  );
}

function sendWhole(
  context: DeliveryContext,
  client: Client,
  target: SendTarget,
  messages: CoreMessage[],
): Promise<BatchResult | SendResult> {
  const { settings } = context;
  const { name, routing } = target;
  const [first] = messages;
  if (first === undefined) return Promise.resolve(NOTHING_TO_SEND);
  const duplicateId = duplicateIdOfKey(settings, target);
  const hasOwnId = first.properties.has(Header.duplicateId);
  // Large ones run side by side, each in a transaction.
  const isOneSmall = messages.length === 1 && first.bodyBytes <= DEFAULT_MIN_LARGE_MESSAGE_BYTES;
  const sendAlone = (): Promise<SendResult> =>
    routing === 'anycast' ? client.send(name, first) : client.publish(name, first);
  if (isOneSmall && duplicateId === undefined && !hasOwnId) return sendAlone();
  // Only a transaction tells whether a duplicate id was a repeat, which a message that is posted back must know.
  const isFast = isOneSmall && settings.idempotencyMode === 'fast' && !isPostedBack(first);
  return keyed<BatchResult | SendResult>(context, target, messages, duplicateId, () => {
    if (!isFast) return client.sendBatch(name, messages, { routing, duplicateId });
    if (!hasOwnId && duplicateId !== undefined)
      first.properties.set(Header.duplicateId, duplicateId, 'string');
    return sendAlone();
  });
}

function upload(
  context: DeliveryContext,
  client: Client,
  target: SendTarget,
  message: CoreMessage,
  source: AsyncIterable<Buffer>,
): Promise<BatchResult> {
  const { name, routing } = target;
  const duplicateId = message.properties.has(Header.duplicateId)
    ? undefined
    : duplicateIdOfKey(context.settings, target);
  return keyed(context, target, [message], duplicateId, () =>
    client.sendStream(name, message, source, { routing, duplicateId }),
  );
}

function keyed<Result extends object>(
  { settings, keyLocks }: DeliveryContext,
  { name, routing }: SendTarget,
  messages: readonly CoreMessage[],
  key: string | undefined,
  transmit: () => Promise<Result>,
): Promise<Result> {
  const destination = destinationOf(name, routing);
  const attempt = (): Promise<Result> => withKey(destination, messages, key, transmit);
  const id = settings.idempotencyMode === 'fast' ? (firstDuplicateId(messages) ?? key) : undefined;
  if (id === undefined) return attempt();
  const { address = destination.name } = splitQueueName(destination.name);
  return keyLocks.whileHolding(`${address}\0${id}`, attempt);
}

async function counted(
  { settings, admission, observer }: DeliveryContext,
  { name }: SendTarget,
  messages: readonly CoreMessage[],
  transmit: () => Promise<BatchResult | SendResult>,
): Promise<SendOutcome> {
  checkNameAllowed(name, 'send', settings.managementAddress);
  for (const message of messages) {
    // Otherwise a service that replies could be made to send where its caller may not.
    const { replyTo } = readHeaders(message);
    if (replyTo !== undefined) checkNameAllowed(replyTo, 'send', settings.managementAddress);
  }
  admission.beginSend(messages.length);
  observer.count('sent', name, messages.length);
  try {
    const result = await transmit();
    observer.count('confirmed', name, messages.length);
    const { subscriptions, warning } = result;
    return 'id' in result
      ? { ids: [result.id], duplicate: false, subscriptions, warning }
      : { ids: result.ids, duplicate: result.duplicate, subscriptions, warning };
  } finally {
    admission.endSend(messages.length);
  }
}
