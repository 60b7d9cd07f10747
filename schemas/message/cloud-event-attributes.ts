import { z } from 'zod';
import type { CoreMessage } from '../../codec/index.js';

/** The AMQP binding has two prefixes. The first is a Java identifier, so JMS selectors can use it. */
const PREFIX = 'cloudEvents_';
const OTHER_PREFIX = 'cloudEvents:';
const VERSION_PROPERTY = `${PREFIX}specversion`;
const OTHER_VERSION_PROPERTY = `${OTHER_PREFIX}specversion`;

export const ATTRIBUTE_NAME = /^[a-z0-9]+$/;
export const ATTRIBUTE_NAME_RULE = 'a CloudEvents attribute is named with lower-case letters and digits';

const required = (description: string): z.ZodString =>
  z.string({ error: 'a CloudEvent needs this attribute, as a string' }).min(1).describe(description);

export const attributesSchema = z.object({
  specversion: z.literal('1.0', { error: 'a CloudEvent needs this attribute, with the value "1.0"' }),
  id: required('Identifies the event within its source.'),
  source: required('Where the event happened.'),
  type: required('The kind of event.'),
  subject: z.string().nullish(),
  dataschema: z.string().nullish(),
  time: z.iso.datetime({ offset: true, error: 'expected an RFC 3339 time with an offset' }).nullish(),
});

export function isCloudEvent({ properties }: CoreMessage): boolean {
  return properties.has(VERSION_PROPERTY) || properties.has(OTHER_VERSION_PROPERTY);
}

/** Adds the attributes that the message lacks, as strings in order of name, however the event arrived. */
export function setAttributes({ properties }: CoreMessage, attributes: ReadonlyMap<string, string>): void {
  for (const [name, value] of [...attributes].sort(([a], [b]) => (a < b ? -1 : 1))) {
    if (!properties.has(PREFIX + name)) properties.set(PREFIX + name, value, 'string');
  }
}

/** The attributes of a message that is a CloudEvent, in their canonical string form. */
export function cloudEventAttributes(message: CoreMessage): Record<string, string> | undefined {
  if (!isCloudEvent(message)) return undefined;
  const attributes: Record<string, string> = {};
  for (const { name, type, value } of message.properties) {
    const attribute = name.slice(PREFIX.length);
    const isAttribute = name.startsWith(PREFIX) || name.startsWith(OTHER_PREFIX);
    if (!isAttribute || type === 'null' || !ATTRIBUTE_NAME.test(attribute)) continue;
    // An AMQP timestamp reaches Core as epoch milliseconds.
    const date = attribute === 'time' && type === 'long' ? new Date(Number(value)) : undefined;
    if (date && !Number.isNaN(date.getTime())) attributes[attribute] = date.toISOString();
    else attributes[attribute] = type === 'bytes' ? value.toString('base64') : String(value);
  }
  return attributes;
}
