import { z } from 'zod';
import { Header } from '../../codec/index.js';
import type { CoreMessage } from '../../codec/index.js';
import { fieldError, parseWith, SchemaError } from '../json/errors.js';
import type { Path } from '../json/errors.js';
import { isJsonObject, parseEnvelopes } from '../json/json.js';
import type { JsonObject } from '../json/json.js';
import { setBody } from './message-body.js';
import type { MessageContext, MessageLimits } from './message-context.js';
import { messageWithHeaders } from './message-headers.js';
import {
  checkHeaderSize,
  checkPropertyCount,
  checkTypesAreUsed,
  setProperties,
} from './message-properties.js';
import { MESSAGE_TYPES, messageSchema, READ_ONLY_KEYS } from './message-schema.js';
import type { MessageJson } from './message-schema.js';
import { describeValue } from '../json/values.js';

export interface ParsedMessages {
  messages: CoreMessage[];
  /** Whether the document was an array, even of one. */
  isBatch: boolean;
}

const RIGHT_FORM =
  'A message holds its payload in "body", as in {"body":{"order":17}}. ' +
  'To send a document as it is, post it to /raw in place of /messages.';

const MAX_BODY_TYPES = 65_536;

let compiledSchema: typeof messageSchema | undefined;

const postedBack = new WeakSet<CoreMessage>();

/** Whether the message was made from a received one that has a duplicate id, which then names an earlier send. */
export function isPostedBack(message: CoreMessage): boolean {
  return postedBack.has(message);
}

/** Turns one message in JSON, or an array of them, into Core messages that lack only their destination. */
export function messagesFromJson(text: string, context: MessageContext, now = Date.now()): ParsedMessages {
  const { items, isBatch } = parseEnvelopes(text, 'body', context.limits, (item, path) =>
    messageFromJson(item, context, now, path),
  );
  if (items.length === 0) throw new SchemaError('INVALID_FIELD', 'A batch needs at least one message');
  return { messages: items, isBatch };
}

function messageFromJson(item: unknown, context: MessageContext, now: number, path: Path): CoreMessage {
  const json = validate(item, context.limits, path);
  const message = messageWithHeaders(json, now, path);
  const { properties, propertyTypes } = json;
  if (propertyTypes) checkTypesAreUsed(propertyTypes, properties ?? {}, [...path, 'propertyTypes']);
  if (properties) {
    const types = propertyTypes ?? undefined;
    setProperties(message, properties, types, [...path, 'properties']);
  }
  setBody(message, json, context, path);
  checkHeaderSize(message, context.limits, path);
  const wasReceived = typeof json.deliveryCount === 'number' || typeof json.receipt === 'string';
  if (wasReceived && message.properties.has(Header.duplicateId)) postedBack.add(message);
  return message;
}

/** Returns the item itself rather than zod's copy, which would lack a property named `__proto__`. */
function validate(item: unknown, limits: MessageLimits, path: Path): MessageJson {
  if (!isJsonObject(item)) {
    throw fieldError(
      'INVALID_FIELD',
      path,
      `expected a message object, found ${describeValue(item)}. ${RIGHT_FORM}`,
    );
  }
  if (item.body === undefined) checkBodyIsNotMissing(item, path);
  checkCounts(item, limits, path);
  if (isBodyAndProperties(item)) return item;
  try {
    parseWith((compiledSchema ??= z.compile(messageSchema)), item, path);
  } catch (error) {
    if (!(error instanceof SchemaError) || !looksLikePayload(item, error)) throw error;
    throw new SchemaError(error.code, `${error.message.replace(/[^?]$/, '$&.')} ${RIGHT_FORM}`, error.field);
  }
  return item;
}

/** Most messages have no other key. These two need little checking, and the schema would visit all its keys. */
function isBodyAndProperties(item: JsonObject): boolean {
  for (const key in item) if (key !== 'body' && key !== 'properties') return false;
  const { properties } = item;
  if (properties === undefined) return true;
  if (!isJsonObject(properties)) return false;
  for (const name in properties) if (name === '' || typeof properties[name] === 'object') return false;
  return true;
}

/** zod records an issue for each bad entry, so the entries are counted first. */
function checkCounts(
  { properties, propertyTypes, bodyTypes }: JsonObject,
  limits: MessageLimits,
  path: Path,
): void {
  if (isJsonObject(properties)) checkPropertyCount(properties, limits, [...path, 'properties']);
  if (isJsonObject(propertyTypes)) checkPropertyCount(propertyTypes, limits, [...path, 'propertyTypes']);
  if (typeof bodyTypes === 'object' && bodyTypes !== null && Object.keys(bodyTypes).length > MAX_BODY_TYPES) {
    throw fieldError('LIMIT_EXCEEDED', [...path, 'bodyTypes'], `may have ${MAX_BODY_TYPES} entries at most`);
  }
}

function looksLikePayload(item: JsonObject, error: SchemaError): boolean {
  return item.body === undefined && (error.code === 'UNKNOWN_FIELD' || !hasMessageType(item));
}

function hasMessageType(item: JsonObject): boolean {
  return MESSAGE_TYPES.some((type) => type === item.type);
}

/** Refuses the two documents that would otherwise pass for a message with no body. */
function checkBodyIsNotMissing(item: JsonObject, path: Path): void {
  if (item.bodyUrl !== undefined || item.bodyBytes !== undefined) {
    const problem = 'the body was too large to include in this message; fetch it, and post it to /raw';
    throw fieldError('INVALID_FIELD', [...path, 'body'], problem);
  }
  // A received message always has its type, so {"id":"17"} is somebody's payload.
  if (item.type === undefined && Object.keys(item).every((key) => Object.hasOwn(messageSchema.shape, key))) {
    const key = READ_ONLY_KEYS.find((name) => item[name] !== undefined);
    if (key) throw fieldError('INVALID_FIELD', [...path, key], `the broker sets this. ${RIGHT_FORM}`);
  }
}
