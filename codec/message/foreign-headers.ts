// The broker converts between protocols, but leaves some headers in properties that only one protocol reads.

import { isUtf8 } from 'node:buffer';
import { isDeepStrictEqual } from 'node:util';
import type { Property, TypedProperties } from '../wire/typed-properties.js';
import { addressOfMqttTopic, mqttTopicOf } from './mqtt-topic.js';
import { AmqpProperty, Header, MqttProperty, OwnProperty } from './property-names.js';

export interface ForeignHeaders {
  contentType?: string;
  correlationId?: string;
  replyTo?: string;
}

/** The prefix of the CloudEvents AMQP binding that is a Java identifier, so that JMS selectors can use it. */
export const CLOUD_EVENT_PREFIX = 'cloudEvents_';
/** The binding's other prefix, of the same length. */
const OTHER_CLOUD_EVENT_PREFIX = 'cloudEvents:';
const EVENT_VERSION = `${CLOUD_EVENT_PREFIX}specversion`;
const OTHER_EVENT_VERSION = `${OTHER_CLOUD_EVENT_PREFIX}specversion`;

/** The broker's own text for an id that is bytes. It turns such a correlation id back for AMQP. */
const BINARY_ID_PREFIX = 'ID:AMQP_BINARY:';
const BINARY_ID = /^ID:AMQP_BINARY:((?:[\dA-F]{2})*)$/;
export const DESTINATION_PREFIX = /^(?:temp-)?(?:queue|topic):\/\//;
/** An MQTT client must close its connection on a string that holds a null, and may on a control character. */
const NOT_FOR_MQTT = /[\p{Cc}\p{Cs}]/u;
/** No copy is made of a value past this length, nor of an event's attributes past it together. */
const MAX_COPY_LENGTH = 4096;

/** What an AMQP or MQTT 5 sender set, to be used where the message lacks the header of Core's own. */
export function readForeignHeaders(properties: TypedProperties): ForeignHeaders {
  const headers: ForeignHeaders = {};
  const contentType = contentTypeOf(properties);
  if (contentType !== undefined) headers.contentType = contentType;
  const amqpId = properties.has(AmqpProperty.encoding) ? properties.get(Header.correlationId) : undefined;
  const mqttData = properties.get(MqttProperty.correlationData);
  if (Buffer.isBuffer(amqpId)) headers.correlationId = binaryId(amqpId);
  else if (Buffer.isBuffer(mqttData)) headers.correlationId = correlationIdOf(mqttData);
  const topic = properties.get(MqttProperty.responseTopic);
  if (typeof topic === 'string' && topic !== '') headers.replyTo = `topic://${addressOfMqttTopic(topic)}`;
  return headers;
}

/** The body's media type, whichever protocol's sender set it. */
export function contentTypeOf(properties: TypedProperties): string | undefined {
  const contentType =
    properties.get(Header.contentType) ??
    properties.get(AmqpProperty.contentType) ??
    properties.get(MqttProperty.contentType);
  return typeof contentType === 'string' ? contentType : undefined;
}

export function binaryId(bytes: Buffer): string {
  return BINARY_ID_PREFIX + bytes.toString('hex').toUpperCase();
}

function correlationIdOf(data: Buffer): string {
  const text = data.toString();
  return isUtf8(data) && !NOT_FOR_MQTT.test(text) && !BINARY_ID.test(text) ? text : binaryId(data);
}

function correlationDataOf(id: string): Buffer {
  const hex = BINARY_ID.exec(id)?.[1];
  return hex === undefined ? Buffer.from(id) : Buffer.from(hex, 'hex');
}

export function hasCloudEventProperties(properties: TypedProperties): boolean {
  return properties.has(EVENT_VERSION) || properties.has(OTHER_EVENT_VERSION);
}

/** The attribute that a property holds under the CloudEvents AMQP binding, if it holds one. */
export function cloudEventAttributeOf({ name, type, value }: Property): [string, string] | undefined {
  const isAttribute = name.startsWith(CLOUD_EVENT_PREFIX) || name.startsWith(OTHER_CLOUD_EVENT_PREFIX);
  if (!isAttribute || type === 'null') return undefined;
  const attribute = name.slice(CLOUD_EVENT_PREFIX.length);
  const date = attribute === 'time' && type === 'long' ? new Date(Number(value)) : undefined;
  if (date && !Number.isNaN(date.getTime())) return [attribute, date.toISOString()];
  return [attribute, type === 'bytes' ? value.toString('base64') : String(value)];
}

