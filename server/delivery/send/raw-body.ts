import { randomUUID } from 'node:crypto';
import { open, unlink } from 'node:fs/promises';
import type { FileHandle } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ActiveMQBuffer, BodyType, CorewireError, errorMessage } from '../../../codec/index.js';
import type { CoreMessage } from '../../../codec/index.js';
import { DeliveryError } from '../errors.js';

export type RawBody =
  { isText: true; chunks: AsyncIterable<string> } | { isText: false; chunks: AsyncIterable<Buffer> };

/** A body up to this size is read whole, so that a slow upload of one holds no broker session. */
const IN_MEMORY_BYTES = 1024 * 1024;
/** A SimpleString's byte count is an int32. */
const MAX_TEXT_BYTES = 2 ** 31 - 2;

/**
 * Sets the message's type and calls `send`: with the body set on the message if it is short, else with a
 * source that yields it in Core's encoding.
 */
export async function withRawBody<Result>(
  message: CoreMessage,
  body: RawBody,
  send: (source?: AsyncIterable<Buffer>) => Promise<Result>,
): Promise<Result> {
  message.type = body.isText ? BodyType.text : BodyType.bytes;
  const chunks = inCoreEncoding(body);
  try {
    const head: Buffer[] = [];
    for (let size = 0; size <= IN_MEMORY_BYTES;) {
      const next = await chunks.next();
      if (next.done) {
        message.body = Buffer.concat(body.isText ? [textPrefix(size), ...head] : head);
        return await send();
      }
      head.push(next.value);
      size += next.value.length;
    }
    const whole = concat(head, chunks);
    return await (body.isText ? sendSpooled(whole, send) : send(whole));
  } finally {
    // Not awaited: a source that is stuck in a read would hold up the answer.
    chunks.return().catch(() => undefined);
  }
}

async function* inCoreEncoding({ chunks }: RawBody): AsyncGenerator<Buffer, void> {
  for await (const chunk of chunks) yield typeof chunk === 'string' ? Buffer.from(chunk, 'utf16le') : chunk;
}

async function* concat(head: Buffer[], rest: AsyncIterable<Buffer>): AsyncGenerator<Buffer, void> {
  yield* head.splice(0);
  yield* rest;
}

function textPrefix(bytes: number): Buffer {
  return ActiveMQBuffer.dynamic().writeByte(1).writeInt(bytes).toBuffer();
}

/** Text starts with its length in UTF-16, which is known only at its end. So it waits in a nameless file. */
async function sendSpooled<Result>(
  text: AsyncIterable<Buffer>,
  send: (source: AsyncIterable<Buffer>) => Promise<Result>,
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
    return await send(concat([textPrefix(size)], file.createReadStream({ start: 0, autoClose: false })));
  } finally {
    await file.close();
  }
}

async function openNamelessFile(): Promise<FileHandle> {
  const path = join(tmpdir(), `corewire-${randomUUID()}`);
  const file = await open(path, 'wx+', 0o600);
  await unlink(path);
  return file;
}

function spoolFailed(cause: unknown): never {
  const message = `Nothing was sent: text past 1 MiB needs room in the temporary directory (${errorMessage(cause)})`;
  throw new DeliveryError('SPOOL_FAILED', message, cause);
}
