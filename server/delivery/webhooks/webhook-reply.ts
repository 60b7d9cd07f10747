import { Header, messageIdOf, readHeaders, writeBody, type CoreMessage } from '../../../codec/index.js';
import { foreignReadingsOf } from '../../../codec/message/foreign-readings.js';
import { decodeBody } from '../../../schemas/message/body-decoder.js';
import { headerValue } from '../../../schemas/message/http-context.js';
import { rawMessage } from '../../../schemas/message/index.js';
import { destinationOf } from '../../client/routing/destination.js';
import { hasCode } from '../../client/errors.js';
import type { DeliveryContext } from '../context.js';
import type { LeasedMessage } from '../receive/leased-messages.js';
import { ackAndSend } from '../send/ack-with-sends.js';
import type { Answer } from './webhook-call.js';

/**
 * Sends a target's answer to `replyTo`, in one transaction with the ack. It resolves to false, and leaves the
 * message open, if that was a temporary queue and is gone: whoever asked has stopped waiting.
 */
export async function ackWithReply(
  context: DeliveryContext,
  { lease, message: request }: LeasedMessage,
  replyTo: string,
  answer: Answer,
): Promise<boolean> {
  try {
    const message = replyOf(context, request, answer);
    await ackAndSend(context, [lease], [{ name: replyTo, routing: 'anycast', message }]);
    return true;
  } catch (error) {
    const isGone = hasCode(error, 'QUEUE_DOES_NOT_EXIST') || hasCode(error, 'ADDRESS_DOES_NOT_EXIST');
    if (isGone && destinationOf(replyTo, 'anycast').temporary) return false;
    throw error;
  }
}

/** The message that `/raw` would make of the answer, with the correlation id that the requester looks for. */
function replyOf(
  { settings }: DeliveryContext,
  request: CoreMessage,
  { headers, body }: Answer,
): CoreMessage {
  const { message, isText } = rawMessage(headers, {}, { limits: settings }, settings.headerProperties);
  if (isText) message.setText(decodeBody(body, headerValue(headers, 'content-type')));
  else writeBody(message, { type: 'bytes', value: body });
  const { properties } = message;
  // A target has no rights of its own, so it may name neither a further reply address nor a sender.
  for (const { property } of foreignReadingsOf(message)) properties.delete(property);
  const given = readHeaders(request).correlationId ?? request.properties.get(Header.correlationId);
  properties.set(
    Header.correlationId,
    typeof given === 'string' || Buffer.isBuffer(given) ? given : messageIdOf(request),
  );
  message.durable = request.durable;
  return message;
}
