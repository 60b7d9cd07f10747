import { Option } from 'commander';
import type { Command } from 'commander';
import { BROKER_KEYS, DEFAULT_BROKER } from '../broker-access.js';
import { UsageError } from '../terminal/exit.js';
import { HEADER_FLAGS } from '../send/send-flags.js';
import type { SendFlags } from '../send/send-flags.js';
import { addSettingFlags } from '../settings/flags.js';
import { loadSettings, settingsNamed } from '../settings/load.js';

const SEND_SETTINGS = settingsNamed(...BROKER_KEYS);

const EXAMPLES = `
The default broker is ${DEFAULT_BROKER}. Without --type or --content-type, BODY is
text, and so is other input of up to 1 MiB that is plain UTF-8. The rest is bytes.

Examples:
  corewire send orders hello
  corewire send orders '{"order":17}' --type json -p region=eu -p weight:double=2
  gzip < report.csv | corewire send reports --type bytes

Exit codes: 0 the broker confirmed, 1 failure, 2 bad usage, 4 no broker, 5 outcome unknown.`;

export function addSendCommand(program: Command): void {
  const command = program
    .command('send')
    .description('send one message straight to a broker')
    .argument('<queue>', 'the queue, or with --topic the topic')
    .argument('[body]', 'the body (default: --file, or standard input)')
    .option('--topic', 'publish to every subscription of a topic')
    .option('-f, --file <path>', 'stream the body from a file')
    .addOption(new Option('--type <type>', 'what the body is').choices(['text', 'json', 'bytes']))
    .option('--content-type <type>', 'media type of the body; text/* and JSON travel as text')
    .option(
      '-p, --property <name[:type]=value>',
      'a property; types: string (default), boolean, byte, short, int, long, float, double, char, bytes',
      (property: string, before?: string[]) => [...(before ?? []), property],
    )
    .option('--no-durable', 'let a broker restart lose the message');
  for (const { flag, help, parse = String } of HEADER_FLAGS)
    command.option(flag, help, (text: string) => parse(text));
  addSettingFlags(command, SEND_SETTINGS).addHelpText('after', EXAMPLES).action(send);
}

async function send(name: string, body: string | undefined, flags: SendFlags): Promise<void> {
  if (body !== undefined && flags.file !== undefined) throw new UsageError('Give a body or --file, not both');
  const settings = await loadSettings(flags, SEND_SETTINGS);
  const { sendMessage } = await import('../send/send-message.js');
  await sendMessage({ name, body: body === '-' ? undefined : body, flags }, settings);
}
