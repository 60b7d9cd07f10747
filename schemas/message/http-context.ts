import { isUtf8 } from 'node:buffer';
import type { CoreMessage } from '../../codec/index.js';
import {
  ATTRIBUTE_NAME,
  ATTRIBUTE_NAME_RULE,
  attributesSchema,
  cloudEventAttributes,
  isCloudEvent,
  setAttributes,
} from './cloud-event-attributes.js';
import { fieldError } from '../json/errors.js';
import type { MessageContext } from './message-context.js';
import { checkHeaderSize, headerSizeOf } from './message-properties.js';

/** Request headers as Node gives them: lower-case names, and one character for each byte. */
export type HttpHeaders = Readonly<Record<string, string | string[] | undefined>>;

const ATTRIBUTE_HEADER = 'ce-';

/** Version ff and all-zero ids are invalid. Only versions after 00 may have more fields. */
const TRACEPARENT =
  /^(?!ff|00.{54})[\da-f]{2}-(?!0{32})[\da-f]{32}-(?!0{16})[\da-f]{16}-[\da-f]{2}(?:-[!-~]{0,200})?$/;
const TRACESTATE_MEMBER = /^[a-z\d][a-z\d_*/@-]{0,255}=[ -+\--<>-~]{1,256}$/;
const MAX_TRACESTATE_MEMBERS = 32;
/** W3C Baggage asks that this many bytes be passed on. */
const BAGGAGE = /^[ -~]{1,8192}$/;

export function headerValue(headers: HttpHeaders, name: string): string | undefined {
  const value = headers[name];
  return Array.isArray(value) ? value.join(',') : value;
}

/**
 * Makes properties of a request's trace context, baggage and `ce-*` headers, unless the message has its own.
 * Given a context, it checks the size of the headers again if it added any.
 */
export function applyHttpContext(message: CoreMessage, headers: HttpHeaders, context?: MessageContext): void {
  const { properties } = message;
  const countBefore = properties.size;
  const attributes = attributeHeaders(headers);
  if (attributes && !isCloudEvent(message)) setAttributes(message, checkAttributes(attributes));
  if (headers.traceparent !== undefined && !properties.has('traceparent')) {
    const trace = traceContext(headerValue(headers, 'traceparent'), headerValue(headers, 'tracestate'));
    for (const [name, value] of Object.entries(trace)) if (!properties.has(name)) properties.set(name, value);
  }
  if (context && properties.size > countBefore) checkHeaderSize(message, context.limits, []);
  const baggage = headerValue(headers, 'baggage');
  if (baggage === undefined || !BAGGAGE.test(baggage) || properties.has('baggage')) return;
  properties.set('baggage', baggage, 'string');
  // Its sender may not know of it, so it is no reason to refuse a message.
  if (context && headerSizeOf(message) > context.limits.maxHeaderBytes) properties.delete('baggage');
}

/** The reverse of `applyHttpContext`. Every value is safe in a header. */
export function contextHeadersOf(message: CoreMessage): Record<string, string> {
  const headers = traceHeadersOf(message);
  for (const [name, value] of Object.entries(cloudEventAttributes(message) ?? {})) {
    if (name !== 'datacontenttype') headers[ATTRIBUTE_HEADER + name] = percentEncode(value);
  }
  return headers;
}

/** A message's trace context and baggage, as far as they are valid. */
export function traceHeadersOf({ properties }: CoreMessage): Record<string, string> {
  const headers = traceContext(properties.get('traceparent'), properties.get('tracestate'));
  const baggage = properties.get('baggage');
  if (typeof baggage === 'string' && BAGGAGE.test(baggage)) headers.baggage = baggage;
  return headers;
}

/** The valid part of a W3C trace context. A state means nothing without its parent. */
function traceContext(traceparent: unknown, tracestate: unknown): Record<string, string> {
  if (typeof traceparent !== 'string' || !TRACEPARENT.test(traceparent)) return {};
  if (typeof tracestate !== 'string') return { traceparent };
  const members = tracestate
    .split(',')
    .map((member) => member.trim())
    .filter(Boolean);
  const isValid =
    members.length > 0 &&
    members.length <= MAX_TRACESTATE_MEMBERS &&
    members.every((member) => TRACESTATE_MEMBER.test(member));
  return isValid ? { traceparent, tracestate: members.join(',') } : { traceparent };
}

function attributeHeaders(headers: HttpHeaders): Map<string, string> | undefined {
  let attributes: Map<string, string> | undefined;
  for (const header in headers) {
    // In binary mode the data's type is the request's Content-Type.
    if (!header.startsWith(ATTRIBUTE_HEADER) || header === 'ce-datacontenttype') continue;
    const value = headerValue(headers, header);
    if (value === undefined) continue;
    (attributes ??= new Map()).set(header.slice(ATTRIBUTE_HEADER.length), percentDecode(value, header));
  }
  return attributes;
}

function checkAttributes(attributes: Map<string, string>): Map<string, string> {
  const badName = [...attributes.keys()].find((name) => !ATTRIBUTE_NAME.test(name));
  if (badName !== undefined)
    throw fieldError('INVALID_FIELD', [ATTRIBUTE_HEADER + badName], ATTRIBUTE_NAME_RULE);
  const issue = attributesSchema.safeParse(Object.fromEntries(attributes)).error?.issues[0];
  if (issue) throw fieldError('INVALID_FIELD', [ATTRIBUTE_HEADER + String(issue.path[0])], issue.message);
  return attributes;
}

/**
 * Senders of older versions of the binding quote values, and leave `%` and UTF-8 unescaped. The JavaScript
 * SDK escapes nothing, and Node then writes Latin-1.
 */
function percentDecode(value: string, header: string): string {
  const unquoted = /^".*"$/s.test(value) ? value.slice(1, -1).replace(/\\(.)/gs, '$1') : value;
  const isLatin1 = /^[^\u0100-\uffff]*$/.test(unquoted) && !isUtf8(Buffer.from(unquoted, 'latin1'));
  if (isLatin1) return unquoted;
  const octets = unquoted.replace(/%([\da-f]{2})/gi, (_, hex: string) =>
    String.fromCharCode(parseInt(hex, 16)),
  );
  const bytes = Buffer.from(octets, 'latin1');
  if (isUtf8(bytes) && bytes.toString('latin1') === octets) return bytes.toString();
  throw fieldError('INVALID_ENCODING', [header], 'expected percent-encoded UTF-8');
}

export function percentEncode(value: string): string {
  return value.replace(/[^!#$&-~]+/g, (run) =>
    Buffer.from(run).toString('hex').toUpperCase().replace(/../g, '%$&'),
  );
}
