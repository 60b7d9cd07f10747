import type { Command } from 'commander';
import type { DecodedFrame } from '../../fixtures/index.js';
import { escapeControls } from '../../support/terminal-text.js';
import { parsePort } from '../flags/arguments.js';
import { printNotice } from '../terminal/exit.js';
import { writeOutput } from '../terminal/io.js';

interface Flags {
  listen: number;
  broker: string;
  out: string;
  print?: boolean;
  redact?: boolean;
}

const MAX_PRINTED_TEXT = 200;

const EXAMPLES = `
Example:
  corewire record --listen 61617 --broker tcp://localhost:61616 --out recording --print

A Java client follows the broker's topology past the proxy unless its URL has useTopologyForLoadBalancing=false.`;

export function addRecordCommand(program: Command): void {
  program
    .command('record')
    .description('pass connections on to a broker, and save both directions for decode')
    .requiredOption('--listen <port>', 'port on 127.0.0.1 for clients; 0 picks a free one', parsePort)
    .requiredOption('--broker <url>', 'the broker, such as tcp://localhost:61616')
    .requiredOption('--out <dir>', 'folder for the recording')
    .option('--print', 'print each packet as it passes, with passwords hidden')
    .option('--redact', 'keep passwords out of the saved files')
    .addHelpText('after', EXAMPLES)
    .action(record);
}

function clipLongText(_name: string, value: unknown): unknown {
  if (typeof value !== 'string' || value.length <= MAX_PRINTED_TEXT) return value;
  return `${value.slice(0, MAX_PRINTED_TEXT)}… (${value.length} characters)`;
}

async function record({ listen, broker, out, print, redact }: Flags): Promise<void> {
  const { redactedJson, startRecorder } = await import('../../fixtures/index.js');
  const printFrames = (frames: DecodedFrame[], connection: number, from: string): Promise<void> => {
    const texts = frames.map((frame) => escapeControls(JSON.stringify(redactedJson(frame), clipLongText)));
    return writeOutput(texts.map((text) => `${connection} ${from} ${text}\n`).join(''));
  };
  const onFrames = print ? printFrames : undefined;
  const recorder = await startRecorder({
    port: listen,
    broker,
    out,
    redact,
    onFrames,
    onNotice: printNotice,
  });
  const stop = (): void => void recorder.close();
  process.once('SIGINT', stop).once('SIGTERM', stop);
  printNotice(`recording to ${out}; point clients at ${recorder.url}, and stop with Ctrl-C`);
  await recorder.done;
}
