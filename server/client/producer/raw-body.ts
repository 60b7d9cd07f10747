import { ActiveMQBuffer, BodyType, CorewireError, errorMessage } from '../../../codec/index.js';
import type { CoreMessage } from '../../../codec/index.js';
import { recordTextBytes } from '../../../codec/message/index.js';
import { ClientError } from '../errors.js';
import { openNamelessFile } from '../../support/nameless-file.js';

export type RawBody =
  | { isText: true; chunks: AsyncIterable<string> }
  | { isText: false; chunks: AsyncIterable<Buffer> | Iterable<Buffer> };

/** A body up to this size is read whole, so that a slow upload of one holds no broker session. */
const IN_MEMORY_BYTES = 1024 * 1024;
/** A SimpleString's byte count is an int32. */
const MAX_TEXT_BYTES = 2 ** 31 - 2;

interface RawBodyLimits<Result> {
  inMemoryBytes?: number;
  /** Runs the rest of the work on a body that has turned out longer than that, or refuses to. */
  admitLong?: (rest: () => Promise<Result>) => Promise<Result>;
}

/**
 * Sets the message's type and calls `send`: with the body set on the message if it is short, else with a
 * source that yields it in Core's encoding.
 */
export async function withRawBody<Result>(
  message: CoreMessage,
  body: RawBody,
  send: (source?: AsyncIterable<Buffer>) => Promise<Result>,
  { inMemoryBytes = IN_MEMORY_BYTES, admitLong = (rest) => rest() }: RawBodyLimits<Result> = {},
): Promise<Result> {
  message.type = body.isText ? BodyType.text : BodyType.bytes;
  let utf8Bytes = 0;
  const chunks = inCoreEncoding(body, (text) => (utf8Bytes += Buffer.byteLength(text)));
  try {
    const head: Buffer[] = [];
    for (let size = 0; size <= inMemoryBytes;) {
      const next = await chunks.next();
      if (next.done) {
        message.body = Buffer.concat(body.isText ? [textPrefix(size), ...head] : head);
        return await send();
      }
      head.push(next.value);
      size += next.value.length;
    }
    const whole = concat(head, chunks);
    const sendText = (source: AsyncIterable<Buffer>, bodyBytes: number): Promise<Result> => {
      recordTextBytes(message, utf8Bytes, bodyBytes);
      return send(source);
    };
    return await admitLong(() => (body.isText ? withSpooled(whole, sendText) : send(whole)));
  } finally {
    // Not awaited: a source that is stuck in a read would hold up the answer.
    chunks.return().catch(() => undefined);
  }
}

async function* inCoreEncoding(
  { chunks }: RawBody,
  onText: (text: string) => void,
): AsyncGenerator<Buffer, void> {
  for await (const chunk of chunks) {
    if (typeof chunk === 'string') onText(chunk);
    yield typeof chunk === 'string' ? Buffer.from(chunk, 'utf16le') : chunk;
  }
}

async function* concat(head: Buffer[], rest: AsyncIterable<Buffer>): AsyncGenerator<Buffer, void> {
  yield* head.splice(0);
  yield* rest;
}

function textPrefix(bytes: number): Buffer {
  return ActiveMQBuffer.dynamic().writeByte(1).writeInt(bytes).toBuffer();
}

/** Text starts with its length in UTF-16, which is known only at its end. So it waits in a nameless file. */
async function withSpooled<Result>(
  text: AsyncIterable<Buffer>,
  send: (source: AsyncIterable<Buffer>, bodyBytes: number) => Promise<Result>,
): Promise<Result> {
  const file = await openNamelessFile().catch(spoolFailed);
  try {
    let size = 0;
    for await (const chunk of text) {
      size += chunk.length;
      if (size > MAX_TEXT_BYTES) {
        throw new CorewireError(
          'BODY_TOO_LARGE',
          `A text message holds at most ${MAX_TEXT_BYTES / 2} characters: send it as bytes`,
        );
      }
      await file.writeFile(chunk).catch(spoolFailed);
    }
    const prefix = textPrefix(size);
    return await send(
      concat([prefix], file.createReadStream({ start: 0, autoClose: false })),
      prefix.length + size,
    );
  } finally {
    await file.close();
  }
}

function spoolFailed(cause: unknown): never {
  const message = `Nothing was sent: text past 1 MiB needs room in the temporary directory (${errorMessage(cause)})`;
  throw new ClientError('SPOOL_FAILED', message, cause);
}
