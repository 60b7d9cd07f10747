import type { Command } from 'commander';
import { parseFilter, refOption } from '../flags/arguments.js';
import { withClient } from '../broker-access.js';
import { BROKER_SETTINGS, withBrokerFlags } from '../broker-command.js';
import { checkCanConfirm, confirmDeletion, YES_HELP } from '../terminal/confirm.js';
import { printWarning } from '../terminal/exit.js';
import { messageCount, printOutcome } from '../terminal/report.js';
import type { ReportFlags } from '../terminal/report.js';
import { loadSettings } from '../settings/load.js';

interface PurgeFlags extends ReportFlags {
  filter?: string;
  ref?: string[];
  yes?: boolean;
}

export function addPurgeCommand(program: Command): void {
  const command = program
    .command('purge')
    .description("delete a queue's ready and scheduled messages")
    .argument('<queue>', 'the queue')
    .option('--filter <filter>', 'delete only messages that match this filter', parseFilter)
    .addOption(refOption('delete'))
    .option('-y, --yes', YES_HELP);
  withBrokerFlags(command, ['DLQ', `orders --filter "region = 'test'" --yes`]).action(purge);
}

async function purge(queue: string, flags: PurgeFlags): Promise<void> {
  const { filter, ref: refs, yes } = flags;
  checkCanConfirm('A purge', yes);
  await withClient(await loadSettings(flags, BROKER_SETTINGS), async (client) => {
    const matching = filter === undefined ? 'them' : `those that match ${filter}`;
    if (!yes) await confirmDeletion(client, queue, refs ? `${refs.length} of them` : matching);
    const count = await client.admin.purge(queue, { filter, refs, onWarning: printWarning });
    await printOutcome(flags, `Deleted ${messageCount(count)} from ${queue}.`, { count });
  });
}
