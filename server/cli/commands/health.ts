import { once } from 'node:events';
import type { IncomingMessage } from 'node:http';
import type { Command } from 'commander';
import { CorewireError, errorMessage } from '../../../codec/errors.js';
import { parseSettings } from '../../../schemas/settings/settings.js';
import { addSettingFlags } from '../settings/flags.js';
import type { Flags } from '../settings/flags.js';
import { gatherSettings, settingsNamed } from '../settings/load.js';

const LISTENING = settingsNamed('host', 'port', 'tlsCert');
const TIMEOUT_MS = 4000;
const LOOPBACK_FOR = new Map([
  ['0.0.0.0', '127.0.0.1'],
  ['::', '::1'],
]);

export function addHealthCommand(program: Command): void {
  const command = program
    .command('health')
    .description('ask the gateway on this machine whether it is alive, for container probes')
    .option('--ready', 'ask whether it has its broker (/readyz, in place of /healthz)');
  addSettingFlags(command, LISTENING).action(checkHealth);
}

async function checkHealth(flags: Flags): Promise<void> {
  const given = await gatherSettings(flags, LISTENING);
  const { host, port } = parseSettings({
    host: given.get('host')?.value,
    port: given.get('port')?.value,
    allowUnauthenticated: true,
  });
  const { get } = given.has('tlsCert') ? await import('node:https') : await import('node:http');
  const path = flags.ready ? '/readyz' : '/healthz';
  // The certificate names the service and not this address, and the probe carries no secret.
  const options = {
    host: LOOPBACK_FOR.get(host) ?? host,
    port,
    path,
    agent: false,
    rejectUnauthorized: false,
  };
  try {
    const request = get({ ...options, signal: AbortSignal.timeout(TIMEOUT_MS) });
    const [response] = (await once(request, 'response')) as [IncomingMessage];
    response.destroy();
    if (response.statusCode !== 200) throw new Error(`it answered ${response.statusCode ?? 0}`);
  } catch (cause) {
    throw new CorewireError('UNHEALTHY', `${path} on port ${port} failed: ${errorMessage(cause)}`, { cause });
  }
}
