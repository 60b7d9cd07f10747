import type { Int64 } from '../buffer/int64.js';
import { CodecError } from '../errors.js';
import { ActiveMQBuffer } from '../wire/active-mq-buffer.js';
import type { FieldTrace } from '../wire/field-trace.js';
import { TypedProperties } from '../wire/typed-properties.js';
import { asBuffer } from '../wire/typed-value.js';

export const BodyType = {
  default: 0,
  object: 2,
  text: 3,
  bytes: 4,
  map: 5,
  stream: 6,
  embedded: 7,
  largeEmbedded: 8,
} as const;

export const DEFAULT_PRIORITY = 4;
export const USER_ID_BYTES = 16;

/** The message's first int is its body's length plus the size of a frame header. */
const BODY_LENGTH_BIAS = 13;
/** A text body's not-null marker and byte count. */
export const TEXT_PREFIX_BYTES = 5;
const NO_BYTES = Buffer.alloc(0);

/** A Core message. Decoding copies what it keeps, so a message never changes under its holder. */
export class CoreMessage {
  /** Given by the broker. */
  id: Int64 = 0;
  address: string | null = null;
  /** The 16 bytes behind JMSMessageID. */
  userId: Buffer | null = null;
  /** One of `BodyType`. */
  type: number = BodyType.default;
  durable = true;
  /** Epoch milliseconds; 0 is never. */
  expiration: Int64 = 0;
  timestamp: Int64 = 0;
  priority: number = DEFAULT_PRIORITY;
  properties: TypedProperties;
  /** Text stays a string, so that it is copied once, straight to or from the frame. */
  #body: Buffer | string = NO_BYTES;

  constructor(properties: TypedProperties = new TypedProperties()) {
    this.properties = properties;
  }

  static decode(buffer: ActiveMQBuffer, trace?: FieldTrace): CoreMessage {
    trace?.descend();
    trace?.field('bodyLength');
    const length = buffer.readInt() - BODY_LENGTH_BIAS;
    if (length < 0) throw new CodecError('MALFORMED', `a body of ${length} bytes`);
    trace?.field('body');
    const body = looksLikeText(buffer, length)
      ? buffer.skipBytes(1).readSimpleText()
      : buffer.readBuffer(length);
    trace?.ascend();
    const message = CoreMessage.decodeHeaders(buffer, trace);
    message.#body = body;
    return message;
  }

  /** Reads a message without its body, as the first packet of a large message holds it. */
  static decodeHeaders(buffer: ActiveMQBuffer, trace?: FieldTrace): CoreMessage {
    trace?.descend();
    trace?.field('id');
    const id = buffer.readInt64();
    trace?.field('address');
    const address = buffer.readByte() === 0 ? null : buffer.readName();
    trace?.field('userId');
    const userId = buffer.readByte() === 1 ? buffer.readBuffer(USER_ID_BYTES) : null;
    trace?.field('type');
    const type = buffer.readByte();
    trace?.field('durable');
    const durable = buffer.readBoolean();
    trace?.field('expiration');
    const expiration = buffer.readInt64();
    trace?.field('timestamp');
    const timestamp = buffer.readInt64();
    trace?.field('priority');
    const priority = buffer.readByte();
    trace?.field('properties');
    const message = new CoreMessage(TypedProperties.decode(buffer, trace));
    trace?.ascend();
    message.id = id;
    message.address = address;
    message.userId = userId;
    message.type = type;
    message.durable = durable;
    message.expiration = expiration;
    message.timestamp = timestamp;
    message.priority = priority;
    return message;
  }

  /** The body as it is on the wire. */
  get body(): Buffer {
    if (typeof this.#body !== 'string') return this.#body;
    return ActiveMQBuffer.fixed(this.bodyBytes).writeNullableSimpleString(this.#body).readableView();
  }

  set body(bytes: Uint8Array) {
    this.#body = asBuffer(bytes);
  }

  get bodyBytes(): number {
    return typeof this.#body === 'string' ? TEXT_PREFIX_BYTES + 2 * this.#body.length : this.#body.length;
  }

  /** Makes this a JMS TextMessage. */
  setText(text: string | null): this {
    this.type = BodyType.text;
    this.#body = text ?? Buffer.of(0);
    return this;
  }

  /** Reads the body as text. A TextMessage whose text was never set gives null. */
  readText(): string | null {
    if (typeof this.#body === 'string') return this.#body;
    return this.#body.length === 0 ? null : ActiveMQBuffer.wrap(this.#body).readNullableSimpleText();
  }

  /** A copy that shares the body's bytes. */
  clone(): CoreMessage {
    const copy = new CoreMessage(this.properties.clone());
    copy.id = this.id;
    copy.address = this.address;
    copy.userId = this.userId;
    copy.type = this.type;
    copy.durable = this.durable;
    copy.expiration = this.expiration;
    copy.timestamp = this.timestamp;
    copy.priority = this.priority;
    copy.#body = this.#body;
    return copy;
  }

  encode(buffer: ActiveMQBuffer): void {
    buffer.writeInt(BODY_LENGTH_BIAS + this.bodyBytes);
    if (typeof this.#body === 'string') buffer.writeNullableSimpleString(this.#body);
    else buffer.writeBytes(this.#body);
    this.encodeHeaders(buffer);
  }

  encodeHeaders(buffer: ActiveMQBuffer): void {
    buffer.writeInt64(this.id);
    if (this.address === null) buffer.writeByte(0);
    else buffer.writeByte(1).writeName(this.address);
    if (this.userId === null) buffer.writeByte(0);
    else if (this.userId.length === USER_ID_BYTES) buffer.writeByte(1).writeBytes(this.userId);
    else
      throw new CodecError('INVALID_VALUE', `userId has ${this.userId.length} bytes, not ${USER_ID_BYTES}`);
    buffer.writeByte(this.type);
    // Written through Netty in Java, so true is 01.
    buffer.writeByte(this.durable ? 1 : 0);
    buffer.writeInt64(this.expiration);
    buffer.writeInt64(this.timestamp);
    buffer.writeByte(this.priority);
    this.properties.encode(buffer);
  }
}

/** Whether the body is exactly one non-null SimpleString. Holding it as a string is lossless for any type. */
function looksLikeText(buffer: ActiveMQBuffer, length: number): boolean {
  return (
    length >= TEXT_PREFIX_BYTES &&
    length <= buffer.readableBytes &&
    length % 2 === 1 &&
    buffer.getByte(buffer.readerIndex) === 1 &&
    buffer.getInt(buffer.readerIndex + 1) === length - TEXT_PREFIX_BYTES
  );
}
