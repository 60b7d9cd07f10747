import { CoreMessage, writeHeaders } from '../../../codec/index.js';
import { omittedBody } from '../../../schemas/message/received-body.js';
import type { ScheduledMessage } from '../../client/index.js';

/** A scheduled message as a line of JSON, in the form of a browsed one whose body is left out. */
export function scheduledJson({ bodyType, ...listed }: ScheduledMessage): string {
  const message = new CoreMessage();
  message.type = bodyType;
  writeHeaders(message, { contentType: listed.contentType });
  const { id, address, ...rest } = listed;
  return JSON.stringify({ id, address, type: omittedBody(message).type, ...rest, deliveryCount: 0 });
}
