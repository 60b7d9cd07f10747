import { Command } from 'commander';
import { VERSION } from '../support/version.js';
import { addBrokerCommand } from './commands/broker.js';
import { addBrowseCommand } from './commands/browse.js';
import { addCreateCommand } from './commands/create.js';
import { addDecodeCommand } from './commands/decode.js';
import { addDeleteCommand } from './commands/delete.js';
import { addEncodeCommand } from './commands/encode.js';
import { addFixturesCommand } from './commands/fixtures.js';
import { addHealthCommand } from './commands/health.js';
import { addPauseAndResumeCommands } from './commands/pause.js';
import { addPurgeCommand } from './commands/purge.js';
import { addQueuesCommand } from './commands/queues.js';
import { addReceiveCommand } from './commands/receive.js';
import { addRecordCommand } from './commands/record.js';
import { addRedriveCommand } from './commands/redrive.js';
import { addSendCommand } from './commands/send.js';
import { addServeCommand } from './commands/serve.js';

/** Each adds its command, and imports what is slow to load only inside its action. */
const commands: ((program: Command) => void)[] = [
  addServeCommand,
  addBrokerCommand,
  addSendCommand,
  addReceiveCommand,
  addQueuesCommand,
  addBrowseCommand,
  addCreateCommand,
  addDeleteCommand,
  addPauseAndResumeCommands,
  addPurgeCommand,
  addRedriveCommand,
  addHealthCommand,
  addDecodeCommand,
  addEncodeCommand,
  addFixturesCommand,
  addRecordCommand,
];

export function createProgram(): Command {
  const program = new Command('corewire')
    .description('Reach ActiveMQ Artemis over Core, its native protocol.')
    .version(VERSION)
    .addHelpText('after', '\nExit codes: 0 success, 1 failure, 2 bad usage or settings.')
    .showHelpAfterError('Add --help for usage.')
    .exitOverride();
  for (const addCommand of commands) addCommand(program);
  return program;
}
