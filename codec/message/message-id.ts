import { randomBytes } from 'node:crypto';
import type { TypedProperties } from '../wire/typed-properties.js';
import { USER_ID_BYTES } from './core-message.js';
import type { CoreMessage } from './core-message.js';
import { AmqpProperty, OPENWIRE_MESSAGE_ID, OwnProperty } from './property-names.js';

/** Sets the version and variant of a time-based UUID, in place. Java does so to each user id that it reads. */
export function markAsUserId(bytes: Buffer): Buffer {
  bytes.writeUInt8((bytes.readUInt8(6) & 0x0f) | 0x10, 6);
  bytes.writeUInt8((bytes.readUInt8(8) & 0x3f) | 0x80, 8);
  return bytes;
}

const COUNTER_BYTES = 6;
const userIdTemplate = markAsUserId(randomBytes(USER_ID_BYTES));
let userIdsIssued = 0;

/** 74 random bits for the process and a counter: unique without asking for randomness for each message. */
export function newUserId(): Buffer {
  const userId = Buffer.allocUnsafe(USER_ID_BYTES);
  userId.set(userIdTemplate);
  userId.writeUIntBE(++userIdsIssued, USER_ID_BYTES - COUNTER_BYTES, COUNTER_BYTES);
  return userId;
}

const HEX_DIGITS = Buffer.from('0123456789abcdef');
const idText = Buffer.from('ID:00000000-0000-0000-0000-000000000000');
/** Where each byte of a user id stands in that text. */
const ID_PLACES = [3, 5, 7, 9, 12, 14, 17, 19, 22, 24, 27, 29, 31, 33, 35, 37];
const idBytes = Buffer.alloc(USER_ID_BYTES);

/**
 * The JMSMessageID that the sender gave the message or, for a message without one, the broker's number for it.
 * An AMQP or OpenWire sender's id can be any text.
 */
export function messageIdOf(message: CoreMessage): string {
  const { properties, userId } = message;
  // The broker makes up a new user id each time that it converts an AMQP message.
  const foreignId = foreignIdOf(properties);
  if (foreignId !== undefined && foreignId !== properties.get(OwnProperty.inheritedId)) return foreignId;
  return userId === null ? String(message.id) : userIdText(userId);
}

/** Keeps a new message from taking the id of the one whose properties were copied to it. */
export function disownInheritedId({ properties }: CoreMessage): void {
  const foreignId = foreignIdOf(properties);
  if (foreignId !== undefined) properties.set(OwnProperty.inheritedId, foreignId);
}

function foreignIdOf(properties: TypedProperties): string | undefined {
  const id = properties.get(AmqpProperty.messageId) ?? properties.get(OPENWIRE_MESSAGE_ID);
  return typeof id === 'string' && id !== '' ? id : undefined;
}

/** A user id as the JMSMessageID of a Core client, which is what a filter's `AMQUserID` holds. */
export function userIdText(userId: Buffer): string {
  idBytes.set(userId);
  markAsUserId(idBytes);
  for (let index = 0; index < USER_ID_BYTES; index++) {
    const byte = idBytes[index] as number;
    const place = ID_PLACES[index] as number;
    idText[place] = HEX_DIGITS[byte >> 4] as number;
    idText[place + 1] = HEX_DIGITS[byte & 0xf] as number;
  }
  return idText.toString('latin1');
}
