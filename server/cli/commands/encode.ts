import type { Command } from 'commander';
import type { EncodeOptions, WireFormat } from '../../fixtures/index.js';
import { charsetOption, protocolVersionOption, wireFormatOption } from '../codec-options.js';
import { readInput, writeOutput } from '../io.js';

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
    .addHelpText('after', EXAMPLES)
    .action(encode);
}

async function encode(file: string | undefined, flags: Flags): Promise<void> {
  const { encodeStream, formatFrames } = await import('../../fixtures/index.js');
  const format = flags.to ?? (process.stdout.isTTY ? 'hex' : 'binary');
  for await (const chunk of formatFrames(encodeStream(readInput(file), flags), format))
    await writeOutput(chunk);
}
