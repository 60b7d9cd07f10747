import { z } from 'zod';
import { BodyType } from '../../codec/index.js';
import type { CoreMessage, ValueType } from '../../codec/index.js';
import { fieldError, parseWith } from '../json/errors.js';
import { applyMappedHeaders, type HeaderMap } from './header-map.js';
import { applyHttpContext, headerValue } from './http-context.js';
import type { HttpHeaders } from './http-context.js';
import { parseJson } from '../json/json.js';
import type { JsonObject } from '../json/json.js';
import { charsetOf, isTextType, withUtf8Charset } from './media-type.js';
import type { MessageContext } from './message-context.js';
import { messageWithHeaders } from './message-headers.js';
import {
  checkHeaderSize,
  checkPropertyCount,
  checkTypesAreUsed,
  setProperties,
} from './message-properties.js';
import { headerFields, valueTypeSchema } from './message-schema.js';
import { createTextDecoder } from '../json/text.js';

/** The query of a raw send, apart from its `property.NAME` and `propertyType.NAME` parameters. */
export const rawQuerySchema = z.strictObject(headerFields).partial();

export interface RawMessage {
  /** Everything but the body and the destination. */
  message: CoreMessage;
  /** Whether the body is to be decoded and sent as text. */
  isText: boolean;
  /** The declared charset of a text body. It is one that `decodeText` supports. */
  charset?: string;
}

const PROPERTY = 'property.';
const PROPERTY_TYPE = 'propertyType.';
const NON_TEXT_FIELDS = new Set(['durable', 'priority', 'ttlMs', 'expiresAt', 'delayMs', 'deliverAt']);
const TEXT_TYPES = new Set<ValueType | undefined>([undefined, 'string', 'char', 'bytes']);
const LITERAL = /^(?:true|false|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?)$/;

/** Builds the message for a request whose body is the message body. */
export function rawMessage(
  headers: HttpHeaders,
  query: unknown,
  context: MessageContext,
  headerMap: HeaderMap = {},
): RawMessage {
  const declared = headerValue(headers, 'content-type')?.trim() || undefined;
  const isText = isTextType(declared);
  const charset = isText ? charsetOf(declared) : undefined;
  // Refuses an unknown charset before any of the body is read.
  if (charset !== undefined) createTextDecoder(charset);

  const { fields, values, types } = readQuery(query);
  const contentType = declared && isText ? withUtf8Charset(declared) : declared;
  const message = messageWithHeaders({ ...parseWith(rawQuerySchema, fields), contentType }, Date.now(), []);
  message.type = isText ? BodyType.text : BodyType.bytes;
  checkTypesAreUsed(types, values, ['propertyType']);
  checkPropertyCount(values, context.limits, ['property']);
  setProperties(message, values, types, ['property']);
  const countBefore = message.properties.size;
  applyMappedHeaders(message, headers, headerMap);
  const mapped = message.properties.size - countBefore;
  if (mapped > 0) checkPropertyCount(values, context.limits, [], mapped);
  applyHttpContext(message, headers, context);
  checkHeaderSize(message, context.limits, []);
  return charset === undefined ? { message, isText } : { message, isText, charset };
}

/** Sorts the parameters, and reads those that are not text as JSON would have them. */
function readQuery(query: unknown): {
  fields: JsonObject;
  values: JsonObject;
  types: Record<string, ValueType>;
} {
  const fields = new Map<string, unknown>();
  const values = new Map<string, unknown>();
  const types = new Map<string, ValueType>();
  for (const [key, value] of Object.entries(query ?? {}) as [string, unknown][]) {
    if (Array.isArray(value)) throw fieldError('INVALID_FIELD', [key], 'is given more than once');
    if (key === PROPERTY) throw fieldError('INVALID_FIELD', ['property'], 'a property needs a name');
    if (key.startsWith(PROPERTY)) {
      values.set(key.slice(PROPERTY.length), value);
    } else if (key.startsWith(PROPERTY_TYPE)) {
      const name = key.slice(PROPERTY_TYPE.length);
      types.set(name, parseWith(valueTypeSchema, value, ['propertyType', name]));
    } else {
      fields.set(key, NON_TEXT_FIELDS.has(key) ? literal(value) : value);
    }
  }
  for (const [name, value] of values) if (!TEXT_TYPES.has(types.get(name))) values.set(name, literal(value));
  // An unescaped + in a time's offset arrives as a space.
  const deliverAt = fields.get('deliverAt');
  if (typeof deliverAt === 'string')
    fields.set('deliverAt', deliverAt.replace(/(?<=:\d\d(?:[.,]\d{1,9})? ?) (?=\d\d(?::?\d\d)?$)/, '+'));
  return {
    fields: Object.fromEntries(fields),
    values: Object.fromEntries(values),
    types: Object.fromEntries(types),
  };
}

function literal(value: unknown): unknown {
  return typeof value === 'string' && LITERAL.test(value) ? parseJson(value) : value;
}
