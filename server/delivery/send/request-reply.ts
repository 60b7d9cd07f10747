import { Header } from '../../../codec/index.js';
import type { CoreMessage } from '../../../codec/index.js';
import type { Client } from '../../client/index.js';
import type { DeliveryContext } from '../context.js';
import { checkNameAllowed } from '../names.js';
import { unleasedJson } from '../receive/unleased-json.js';

export interface ReplyRequest {
  queue: string;
  timeoutMs: number;
  idempotencyKey?: string | undefined;
  signal?: AbortSignal | undefined;
}

/** Sends a message with a temporary reply-to queue, and resolves to the reply as a line of JSON. */
export function requestReply(
  context: DeliveryContext,
  client: Client,
  request: ReplyRequest,
  message: CoreMessage,
): Promise<string> {
  const { queue, timeoutMs } = request;
  checkNameAllowed(queue, 'send', context.settings.managementAddress);
  const duplicateId = message.properties.has(Header.duplicateId) ? undefined : request.idempotencyKey;
  return context.admission.whileWaiting(request.signal, async (signal) =>
    unleasedJson(await client.request(queue, message, { timeoutMs, duplicateId, signal }), {
      protobuf: context.protobuf,
    }),
  );
}
