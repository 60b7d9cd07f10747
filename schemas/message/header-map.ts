import { isUtf8 } from 'node:buffer';
import { Header, readHeaders, writeHeaders } from '../../codec/index.js';
import type { CoreMessage, Property } from '../../codec/index.js';
import { headerValue, percentEncode, type HttpHeaders } from './http-context.js';
import { setterOf } from './message-properties.js';

/** For each HTTP header, its property. A `*` at the end of both stands for the rest of the name. */
export type HeaderMap = Readonly<Record<string, string>>;

const HEADER_NAME = /^[!#$%&'+.^_`|~\w-]+$/;
const CREDENTIAL =
  /authorization|authenticat|cookie|password|secret|credential|jwt|oidc|client-cert|api[-_]?key|(?:^(?:x-)?|auth|access|\bid|refresh|security|session|[cx]srf|api)[-_]?token/;
/** Those of the connection and the body, and those to which the gateway gives a meaning of its own. */
const RESERVED_HEADER =
  /^(?:host|connection|keep-alive|te|trailer|transfer-encoding|upgrade|expect|traceparent|tracestate|baggage|content-(?:length|type|encoding)|(?:proxy|webhook|ce|corewire)-.*)$/;
/** Properties of the broker, of JMS, of other protocols and of CloudEvents, which a prefix never reaches. */
const NOT_BY_PREFIX = /^(?:_|JMS|NATIVE_MESSAGE_ID$|mqtt\.|cloudEvents[_:])/;
const MESSAGE_HEADERS = new Map<string, 'correlationId' | 'replyTo' | 'groupId'>([
  ['correlationId', 'correlationId'],
  [Header.correlationId, 'correlationId'],
  ['replyTo', 'replyTo'],
  [Header.replyTo, 'replyTo'],
  ['groupId', 'groupId'],
  ['JMSXGroupID', 'groupId'],
]);

/** Why this may not be an entry of a `HeaderMap`, if it may not. */
export function mappingProblem(header: string, property: string): string | undefined {
  const [name, target] = [withoutStar(header).toLowerCase(), withoutStar(property)];
  if (!HEADER_NAME.test(name)) return 'expected a header name, or the start of one and then *';
  if (isPrefix(header) !== isPrefix(property))
    return 'the header and the property must both end in *, or neither';
  if (CREDENTIAL.test(name)) return 'may hold a credential, and those are never mapped';
  if (RESERVED_HEADER.test(name)) return 'belongs to HTTP or to the gateway, and cannot be mapped';
  if (MESSAGE_HEADERS.has(property)) return undefined;
  const isReserved = isPrefix(property)
    ? NOT_BY_PREFIX.test(target)
    : setterOf({ name: property, type: 'string', value: '' }) !== 'sender';
  return isReserved ? 'its property is reserved for the broker' : undefined;
}

/** Makes text properties of the mapped headers. What the message has already stays. */
export function applyMappedHeaders(message: CoreMessage, headers: HttpHeaders, map: HeaderMap): void {
  for (const [pattern, target] of Object.entries(map)) {
    const start = withoutStar(pattern).toLowerCase();
    const names = isPrefix(pattern) ? Object.keys(headers).filter((name) => name.startsWith(start)) : [start];
    for (const name of names) {
      const value = Object.hasOwn(headers, name) ? headerValue(headers, name) : undefined;
      const property = withoutStar(target) + name.slice(start.length);
      if (value === undefined || (isPrefix(pattern) && !mayPairByPrefix(name, property))) continue;
      const field = MESSAGE_HEADERS.get(target);
      if (field === undefined) {
        if (!message.properties.has(property)) message.properties.set(property, textOf(value), 'string');
      } else if (value !== '' && !message.properties.has(Header[field]))
        writeHeaders(message, { [field]: textOf(value) });
    }
  }
}

/** The reverse of `applyMappedHeaders`. Every name and value is safe in a header. */
export function mappedHeadersOf(message: CoreMessage, map: HeaderMap): Record<string, string> {
  const headers: Record<string, string> = {};
  for (const [pattern, target] of Object.entries(map)) {
    const [start, targetStart] = [withoutStar(pattern).toLowerCase(), withoutStar(target)];
    const field = MESSAGE_HEADERS.get(target);
    if (field !== undefined) {
      const value = readHeaders(message)[field];
      if (value !== undefined) headers[start] = headerText(value);
      continue;
    }
    for (const property of message.properties) {
      const name = start + property.name.slice(targetStart.length).toLowerCase();
      const isMatch = isPrefix(pattern)
        ? property.name.startsWith(targetStart) && mayPairByPrefix(name, property.name)
        : property.name === target;
      if (isMatch && property.type !== 'null') headers[name] = headerText(valueText(property));
    }
  }
  return headers;
}

function mayPairByPrefix(header: string, property: string): boolean {
  return (
    HEADER_NAME.test(header) &&
    !CREDENTIAL.test(header) &&
    !RESERVED_HEADER.test(header) &&
    !NOT_BY_PREFIX.test(property) &&
    setterOf({ name: property, type: 'string', value: '' }) === 'sender'
  );
}

function isPrefix(name: string): boolean {
  return name.endsWith('*');
}

function withoutStar(name: string): string {
  return isPrefix(name) ? name.slice(0, -1) : name;
}

/** Node gives one character for each byte. */
function textOf(value: string): string {
  const bytes = Buffer.from(value, 'latin1');
  return isUtf8(bytes) && bytes.toString('latin1') === value ? bytes.toString() : value;
}

function valueText({ type, value }: Property): string {
  return type === 'bytes' ? value.toString('base64') : String(value);
}

/** UTF-8, with nothing in it that could end the header. */
function headerText(text: string): string {
  return Buffer.from(text.replace(/\p{Cc}/gu, percentEncode)).toString('latin1');
}
