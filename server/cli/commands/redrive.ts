import type { Command } from 'commander';
import { integerBetween, parseFilter, refOption } from '../flags/arguments.js';
import { withClient } from '../broker-access.js';
import { BROKER_SETTINGS, withBrokerFlags } from '../broker-command.js';
import { printWarning } from '../terminal/exit.js';
import { messageCount, printOutcome } from '../terminal/report.js';
import type { ReportFlags } from '../terminal/report.js';
import { loadSettings } from '../settings/load.js';

interface RedriveFlags extends ReportFlags {
  filter?: string;
  ref?: string[];
  max?: number;
  to?: string;
}

const CLEAR_LINE = '\r\x1b[K';

export function addRedriveCommand(program: Command): void {
  const command = program
    .command('redrive')
    .description('move dead or expired messages back to the queues that they came from')
    .argument('<queue>', 'the dead-letter or expiry queue')
    .option('--filter <filter>', 'move only messages that match this filter', parseFilter)
    .addOption(refOption('move'))
    .option(
      '-n, --max <n>',
      'most messages to move (default: all)',
      integerBetween(1, Number.MAX_SAFE_INTEGER),
    )
    .option('--to <queue>', 'move them to this queue instead');
  const examples = ['DLQ', `DLQ --filter "_AMQ_ORIG_QUEUE = 'orders'" --max 10`, 'DLQ --to parked'];
  withBrokerFlags(command, examples).action(redrive);
}

async function redrive(queue: string, flags: RedriveFlags): Promise<void> {
  const { filter, ref: refs, max, to } = flags;
  const showStatus = (text: string): void => {
    if (process.stderr.isTTY) process.stderr.write(CLEAR_LINE + text);
  };
  await withClient(await loadSettings(flags, BROKER_SETTINGS), async ({ admin }) => {
    const onProgress = (count: number): void => showStatus(`moved ${messageCount(count)}`);
    const result = await admin
      .redrive(queue, { filter, refs, max, to, onProgress })
      .finally(() => showStatus(''));
    await printOutcome(flags, `Moved ${messageCount(result.count)} out of ${queue}.`, result);
    if (result.warning) printWarning(result.warning);
  });
}
