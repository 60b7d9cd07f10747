import { Command } from 'commander';
import { SETTINGS } from '../../schemas/settings/settings-catalog.js';
import type { Settings } from '../../schemas/settings/settings.js';
import { reportFailure } from './terminal/exit.js';
import { runGateway } from './serve/run-gateway.js';
import { addSettingFlags } from './settings/flags.js';
import type { Flags } from './settings/flags.js';
import { checkSettings, gatherSettings } from './settings/load.js';
import { watchSecrets } from './settings/watch-secrets.js';

const LOGIN: Record<Settings['auth'], string> = {
  none: '',
  token: ' -H "Authorization: Bearer $COREWIRE_TOKEN"',
  jwt: ' -H "Authorization: Bearer $JWT"',
  certificate: ' --cert CLIENT.crt --key CLIENT.key',
  basic: ' -u USER:PASSWORD',
};

function examples(url: string, { auth }: Settings): string {
  const curl = `curl -s${LOGIN[auth]} -H 'Content-Type: application/json' ${url}/v1/queues/orders`;
  return `
Send a message, then receive it:

  ${curl}/messages -d '{"body":{"order":17}}'
  ${curl}/receive -d '{"autoAck":true}'

The console is at ${url}/ and the API reference at ${url}/docs. Ctrl-C stops the gateway.
`;
}

/** `npm start`: `corewire serve`, but on the embedded broker unless another is named. */
async function start(flags: Flags): Promise<void> {
  const gathered = await gatherSettings(flags, SETTINGS);
  const given = checkSettings(gathered);
  const settings = { ...given, embedded: given.embedded || given.broker === undefined };
  console.log(examples(await runGateway(settings, (app) => watchSecrets(app, gathered)), settings));
}

try {
  await addSettingFlags(new Command('npm start --'), SETTINGS).exitOverride().action(start).parseAsync();
} catch (error) {
  process.exitCode = reportFailure(error);
}
