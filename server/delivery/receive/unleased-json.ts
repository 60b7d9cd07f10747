import { errorMessage } from '../../../codec/index.js';
import { receivedToJson } from '../../../schemas/message/index.js';
import type { ReceiveContext } from '../../../schemas/message/index.js';
import type { ReceivedMessage } from '../../client/index.js';

/** The JSON of a message that comes with no receipt: one that is browsed, or a reply. */
export function unleasedJson(received: ReceivedMessage & { ref?: string }, reading: ReceiveContext): string {
  const { deliveryCount, isStreamed, bodyBytes, ref } = received;
  try {
    return receivedToJson(
      received.message,
      isStreamed ? { deliveryCount, bodyBytes, ref } : { deliveryCount, ref },
      reading,
    );
  } catch (error) {
    return receivedToJson(
      received.wireMessage,
      { deliveryCount, ref, decodeError: errorMessage(error) },
      reading,
    );
  }
}
