import type { Readable } from 'node:stream';
import type { FastifyReply } from 'fastify';
import { errorMessage } from '../../../codec/index.js';
import type { OpenedBody } from '../../delivery/index.js';
import { Budget } from '../../support/index.js';
import { openNamelessFile } from '../../support/nameless-file.js';
import type { Gateway } from '../gateway.js';
import { limitStalls } from './output.js';
import { HttpError } from './statuses.js';

/** The sender chose the body and its type, so a browser must never show it as a page of this origin. */
const DOWNLOAD_HEADERS = {
  'x-content-type-options': 'nosniff',
  'content-security-policy': "sandbox; default-src 'none'",
  'content-disposition': 'attachment',
  'cache-control': 'no-store',
};

/** Of the whole process, which has one temporary directory. Each gateway brings its own limit. */
const spool = new Budget(Infinity);

/**
 * Prepares `reply` for a body, and returns what to send. The caller can always tell a cut download from a whole
 * one: by its length, or by its last chunk.
 */
export async function sendDownload(
  gateway: Gateway,
  reply: FastifyReply,
  body: OpenedBody,
): Promise<Readable> {
  // HTTP/1.0, which nginx speaks to us by default, has no chunks: there, a body of unknown size ends as a cut does.
  const needsLength = reply.request.raw.httpVersion === '1.0' && !('content-length' in body.headers);
  const { headers, stream } = needsLength ? await spooled(gateway, reply, body) : body;
  limitStalls(gateway, reply);
  reply.headers({ ...headers, ...DOWNLOAD_HEADERS });
  return stream;
}

/** Learns a body's size by writing it to a file. A body that is alone may pass `maxRawBytes`. */
async function spooled({ settings }: Gateway, { raw }: FastifyReply, body: OpenedBody): Promise<OpenedBody> {
  const file = await openNamelessFile().catch((error: unknown) => {
    body.stream.destroy();
    return spoolFailed(error);
  });
  let size = 0;
  try {
    for await (const chunk of body.stream as AsyncIterable<Buffer>) {
      if (raw.destroyed) throw new HttpError('ABORTED', 'The caller hung up');
      if (!spool.tryResize(size, size + chunk.length, settings.maxRawBytes))
        spoolFailed('downloads fill maxRawBytes');
      size += chunk.length;
      await file.writeFile(chunk).catch(spoolFailed);
    }
  } catch (error) {
    spool.giveBack(size);
    await file.close();
    throw error;
  }
  const stream = file.createReadStream({ start: 0 }).once('close', () => spool.giveBack(size));
  return { headers: { ...body.headers, 'content-length': String(size) }, stream };
}

function spoolFailed(cause: unknown): never {
  const need = `Over HTTP/1.0, this body needs room in the temporary directory (${errorMessage(cause)})`;
  throw new HttpError('SPOOL_FAILED', `${need}; nack the message and receive it again`);
}
