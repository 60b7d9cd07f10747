import type { Command } from 'commander';
import { amountBetween, parsePort } from '../arguments.js';
import { printNotice } from '../exit.js';
import { writeOutput } from '../io.js';
import { onStopSignal } from '../stop-signal.js';

interface Flags {
  port: number;
  host: string;
  maxBytes?: number;
}

export function addBrokerCommand(program: Command): void {
  program
    .command('broker')
    .description('run the in-memory broker alone, for trying and testing')
    .option('--port <n>', 'port to listen on; 0 picks a free one', parsePort, 61616)
    .option('--host <address>', 'address to listen on', '127.0.0.1')
    .option(
      '--max-bytes <n>',
      'memory for all messages (default: 256 MiB)',
      amountBetween('size', 1, Number.MAX_SAFE_INTEGER),
    )
    .action(runBroker);
}

async function runBroker(flags: Flags): Promise<void> {
  const { EMBEDDED_BROKER_NOTICE, startEmbeddedBroker } = await import('../../embedded/index.js');
  const broker = await startEmbeddedBroker({ ...flags, onWarning: printNotice });
  onStopSignal(() => void broker.close());
  printNotice(EMBEDDED_BROKER_NOTICE);
  await writeOutput(`Listening on ${broker.url}\n`);
}
