import { BodyType, errorMessage, Header, readBody } from '../../codec/index.js';
import type { CoreMessage, TypedProperties, TypedValue } from '../../codec/index.js';
import { contentTypeOf } from '../../codec/message/foreign-headers.js';
import { MqttProperty } from '../../codec/message/property-names.js';
import { quote } from '../json/errors.js';
import { compactJson, jsonString, MAX_JSON_DEPTH } from '../json/json.js';
import { decodeBody } from './body-decoder.js';
import { isJsonType, isTextType } from './media-type.js';
import type { ReceiveContext } from './message-context.js';
import type { MessageType } from './message-schema.js';
import { JsonMembers, needsType, valueToJson } from './message-values.js';
import { PROTOBUF_TYPE_PROPERTY } from '../protobuf/protobuf.js';
import { TextBuilder } from '../json/text-builder.js';

/** The keys of a received message that describe its body. `body` and `bodyTypes` are JSON text. */
export interface ReceivedBody {
  type: MessageType;
  body?: string;
  bodyTypes?: string | undefined;
  schema?: string;
  coreType?: number | undefined;
  decodeError?: string | undefined;
  /** Set where bytes were decoded, so that the charset of the content type no longer applies. */
  isTranscoded?: boolean;
}

/** A queue's bound type does not apply to a body that says it is something else. */
const MAY_BE_PROTOBUF = /protobuf|^application\/octet-stream/i;

/** Never throws: a body that cannot be read as it claims comes in a plainer form, with the reason. */
export function receivedBody(message: CoreMessage, context: ReceiveContext): ReceivedBody {
  try {
    const body = readBody(message);
    switch (body.type) {
      case 'text':
        return textBody(body.value, contentTypeFor(message, context));
      case 'map':
        return mapBody(body.value);
      case 'stream':
        return streamMessageBody(body.value);
      case 'object':
        return { type: 'object', body: body.value ? base64(body.value) : 'null' };
      case 'empty':
        return message.type === BodyType.default ? { type: 'empty' } : opaqueBody(message);
      default:
        if (decodesAsText(message, context)) return decodedBody(message);
        return protobufBody(message, context) ?? opaqueBody(message);
    }
  } catch (error) {
    return opaqueBody(message, errorMessage(error));
  }
}

/** The content type by which the caller is to read the body. */
export function contentTypeFor(message: CoreMessage, { amqpJsonAsText }: ReceiveContext): string | undefined {
  const contentType = contentTypeOf(message.properties);
  if (!amqpJsonAsText || message.type !== BodyType.text || !isJsonType(contentType)) return contentType;
  return message.properties.has(Header.contentType) ? contentType : undefined;
}

/** Whether the message holds bytes that the caller wants as the text which its sender says they are. */
export function decodesAsText(message: CoreMessage, { decodeBytes }: ReceiveContext): boolean {
  if (!decodeBytes || (message.type !== BodyType.bytes && message.type !== BodyType.default)) return false;
  const contentType = contentTypeOf(message.properties);
  return contentType === undefined
    ? message.properties.get(MqttProperty.payloadFormat) === 1
    : isTextType(contentType);
}

function decodedBody(message: CoreMessage): ReceivedBody {
  const contentType = contentTypeOf(message.properties);
  return { ...textBody(decodeBody(message.body, contentType), contentType), isTranscoded: true };
}

/** The body's bytes as they are on the wire. */
export function opaqueBody(message: CoreMessage, decodeError?: string): ReceivedBody {
  const coreType = message.type === BodyType.bytes ? undefined : message.type;
  return { type: 'bytes', body: base64(message.body), coreType, decodeError };
}

/** What the headers alone say of a body that is left out. */
export function omittedBody(message: CoreMessage, context: ReceiveContext = {}): ReceivedBody {
  if (message.type === BodyType.text)
    return { type: isJsonType(contentTypeFor(message, context)) ? 'json' : 'text' };
  const type = (['map', 'stream', 'object'] as const).find((name) => BodyType[name] === message.type);
  return { type: type ?? 'bytes' };
}

function base64(bytes: Buffer): string {
  return `"${bytes.toString('base64')}"`;
}

function textBody(text: string | null, contentType: string | undefined): ReceivedBody {
  if (text === null) return { type: 'text', body: 'null' };
  if (!isJsonType(contentType)) return { type: 'text', body: jsonString(text) };
  try {
    // A Java sender that read a file may have kept its byte-order mark.
    return {
      type: 'json',
      body: compactJson(text.startsWith('\ufeff') ? text.slice(1) : text, MAX_JSON_DEPTH),
    };
  } catch (error) {
    return { type: 'text', body: jsonString(text), decodeError: errorMessage(error) };
  }
}

function mapBody(map: TypedProperties): ReceivedBody {
  const members = new JsonMembers();
  for (const entry of map) members.add(entry.name, entry);
  return { type: 'map', body: `{${members.values}}`, bodyTypes: members.types && `{${members.types}}` };
}

function streamMessageBody(items: TypedValue[]): ReceivedBody {
  const types = items.map((item) => (needsType(item) ? item.type : null));
  const bodyTypes = types.some(Boolean) ? JSON.stringify(types) : undefined;
  const values = new TextBuilder(',');
  for (const item of items) values.add(valueToJson(item));
  return { type: 'stream', body: `[${values.toString()}]`, bodyTypes };
}

function protobufBody(message: CoreMessage, context: ReceiveContext): ReceivedBody | undefined {
  if (message.type !== BodyType.bytes && message.type !== BodyType.default) return undefined;
  const named = message.properties.get(PROTOBUF_TYPE_PROPERTY);
  const contentType = contentTypeOf(message.properties);
  const bound = contentType === undefined || MAY_BE_PROTOBUF.test(contentType) ? context.schema : undefined;
  const schema = typeof named === 'string' ? named : bound;
  if (schema === undefined) return undefined;
  if (!context.protobuf?.has(schema)) return opaqueBody(message, `No .proto file defines ${quote(schema)}`);
  const { json, hasUnknownFields } = context.protobuf.decode(schema, message.body);
  const decodeError = hasUnknownFields ? `Fields that ${schema} does not define were left out` : undefined;
  return { type: 'protobuf', schema, body: json, decodeError };
}
