import { InvalidArgumentError, Option } from 'commander';
import type { Command } from 'commander';
import { PACKETS } from '../../../codec/packets/registry.js';
import { nearest } from '../../../schemas/json/errors.js';
import { amountBetween, integerBetween } from '../flags/arguments.js';
import { protocolVersionOption, wireFormatOption } from '../flags/codec-options.js';
import type { DecodeFlags } from './decode-input.js';

const EXAMPLES = `
Examples:
  corewire decode --summary traffic.pcap
  corewire decode rotated.pcap rotated.pcap1 rotated.pcap2
  tcpdump -i lo -U -w - port 61616 | corewire decode --summary
  corewire decode recording --connection 1 --packet Send,Exception
  echo 000000110a0000000000000000000000000000ea60 | corewire decode --explain`;

export function addDecodeCommand(program: Command): void {
  const summary = new Option('--summary', 'print the conversation for people, one line for each packet');
  program
    .command('decode')
    .description('turn wire bytes or a capture into JSON Lines, one packet a line')
    .argument(
      '[file...]',
      'pcap or pcapng files in their order, a folder from record, or one direction of a conversation (default: standard input)',
    )
    .addOption(summary.conflicts('explain'))
    .option('--explain', 'print each byte range beside its field, with passwords hidden')
    .option(
      '--connection <numbers>',
      'only these connections of a capture or recording',
      listOf(connectionNumber),
    )
    .option('--packet <names>', 'only these packets, such as Send,Exception', listOf(packetName))
    .option('--redact', 'replace passwords in the JSON, as is always done on a terminal')
    .addOption(wireFormatOption('--from', 'format of the input (default: detected)'))
    .addOption(protocolVersionOption('version until the stream states one'))
    .option(
      '--max-frame-bytes <n>',
      'largest frame (default: 64 MiB)',
      amountBetween('size', 13, 2 ** 31 - 1),
    )
    .addHelpText('after', EXAMPLES)
    .action(async (files: string[], flags: DecodeFlags) => {
      const { decodeInput } = await import('./decode-input.js');
      await decodeInput(files.length === 0 ? ['-'] : files, flags);
    });
}

/** An option parser for values that are separated by commas, or given in several flags. */
function listOf<Item>(parse: (text: string) => Item): (text: string, before?: Item[]) => Item[] {
  return (text, before = []) => [...before, ...text.split(',').map((item) => parse(item.trim()))];
}

const connectionNumber = integerBetween(1, Number.MAX_SAFE_INTEGER);

function packetName(text: string): string {
  const names = ['Handshake', 'Opaque', ...PACKETS.keys()];
  const name = names.find((each) => each.toLowerCase() === text.toLowerCase());
  if (name !== undefined) return name;
  const guess = nearest(text, names);
  throw new InvalidArgumentError(
    `No packet has that name.${guess === undefined ? '' : ` Did you mean ${guess}?`}`,
  );
}
