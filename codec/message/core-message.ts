import { asBuffer, NO_BYTES } from '../buffer/bytes.js';
import { checkByte } from '../buffer/checks.js';
import type { Int64 } from '../buffer/int64.js';
import type { Views } from '../buffer/memory.js';
import { CodecError } from '../errors.js';
import { INSPECT, printAs, type InspectArguments } from '../inspect.js';
import { ActiveMQBuffer } from '../wire/active-mq-buffer.js';
import type { FieldTrace } from '../wire/field-trace.js';
import { putName } from '../wire/put-name.js';
import { putBytes, putLong, putText } from '../wire/put.js';
import { TEXT_PREFIX_BYTES, type ReadCursor } from '../wire/read-cursor.js';
import { textOf } from '../wire/simple-string.js';
import { TypedProperties } from '../wire/typed-properties.js';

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
/** Three longs, three bytes, and the markers of the address and the user id. */
const FIXED_HEADER_BYTES = 29;

/** Bytes that hold text are often large, so they are decoded only if someone compares or prints them. */
const TEXT_ON_DEMAND: PropertyDescriptor & ThisType<CoreMessage> = {
  get() {
    return this.body.toString('utf16le', TEXT_PREFIX_BYTES);
  },
  set(value: unknown) {
    Object.defineProperty(this, 'content', { value, writable: true });
  },
};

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
  /** The body for assertion libraries, which cannot see `#body`. It is a string whenever the bytes are one text. */
  private content: Buffer | string = NO_BYTES;

  constructor(properties: TypedProperties = new TypedProperties()) {
    this.properties = properties;
  }

  static decode(buffer: ActiveMQBuffer, trace?: FieldTrace): CoreMessage {
    return buffer.readParts(CoreMessage.read, trace);
  }

  /** Reads a message without its body, as the first packet of a large message holds it. */
  static decodeHeaders(buffer: ActiveMQBuffer, trace?: FieldTrace): CoreMessage {
    return buffer.readParts(readWireHeaders, trace);
  }

  /** `decode`, as a part of a larger value. */
  static readonly read = (cursor: ReadCursor): CoreMessage => {
    const { trace } = cursor;
    trace?.descend();
    trace?.field('bodyLength');
    const length = cursor.int() - BODY_LENGTH_BIAS;
    if (length < 0) throw new CodecError('MALFORMED', `a body of ${length} bytes`);
    trace?.field('body');
    // Holding a body that looks like text as a string is lossless for any type.
    const body = cursor.textFilling(length) ?? cursor.raw(length);
    trace?.ascend();
    const message = readWireHeaders(cursor);
    message.content = message.#body = body;
    return message;
  };

  static readonly #put = (views: Views, start: number, message: CoreMessage): number => {
    const body = message.#body;
    views.numbers.setInt32(start, BODY_LENGTH_BIAS + message.bodyBytes);
    if (typeof body !== 'string') return putWireHeaders(views, putBytes(views, start + 4, body), message);
    views.numbers.setInt8(start + 4, 1);
    return putWireHeaders(views, putText(views, start + 5, body), message);
  };

  /** The body as it is on the wire. */
  get body(): Buffer {
    if (typeof this.#body !== 'string') return this.#body;
    return ActiveMQBuffer.fixed(this.bodyBytes).writeNullableSimpleString(this.#body).readableView();
  }

  set body(bytes: Uint8Array) {
    this.#setBody(asBuffer(bytes));
  }

  get bodyBytes(): number {
    return typeof this.#body === 'string' ? TEXT_PREFIX_BYTES + 2 * this.#body.length : this.#body.length;
  }

  /** `body` in pieces of about `size` bytes, each valid until the next is taken. Text is never encoded whole. */
  *bodyPieces(size: number): Generator<Buffer, void> {
    const body = this.#body;
    if (typeof body !== 'string') {
      for (let at = 0; at < body.length; at += size) yield body.subarray(at, at + size);
      return;
    }
    const piece = Buffer.allocUnsafe(Math.max(size, TEXT_PREFIX_BYTES + 2));
    let filled = piece.writeInt32BE(2 * body.length, piece.writeInt8(1));
    for (let at = 0; at < body.length || filled > 0; filled = 0) {
      const text = body.slice(at, (at += (piece.length - filled) >> 1));
      yield piece.subarray(0, filled + piece.write(text, filled, 'utf16le'));
    }
  }

  /** Makes this a JMS TextMessage. */
  setText(text: string | null): this {
    this.type = BodyType.text;
    this.#setBody(text ?? Buffer.of(0));
    return this;
  }

  /** Reads the body as text. A TextMessage whose text was never set gives null. Throws on any other layout. */
  readText(): string | null {
    if (typeof this.#body === 'string') return this.#body;
    const body = this.#body;
    checkTextLayout(body, body.length);
    return body.length <= 1 ? null : body.toString('utf16le', TEXT_PREFIX_BYTES);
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
    copy.#setBody(this.#body);
    return copy;
  }

  encode(buffer: ActiveMQBuffer): void {
    buffer.writeParts(4 + this.bodyBytes + wireHeaderBytes(this), CoreMessage.#put, this);
  }

  encodeHeaders(buffer: ActiveMQBuffer): void {
    buffer.writeParts(wireHeaderBytes(this), putWireHeaders, this);
  }

  [INSPECT](...context: InspectArguments): string {
    const { id, address, userId, type, durable, expiration, timestamp, priority, properties } = this;
    const body = typeof this.content === 'string' && type !== BodyType.text ? this.body : this.content;
    return printAs(
      'CoreMessage',
      { id, address, userId, type, durable, expiration, timestamp, priority, properties, body },
      context,
    );
  }

  #setBody(body: Buffer | string): void {
    this.#body = body;
    if (typeof body === 'string' || body[0] !== 1 || !hasTextLength(body, body.length)) this.content = body;
    else Object.defineProperty(this, 'content', TEXT_ON_DEMAND);
  }
}

/**
 * Throws unless a body of `bodyBytes` that starts with `head` is exactly one nullable SimpleString. Java reads
 * what it can of another layout, such as that of `writeString`, and drops the rest.
 */
export function checkTextLayout(head: Buffer, bodyBytes: number): void {
  if (head[0] ? hasTextLength(head, bodyBytes) : bodyBytes <= 1) return;
  const problem = `its ${bodyBytes} bytes are not one text as writeNullableSimpleString writes it`;
  throw new CodecError('MALFORMED', problem);
}

function hasTextLength(head: Buffer, bodyBytes: number): boolean {
  const textBytes = bodyBytes - TEXT_PREFIX_BYTES;
  return head.length >= TEXT_PREFIX_BYTES && head.readInt32BE(1) === textBytes && textBytes % 2 === 0;
}

function readWireHeaders(cursor: ReadCursor): CoreMessage {
  const { trace } = cursor;
  trace?.descend();
  trace?.field('id');
  const id = cursor.int64();
  trace?.field('address');
  const address = cursor.byte() === 0 ? null : cursor.name();
  trace?.field('userId');
  const userId = cursor.byte() === 1 ? cursor.raw(USER_ID_BYTES) : null;
  trace?.field('type');
  const type = cursor.byte();
  trace?.field('durable');
  const durable = cursor.byte() !== 0;
  trace?.field('expiration');
  const expiration = cursor.int64();
  trace?.field('timestamp');
  const timestamp = cursor.int64();
  trace?.field('priority');
  const priority = cursor.byte();
  trace?.field('properties');
  const message = new CoreMessage(TypedProperties.read(cursor));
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

/** Throws if a header cannot be written. */
function wireHeaderBytes({ address, userId, type, priority, properties }: CoreMessage): number {
  checkByte(type);
  checkByte(priority);
  if (userId !== null && userId.length !== USER_ID_BYTES)
    throw new CodecError('INVALID_VALUE', `userId has ${userId.length} bytes, not ${USER_ID_BYTES}`);
  const addressBytes = address === null ? 0 : 4 + 2 * textOf(address).length;
  return FIXED_HEADER_BYTES + addressBytes + (userId === null ? 0 : USER_ID_BYTES) + properties.encodedBytes;
}

function putWireHeaders(views: Views, start: number, message: CoreMessage): number {
  const { numbers } = views;
  const { address, userId } = message;
  let at = putLong(views, start, message.id);
  numbers.setInt8(at++, address === null ? 0 : 1);
  if (address !== null) at = putName(views, at, textOf(address));
  numbers.setInt8(at++, userId === null ? 0 : 1);
  if (userId !== null) at = putBytes(views, at, userId);
  numbers.setInt8(at++, message.type);
  // Written through Netty in Java, so true is 01.
  numbers.setInt8(at++, message.durable ? 1 : 0);
  at = putLong(views, at, message.expiration);
  at = putLong(views, at, message.timestamp);
  numbers.setInt8(at++, message.priority);
  return TypedProperties.put(views, at, message.properties);
}
