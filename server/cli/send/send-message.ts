import { statSync } from 'node:fs';
import { errorMessage } from '../../../codec/errors.js';
import { quote } from '../../../schemas/json/errors.js';
import { JSON_TYPE } from '../../../schemas/message/media-type.js';
import { rawMessage } from '../../../schemas/message/raw-message.js';
import type { RawMessage } from '../../../schemas/message/raw-message.js';
import type { Settings } from '../../../schemas/settings/settings.js';
import type { BatchResult, Client, Routing } from '../../client/index.js';
import { destinationOf } from '../../client/routing/destination.js';
import { deriveIds } from '../../client/producer/duplicate-ids.js';
import { withRawBody } from '../../client/producer/raw-body.js';
import { withClient } from '../broker-access.js';
import { HEADER_FLAGS } from './send-flags.js';
import type { SendFlags } from './send-flags.js';
import { printNotice, UsageError } from '../terminal/exit.js';
import { readInput, writeOutput } from '../terminal/io.js';
import { Progress } from '../terminal/progress.js';
import { asText, looksLikeText, peek } from './send-input.js';

interface Send {
  name: string;
  body: string | undefined;
  flags: SendFlags;
}

export async function sendMessage(send: Send, settings: Settings): Promise<void> {
  const headers = headersFrom(send.flags, settings);
  deriveIds(destinationOf(send.name, routingOf(send.flags)), [headers.message]);
  await withClient(settings, async (client) => {
    const { ids, duplicate, warning } = await transfer(client, headers, send);
    if (warning !== undefined) printNotice(warning);
    await writeOutput(`${JSON.stringify({ id: ids[0], ...(duplicate && { duplicate }) })}\n`);
  });
}

function routingOf({ topic }: SendFlags): Routing {
  return topic ? 'multicast' : 'anycast';
}

/** The flags mean what the same parameters of a raw send over HTTP mean. */
function headersFrom(flags: SendFlags, limits: Settings): RawMessage {
  const query = new Map<string, unknown>([['durable', flags.durable]]);
  for (const { key } of HEADER_FLAGS) if (flags[key] !== undefined) query.set(key, flags[key]);
  for (const property of flags.property ?? []) {
    const [, name, type, value] = /^([^=]+?)(?::([^=:]*))?=(.*)$/s.exec(property) ?? [];
    if (name === undefined)
      throw new UsageError(`--property takes NAME=VALUE or NAME:TYPE=VALUE, not ${quote(property)}`);
    if (query.has(`property.${name}`)) throw new UsageError(`--property ${quote(name)} is given twice`);
    query.set(`property.${name}`, value).set(`propertyType.${name}`, type ?? 'string');
  }
  try {
    const contentType = flags.contentType ?? (flags.type === 'json' ? JSON_TYPE : undefined);
    return rawMessage({ 'content-type': contentType }, Object.fromEntries(query), { limits });
  } catch (error) {
    throw new UsageError(errorMessage(error), error);
  }
}

async function transfer(
  client: Client,
  headers: RawMessage,
  { name, body, flags }: Send,
): Promise<BatchResult> {
  const { message } = headers;
  const { file, type, contentType = type === 'json' ? JSON_TYPE : undefined } = flags;
  const totalBytes = file === undefined ? undefined : statSync(file, { throwIfNoEntry: false })?.size;
  const progress = new Progress('sending', { totalBytes });
  try {
    const input = await peek(
      body === undefined ? progress.count(readInput(file)) : [Buffer.from(body)].values(),
    );
    const isText = type
      ? type !== 'bytes'
      : contentType
        ? headers.isText
        : body !== undefined || looksLikeText(input);
    const options = { routing: routingOf(flags) };
    return await withRawBody(
      message,
      isText
        ? asText(input, body === undefined ? contentType : inUtf8(contentType))
        : { isText, chunks: input.chunks },
      (source) =>
        source
          ? client.sendStream(name, message, source, options)
          : client.sendBatch(name, [message], options),
    );
  } finally {
    progress.end();
    // After a failure, a pipe that is still open would keep the process alive.
    if (body === undefined && (file ?? '-') === '-') process.stdin.destroy();
  }
}

/** An argument has been decoded already, whatever charset its type or its XML declaration names. */
function inUtf8(contentType: string | undefined): string | undefined {
  return contentType?.replace(/\s*(?:;.*)?$/s, '; charset=utf-8');
}
