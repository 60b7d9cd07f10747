import type { ReceiveContext } from '../../../schemas/message/message-context.js';
import type { Settings } from '../../../schemas/settings/settings.js';
import type { Client } from '../../client/index.js';
import { scheduledJson, unleasedJson } from '../../delivery/index.js';
import { withClient } from '../broker-access.js';
import { printNotice, printWarning } from '../terminal/exit.js';
import { loadReceiveContext } from './receive-context.js';
import type { BrowseFlags } from './receive-flags.js';
import { isForPeople, printRows } from '../terminal/report.js';
import type { Column } from '../terminal/report.js';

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
/** Each page reads past those before it, so they are large. */
const PAGE_SIZE = 10_000;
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

interface Page {
  lines: string[];
  next?: string;
  warning?: string;
}

export async function browseMessages(queue: string, flags: BrowseFlags, settings: Settings): Promise<void> {
  const { scheduled, filter, decodeBytes, max = isForPeople(flags) ? TABLE_ROWS : Infinity } = flags;
  const context = await loadReceiveContext(settings, queue, decodeBytes);
  await withClient(settings, async (client) => {
    let { after } = flags;
    const readPage = async (size: number): Promise<Page> => {
      if (scheduled) {
        const page = await client.admin.listScheduled(queue, { max: size, after });
        return { ...page, lines: page.messages.map(scheduledJson) };
      }
      const page = await client.browsePage(queue, { filter, max: Math.min(size, PAGE_SIZE), after });
      return { ...page, lines: page.messages.map((message) => unleasedJson(message, context)) };
    };
    async function* pagedLines(): AsyncGenerator<string> {
      for (let left = max; left > 0;) {
        const { lines, next, warning } = await readPage(left);
        yield* lines;
        if (warning !== undefined) printWarning(warning);
        after = next;
        left = next === undefined ? 0 : left - lines.length;
      }
    }
    const isWhole = !scheduled && max === Infinity && after === undefined;
    const lines = isWhole ? allLines(client, queue, filter, context) : pagedLines();
    await printRows(flags, scheduled ? SCHEDULED_COLUMNS : READY_COLUMNS, lines);
    if (after !== undefined) printNotice(`there are more; for the next page, add --after ${after}`);
  });
}

async function* allLines(
  client: Client,
  queue: string,
  filter: string | undefined,
  context: ReceiveContext,
): AsyncGenerator<string> {
  for await (const message of client.browse(queue, { filter, onWarning: printWarning }))
    yield unleasedJson(message, context);
}

function timeOf(epochMs = 0): string | undefined {
  // A time past the year 275760 has no date.
  return epochMs > 0 ? (new Date(epochMs).toJSON() as string | null)?.replace(/\.\d+/, '') : undefined;
}

function bodyOf({ body, bodyBytes }: Shown): string | undefined {
  if (body === undefined) return bodyBytes === undefined ? undefined : `(${bodyBytes} bytes)`;
  return (typeof body === 'string' ? body : JSON.stringify(body)).slice(0, MAX_CELL_CHARACTERS);
}
