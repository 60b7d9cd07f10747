import { pipeline, Readable, Transform } from 'node:stream';
import { createInflate } from 'node:zlib';
import {
  ActiveMQBuffer,
  BodyType,
  checkTextLayout,
  CodecError,
  DEFAULT_MAX_INFLATED_BYTES,
  Header,
  isCompressed,
  readableOf,
  TEXT_PREFIX_BYTES,
} from '../../../../codec/index.js';
import type { CoreMessage } from '../../../../codec/index.js';
import { ignore } from '../../../support/index.js';
import type { WireDelivery } from '../session/broker-consumer.js';

const INFLATE_CHUNK_BYTES = 64 * 1024;

/** The size of the body on the wire or, if that is more, once inflated. */
export function bodySizeOf({ message, large }: WireDelivery): number {
  const size = large?.size ?? message.bodyBytes;
  return isCompressed(message) ? Math.max(size, declaredSize(message)) : size;
}

function declaredSize({ properties }: CoreMessage): number {
  const size = Number(properties.get(Header.largeBodySize));
  return Number.isSafeInteger(size) ? Math.max(size, 0) : 0;
}

/** Reads a large body into its message. */
export async function assemble({ message, large }: WireDelivery): Promise<void> {
  if (large !== undefined) message.body = await large.readWhole();
}

/** The body as its reader wants it: inflated, and as UTF-8 if it is text. Memory stays flat. */
export function decodedBodyStream(
  delivery: Pick<WireDelivery, 'message' | 'large'>,
  isText = delivery.message.type === BodyType.text,
): Readable {
  const { message, large } = delivery;
  let stream = large ?? readableOf(ActiveMQBuffer.wrap(message.body));
  if (isCompressed(message)) stream = inflated(stream, declaredSize(message) || DEFAULT_MAX_INFLATED_BYTES);
  if (!isText) return stream;
  const source = stream;
  return Readable.from(
    textAsUtf8(source, isCompressed(message) ? undefined : (large?.size ?? message.bodyBytes)),
    { objectMode: false },
  ).once('close', () => source.destroy());
}

/** A reader sizes its buffers and its limits by the declared size, so a body may not pass it. */
function inflated(body: Readable, maxBytes: number): Readable {
  let bytes = 0;
  const limited = new Transform({
    transform(chunk: Buffer, _encoding, done) {
      bytes += chunk.length;
      if (bytes <= maxBytes) done(null, chunk);
      else done(new CodecError('INFLATED_TOO_LARGE', `the body inflates to more than ${maxBytes} bytes`));
    },
  });
  const inflate = createInflate({ chunkSize: INFLATE_CHUNK_BYTES }).once('error', (cause) => {
    if ('errno' in cause && cause !== body.errored) {
      limited.destroy(
        new CodecError('MALFORMED', `the compressed body is not valid zlib: ${cause.message}`, { cause }),
      );
    }
  });
  return pipeline(body, inflate, limited, ignore);
}

/** Waits for the start of a text body, and tells whether it is laid out as one text. A compressed one counts as such. */
export async function isOneText({
  message,
  large,
}: Pick<WireDelivery, 'message' | 'large'>): Promise<boolean> {
  if (message.type !== BodyType.text) return false;
  if (isCompressed(message)) return true;
  const head = large ? await large.peek(TEXT_PREFIX_BYTES) : message.body;
  try {
    checkTextLayout(head, large?.size ?? message.bodyBytes);
    return true;
  } catch {
    return false;
  }
}

/** `size` is undefined where only the body's end tells it. */
async function* textAsUtf8(body: AsyncIterable<Buffer>, size: number | undefined): AsyncGenerator<Buffer> {
  // Not StringDecoder, which breaks a surrogate pair when a chunk ends one byte into its second half.
  const decoder = new TextDecoder('utf-16le', { ignoreBOM: true });
  let head = Buffer.alloc(0);
  let position = 0;
  for await (const chunk of body) {
    const headBytes = TEXT_PREFIX_BYTES - head.length;
    if (headBytes > 0) head = Buffer.concat([head, chunk.subarray(0, headBytes)]);
    if (size !== undefined && headBytes > 0 && head.length === TEXT_PREFIX_BYTES) checkTextLayout(head, size);
    yield Buffer.from(decoder.decode(chunk.subarray(headBytes), { stream: true }));
    position += chunk.length;
  }
  checkTextLayout(head, position);
  yield Buffer.from(decoder.decode());
}
