import type { Command } from 'commander';
import { BROKER_KEYS, DEFAULT_BROKER } from './broker-access.js';
import { addSettingFlags } from './settings/flags.js';
import { settingsNamed } from './settings/load.js';

export const BROKER_SETTINGS = settingsNamed(...BROKER_KEYS);

/** For the commands that print messages. */
export const READING_SETTINGS = settingsNamed(
  ...BROKER_KEYS,
  'amqpJsonAsText',
  'protoFiles',
  'protoPaths',
  'queueSchemas',
  'maxInlineBytes',
);

export const DECODE_BYTES_HELP = 'print a bytes message as text or JSON if its content type says so';

/** Ends the declaration of a command that prints for people on a terminal, and JSON Lines elsewhere. */
export function withBrokerFlags(command: Command, examples: string[], settings = BROKER_SETTINGS): Command {
  const help = `
The default broker is ${DEFAULT_BROKER}.

Examples:
${examples.map((example) => `  corewire ${command.name()} ${example}`.trimEnd()).join('\n')}

Exit codes: 0 success, 1 failure, 2 bad usage, 4 no broker, 5 outcome unknown.`;
  command.option('--json', 'print JSON Lines on a terminal too');
  return addSettingFlags(command, settings).addHelpText('after', help);
}
