import type { Command } from 'commander';
import { CorewireError } from '../../../codec/errors.js';
import { escapeControls } from '../../support/terminal-text.js';
import { parseFilter } from '../arguments.js';
import { withClient } from '../broker-access.js';
import { BROKER_SETTINGS, withBrokerFlags } from '../broker-command.js';
import { UsageError } from '../exit.js';
import { messageCount, printOutcome } from '../report.js';
import type { ReportFlags } from '../report.js';
import { loadSettings } from '../settings/load.js';

interface PurgeFlags extends ReportFlags {
  filter?: string;
  yes?: boolean;
}

export function addPurgeCommand(program: Command): void {
  const command = program
    .command('purge')
    .description("delete a queue's ready and scheduled messages")
    .argument('<queue>', 'the queue')
    .option('--filter <filter>', 'delete only messages that match this filter', parseFilter)
    .option('-y, --yes', 'do not ask first; needed where there is no terminal');
  withBrokerFlags(command, ['DLQ', `orders --filter "region = 'test'" --yes`]).action(purge);
}

async function purge(queue: string, flags: PurgeFlags): Promise<void> {
  const { filter, yes } = flags;
  if (!yes && !(process.stdin.isTTY && process.stderr.isTTY))
    throw new UsageError('A purge cannot be undone, and there is no terminal to ask on: add --yes');
  await withClient(await loadSettings(flags, BROKER_SETTINGS), async (client) => {
    if (!yes) {
      const info = await client.queryQueue(queue);
      if (!info)
        throw new CorewireError('QUEUE_DOES_NOT_EXIST', `There is no queue ${JSON.stringify(queue)}`);
      const what = filter === undefined ? 'them' : `those that match ${filter}`;
      await confirm(`${queue} has ${messageCount(info.messageCount)}. Delete ${what} for good?`);
    }
    const count = await client.admin.purge(queue, { filter });
    await printOutcome(flags, `Deleted ${messageCount(count)} from ${queue}.`, { count });
  });
}

/** Anything but a yes, such as Ctrl-C or the end of the input, throws. */
async function confirm(question: string): Promise<void> {
  const { createInterface } = await import('node:readline');
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const answer = await new Promise<string>((resolve) => {
    terminal.once('close', () => resolve('')).question(`${escapeControls(question)} [y/N] `, resolve);
  });
  terminal.close();
  if (!/^y(?:es)?$/i.test(answer.trim())) throw new CorewireError('ABORTED', 'Nothing was deleted');
}
