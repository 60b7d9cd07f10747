import type { Command } from 'commander';
import type { Fixture } from '../../fixtures/index.js';
import { integerBetween } from '../flags/arguments.js';
import { charsetOption, protocolVersionOption } from '../flags/codec-options.js';
import { printNotice, UsageError } from '../terminal/exit.js';
import { readInput } from '../terminal/io.js';

interface Flags {
  out: string;
  seed?: number;
  messages?: string;
  queue?: string;
  proto?: string[];
  protocolVersion?: number;
  charset?: string;
}

const DEFAULT_QUEUE = 'fixtures';

const EXAMPLES = `
Examples:
  corewire fixtures --out corpus --seed 7
  corewire fixtures --out orders --messages orders.jsonl --queue orders`;

export function addFixturesCommand(program: Command): void {
  program
    .command('fixtures')
    .description('write a corpus of frames with their expected JSON')
    .requiredOption('--out <dir>', 'folder for the corpus')
    .option(
      '--seed <n>',
      'the same seed gives the same files (default: 1)',
      integerBetween(0, Number.MAX_SAFE_INTEGER),
    )
    .option('--messages <file>', "use your own messages, in the gateway's JSON form; - is standard input")
    .optionsGroup('With --messages:')
    .option('--queue <name>', `their address (default: ${DEFAULT_QUEUE})`)
    .option('--proto <files...>', '.proto files for protobuf bodies')
    .addOption(protocolVersionOption('version of their frames'))
    .addOption(charsetOption())
    .addHelpText('after', EXAMPLES)
    .action(fixtures);
}

async function fixtures({ out, seed: givenSeed, messages, ...forMessages }: Flags): Promise<void> {
  const { DEFAULT_SEED, fixturesFromMessages, generateFixtures, writeFixtures } =
    await import('../../fixtures/index.js');
  const seed = givenSeed ?? DEFAULT_SEED;
  let corpus: Iterable<Fixture> | AsyncIterable<Fixture>;
  if (messages !== undefined) {
    const { queue = DEFAULT_QUEUE, proto = [], ...rest } = forMessages;
    const { loadProtobufTypes } = await import('../../../schemas/protobuf/protobuf.js');
    corpus = fixturesFromMessages(readInput(messages), {
      ...rest,
      queue,
      seed,
      protobuf: await loadProtobufTypes(proto),
    });
  } else if (Object.keys(forMessages).length > 0) {
    throw new UsageError('--queue, --proto, --protocol-version and --charset need --messages');
  } else {
    corpus = generateFixtures(seed);
  }
  const manifest = await writeFixtures(out, corpus, seed);
  printNotice(`wrote ${manifest.fixtures.length} fixtures to ${out}`);
}
