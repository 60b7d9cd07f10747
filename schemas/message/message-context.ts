import { DEFAULT_MAX_DEPTH } from '../json/json.js';
import type { ProtobufTypes } from '../protobuf/protobuf.js';

export interface MessageLimits {
  /** Messages in one request. */
  maxBatch: number;
  /** Levels of nesting in a JSON body. */
  maxDepth: number;
  /** Properties that a caller gives one message. */
  maxProperties: number;
  /** One message's headers and properties as encoded, where a character takes two bytes. */
  maxHeaderBytes: number;
}

export const DEFAULT_MESSAGE_LIMITS: Readonly<MessageLimits> = {
  maxBatch: 1000,
  maxDepth: DEFAULT_MAX_DEPTH,
  maxProperties: 256,
  // Java refuses a large message whose headers reach 100 KiB, and the broker must fit them in a journal record.
  maxHeaderBytes: 64 * 1024,
};

export interface ReceiveContext {
  protobuf?: ProtobufTypes | undefined;
  /** The protobuf type bound to the queue, for messages that do not name theirs. */
  schema?: string | undefined;
  /** Whether a bytes message whose content type is text or JSON comes as that. */
  decodeBytes?: boolean | undefined;
  /** Whether text that only an AMQP sender has called JSON comes as plain text. */
  amqpJsonAsText?: boolean | undefined;
}

export interface MessageContext extends ReceiveContext {
  limits: Readonly<MessageLimits>;
}
