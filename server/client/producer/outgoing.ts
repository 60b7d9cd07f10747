import { CoreMessage, Header } from '../../../codec/index.js';
import { prepareForConsumers } from '../../../codec/message/index.js';
import type { Destination } from '../routing/destination.js';
import type { ClientSettings } from '../options.js';
import { createMessage } from './create-message.js';
import type { MessageOptions, Payload } from './create-message.js';
import { deriveIds } from './duplicate-ids.js';

/** The message that goes out for a payload. A CoreMessage is copied, and keeps its id. */
export function outgoingMessage(
  { groupID }: ClientSettings,
  destination: Destination,
  payload: Payload,
  options: MessageOptions = {},
): CoreMessage {
  const message = createMessage(payload, options);
  // As in Java, the connection's group outranks the message's own.
  if (groupID !== undefined) message.properties.set(Header.groupId, groupID, 'string');
  if (!(payload instanceof CoreMessage) && message.properties.has(Header.duplicateId))
    deriveIds(destination, [message]);
  prepareForConsumers(message, destination.routing);
  return message;
}