/** An MQTT 5 user property's name and value, if the property holds one. */
export function mqttUserPropertyOf({ name, value }: Property): [string, string] | undefined {
  const prefix = MqttProperty.userPropertyPrefix;
  if (!name.startsWith(prefix) || typeof value !== 'string') return undefined;
  return [name.slice(name.indexOf('.', prefix.length) + 1), value];
}

/** Copies the content type to where the broker looks for it when it converts the message to AMQP. */
export function copyHeadersForAmqp(properties: TypedProperties): void {
  const contentType = properties.get(Header.contentType);
  // An AMQP symbol is ASCII.
  if (!canCopy(contentType) || !/^[ -~]+$/.test(contentType)) return;
  setCopy(properties, AmqpProperty.contentType, contentType);
}

/** Copies headers and CloudEvents attributes to where the broker looks for them when it writes MQTT 5. */
export function copyHeadersForMqtt(properties: TypedProperties): void {
  for (const [name, value] of mqttHeaderCopies(properties)) setCopy(properties, name, value);
  if (!hasCloudEventProperties(properties) || properties.has(MqttProperty.userPropertyCount)) return;
  const attributes = [...properties].map(cloudEventAttributeOf).filter((pair) => pair !== undefined);
  const text = attributes.flat().join('');
  if (!canCopy(text) || NOT_FOR_MQTT.test(text)) return;
  properties.set(MqttProperty.userPropertyCount, attributes.length);
  for (const [position, [name, value]] of attributes.entries()) {
    properties.set(`${MqttProperty.userPropertyPrefix}${position}.${name}`, value);
  }
}

/** A forwarded message may hold the copy of an earlier header. JSON's type, though, may be only a default. */
function setCopy(properties: TypedProperties, name: string, value: string | Buffer): void {
  if (value !== 'application/json' || !properties.has(name)) properties.set(name, value);
}

function mqttHeaderCopies(properties: TypedProperties): Map<string, string | Buffer> {
  const copies = new Map<string, string | Buffer>();
  const contentType = properties.get(Header.contentType);
  if (canCopy(contentType) && !NOT_FOR_MQTT.test(contentType))
    copies.set(MqttProperty.contentType, contentType);
  const id = properties.get(Header.correlationId);
  if (canCopy(id)) copies.set(MqttProperty.correlationData, correlationDataOf(id));
  else if (Buffer.isBuffer(id) && id.length <= MAX_COPY_LENGTH) copies.set(MqttProperty.correlationData, id);
  const replyTo = properties.get(Header.replyTo);
  const topic = canCopy(replyTo) ? mqttTopicOf(replyTo.replace(DESTINATION_PREFIX, '')) : '';
  if (/^[^#+]+$/.test(topic) && !NOT_FOR_MQTT.test(topic)) copies.set(MqttProperty.responseTopic, topic);
  return copies;
}

function canCopy(value: unknown): value is string {
  return typeof value === 'string' && value.length <= MAX_COPY_LENGTH;
}

/** Whether corewire added the property as it sent the message, so that it tells a consumer nothing new. */
export function isAddedProperty(property: Property, properties: TypedProperties): boolean {
  const { name, value } = property;
  if (name === AmqpProperty.contentType) {
    return value === properties.get(Header.contentType) && !properties.has(AmqpProperty.encoding);
  }
  if (!name.startsWith('mqtt.')) return name.startsWith(OwnProperty.prefix);
  return !properties.has(MqttProperty.qos) && isMqttCopy(property, properties);
}

function isMqttCopy(property: Property, properties: TypedProperties): boolean {
  const { name, value } = property;
  switch (name) {
    case MqttProperty.contentType:
    case MqttProperty.correlationData:
    case MqttProperty.responseTopic:
      return isDeepStrictEqual(value, mqttHeaderCopies(properties).get(name));
    default:
      // The broker fails on a count without its user properties, so they are shown or hidden together.
      return (
        (name === MqttProperty.userPropertyCount || name.startsWith(MqttProperty.userPropertyPrefix)) &&
        hasCloudEventProperties(properties)
      );
  }
}
