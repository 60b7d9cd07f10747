import * as assert from 'uvu/assert';
import { ActiveMQBuffer, CoreMessage } from '../../../codec/index.js';
import { SchemaError } from '../../../schemas/json/errors.js';
import {
  DEFAULT_MESSAGE_LIMITS,
  type MessageContext,
  messagesFromJson,
  receivedMessageSchema,
  receivedToJson,
} from '../../../schemas/message/index.js';

export const context: MessageContext = { limits: DEFAULT_MESSAGE_LIMITS };

/** The Core message for a document, given as text or as a value. */
export function toCore(document: string | object, within = context): CoreMessage {
  const text = typeof document === 'string' ? document : JSON.stringify(document);
  return messagesFromJson(text, within).messages[0];
}

/** What a caller parses on receiving the message, checked against the published form. */
export function toJson(message: CoreMessage, within = context) {
  const buffer = ActiveMQBuffer.dynamic();
  message.encode(buffer);
  const json = JSON.parse(receivedToJson(CoreMessage.decode(buffer), { deliveryCount: 1 }, within));
  receivedMessageSchema.parse(json);
  return json;
}

/** Everything that a sender decides, for comparing messages. */
export function contentOf(message: CoreMessage) {
  const { type, durable, priority, expiration } = message;
  const properties = [...message.properties]
    .map(({ name, type, value }) => ({ name, type, value: Object.is(value, -0) ? '-0' : String(value) }))
    .sort((a, b) => (a.name < b.name ? -1 : 1));
  return { type, durable, priority, expiration, properties, body: message.body.toString('hex') };
}

export function assertRefused(action: () => unknown, code: string, field: string | undefined, text: RegExp) {
  let thrown: unknown;
  try {
    action();
  } catch (error) {
    thrown = error;
  }
  if (!(thrown instanceof SchemaError)) throw thrown ?? new Error(`expected ${code} at ${field}`);
  assert.equal([thrown.code, thrown.field], [code, field], thrown.message);
  assert.match(thrown.message, text);
}
