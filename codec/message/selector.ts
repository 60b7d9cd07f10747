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

/** A comparison of the id (`i`) with literals (`s`), among parentheses and NOTs (`!`). IN is `@`. */
const ID_COMPARISON = /^([(!]*)(?:i(=|<>)s|s(=|<>)i|i(!?)@\(s(?:,s)*\))(\)*)$/;
const SYMBOLS = new Map([
  ['NOT', '!'],
  ['IN', '@'],
]);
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
  const renamed = tokens.map((token) => CORE_NAMES.get(token.replace(/^"(\w+)"$/, '$1')) ?? token);
  // Only beside the delivery mode: a property may well hold the text PERSISTENT.
  if (renamed.includes('AMQDurable'))
    return renamed.map((token) => CORE_DELIVERY_MODES.get(token) ?? token).join('');
  return foreignIdCondition(tokens) ?? renamed.join('');
}

/** The broker's name for JMSMessageID finds neither an OpenWire sender's id, nor an AMQP one as JMS spells it. */
function foreignIdCondition(tokens: string[]): string | undefined {
  const ids = tokens.filter(isIdLiteral).map((token) => token.slice(1, -1).replaceAll("''", "'"));
  const match = ids.every(isCoreId) ? null : ID_COMPARISON.exec(tokens.map(symbolOf).join(''));
  if (!match) return undefined;
  const [, before = '', left, right, not, after = ''] = match;
  const isNegated = (left ?? right) === '<>' || not === '!';
  return ` ${before.replaceAll('!', 'NOT ')}${isNegated ? 'NOT ' : ''}${idFilterOf(...ids)}${after} `;
}

function symbolOf(token: string): string {
  if (/^"?JMSMessageID"?$/.test(token)) return 'i';
  if (isIdLiteral(token)) return 's';
  if (/^(?:\s|--|\/\*)/.test(token)) return '';
  return /^[(),<=>]$/.test(token) ? token : (SYMBOLS.get(token.toUpperCase()) ?? '?');
}

/** An odd number of quotes leaves a literal open. */
function isIdLiteral(token: string): boolean {
  return token.startsWith("'ID:") && token.split("'").length % 2 === 1;
}

function isCoreId(id: string): boolean {
  return CORE_ID.test(id);
}

/** The filter for the messages to which `messageIdOf` gives these ids. It has none for a broker's number. */
export function idFilterOf(...ids: string[]): string {
  const byUserId = `AMQUserID ${isAmong(ids.map(storedAmqpId))}`;
  if (ids.every(isCoreId)) return byUserId;
  // Each is false rather than unknown for a message without the property, so that NOT works.
  const byProperty = [AmqpProperty.messageId, OPENWIRE_MESSAGE_ID]
    .map((name) => `${name} IS NOT NULL AND ${name} ${isAmong(ids)}`)
    .join(' OR ');
  return `(${byUserId} OR ${OwnProperty.inheritedId} IS NULL AND (${byProperty}))`;
}

function isAmong(texts: string[]): string {
  const literals = texts.map((text) => `'${text.replaceAll("'", "''")}'`).join(', ');
  return texts.length === 1 ? `= ${literals}` : `IN (${literals})`;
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
