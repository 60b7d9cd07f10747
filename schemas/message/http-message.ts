import { BodyType, readBody } from '../../codec/index.js';
import type { CoreMessage } from '../../codec/index.js';
import { contextHeadersOf } from './http-context.js';
import { charsetOf, isJsonType, JSON_TYPE, withUtf8Charset } from './media-type.js';
import { contentTypeOf, receivedBody } from './received-body.js';

export interface HttpMessage {
  headers: Record<string, string>;
  /** A string is to be sent as UTF-8. */
  body: Buffer | string;
}

const OCTET_STREAM = 'application/octet-stream';
const JAVA_OBJECT = 'application/x-java-serialized-object';
const SAFE_MEDIA_TYPE = /^[\w!#$%&'*+.^`|~-]{1,127}\/[\w!#$%&'*+.^`|~-]{1,127}(?: *;[ -~]{0,512})?$/;

/** The content type, `ce-*` and trace headers for the body that `toHttpMessage` gives. Needs no body. */
export function httpHeadersOf(message: CoreMessage): Record<string, string> {
  return { 'content-type': httpContentType(message), ...contextHeadersOf(message) };
}

/** A message as an HTTP payload: text and bytes as they are, a map or a stream as JSON. It never throws. */
export function toHttpMessage(message: CoreMessage): HttpMessage {
  const headers = httpHeadersOf(message);
  const body = httpBody(message);
  return body === undefined
    ? { headers: { ...headers, 'content-type': OCTET_STREAM }, body: message.body }
    : { headers, body };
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

function httpContentType(message: CoreMessage): string {
  if (isStructured(message)) return JSON_TYPE;
  const given = contentTypeOf(message)?.trim();
  const safe = given !== undefined && SAFE_MEDIA_TYPE.test(given) ? given : undefined;
  if (message.type !== BodyType.text)
    return safe ?? (message.type === BodyType.object ? JAVA_OBJECT : OCTET_STREAM);
  const type = safe ?? 'text/plain';
  if (charsetOf(type) !== undefined) return withUtf8Charset(type);
  // Without a charset, some clients read text as Latin-1.
  return isJsonType(type) ? type : `${type}; charset=utf-8`;
}
