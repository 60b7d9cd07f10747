// What the broker's converters make of a message's properties. JMS and AMQP consumers read a reply address
// from JMSReplyTo alone, and a user from properties that are reserved.

import type { CoreMessage } from './core-message.js';
import { DESTINATION_PREFIX } from './foreign-headers.js';
import { addressOfMqttTopic } from './mqtt-topic.js';
import { Header, MqttProperty } from './property-names.js';

/** What a consumer of some protocol takes a property to say: where to reply, or who sent the message. */
export type ForeignReading =
  /** OpenWire also takes a reply address in its own binary form, which has no `address` here. */
  { kind: 'replyTo'; property: string; address: string | undefined } | { kind: 'user'; property: string };

const OPENWIRE_USER = '__HDR_USER_ID';
const REPLY_ADDRESSES: ReadonlySet<string> = new Set([Header.replyTo, '__HDR_REPLY_TO', 'reply-to']);
/** The broker escapes nothing for STOMP 1.0, so any property's name or value can spell a header. */
const STOMP_HEADER = /(?:^|\n)[ \t\r]*(reply-to|JMSXUserID)[ \t\r]*:([^\n]*)/g;

export function foreignReadingsOf({ properties }: CoreMessage): ForeignReading[] {
  const readings: ForeignReading[] = [];
  const addReplyTo = (property: string, text: string): void => {
    for (const address of destinationsIn(text)) readings.push({ kind: 'replyTo', property, address });
  };
  for (const { name: property, type, value } of properties) {
    const text = type === 'bytes' || type === 'null' ? '' : String(value);
    if (property === OPENWIRE_USER && type !== 'null') readings.push({ kind: 'user', property });
    else if (property === MqttProperty.responseTopic) addReplyTo(property, addressOfMqttTopic(text));
    else if (REPLY_ADDRESSES.has(property)) {
      if (type === 'bytes') readings.push({ kind: 'replyTo', property, address: undefined });
      else addReplyTo(property, text);
    }
    if (!/[:\n]|^\s|\s$/.test(property) && !text.includes('\n')) continue;
    for (const [, header, rest = ''] of `${property}:${text}`.matchAll(STOMP_HEADER)) {
      if (header === 'reply-to') addReplyTo(property, rest.trim());
      else readings.push({ kind: 'user', property });
    }
  }
  return readings;
}

/** OpenWire clients read what follows `?` as options, and a name with commas as a list of destinations. */
function destinationsIn(address: string): string[] {
  if (address === '') return [];
  if (!/[?,]/.test(address)) return [address];
  const [list = ''] = address.replace(DESTINATION_PREFIX, '').split('?');
  return [...list.split(',').map((part) => part.trim()), address].filter((name) => name !== '');
}
