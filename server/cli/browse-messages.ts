import type { ReceiveContext } from '../../schemas/message/message-context.js';
import type { Settings } from '../../schemas/settings/settings.js';
import type { Client } from '../client/index.js';
import { scheduledJson, unleasedJson } from '../delivery/index.js';
import { withClient } from './broker-access.js';
import { printNotice } from './exit.js';
import { loadReceiveContext } from './receive-context.js';
import type { BrowseFlags } from './receive-flags.js';
import { isForPeople, printRows } from './report.js';
import type { Column } from './report.js';

/** What the tables take from a message's JSON. */
interface Shown {
  id: string;
  timestamp: number;
  deliverAt?: number;
  body?: unknown;
  bodyBytes?: number;
  properties: object;
  brokerProperties?: { _AMQ_ORIG_QUEUE?: string };
}

const TABLE_ROWS = 100;
const MAX_CELL_CHARACTERS = 500;

const ID: Column<Shown> = { title: 'ID', cell: ({ id }) => id };
const READY_COLUMNS: Column<Shown>[] = [
  ID,
  { title: 'SENT', cell: ({ timestamp }) => timeOf(timestamp) },
  { title: 'FROM', cell: ({ brokerProperties }) => brokerProperties?._AMQ_ORIG_QUEUE },
  { title: 'BODY', cell: bodyOf },
];
const SCHEDULED_COLUMNS: Column<Shown>[] = [
  ID,
  { title: 'DUE', cell: ({ deliverAt }) => timeOf(deliverAt) },
  { title: 'PROPERTIES', cell: ({ properties }) => JSON.stringify(properties) },
];

export async function browseMessages(queue: string, flags: BrowseFlags, settings: Settings): Promise<void> {
  const { scheduled, filter, decodeBytes, max = isForPeople(flags) ? TABLE_ROWS : Infinity } = flags;
  const context = await loadReceiveContext(settings, queue, decodeBytes);
  await withClient(settings, async (client) => {
    const lines = scheduled ? scheduledLines(client, queue) : readyLines(client, queue, filter, context);
    const limit = { max, isReached: false };
    await printRows(flags, scheduled ? SCHEDULED_COLUMNS : READY_COLUMNS, upTo(limit, lines));
    if (limit.isReached && flags.max === undefined)
      printNotice(`these are the first ${max}; --max shows more`);
  });
}

async function* upTo(
  limit: { max: number; isReached: boolean },
  lines: AsyncIterable<string>,
): AsyncGenerator<string> {
  let count = 0;
  for await (const line of lines) {
    limit.isReached = count++ === limit.max;
    if (limit.isReached) return;
    yield line;
  }
}

async function* readyLines(
  client: Client,
  queue: string,
  filter: string | undefined,
  context: ReceiveContext,
): AsyncGenerator<string> {
  for await (const message of client.browse(queue, { filter, onWarning: warn }))
    yield unleasedJson(message, context);
}

async function* scheduledLines({ admin }: Client, queue: string): AsyncGenerator<string> {
  const { messages } = await admin.listScheduled(queue, { max: Infinity });
  for (const message of messages) yield scheduledJson(message);
}

function warn(warning: string): void {
  printNotice(`warning: ${warning}`);
}

function timeOf(epochMs = 0): string | undefined {
  // A time past the year 275760 has no date.
  return epochMs > 0 ? (new Date(epochMs).toJSON() as string | null)?.replace(/\.\d+/, '') : undefined;
}

function bodyOf({ body, bodyBytes }: Shown): string | undefined {
  if (body === undefined) return bodyBytes === undefined ? undefined : `(${bodyBytes} bytes)`;
  return (typeof body === 'string' ? body : JSON.stringify(body)).slice(0, MAX_CELL_CHARACTERS);
}
