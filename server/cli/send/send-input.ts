import { isUtf8 } from 'node:buffer';
import { compactJson, MAX_JSON_DEPTH } from '../../../schemas/json/json.js';
import { isJsonType } from '../../../schemas/message/media-type.js';
import { createBodyDecoder, decodeBody } from '../../../schemas/message/body-decoder.js';
import type { RawBody } from '../../client/producer/raw-body.js';

const PEEK_BYTES = 1024 * 1024;

/** A body on its way in. `whole` is there if it is short. */
export interface Input {
  chunks: AsyncIterable<Buffer>;
  whole: Buffer | undefined;
}

export async function peek(source: AsyncIterator<Buffer> | Iterator<Buffer>): Promise<Input> {
  const head: Buffer[] = [];
  let hasEnded = false;
  for (let size = 0; size <= PEEK_BYTES && !hasEnded;) {
    const next = await source.next();
    if (next.done) {
      hasEnded = true;
    } else {
      head.push(next.value);
      size += next.value.length;
    }
  }
  async function* chunks(): AsyncGenerator<Buffer> {
    yield* head;
    if (hasEnded) return;
    for (let next = await source.next(); !next.done; next = await source.next()) yield next.value;
  }
  return { chunks: chunks(), whole: hasEnded ? Buffer.concat(head) : undefined };
}

/** Only what comes back byte for byte from a text message is taken for text, which a byte-order mark does not. */
export function looksLikeText({ whole }: Input): boolean {
  return (
    whole !== undefined && isUtf8(whole) && !whole.includes(0) && whole.toString('hex', 0, 3) !== 'efbbbf'
  );
}

export function asText({ chunks, whole }: Input, contentType: string | undefined): RawBody {
  if (whole && isJsonType(contentType)) compactJson(decodeBody(whole, contentType), MAX_JSON_DEPTH);
  async function* decoded(): AsyncGenerator<string> {
    const decoder = createBodyDecoder(contentType);
    for await (const chunk of chunks) yield decoder.write(chunk);
    yield decoder.end();
  }
  return { isText: true, chunks: decoded() };
}
