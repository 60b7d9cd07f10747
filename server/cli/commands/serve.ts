import type { Command } from 'commander';
import { SETTINGS } from '../../../schemas/settings/settings-catalog.js';
import { addSettingFlags } from '../settings/flags.js';
import type { Flags } from '../settings/flags.js';
import { checkSettings, gatherSettings } from '../settings/load.js';
import { watchSecrets } from '../settings/watch-secrets.js';

const EXAMPLES = `
Each flag is also a variable (--max-batch is COREWIRE_MAX_BATCH) and a key of the
settings file (maxBatch), in that order of precedence. Only the file holds tokens,
certificates, jwtRoles and webhooks. A time or size takes a unit: 30s, 8MiB.

Examples:
  corewire serve --embedded
  corewire serve --broker tcp://localhost:61616 --port 8080
  corewire serve --config corewire.yaml`;

export function addServeCommand(program: Command): void {
  const command = program.command('serve').description('run the HTTP gateway; needs --broker or --embedded');
  addSettingFlags(command, SETTINGS).addHelpText('after', EXAMPLES).action(serve);
}

async function serve(flags: Flags): Promise<void> {
  const gathered = await gatherSettings(flags, SETTINGS);
  const settings = checkSettings(gathered);
  const { runGateway } = await import('../serve/run-gateway.js');
  await runGateway(settings, (app) => watchSecrets(app, gathered));
}
