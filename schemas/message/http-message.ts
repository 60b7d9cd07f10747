import { BodyType, readBody } from '../../codec/index.js';
import type { CoreMessage } from '../../codec/index.js';
import { contentTypeOf } from '../../codec/message/foreign-headers.js';
import { textBytesOf } from '../../codec/message/text-size.js';
import { decodeBody } from './body-decoder.js';
import { contextHeadersOf } from './http-context.js';
import { charsetOf, isJsonType, JSON_TYPE, withUtf8Charset } from './media-type.js';
import type { ReceiveContext } from './message-context.js';
import { contentTypeFor, decodesAsText, receivedBody } from './received-body.js';

export interface HttpMessage {
  headers: Record<string, string>;
  /** A string is to be sent as UTF-8. */
  body: Buffer | string;
}

/** An object body starts with its length. */
const OBJECT_PREFIX_BYTES = 4;
const OCTET_STREAM = 'application/octet-stream';
const JAVA_OBJECT = 'application/x-java-serialized-object';
const SAFE_MEDIA_TYPE = /^[\w!#$%&'*+.^`|~-]{1,127}\/[\w!#$%&'*+.^`|~-]{1,127}(?: *;[ -~]{0,512})?$/;

/** The content type, `ce-*` and trace headers for the body that `toHttpMessage` gives. Needs no body. */
export function httpHeadersOf(message: CoreMessage, context: ReceiveContext = {}): Record<string, string> {
  return { 'content-type': httpContentType(message, context), ...contextHeadersOf(message) };
}

/** A message as an HTTP payload: text and bytes as they are, a map or a stream as JSON. It never throws. */
export function toHttpMessage(message: CoreMessage, context: ReceiveContext = {}): HttpMessage {
  const headers = httpHeadersOf(message, context);
  const text = decodesAsText(message, context) ? textOfBytes(message) : undefined;
  if (text !== undefined)
    return { headers: { ...headers, 'content-type': textContentType(message, context) }, body: text };
  const body = httpBody(message);
  return body === undefined
    ? { headers: { ...headers, 'content-type': OCTET_STREAM }, body: message.body }
    : { headers, body };
}

/** The size of the download of a body of `bodyBytes` that was left out, where it is known beforehand. */
export function downloadBytesOf(message: CoreMessage, bodyBytes: number): number | undefined {
  if (message.type === BodyType.text) return textBytesOf(message, bodyBytes);
  return message.type === BodyType.object ? Math.max(bodyBytes - OBJECT_PREFIX_BYTES, 0) : bodyBytes;
}

function textOfBytes(message: CoreMessage): string | undefined {
  try {
    return decodeBody(message.body, contentTypeOf(message.properties));
  } catch {
    return undefined;
  }
}

/** Undefined for a body that is not valid for its type. */
function httpBody(message: CoreMessage): Buffer | string | undefined {
  if (isStructured(message)) {
    const { body, decodeError } = receivedBody(message, {});
    return decodeError === undefined ? body : undefined;
  }
  try {
    const body = readBody(message);
    return body.type === 'text' || body.type === 'object' ? (body.value ?? '') : message.body;
  } catch {
    return undefined;
  }
}

function isStructured({ type }: CoreMessage): boolean {
  return type === BodyType.map || type === BodyType.stream;
}

function httpContentType(message: CoreMessage, context: ReceiveContext): string {
  if (isStructured(message)) return JSON_TYPE;
  if (message.type === BodyType.text) return textContentType(message, context);
  return safeContentType(message, context) ?? (message.type === BodyType.object ? JAVA_OBJECT : OCTET_STREAM);
}

function safeContentType(message: CoreMessage, context: ReceiveContext): string | undefined {
  const given = contentTypeFor(message, context)?.trim();
  return given !== undefined && SAFE_MEDIA_TYPE.test(given) ? given : undefined;
}

function textContentType(message: CoreMessage, context: ReceiveContext): string {
  const type = safeContentType(message, context) ?? 'text/plain';
  if (charsetOf(type) !== undefined) return withUtf8Charset(type);
  // Without a charset, some clients read text as Latin-1.
  return isJsonType(type) ? type : `${type}; charset=utf-8`;
}
