import { Header, TypedProperties, writeBody } from '../../codec/index.js';
import type { CoreMessage, TypedValue, ValueType } from '../../codec/index.js';
import { fieldError, nearest, quote, SchemaError } from '../json/errors.js';
import type { Path } from '../json/errors.js';
import { isJsonObject, jsonString, parseJson, RawJson } from '../json/json.js';
import { JSON_TYPE } from './media-type.js';
import type { MessageContext } from './message-context.js';
import { checkTypesAreUsed, namedType } from './message-properties.js';
import type { MessageJson, MessageType } from './message-schema.js';
import { decodeBase64, valueFromJson } from './message-values.js';
import { describeValue } from '../json/values.js';
import { PROTOBUF_CONTENT_TYPE, PROTOBUF_TYPE_PROPERTY } from '../protobuf/protobuf.js';

/** Sets the body of `message` from `json`, whose own `body` is a string, a RawJson or missing. */
export function setBody(message: CoreMessage, json: MessageJson, context: MessageContext, path: Path): void {
  const type = json.type ?? impliedType(json, context);
  checkKeysFitType(json, type, path);
  if (type === 'json' && json.body !== undefined) {
    message.setText(payloadText(json.body));
    defaultContentType(message, JSON_TYPE);
  } else if (type === 'text' && typeof json.body === 'string') {
    message.setText(json.body);
  } else {
    const body = json.body instanceof RawJson ? parseBody(json.body, context, path) : json.body;
    if (type === 'protobuf') setProtobufBody(message, json.schema ?? context.schema, body, context, path);
    else setCoreBody(message, type, body, json, path);
  }
}

function parseBody({ text }: RawJson, { limits }: MessageContext, path: Path): unknown {
  try {
    return parseJson(text, limits);
  } catch (error) {
    throw error instanceof SchemaError ? fieldError(error.code, [...path, 'body'], error.message) : error;
  }
}

/** The JSON text of a payload that `parseEnvelopes` read. */
export function payloadText(payload: unknown): string {
  return payload instanceof RawJson ? payload.text : jsonString(payload as string);
}

function impliedType({ body, schema }: MessageJson, context: MessageContext): MessageType {
  if (typeof schema === 'string') return 'protobuf';
  if (body === undefined) return 'empty';
  if (typeof body === 'string') return 'text';
  return context.schema === undefined ? 'json' : 'protobuf';
}

function checkKeysFitType(json: MessageJson, type: MessageType, path: Path): void {
  const refuse = (key: string, types: string): SchemaError =>
    fieldError('INVALID_FIELD', [...path, key], `is only for type ${types}, and this message is ${type}`);
  if (json.bodyTypes && type !== 'map' && type !== 'stream') throw refuse('bodyTypes', 'map or stream');
  if (typeof json.schema === 'string' && type !== 'protobuf') throw refuse('schema', 'protobuf');
  if (typeof json.coreType === 'number' && type !== 'bytes') throw refuse('coreType', 'bytes');
}

function defaultContentType({ properties }: CoreMessage, contentType: string): void {
  if (!properties.has(Header.contentType)) properties.set(Header.contentType, contentType, 'string');
}

const EXPECTED_BODY = {
  text: 'a string',
  json: 'a JSON value',
  bytes: 'a base64 string',
  object: 'a base64 string',
  map: 'an object',
  stream: 'an array',
  empty: 'no body',
};

function setCoreBody(
  message: CoreMessage,
  type: keyof typeof EXPECTED_BODY,
  body: unknown,
  json: MessageJson,
  path: Path,
): void {
  const bodyPath = [...path, 'body'];
  if (type === 'empty' && (body === undefined || body === null)) {
    writeBody(message, { type });
  } else if ((type === 'text' || type === 'object') && body === null) {
    writeBody(message, { type, value: null });
  } else if ((type === 'bytes' || type === 'object') && typeof body === 'string') {
    writeBody(message, { type, value: decodeBase64(body, bodyPath) });
    message.type = json.coreType ?? message.type;
  } else if (type === 'map' && isJsonObject(body)) {
    writeBody(message, { type, value: mapFromJson(body, json.bodyTypes ?? {}, path) });
  } else if (type === 'stream' && Array.isArray(body)) {
    writeBody(message, { type, value: streamFromJson(body, json.bodyTypes ?? [], path) });
  } else {
    const problem = `type ${type} needs ${EXPECTED_BODY[type]}, found ${describeValue(body)}`;
    throw fieldError('INVALID_FIELD', bodyPath, problem);
  }
}

type BodyTypes = NonNullable<MessageJson['bodyTypes']>;

function mapFromJson(body: Record<string, unknown>, types: BodyTypes, path: Path): TypedProperties {
  const [bodyPath, typesPath] = [
    [...path, 'body'],
    [...path, 'bodyTypes'],
  ];
  if (Array.isArray(types))
    throw fieldError('INVALID_FIELD', typesPath, 'a map needs its types in an object');
  checkTypesAreUsed(types, body, typesPath);
  const map = new TypedProperties();
  for (const name of Object.keys(body)) {
    const { type, value } = valueFromJson(body[name], namedType(types, name), bodyPath, name);
    map.set(name, value, type);
  }
  return map;
}

function streamFromJson(body: unknown[], types: BodyTypes, path: Path): TypedValue[] {
  const bodyPath = [...path, 'body'];
  checkTypesAreUsed(types, body, [...path, 'bodyTypes']);
  const byPosition: Readonly<Record<number, ValueType | null>> = types;
  return body.map((item, index) => valueFromJson(item, byPosition[index] ?? undefined, bodyPath, index));
}

function setProtobufBody(
  message: CoreMessage,
  schema: string | undefined,
  body: unknown,
  { protobuf }: MessageContext,
  path: Path,
): void {
  const refuse = (problem: string): SchemaError => fieldError('INVALID_FIELD', [...path, 'schema'], problem);
  if (schema === undefined)
    throw refuse('type protobuf needs the name of a message type, such as shop.Order');
  if (!protobuf?.names.length) throw refuse(`${quote(schema)} is unknown: the gateway has no .proto files`);
  if (!protobuf.has(schema)) {
    const guess =
      protobuf.names.find((name) => name.endsWith(`.${schema}`)) ?? nearest(schema, protobuf.names);
    throw refuse(`no .proto file defines ${quote(schema)}${guess ? `; did you mean ${quote(guess)}?` : ''}`);
  }
  writeBody(message, { type: 'bytes', value: protobuf.encode(schema, body, [...path, 'body']) });
  defaultContentType(message, PROTOBUF_CONTENT_TYPE);
  message.properties.set(PROTOBUF_TYPE_PROPERTY, schema, 'string');
}
