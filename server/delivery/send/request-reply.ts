import { Header } from '../../../codec/index.js';
import type { CoreMessage } from '../../../codec/index.js';
import { destinationOf } from '../../client/routing/destination.js';
import type { Client, ReplyToFormat } from '../../client/index.js';
import type { DeliveryContext } from '../context.js';
import { checkNameAllowed } from '../names.js';
import { unleasedJson } from '../receive/unleased-json.js';
import { duplicateIdOfKey, withKey } from './keys.js';
import type { Keyed } from './keys.js';

export interface ReplyRequest extends Keyed {
  queue: string;
  timeoutMs: number;
  replyToFormat?: ReplyToFormat;
  decodeBytes?: boolean;
  signal?: AbortSignal | undefined;
}

/** Sends a message with a temporary reply-to queue, and resolves to the reply as a line of JSON. */
export function requestReply(
  context: DeliveryContext,
  client: Client,
  request: ReplyRequest,
  message: CoreMessage,
): Promise<string> {
  const { queue, timeoutMs, replyToFormat, decodeBytes } = request;
  const { settings, admission, protobuf } = context;
  checkNameAllowed(queue, 'send', settings.managementAddress);
  const key = duplicateIdOfKey(settings, request);
  return admission.whileWaiting(request.signal, async (signal) => {
    const { reply } = await withKey(destinationOf(queue, 'anycast'), [message], key, async () => {
      const duplicateId = message.properties.has(Header.duplicateId) ? undefined : key;
      const options = { timeoutMs, replyToFormat, duplicateId, signal };
      return { reply: await client.request(queue, message, options) };
    });
    return unleasedJson(reply, { protobuf, decodeBytes, amqpJsonAsText: settings.amqpJsonAsText });
  });
}
