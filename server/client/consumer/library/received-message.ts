import type { Readable } from 'node:stream';
import { inflateMessage, messageIdOf, readBody, readHeaders } from '../../../../codec/index.js';
import type { Body, CoreMessage, MessageHeaders, Value } from '../../../../codec/index.js';
import { isAddedProperty } from '../../../../codec/message/foreign-headers.js';
import { ClientError } from '../../errors.js';
import { bodySizeOf, decodedBodyStream } from '../bodies/received-body.js';
import type { WireDelivery } from '../session/broker-consumer.js';

const JSON_TYPE = /^application\/(?:[^;]+\+)?json\s*(?:;|$)/i;

/** For the gateway, which downloads a browsed body as it does a leased one. */
export let wireOf: (message: ReceivedMessage) => WireDelivery;

/** A received message. Its body is decoded when asked for, so a bad one fails there and not in the loop. */
export class ReceivedMessage<Content = unknown> {
  // These two are fields, so that assertion libraries compare them.
  /** The message as it came, still compressed if it was sent so. Reading it never fails. */
  readonly wireMessage: CoreMessage;
  /** 1 the first time. */
  readonly deliveryCount: number;
  readonly #wire: WireDelivery;
  readonly #maxInlineBytes: number;
  readonly #bodyBytes: number;
  #inflated: CoreMessage | undefined;

  static {
    wireOf = (message) => message.#wire;
  }

  /** A large body within `maxInlineBytes` has been assembled by now. */
  constructor(wire: WireDelivery, maxInlineBytes: number) {
    this.wireMessage = wire.message;
    this.deliveryCount = wire.deliveryCount;
    this.#wire = wire;
    this.#maxInlineBytes = maxInlineBytes;
    this.#bodyBytes = bodySizeOf(wire);
  }

  /**
   * The id that the sender gave the message, as a JMSMessageID, or else the broker's number for it. It is the
   * same on every delivery, and a reply that has it as its `correlationId` is matched by the sender.
   */
  get id(): string {
    return messageIdOf(this.wireMessage);
  }

  /** The body's size in Core's encoding, where text takes two bytes a character. */
  get bodyBytes(): number {
    return this.#bodyBytes;
  }

  /** Whether the body is past `maxInlineBytes`, and so can be read only with `stream`. */
  get isStreamed(): boolean {
    return this.bodyBytes > this.#maxInlineBytes;
  }

  /** The whole Core message, inflated, ready to be sent on. Only its headers if `isStreamed`. */
  get message(): CoreMessage {
    if (this.isStreamed) return this.wireMessage;
    return (this.#inflated ??= inflateMessage(this.wireMessage, this.#maxInlineBytes));
  }

  /** The values of the properties. `message.properties` has their types too. */
  get properties(): Record<string, Value> {
    const { properties } = this.wireMessage;
    const values = properties.toObject();
    for (const property of properties) {
      if (isAddedProperty(property, properties)) Reflect.deleteProperty(values, property.name);
    }
    return values;
  }

  /** The correlation id, reply address, content type and the like, whichever protocol's sender set them. */
  get headers(): MessageHeaders {
    return readHeaders(this.wireMessage);
  }

  /** A string, parsed JSON if the message is marked so, a Buffer, a map's object or a stream's array. */
  get body(): Content {
    return this.#plainBody() as Content;
  }

  #plainBody(): unknown {
    const body = this.typedBody;
    switch (body.type) {
      case 'empty':
        return undefined;
      case 'text':
        return body.value !== null && JSON_TYPE.test(this.headers.contentType ?? '')
          ? parseOrKeep(body.value)
          : body.value;
      case 'map':
        return body.value.toObject();
      case 'stream':
        return body.value.map(({ value }) => value);
      default:
        return body.value;
    }
  }

  /** The body with its Core type. It throws `MALFORMED` if the body is not what that type says. */
  get typedBody(): Body {
    if (this.isStreamed) {
      const message = `The body has ${this.bodyBytes} bytes, more than maxInlineBytes: read it with stream()`;
      throw new ClientError('BODY_TOO_LARGE', message);
    }
    return readBody(this.message);
  }

  /** A text body, or a bytes body read as UTF-8. Any other body throws `INVALID_ARGUMENT`. */
  text(): string {
    const body = this.typedBody;
    if (body.type === 'text') return body.value ?? '';
    if (body.type === 'bytes') return body.value.toString();
    throw new ClientError('INVALID_ARGUMENT', `A message of type ${body.type} has no text`);
  }

  /** The body's bytes, with text as UTF-8. If `isStreamed`, once only, and before the message is settled. */
  stream(): Readable {
    const large = this.isStreamed ? this.#wire.large : undefined;
    return decodedBodyStream({ message: this.wireMessage, large });
  }
}

function parseOrKeep(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}
