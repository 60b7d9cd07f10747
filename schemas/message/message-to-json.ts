import { Header, messageIdOf } from '../../codec/index.js';
import type { CoreMessage, Int64, Property, TypedProperties } from '../../codec/index.js';
import { isAddedProperty, readForeignHeaders } from '../../codec/message/foreign-headers.js';
import type { ForeignHeaders } from '../../codec/message/foreign-headers.js';
import { downloadBytesOf } from './http-message.js';
import { withUtf8Charset } from './media-type.js';
import { cloudEventAttributes } from './cloud-event-attributes.js';
import { jsonString } from '../json/json.js';
import type { ReceiveContext } from './message-context.js';
import { mayHaveMeaning, setterOf } from './message-properties.js';
import { JsonMembers } from './message-values.js';
import { PROTOBUF_TYPE_PROPERTY } from '../protobuf/protobuf.js';
import { omittedBody, opaqueBody, receivedBody } from './received-body.js';
import type { ReceivedBody } from './received-body.js';

/** Posted back on a text message, this would make the broker give a STOMP consumer Core's encoding of the text. */
const STOMP_LENGTH = 'content-length';

/** What the delivery adds to a message. */
export interface ReceivedExtra {
  deliveryCount: number;
  receipt?: string | undefined;
  ref?: string | undefined;
  /** With either of these two, the body is left out. */
  bodyUrl?: string | undefined;
  bodyBytes?: number | undefined;
  /** Why the body could not be prepared, such as a failure to inflate it. It then comes as bytes. */
  decodeError?: string | undefined;
}

/** The JSON text of a received message, on one line. It never throws. */
export function receivedToJson(
  message: CoreMessage,
  extra: ReceivedExtra,
  context: ReceiveContext = {},
): string {
  const { receipt, bodyUrl, bodyBytes, decodeError } = extra;
  let body: ReceivedBody;
  if (bodyUrl !== undefined || bodyBytes !== undefined)
    body = { ...omittedBody(message, context), decodeError };
  else body = decodeError === undefined ? receivedBody(message, context) : opaqueBody(message, decodeError);

  let json = `{"id":${jsonString(messageIdOf(message))},"address":${jsonString(message.address ?? '')}${bodyKeys(body)}`;
  if (bodyUrl !== undefined) json += `,"bodyUrl":${jsonString(bodyUrl)}`;
  if (bodyBytes !== undefined) json += sizeKeys(message, bodyBytes);
  json += propertyKeys(message, body);
  json +=
    (message.durable ? ',"durable":true,"priority":' : ',"durable":false,"priority":') +
    String(message.priority);
  if (message.expiration > 0) json += `,"expiresAt":${time(message.expiration)}`;
  json += `,"timestamp":${time(message.timestamp)},"deliveryCount":${extra.deliveryCount}`;
  if (extra.ref !== undefined) json += `,"ref":${jsonString(extra.ref)}`;
  return receipt === undefined ? `${json}}` : `${json},"receipt":${jsonString(receipt)}}`;
}

function bodyKeys({ type, schema, coreType, body, bodyTypes, decodeError }: ReceivedBody): string {
  let json = `,"type":"${type}"`;
  if (schema !== undefined) json += `,"schema":${jsonString(schema)}`;
  if (coreType !== undefined) json += `,"coreType":${coreType}`;
  if (body !== undefined) json += `,"body":${body}`;
  if (bodyTypes) json += `,"bodyTypes":${bodyTypes}`;
  if (decodeError !== undefined) json += `,"decodeError":${jsonString(decodeError)}`;
  return json;
}

function sizeKeys(message: CoreMessage, bodyBytes: number): string {
  const downloadBytes = downloadBytesOf(message, bodyBytes);
  return `,"bodyBytes":${bodyBytes}${downloadBytes === undefined ? '' : `,"downloadBytes":${downloadBytes}`}`;
}

function propertyKeys(message: CoreMessage, { type, isTranscoded }: ReceivedBody): string {
  const { properties } = message;
  const own = new JsonMembers();
  let brokers: JsonMembers | undefined;
  let json = '';
  let mayHaveForeignHeaders = false;
  let mayBeEvent = false;
  for (const property of properties) {
    const { name } = property;
    if (name === Header.routingType || (type === 'protobuf' && name === PROTOBUF_TYPE_PROPERTY)) continue;
    if (!mayHaveMeaning(name)) {
      own.add(name, property);
      continue;
    }
    const header = headerKey(property, isTranscoded);
    if (header !== undefined) {
      json += header;
      continue;
    }
    if (isAddedProperty(property, properties) || (isTranscoded && name === STOMP_LENGTH)) continue;
    mayHaveForeignHeaders ||= name.startsWith('JMS_AMQP_') || name.startsWith('mqtt.');
    mayBeEvent ||= name.startsWith('cloudEvents');
    const origin = setterOf(property);
    if (origin === 'sender') own.add(name, property);
    else if (origin === 'broker') (brokers ??= new JsonMembers()).add(name, property);
  }
  if (mayHaveForeignHeaders) json += foreignHeaderKeys(properties, isTranscoded);
  json += `,"properties":{${own.values}}`;
  if (own.types) json += `,"propertyTypes":{${own.types}}`;
  if (brokers) json += `,"brokerProperties":{${brokers.values}}`;
  const event = mayBeEvent || mayHaveForeignHeaders ? cloudEventAttributes(message) : undefined;
  return event ? `${json},"cloudEvent":${JSON.stringify(event)}` : json;
}

/** The keys for what an AMQP or MQTT sender set, unless a header of Core's own has given them. */
function foreignHeaderKeys(properties: TypedProperties, isTranscoded: boolean | undefined): string {
  let json = '';
  for (const [key, value] of Object.entries(readForeignHeaders(properties)) as [
    keyof ForeignHeaders,
    string,
  ][]) {
    const name = Header[key];
    if (typeof properties.get(name) !== 'string')
      json += headerKey({ name, type: 'string', value }, isTranscoded) ?? '';
  }
  return json;
}

/** The key for a property that the JSON form shows as a header, if its value is one that the form allows. */
function headerKey({ name, type, value }: Property, isTranscoded: boolean | undefined): string | undefined {
  if (type === 'long' && name === Header.scheduledDelivery && value > 0) return `,"deliverAt":${time(value)}`;
  if (type !== 'string') return undefined;
  switch (name) {
    case Header.contentType:
      return `,"contentType":${jsonString(isTranscoded ? withUtf8Charset(value) : value)}`;
    case Header.correlationId:
      return `,"correlationId":${jsonString(value)}`;
    case Header.groupId:
      return `,"groupId":${jsonString(value)}`;
    case Header.duplicateId:
      return value ? `,"duplicateId":${jsonString(value)}` : undefined;
    case Header.replyTo:
      return value ? `,"replyTo":${jsonString(value.replace(/^queue:\/\/(?!$|.*:\/\/)/s, ''))}` : undefined;
    default:
      return undefined;
  }
}

/** Java's Long.MAX_VALUE, a common "never", becomes the latest time that JSON readers hold exactly. */
function time(epochMs: Int64): number {
  return Math.max(Number.MIN_SAFE_INTEGER, Math.min(Number(epochMs), Number.MAX_SAFE_INTEGER));
}
