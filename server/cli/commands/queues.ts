import type { Command } from 'commander';
import type { Client, QueueDescription } from '../../client/index.js';
import { withClient } from '../broker-access.js';
import { BROKER_SETTINGS, withBrokerFlags } from '../broker-command.js';
import { printWarning } from '../terminal/exit.js';
import { printRows } from '../terminal/report.js';
import type { Column, ReportFlags } from '../terminal/report.js';
import { loadSettings } from '../settings/load.js';

interface QueuesFlags extends ReportFlags {
  prefix?: string;
  topic?: string;
}

const PAGE_SIZE = 1000;

const COLUMNS: Column<QueueDescription>[] = [
  { title: 'NAME', cell: ({ name }) => name },
  { title: 'MESSAGES', isNumeric: true, cell: (queue) => queue.messageCount },
  { title: 'SCHEDULED', isNumeric: true, cell: (queue) => queue.scheduledCount },
  { title: 'DELIVERING', isNumeric: true, cell: (queue) => queue.deliveringCount },
  { title: 'CONSUMERS', isNumeric: true, cell: (queue) => queue.consumerCount },
  { title: 'OLDEST', isNumeric: true, cell: ({ oldestAgeMs }) => ageOf(oldestAgeMs) },
  {
    title: 'NOTES',
    cell: ({ paused, routing, address }) =>
      [paused && 'paused', routing === 'multicast' && `topic ${address}`].filter(Boolean).join(', '),
  },
];

export function addQueuesCommand(program: Command): void {
  const command = program
    .command('queues')
    .description("list a broker's queues, with their depth and consumers")
    .option('--prefix <prefix>', 'list only names that start with this')
    .option('--topic <topic>', 'list the subscriptions of this topic');
  withBrokerFlags(command, ['', '--prefix orders. | jq .messageCount', '--topic prices']).action(queues);
}

async function queues(flags: QueuesFlags): Promise<void> {
  const settings = await loadSettings(flags, BROKER_SETTINGS);
  await withClient(settings, (client) => printRows(flags, COLUMNS, queueLines(client, flags)));
}

async function* queueLines({ admin }: Client, { prefix, topic }: QueuesFlags): AsyncGenerator<string> {
  const { TEMPORARY_PREFIX } = await import('../../client/admin/queues.js');
  const include = (name: string): boolean => !name.startsWith(TEMPORARY_PREFIX);
  for (let after: string | undefined, more = true; more;) {
    const options = { prefix, after, include, max: PAGE_SIZE };
    const page = await (topic === undefined
      ? admin.listQueues(options)
      : admin.listSubscriptions(topic, options));
    for (const queue of page.queues) yield JSON.stringify(queue);
    after = page.queues.at(-1)?.name;
    more = page.more;
    if (!more && page.warning !== undefined) printWarning(page.warning);
  }
}

function ageOf(ms: number | undefined): string | undefined {
  if (ms === undefined) return undefined;
  const units = [
    [86_400_000, 'd'],
    [3_600_000, 'h'],
    [60_000, 'min'],
  ] as const;
  const [size, unit] = units.find(([least]) => ms >= least) ?? [1000, 's'];
  return `${Math.floor(ms / size)} ${unit}`;
}
