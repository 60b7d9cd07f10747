import { DEFAULT_MIN_LARGE_MESSAGE_BYTES, Header } from '../../../codec/index.js';
import type { CoreMessage, Routing } from '../../../codec/index.js';
import { quote } from '../../../schemas/json/errors.js';
import type { BatchResult, Client, SendResult } from '../../client/index.js';
import type { DeliveryContext } from '../context.js';
import { DeliveryError } from '../errors.js';
import { checkNameAllowed } from '../names.js';
import { withRawBody } from './raw-body.js';
import type { RawBody } from './raw-body.js';

export interface SendTarget {
  name: string;
  routing: Routing;
  idempotencyKey?: string | undefined;
}

export interface SendOutcome {
  ids: string[];
  /** The broker already had this idempotency key or duplicate id, and stored nothing this time. */
  duplicate: boolean;
  /** For a topic. */
  subscriptions: number | undefined;
  /** Why the broker has discarded the message, or may have. */
  warning: string | undefined;
}

/** Sends all of the messages or none, and resolves once the broker has confirmed. */
export function send(
  context: DeliveryContext,
  client: Client,
  target: SendTarget,
  messages: CoreMessage[],
): Promise<SendOutcome> {
  return counted(context, target, messages, () => sendWhole(client, target, messages));
}

export function sendRaw(
  context: DeliveryContext,
  client: Client,
  target: SendTarget,
  message: CoreMessage,
  body: RawBody,
): Promise<SendOutcome> {
  const { name, routing, idempotencyKey: duplicateId } = target;
  const options = message.properties.has(Header.duplicateId) ? { routing } : { routing, duplicateId };
  return counted(context, target, [message], () =>
    withRawBody(message, body, (source) =>
      source ? client.sendStream(name, message, source, options) : sendWhole(client, target, [message]),
    ),
  );
}

function sendWhole(
  client: Client,
  { name, routing, idempotencyKey }: SendTarget,
  messages: CoreMessage[],
): Promise<BatchResult | SendResult> {
  const [only] = messages;
  // Only a transaction tells whether a duplicate id was a repeat, and large ones run side by side.
  const isPlain =
    only !== undefined &&
    messages.length === 1 &&
    idempotencyKey === undefined &&
    only.bodyBytes <= DEFAULT_MIN_LARGE_MESSAGE_BYTES &&
    !only.properties.has(Header.duplicateId);
  if (isPlain) return routing === 'anycast' ? client.send(name, only) : client.publish(name, only);
  refuseRepeatedIds(messages);
  return client.sendBatch(name, messages, { routing, duplicateId: idempotencyKey });
}

async function counted(
  { settings, admission, observer }: DeliveryContext,
  { name }: SendTarget,
  messages: readonly CoreMessage[],
  transmit: () => Promise<BatchResult | SendResult>,
): Promise<SendOutcome> {
  checkNameAllowed(name, 'send', settings.managementAddress);
  for (const { properties } of messages) {
    // Otherwise a service that replies could be made to send where its caller may not.
    const replyTo = properties.get(Header.replyTo);
    if (typeof replyTo === 'string') checkNameAllowed(replyTo, 'send', settings.managementAddress);
  }
  admission.beginSend(messages.length);
  observer.count('sent', name, messages.length);
  try {
    const result = await transmit();
    observer.count('confirmed', name, messages.length);
    const { subscriptions } = result;
    const warning = warningOf(name, result);
    return 'id' in result
      ? { ids: [result.id], duplicate: false, subscriptions, warning }
      : { ids: result.ids, duplicate: result.duplicate, subscriptions, warning };
  } finally {
    admission.endSend(messages.length);
  }
}

function warningOf(name: string, { subscriptions, filter }: BatchResult | SendResult): string | undefined {
  if (subscriptions === 0)
    return `The topic ${quote(name)} has no subscription, so nothing will receive this`;
  if (filter === undefined) return undefined;
  return `The queue ${quote(name)} keeps only messages that match its filter, ${quote(filter)}, and discards others`;
}

/** The broker does not notice one id twice inside a transaction, and would deliver both. */
function refuseRepeatedIds(messages: readonly CoreMessage[]): void {
  const seen = new Map<string, number>();
  for (const [index, { properties }] of messages.entries()) {
    const id = properties.get(Header.duplicateId);
    if (typeof id !== 'string') continue;
    const earlier = seen.get(id);
    if (earlier !== undefined) {
      throw new DeliveryError(
        'REPEATED_DUPLICATE_ID',
        `Nothing was sent: messages [${earlier}] and [${index}] have the same duplicateId`,
      );
    }
    seen.set(id, index);
  }
}
