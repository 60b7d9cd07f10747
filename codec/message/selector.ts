import { AmqpProperty, OPENWIRE_MESSAGE_ID, OwnProperty } from './property-names.js';

/** `JMSCorrelationID` and `JMSType` are properties to the broker, and keep their names. */
const CORE_NAMES = new Map([
  ['JMSDeliveryMode', 'AMQDurable'],
  ['JMSExpiration', 'AMQExpiration'],
  ['JMSMessageID', 'AMQUserID'],
  ['JMSPriority', 'AMQPriority'],
  ['JMSTimestamp', 'AMQTimestamp'],
  ['JMSXGroupID', 'AMQGroupID'],
]);
const CORE_DELIVERY_MODES = new Map([
  ["'PERSISTENT'", "'DURABLE'"],
  ["'NON_PERSISTENT'", "'NON_DURABLE'"],
]);

/** String literals, quoted names and comments. One that is never closed runs to the end. */
const OPAQUE = String.raw`(?:'[^']*'?)+|(?:"[^"]*"?)+|--[^\r\n]*|/\*[^]*?(?:\*/|$)`;
const TOKEN = new RegExp(String.raw`${OPAQUE}|[\p{L}\p{N}_$]+|\s+|[^]`, 'gu');
const HYPHENATED_TOKEN = new RegExp(String.raw`${OPAQUE}|[\p{L}\p{N}_$][\p{L}\p{N}_$-]*|\s+|[^]`, 'gu');
const HYPHENATED = /^\s*(?:\w+:)*?hyphenated_props:/;

const ID_COMPARISON = /^([\s(]*(?:[Nn][Oo][Tt]\b[\s(]*)?)JMSMessageID\s*=\s*'(ID:[^]*)'([\s)]*)$/;
const CORE_ID = /^ID:[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/;
const AMQP_ID = /^ID:AMQP_(NO_PREFIX|UUID|ULONG|STRING|BINARY):([^]*)$/;

/**
 * Turns a JMS selector into the filter that the broker runs. Artemis's own names pass unchanged, so a filter
 * may go through it twice. Whether it is valid is for the broker to say.
 */
export function coreFilterOf(selector: string): string {
  if (!/JMS|PERSISTENT/.test(selector)) return selector;
  let filter = '';
  let condition: string[] = [];
  for (const token of selector.match(HYPHENATED.test(selector) ? HYPHENATED_TOKEN : TOKEN) ?? []) {
    if (/^(?:AND|OR)$/i.test(token)) {
      filter += coreCondition(condition) + token;
      condition = [];
    } else {
      condition.push(token);
    }
  }
  return filter + coreCondition(condition);
}

function coreCondition(tokens: string[]): string {
  const [, before, id, after] = ID_COMPARISON.exec(tokens.join('')) ?? [];
  if (id !== undefined && tokens.includes(`'${id}'`)) {
    return `${before}${idFilterOf(id.replaceAll("''", "'"))}${after}`;
  }
  const renamed = tokens.map((token) => CORE_NAMES.get(token.replace(/^"(\w+)"$/, '$1')) ?? token);
  // Only beside the delivery mode: a property may well hold the text PERSISTENT.
  const isDeliveryMode = renamed.includes('AMQDurable');
  return renamed.map((token) => (isDeliveryMode && CORE_DELIVERY_MODES.get(token)) || token).join('');
}

/** The filter for the message to which `messageIdOf` gives this id. It has none for a broker's number. */
export function idFilterOf(id: string): string {
  const byUserId = `AMQUserID = ${literal(storedAmqpId(id))}`;
  if (CORE_ID.test(id)) return byUserId;
  // Each is false rather than unknown for a message without the property, so that NOT works.
  const byProperty = [AmqpProperty.messageId, OPENWIRE_MESSAGE_ID]
    .map((name) => `${name} IS NOT NULL AND ${name} = ${literal(id)}`)
    .join(' OR ');
  return `(${byUserId} OR ${OwnProperty.inheritedId} IS NULL AND (${byProperty}))`;
}

/** A filter sees an AMQP message as it is stored, where its id has no prefix for its type. */
function storedAmqpId(id: string): string {
  const [, type, value] = AMQP_ID.exec(id) ?? [];
  if (value === undefined) return id;
  const text = type === 'BINARY' ? printedBinary(Buffer.from(value, 'hex')) : value;
  return text.startsWith('ID:') ? text : `ID:${text}`;
}

/** As the broker's AMQP library prints bytes. */
function printedBinary(bytes: Buffer): string {
  return bytes
    .toString('latin1')
    .replace(/[^ -[\]-~]/g, (byte) => `\\x${byte.charCodeAt(0).toString(16).padStart(2, '0')}`);
}

function literal(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}
