import type { Command } from 'commander';
import { amountBetween, integerBetween } from '../flags/arguments.js';
import { DEFAULT_BROKER } from '../broker-access.js';
import { DECODE_BYTES_HELP, READING_SETTINGS } from '../broker-command.js';
import type { ReceiveFlags } from '../receive/receive-flags.js';
import { addSettingFlags } from '../settings/flags.js';
import { loadSettings } from '../settings/load.js';

const EXAMPLES = `
The default broker is ${DEFAULT_BROKER}. A message is acked once it has been written out.

Examples:
  corewire receive orders --wait-ms 5s
  corewire receive orders --follow --filter "region = 'eu'"
  corewire receive reports --body > report.csv.gz

Exit codes: 0 success, 1 failure, 2 bad usage, 3 no message, 4 no broker, 5 outcome unknown.`;

export function addReceiveCommand(program: Command): void {
  const command = program
    .command('receive')
    .description('take messages straight from a broker, and print them as JSON Lines')
    .argument('<queue>', 'the queue')
    .option(
      '-n, --count <n>',
      'most messages to take (default: 1)',
      integerBetween(1, Number.MAX_SAFE_INTEGER),
    )
    .option(
      '-w, --wait-ms <n>',
      'time to wait for each message, such as 500ms or 5s (default: 0)',
      amountBetween('time', 0, 2 ** 31 - 1),
    )
    .option('-f, --follow', 'keep going: no count and no time limit, unless they are given')
    .option('--filter <filter>', 'take only messages that match this filter')
    .option('--no-create', 'fail if the queue is missing, even where the broker would create it')
    .option('--body', 'print the body alone, streamed, whatever its size')
    .option('--decode-bytes', DECODE_BYTES_HELP);
  addSettingFlags(command, READING_SETTINGS).addHelpText('after', EXAMPLES).action(receive);
}

async function receive(queue: string, flags: ReceiveFlags): Promise<void> {
  const settings = await loadSettings(flags, READING_SETTINGS);
  const { receiveMessages } = await import('../receive/receive-messages.js');
  await receiveMessages(queue, flags, settings);
}
