import type { Command } from 'commander';
import type { DecodedFrame, DecodeOptions } from '../../fixtures/index.js';
import { escapeControls } from '../../support/terminal-text.js';
import { integerBetween } from '../arguments.js';
import { protocolVersionOption, wireFormatOption } from '../codec-options.js';
import { printNotice } from '../exit.js';
import { readInput, writeOutput } from '../io.js';

interface Flags extends DecodeOptions {
  explain?: boolean;
  redact?: boolean;
}

const EXAMPLES = `
Examples:
  corewire decode recording/0001.client.bin
  echo 000000110a0000000000000000000000000000ea60 | corewire decode --explain`;

export function addDecodeCommand(program: Command): void {
  program
    .command('decode')
    .description('turn wire bytes into JSON Lines, one packet a line')
    .argument('[file]', 'one direction of a conversation (default: standard input)')
    .addOption(wireFormatOption('--from', 'format of the input (default: detected)'))
    .addOption(protocolVersionOption('version until the stream states one'))
    .option('--explain', 'print each byte range beside its field, with passwords hidden')
    .option('--redact', 'replace passwords in the JSON, as is always done on a terminal')
    .option('--max-frame-bytes <n>', 'largest frame (default: 64 MiB)', integerBetween(13, 2 ** 31 - 1))
    .addHelpText('after', EXAMPLES)
    .action(decode);
}

async function decode(file: string | undefined, flags: Flags): Promise<void> {
  const { decodeStream, formatExplanation, redactedJson } = await import('../../fixtures/index.js');
  const redact = flags.redact === true || process.stdout.isTTY;
  const format = (frame: DecodedFrame): string => {
    if (flags.explain) return formatExplanation(frame);
    if (frame.warning !== undefined) printNotice(`warning: ${frame.warning}`);
    return `${escapeControls(JSON.stringify(redact ? redactedJson(frame) : frame.json))}\n`;
  };
  for await (const frames of decodeStream(readInput(file), flags))
    await writeOutput(frames.map(format).join(''));
}
