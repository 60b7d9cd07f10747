import { CodecError, errorMessage } from '../errors.js';
import { ActiveMQBuffer } from '../wire/active-mq-buffer.js';
import { TypedProperties } from '../wire/typed-properties.js';
import {
  checkItemCount,
  putTypedValue,
  readValue,
  readValueType,
  TYPE_TAGS,
  typedValue,
  typedValueBytes,
} from '../wire/typed-value.js';
import type { TypedValue } from '../wire/typed-value.js';
import { BodyType } from './core-message.js';
import type { CoreMessage } from './core-message.js';

/** A message body by its type. Java objects and embedded messages stay opaque. */
export type Body =
  | { type: 'empty' }
  | { type: 'text'; value: string | null }
  | { type: 'bytes'; value: Buffer }
  | { type: 'map'; value: TypedProperties }
  | { type: 'stream'; value: TypedValue[] }
  | { type: 'object'; value: Buffer | null }
  | { type: 'embedded'; value: Buffer };

const EMBEDDED_SIGNATURE = Buffer.from('EMB');

/**
 * Reads the body as the message's type says. A Core message of the default type has no structure, so it
 * comes back as bytes. Inflate a compressed message first.
 */
export function readBody(message: CoreMessage): Body {
  try {
    return readBodyOfType(message);
  } catch (cause) {
    const reason = errorMessage(cause);
    throw new CodecError('MALFORMED', `the body is not valid for type ${message.type}: ${reason}`, { cause });
  }
}

function readBodyOfType(message: CoreMessage): Body {
  if (message.type === BodyType.text) return { type: 'text', value: message.readText() };
  if (message.type === BodyType.bytes) return { type: 'bytes', value: message.body };
  const buffer = ActiveMQBuffer.wrap(message.body);
  const body = readStructuredBody(message, buffer);
  if (body.type === 'bytes' || buffer.readableBytes === 0) return body;
  throw new CodecError('MALFORMED', `${buffer.readableBytes} more bytes follow its ${body.type}`);
}

function readStructuredBody(message: CoreMessage, buffer: ActiveMQBuffer): Body {
  const isEmpty = buffer.readableBytes === 0;
  switch (message.type) {
    case BodyType.map:
      return { type: 'map', value: isEmpty ? new TypedProperties() : TypedProperties.decode(buffer) };
    case BodyType.stream:
      return { type: 'stream', value: readStream(buffer) };
    case BodyType.object:
      return { type: 'object', value: isEmpty ? null : buffer.readBuffer(buffer.readInt()) };
    case BodyType.embedded:
      if (!buffer.readBuffer(EMBEDDED_SIGNATURE.length).equals(EMBEDDED_SIGNATURE)) {
        throw new CodecError('MALFORMED', 'it does not start with EMB');
      }
      return { type: 'embedded', value: buffer.readBuffer(buffer.readableBytes) };
    default:
      return isEmpty ? { type: 'empty' } : { type: 'bytes', value: message.body };
  }
}

/** Sets the message's type and body, laid out as the JMS client does. */
export function writeBody(message: CoreMessage, body: Body): void {
  if (body.type === 'text') {
    message.setText(body.value);
    return;
  }
  message.type = body.type === 'empty' ? BodyType.default : BodyType[body.type];
  if (body.type === 'bytes') {
    message.body = body.value;
    return;
  }
  const buffer = ActiveMQBuffer.dynamic();
  if (body.type === 'map') body.value.encode(buffer);
  if (body.type === 'stream') for (const item of body.value) writeStreamItem(buffer, item);
  if (body.type === 'object' && body.value) buffer.writeInt(body.value.length).writeBytes(body.value);
  if (body.type === 'embedded') buffer.writeBytes(EMBEDDED_SIGNATURE).writeBytes(body.value);
  message.body = buffer.readableView();
}

// A stream differs from properties in three ways: true is ff, a string is a nullable String rather than a
// SimpleString, and null is a null string.

function readStream(buffer: ActiveMQBuffer): TypedValue[] {
  const items: TypedValue[] = [];
  while (buffer.readableBytes > 0) {
    checkItemCount(items.length + 1);
    const type = buffer.readParts(readValueType);
    const value =
      type === 'string' ? buffer.readNullableString() : buffer.readParts((cursor) => readValue(cursor, type));
    items.push({ type: value === null ? 'null' : type, value } as TypedValue);
  }
  return items;
}

function writeStreamItem(buffer: ActiveMQBuffer, item: TypedValue): void {
  if (item.type === 'boolean') {
    buffer.writeByte(TYPE_TAGS.boolean).writeBoolean(item.value);
  } else if (item.type === 'string' || item.type === 'null') {
    buffer.writeByte(TYPE_TAGS.string).writeNullableString(item.value);
  } else {
    const checked = typedValue(item.value, item.type);
    buffer.writeParts(typedValueBytes(checked), putTypedValue, checked);
  }
}
