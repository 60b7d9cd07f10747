import type { uvu } from 'uvu';
import * as assert from 'uvu/assert';
import {
  ActiveMQBuffer,
  BufferPool,
  ByteBuf,
  CompositeByteBuf,
  CoreMessage,
  decodeFrames,
  encodeFrame,
  SimpleString,
  TypedProperties,
  writeBody,
} from '../../../codec/index.js';
import { ReceivedMessage } from '../../../server/client/consumer/library/received-message.js';

const text = (body: string | null) => new CoreMessage().setText(body);
const withBody = (body: Uint8Array, type = 4) => Object.assign(new CoreMessage(), { body, type });
const having = (properties: TypedProperties) => new CoreMessage(properties);
const props = TypedProperties.from;
const ascii = (bytes: string) => ByteBuf.wrap(Buffer.from(bytes));
const received = (body: string, deliveryCount = 1) =>
  new ReceivedMessage({ message: text(body), deliveryCount } as never, 100);

export const packetOf = (message: CoreMessage) =>
  decodeFrames(encodeFrame({ packet: 'Send', channel: 10, message, requiresResponse: true }))[0];
const decoded = (message: CoreMessage) => (packetOf(message) as { message: CoreMessage }).message;

function map(values: Record<string, number>): CoreMessage {
  const message = new CoreMessage();
  writeBody(message, { type: 'map', value: props(values) });
  return message;
}

function afterUse<Value>(value: Value, use: (value: Value) => unknown): Value {
  use(value);
  return value;
}

const many = Object.fromEntries(Array.from({ length: 40 }, (_, n) => [`p${n}`, n]));

export const DIFFERENT: Record<string, [object, object]> = {
  'decoded packets': [packetOf(text('pay 10')), packetOf(text('pay 99999'))],
  'text bodies': [text('a'), text('b')],
  'no text and an empty one': [text(null), text('')],
  'text given as bytes': [withBody(text('a').body, 3), withBody(text('b').body, 3)],
  'bytes bodies': [withBody(Buffer.of(1)), withBody(Buffer.of(2))],
  'map bodies': [map({ a: 1 }), map({ a: 2 })],
  'the properties of messages': [having(props({ a: 1 })), having(props({ a: 2 }))],
  'property names': [props({ a: 1 }), props({ b: 1 })],
  'property types': [props({ a: 1 }), new TypedProperties().set('a', 1, 'short')],
  'long properties': [props({ a: 1n }), props({ a: 2n })],
  strings: [SimpleString.of('a'), SimpleString.of('b')],
  'the odd bytes of strings': [SimpleString.of(Buffer.of(97, 0, 1)), SimpleString.of('a')],
  buffers: [ascii('ab'), ascii('ac')],
  'what is left of buffers': [ascii('ab'), ascii('ab').skipBytes(1)],
  'composite buffers': [CompositeByteBuf.of(ascii('a')), CompositeByteBuf.of(ascii('b'))],
  'received messages': [received('a'), received('b')],
  'delivery counts': [received('a'), received('a', 2)],
};

const EQUAL: Record<string, [object, object]> = {
  'a message and its decoded form': [
    having(props({ a: 1, b: 2n })).setText('a'),
    decoded(having(props({ a: 1, b: 2n })).setText('a')),
  ],
  'text, and the same given as bytes': [text('a'), withBody(text('a').body, 3)],
  'bytes that look like text, and their decoded form': [
    withBody(text('a').body),
    decoded(withBody(text('a').body)),
  ],
  'a Buffer and a Uint8Array body': [withBody(Buffer.of(1)), withBody(Uint8Array.of(1))],
  'a replaced body': [withBody(text('a').body).setText('b'), text('b')],
  'a clone': [withBody(text('a').body, 3).clone(), text('a')],
  'properties that were searched': [afterUse(props(many), (each) => each.get('p1')), props(many)],
  'properties from a Map': [
    props(new Map([[SimpleString.of('a'), SimpleString.of('b')]])),
    props({ a: 'b' }),
  ],
  'an int of zero and of minus zero': [new TypedProperties().set('a', -0, 'int'), props({ a: 0 })],
  'strings from text and from bytes': [SimpleString.of('a'), SimpleString.of(Buffer.of(97, 0))],
  'a wrapped and a written buffer': [ascii('ab'), ByteBuf.dynamic().writeShort(0x6162)],
  'a slice and a whole buffer': [ascii('xaby').slice(1, 2), ascii('ab')],
  'a pooled and a plain buffer': [
    new BufferPool().acquire(16).writeInt(7),
    ActiveMQBuffer.fixed(4).writeInt(7),
  ],
  'composites of other parts': [
    CompositeByteBuf.of(ascii('a'), ascii('b')),
    CompositeByteBuf.of(ascii('ab')),
  ],
  'received messages': [received('a'), received('a')],
};

/** Each comparison throws if its two values differ. */
export function checkComparisons(
  test: uvu.Test,
  comparisons: Record<string, (one: object, other: object) => void>,
) {
  for (const [name, compare] of Object.entries(comparisons)) {
    test(`${name} tells values that differ apart`, () => {
      for (const [what, pair] of Object.entries(DIFFERENT)) {
        assert.throws(
          () => compare(...pair),
          (error) => !(error instanceof TypeError),
          what,
        );
      }
    });

    test(`${name} finds equal values equal, however they were made`, () => {
      for (const [what, pair] of Object.entries(EQUAL)) assert.not.throws(() => compare(...pair), what);
    });
  }
}
