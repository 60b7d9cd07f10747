import { pipeline, Readable } from 'node:stream';
import { StringDecoder } from 'node:string_decoder';
import { createInflate } from 'node:zlib';
import {
  BodyType,
  CodecError,
  CompositeByteBuf,
  Header,
  isCompressed,
  TEXT_PREFIX_BYTES,
} from '../../codec/index.js';
import { ignore } from './errors.js';
import type { Incoming } from './receiver.js';

/** The size of the body on the wire or, if that is more, once inflated. */
export function bodySizeOf({ message, large }: Incoming): number {
  const size = large?.size ?? message.bodyBytes;
  return isCompressed(message)
    ? Math.max(size, Number(message.properties.get(Header.largeBodySize)) || 0)
    : size;
}

/** Reads a large body into its message. */
export async function assemble({ message, large }: Incoming): Promise<void> {
  if (large === undefined) return;
  const body = new CompositeByteBuf();
  for await (const piece of large as AsyncIterable<Buffer>) body.addComponent(piece);
  message.body = body.readBuffer(body.readableBytes);
}

/** The body as its reader wants it: inflated, and as UTF-8 if it is text. Memory stays flat. */
export function streamBody(incoming: Pick<Incoming, 'message' | 'large'>): Readable {
  const { message, large } = incoming;
  let stream = large ?? Readable.from([message.body], { objectMode: false });
  if (isCompressed(message)) stream = pipeline(stream, createInflate(), ignore);
  if (message.type !== BodyType.text) return stream;
  const source = stream;
  return Readable.from(textAsUtf8(source), { objectMode: false }).once('close', () => source.destroy());
}

async function* textAsUtf8(body: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const decoder = new StringDecoder('utf16le');
  let position = 0;
  for await (const chunk of body) {
    yield Buffer.from(decoder.write(chunk.subarray(Math.max(TEXT_PREFIX_BYTES - position, 0))));
    position += chunk.length;
  }
  if (position > 1 && (position - TEXT_PREFIX_BYTES) % 2 !== 0) {
    throw new CodecError('MALFORMED', 'the text body ends inside a character');
  }
  yield Buffer.from(decoder.end());
}
