import { Option } from 'commander';
import type { Command } from 'commander';
import { integerBetween } from '../flags/arguments.js';
import { DECODE_BYTES_HELP, READING_SETTINGS, withBrokerFlags } from '../broker-command.js';
import type { BrowseFlags } from '../receive/receive-flags.js';
import { loadSettings } from '../settings/load.js';

export function addBrowseCommand(program: Command): void {
  const command = program
    .command('browse')
    .description("show a queue's messages without taking them")
    .argument('<queue>', 'the queue')
    .option(
      '-n, --max <n>',
      'most messages to show (default: 100 in a table, and otherwise all)',
      integerBetween(1, Number.MAX_SAFE_INTEGER),
    )
    .option('--after <cursor>', 'go on where an earlier browse with --max stopped')
    .option('--filter <filter>', 'show only messages that match this filter')
    .addOption(new Option('--scheduled', 'show the messages that wait for their time').conflicts('filter'))
    .option('--decode-bytes', DECODE_BYTES_HELP);
  const examples = ['DLQ', `orders --filter "region = 'eu'" | jq .body`, 'reminders --scheduled'];
  withBrokerFlags(command, examples, READING_SETTINGS).action(browse);
}

async function browse(queue: string, flags: BrowseFlags): Promise<void> {
  const settings = await loadSettings(flags, READING_SETTINGS);
  const { browseMessages } = await import('../receive/browse-messages.js');
  await browseMessages(queue, flags, settings);
}
