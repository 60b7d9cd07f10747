import { z } from 'zod';
import type { CoreMessage } from '../../codec/index.js';
import {
  CLOUD_EVENT_PREFIX,
  cloudEventAttributeOf,
  hasCloudEventProperties,
  mqttUserPropertyOf,
} from '../../codec/message/foreign-headers.js';
import { MqttProperty } from '../../codec/message/property-names.js';
import { epochMsOf } from '../json/time.js';

/** Letters of either case. The seconds may be missing, as Java's OffsetDateTime leaves out `:00`. */
const RFC_3339 = /^\d{4}-\d\d-\d\dT\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:\d\d)$/i;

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
  time: z
    .string()
    .refine(isTime, 'expected an RFC 3339 time with an offset')
    .meta({ format: 'date-time' })
    .nullish(),
});

function isTime(text: string): boolean {
  // JavaScript has no leap second.
  return RFC_3339.test(text) && epochMsOf(text.replace(/(?<=T\d\d:\d\d):60/i, ':59')) !== undefined;
}

export function isCloudEvent(message: CoreMessage): boolean {
  return cloudEventAttributes(message) !== undefined;
}

/** Adds the attributes that the message lacks, as strings in order of name, however the event arrived. */
export function setAttributes({ properties }: CoreMessage, attributes: ReadonlyMap<string, string>): void {
  for (const [name, value] of [...attributes].sort(([a], [b]) => (a < b ? -1 : 1))) {
    if (!properties.has(CLOUD_EVENT_PREFIX + name))
      properties.set(CLOUD_EVENT_PREFIX + name, value, 'string');
  }
}

/** The attributes of a message that is a CloudEvent, in their canonical string form. */
export function cloudEventAttributes({ properties }: CoreMessage): Record<string, string> | undefined {
  const isAmqpForm = hasCloudEventProperties(properties);
  if (!isAmqpForm && !properties.has(MqttProperty.userPropertyCount)) return undefined;
  const attributes: Record<string, string> = {};
  for (const property of properties) {
    // The MQTT binding makes a user property of each attribute, with no prefix.
    const pair = isAmqpForm ? cloudEventAttributeOf(property) : mqttUserPropertyOf(property);
    if (pair && ATTRIBUTE_NAME.test(pair[0])) attributes[pair[0]] = pair[1];
  }
  return isAmqpForm || attributes.specversion !== undefined ? attributes : undefined;
}
