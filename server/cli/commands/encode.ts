import type { Command } from 'commander';
import type { EncodeOptions, WireFormat } from '../../fixtures/index.js';
import { charsetOption, protocolVersionOption, wireFormatOption } from '../flags/codec-options.js';
import { printNotice } from '../terminal/exit.js';
import { readInput, writeOutput } from '../terminal/io.js';

interface Flags extends EncodeOptions {
  to?: WireFormat;
}

const EXAMPLES = `
Examples:
  echo '{"packet":"Send","message":{"address":"orders","body":"hi"}}' | corewire encode --to hex
  corewire decode in.bin | corewire encode > same.bin`;

export function addEncodeCommand(program: Command): void {
  program
    .command('encode')
    .description('turn packets in JSON into wire bytes')
    .argument('[file]', 'JSON Lines, a JSON array or one object (default: standard input)')
    .addOption(wireFormatOption('--to', 'format of the output (default: binary, or hex on a terminal)'))
    .addOption(protocolVersionOption('version until a packet states one'))
    .addOption(charsetOption())
    .option('--plain-numbers', 'give 2.0 the type of 2, not double')
    .addHelpText('after', EXAMPLES)
    .action(encode);
}

async function encode(file: string | undefined, flags: Flags): Promise<void> {
  const { encodeStream, formatFrames } = await import('../../fixtures/index.js');
  const format = flags.to ?? (process.stdout.isTTY ? 'hex' : 'binary');
  const onWarning = (text: string): void => printNotice(`warning: ${text}, or pass --plain-numbers`);
  for await (const chunk of formatFrames(encodeStream(readInput(file), { ...flags, onWarning }), format))
    await writeOutput(chunk);
}
