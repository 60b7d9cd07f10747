import type { Command } from 'commander';
import { withClient } from '../broker-access.js';
import { BROKER_SETTINGS, withBrokerFlags } from '../broker-command.js';
import { checkCanConfirm, confirmDeletion, YES_HELP } from '../terminal/confirm.js';
import { printWarning } from '../terminal/exit.js';
import { printOutcome } from '../terminal/report.js';
import type { ReportFlags } from '../terminal/report.js';
import { loadSettings } from '../settings/load.js';

export function addDeleteCommand(program: Command): void {
  const command = program
    .command('delete')
    .description('delete a queue or a subscription, with its messages')
    .argument('<queue>', 'the queue')
    .option('-y, --yes', YES_HELP);
  withBrokerFlags(command, ['orders', 'prices-eu --yes']).action(deleteQueue);
}

async function deleteQueue(queue: string, flags: ReportFlags & { yes?: boolean }): Promise<void> {
  checkCanConfirm('Deleting a queue', flags.yes);
  await withClient(await loadSettings(flags, BROKER_SETTINGS), async (client) => {
    if (!flags.yes) await confirmDeletion(client, queue, 'the queue');
    await client.admin.deleteQueue(queue, { onWarning: printWarning });
    await printOutcome(flags, `Deleted ${queue}.`, { deleted: true });
  });
}
