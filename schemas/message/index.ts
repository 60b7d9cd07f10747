export { createBodyDecoder } from './body-decoder.js';
export { cloudEventSchema, cloudEventsFromJson, isCloudEventsJson } from './cloud-events.js';
export { applyHttpContext, type HttpHeaders } from './http-context.js';
export { downloadBytesOf, httpHeadersOf, toHttpMessage, type HttpMessage } from './http-message.js';
export { charsetOf, isJsonType, isTextType } from './media-type.js';
export {
  DEFAULT_MESSAGE_LIMITS,
  type MessageContext,
  type MessageLimits,
  type ReceiveContext,
} from './message-context.js';
export { isPostedBack, messagesFromJson, type ParsedMessages } from './message-from-json.js';
export {
  messageSchema,
  receivedMessageSchema,
  type MessageJson,
  type ReceivedMessageJson,
} from './message-schema.js';
export { receivedToJson, type ReceivedExtra } from './message-to-json.js';
export { rawMessage, rawQuerySchema, type RawMessage } from './raw-message.js';
