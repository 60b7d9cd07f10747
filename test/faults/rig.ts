import { copyFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { type Artemis, type ArtemisOptions } from '../support/artemis.js';
import { type CommandLine, outputOf } from '../support/command.js';
import { type GatewayProcess, startGateway } from '../support/gateway-process.js';
import { tempFolder } from '../support/temp-folder.js';
import { type PrimaryAndBackup, startPrimaryAndBackup } from '../support/topologies.js';
import { until } from '../support/until.js';
import { LANES } from './lanes.js';
import { Ledger } from './ledger.js';
import { Traffic } from './traffic.js';
import { WebhookTarget } from './webhook-target.js';
import { startWire, type Wire } from './wire.js';

export const LOGIN = { user: 'gateway', password: 'throwaway' };
export const CONNECTION_TTL_MS = 2000;
export const STALL_TIMEOUT_MS = 1500;
export const WEBHOOK_WORKERS = 2;
/** Generous, since a loaded machine must not fail a run. */
export const RECOVERY_LIMIT_MS = 90_000;

const CONNECTION_FAILED = /AMQ222061|AMQ222107/;
const CHECKOUT = fileURLToPath(new URL('../..', import.meta.url));

export function securityWith(password: string): ArtemisOptions['security'] {
  return { users: { [LOGIN.user]: { password, roles: ['app'] } } };
}

export interface Replica {
  gateway: GatewayProcess;
  /** Its link to the primary broker. */
  wire: Wire;
}

/** Two gateways, each with a proxy to a primary broker and a way to its backup, and the traffic on them. */
export class Rig {
  constructor(
    readonly ledger: Ledger,
    readonly brokers: PrimaryAndBackup,
    readonly replicas: Replica[],
    readonly target: WebhookTarget,
    readonly traffic: Traffic,
  ) {}

  get broker(): Artemis {
    return this.brokers.primary;
  }

  /** Resolves once messages are being acked through both gateways again. */
  async flowing(): Promise<void> {
    const { acked } = this.traffic.callers;
    const before = new Map(acked);
    for (const { gateway } of this.replicas) {
      const isBack = async (): Promise<boolean> => {
        if (gateway.pid === undefined) throw new Error(`A gateway died:\n${gateway.output.slice(-4000)}`);
        return acked.get(gateway.url) !== before.get(gateway.url) && (await gateway.isReady());
      };
      await until(isBack, `messages to flow through ${gateway.url}`, RECOVERY_LIMIT_MS);
    }
  }

  async dispose(): Promise<void> {
    await Promise.all(this.replicas.map(({ gateway }) => gateway.kill()));
    await this.traffic.callers.close();
    await this.traffic.stop();
    await Promise.all(this.replicas.map(({ wire }) => wire.proxy.close()));
    this.target.close();
    await this.brokers.dispose();
  }
}

export async function startRig(seed: number): Promise<Rig> {
  const ledger = new Ledger();
  const target = new WebhookTarget(ledger);
  const lanes = Object.values(LANES);
  const [command, brokers] = await Promise.all([
    target.listen().then(buildGateway),
    startPrimaryAndBackup({
      queues: lanes.map(({ queue }) => queue),
      security: securityWith(LOGIN.password),
      core: { journalFileSize: 10 << 20, connectionTtlCheckInterval: 500 },
      onLog: (line) => CONNECTION_FAILED.test(line) && ledger.connectionEnded(),
      jvmArgs: ['-Dcensus=true'],
    }),
  ]);
  const startReplica = async (): Promise<Replica> => {
    const wire = await startWire(brokers.primary.port);
    // With `ha`, a gateway would learn the primary's own port and go around its proxy.
    const broker = `(${wire.proxy.url},${brokers.backup.url})?ha=false&connectionTTL=${CONNECTION_TTL_MS}`;
    return { wire, gateway: await startGateway({ command, broker, secret: 'shared by the two replicas' }) };
  };
  const replicas = await Promise.all([startReplica(), startReplica()]);
  const urls = replicas.map(({ gateway }) => gateway.url);
  return new Rig(ledger, brokers, replicas, target, new Traffic(ledger, urls, lanes, seed));
}

/** Compiled output restarts quickly, and has no loader whose memory would be counted as the gateway's. */
async function buildGateway(webhookUrl: string): Promise<CommandLine> {
  const folder = tempFolder('gateway');
  const tsc = join(CHECKOUT, 'node_modules/typescript/bin/tsc');
  const flags = ['--noCheck', '--declaration', 'false', '--tsBuildInfoFile', join(folder, 'build-info')];
  await outputOf([process.execPath, tsc, '-p', CHECKOUT, '--outDir', join(folder, 'dist'), ...flags]);
  copyFileSync(join(CHECKOUT, 'package.json'), join(folder, 'package.json'));
  symlinkSync(join(CHECKOUT, 'node_modules'), join(folder, 'node_modules'));
  const webhook = { queue: LANES.hooks.queue, url: webhookUrl, concurrency: WEBHOOK_WORKERS };
  const settings = {
    brokerUser: LOGIN.user,
    brokerPassword: LOGIN.password,
    brokerTimeoutMs: 3000,
    brokerWaitMs: 500,
    stallTimeoutMs: STALL_TIMEOUT_MS,
    shutdownGraceMs: 1000,
    webhooks: [{ ...webhook, timeoutMs: 500, retry: { attempts: 2, delayMs: 50 } }],
  };
  const config = join(folder, 'settings.json');
  writeFileSync(config, JSON.stringify(settings));
  const main = join(folder, 'dist/server/cli/main.js');
  return [process.execPath, '--import', import.meta.resolve('./probe.js'), main, 'serve', '--config', config];
}
