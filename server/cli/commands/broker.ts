import type { Command } from 'commander';
import { errorMessage } from '../../../codec/errors.js';
import { SettingsError } from '../../../schemas/settings/settings.js';
import { amountBetween, parsePort } from '../flags/arguments.js';
import { printNotice } from '../terminal/exit.js';
import { writeOutput } from '../terminal/io.js';
import { parseDocument } from '../settings/document.js';
import { readTextFile } from '../settings/text-file.js';
import { onStopSignal } from '../terminal/stop-signal.js';

interface Flags {
  port: number;
  host: string;
  maxBytes?: number;
  config?: string;
}

export function addBrokerCommand(program: Command): void {
  program
    .command('broker')
    .description('run the in-memory broker alone, for trying and testing')
    .option('--config <file>', 'queues, address settings and other options, in JSON or YAML')
    .option('--port <n>', 'port to listen on; 0 picks a free one', parsePort, 61616)
    .option('--host <address>', 'address to listen on', '127.0.0.1')
    .option(
      '--max-bytes <n>',
      'memory for all messages (default: 256 MiB)',
      amountBetween('size', 1, Number.MAX_SAFE_INTEGER),
    )
    .action(runBroker);
}

async function runBroker({ config, ...flags }: Flags, command: Command): Promise<void> {
  const { EMBEDDED_BROKER_NOTICE, startEmbeddedBroker } = await import('../../embedded/index.js');
  const file = config === undefined ? {} : await readBrokerFile(config);
  const typed = Object.entries(flags).filter(([name]) => command.getOptionValueSource(name) !== 'default');
  const broker = await startEmbeddedBroker({
    ...flags,
    ...file,
    ...Object.fromEntries(typed),
    onWarning: printNotice,
  });
  onStopSignal(() => void broker.close());
  printNotice(EMBEDDED_BROKER_NOTICE);
  await writeOutput(`Listening on ${broker.url}\n`);
}

async function readBrokerFile(path: string): Promise<object> {
  const { checkOptions } = await import('../../embedded/options.js');
  const options = await parseDocument(await readTextFile(path, 'config'), path);
  try {
    checkOptions(options);
  } catch (error) {
    throw new SettingsError(`${path}: ${errorMessage(error)}`);
  }
  return options;
}
