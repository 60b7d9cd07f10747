import { Header } from '../../codec/index.js';
import type { CoreMessage, Property, TypedProperties, ValueType } from '../../codec/index.js';
import { binaryId } from '../../codec/message/foreign-headers.js';
import { disownInheritedId } from '../../codec/message/message-id.js';
import { fieldError, nearest, quote } from '../json/errors.js';
import type { Path } from '../json/errors.js';
import type { JsonObject } from '../json/json.js';
import type { MessageLimits } from './message-context.js';
import { valueFromJson } from './message-values.js';

type NamedTypes = Readonly<Record<string, ValueType>>;

const GROUP_SEQUENCE = '_AMQ_GROUP_SEQUENCE';

/** Whole families are refused, so that what a later broker adds to them is too. */
const RESERVED = /^(?:__?(?:AMQ|HQ)|_hornetq|x-opt-amq|AMQ_BRIDGE_|JMSXUserID$)/;

/** Reserved properties that say nothing to a consumer. */
const PLUMBING = /^(?:_AMQ_(?:ROUTING_TYPE|(?:ACK_)?ROUTE_TO|SCALEDOWN_TO|BRIDGE_DUP|LARGE_)|__AMQ_CID)/;

/** Headers that callers may set as properties. The broker and JMS cast them, so only these types are safe. */
const HEADER_TYPES = new Map<string, readonly ValueType[]>([
  [Header.correlationId, ['string', 'bytes']],
  [Header.duplicateId, ['string', 'bytes']],
  [Header.replyTo, ['string']],
  [Header.groupId, ['string']],
  [Header.contentType, ['string']],
  [Header.scheduledDelivery, ['long']],
  [GROUP_SEQUENCE, ['int']],
  ['_AMQ_LVQ_NAME', ['string']],
  ['JMSType', ['string']],
]);

/** The JMS client stores these under other names. */
const JMS_ALIASES = new Map([
  ['JMSXGroupID', Header.groupId],
  ['JMSXGroupSeq', GROUP_SEQUENCE],
]);

const MEANINGFUL_INITIALS = new Uint8Array(128);
for (const initial of '_JAxmc') MEANINGFUL_INITIALS[initial.charCodeAt(0)] = 1;

/** A name that the broker, a protocol or CloudEvents gives a meaning has one of few initials. Or it is empty. */
export function mayHaveMeaning(name: string): boolean {
  return name === '' || MEANINGFUL_INITIALS[name.charCodeAt(0)] === 1;
}

/** Who could have set a received property: any sender, or only the broker. */
export function setterOf({ name, type }: Property): 'sender' | 'broker' | 'plumbing' {
  if (name === '') return 'broker';
  if (PLUMBING.test(name)) return 'plumbing';
  const allowed = HEADER_TYPES.get(name);
  if (allowed) return allowed.includes(type) ? 'sender' : 'broker';
  return RESERVED.test(name) || JMS_ALIASES.has(name) ? 'broker' : 'sender';
}

/** Adds a caller's properties. `path` leads to the object that holds them. */
export function setProperties(
  message: CoreMessage,
  values: JsonObject,
  types: NamedTypes | undefined,
  path: Path,
): void {
  const target = message.properties;
  for (const name of Object.keys(values)) {
    const named = namedType(types, name);
    if (mayHaveMeaning(name) && setHeader(target, name, values[name], named, path)) continue;
    const { type, value } = valueFromJson(values[name], named, path, name);
    target.set(name, value, type);
  }
  disownInheritedId(message);
}

/** Sets the property if it is a header, and says whether it was. */
function setHeader(
  target: TypedProperties,
  name: string,
  json: unknown,
  named: ValueType | undefined,
  path: Path,
): boolean {
  const wireName = JMS_ALIASES.get(name) ?? name;
  const allowed = HEADER_TYPES.get(wireName);
  if (!allowed) {
    if (!RESERVED.test(name)) return false;
    throw fieldError('RESERVED_PROPERTY', [...path, name], `${quote(name)} is reserved for the broker`);
  }
  if (named && !allowed.includes(named)) {
    throw fieldError('INVALID_FIELD', [...path, name], `its type must be ${allowed.join(' or ')}`);
  }
  if (json === null) return true;
  const isDigits = wireName === GROUP_SEQUENCE && typeof json === 'string' && /^-?\d+$/.test(json);
  const { type, value } = valueFromJson(isDigits ? Number(json) : json, named ?? allowed[0], path, name);
  const given = target.get(wireName);
  if (given !== undefined && given !== (type === 'bytes' ? binaryId(value) : value)) {
    throw fieldError('INVALID_FIELD', [...path, name], 'this header is also given with another value');
  }
  target.set(wireName, value, type);
  return true;
}

export function namedType(types: NamedTypes | undefined, name: string): ValueType | undefined {
  return types && Object.hasOwn(types, name) ? types[name] : undefined;
}

/** A type for a value that is not there is a misspelling, which would leave the value with the wrong type. */
export function checkTypesAreUsed(types: object, values: object, path: Path): void {
  for (const name of Object.keys(types)) {
    if (Object.hasOwn(values, name)) continue;
    const guess = nearest(name, Object.keys(values).slice(0, 100));
    const hint = guess === undefined ? '' : `; did you mean ${quote(guess)}?`;
    throw fieldError('INVALID_FIELD', [...path, name], `there is no such value to give a type${hint}`);
  }
}

export function checkPropertyCount(properties: object, limits: MessageLimits, path: Path, others = 0): void {
  const count = Object.keys(properties).length + others;
  if (count <= limits.maxProperties) return;
  const problem = `a message may have ${limits.maxProperties} properties at most, not ${count}`;
  throw fieldError('LIMIT_EXCEEDED', path, problem);
}

/** What a message with a user id takes apart from its body, address and properties. */
const BARE_MESSAGE_BYTES = 45;

export function headerSizeOf({ properties }: CoreMessage): number {
  return BARE_MESSAGE_BYTES + properties.encodedBytes;
}

export function checkHeaderSize(message: CoreMessage, limits: MessageLimits, path: Path): void {
  const size = headerSizeOf(message);
  if (size <= limits.maxHeaderBytes) return;
  throw fieldError(
    'LIMIT_EXCEEDED',
    [...path, 'properties'],
    `headers and properties take ${size} bytes (two for each character), and the limit is ` +
      `${limits.maxHeaderBytes}; put large values in the body`,
  );
}
