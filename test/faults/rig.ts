import { copyFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { connect } from '../../server/client/index.js';
import { type Artemis, type ArtemisOptions } from '../support/artemis.js';
import type { CommandLine } from '../support/command.js';
import { type GatewayProcess, startGateway } from '../support/gateway-process.js';
import { tempFolder } from '../support/temp-folder.js';
import { startCluster, startPrimaryAndBackup } from '../support/topologies.js';
import { until } from '../support/until.js';
import { AmqpSender } from './amqp-sender.js';
import { CLUSTER_LANES, DEAD_LETTERS, LANES } from './lanes.js';
import { Ledger } from './ledger.js';
import { Traffic } from './traffic.js';
import { WebhookTarget } from './webhook-target.js';
import { startWire, type Wire } from './wire.js';

export const LOGIN = { user: 'gateway', password: 'throwaway' };
export const CONNECTION_TTL_MS = 2000;
export const STALL_TIMEOUT_MS = 1500;
const WEBHOOK_WORKERS = 2;
/** Generous, since a loaded machine must not fail a run. */
export const RECOVERY_LIMIT_MS = 90_000;

const CONNECTION_FAILED = /AMQ222061|AMQ222107/;
const CHECKOUT = fileURLToPath(new URL('../..', import.meta.url));

export function securityWith(password: string): ArtemisOptions['security'] {
  return { users: { [LOGIN.user]: { password, roles: ['app'] } } };
}

export interface Replica {
  gateway: GatewayProcess;
  /** The broker that it works with, and the proxy on the way there. */
  broker: Artemis;
  wire: Wire;
}

/** A primary with its backup, or two nodes of a cluster. */
interface Topology {
  nodes: Artemis[];
  backup?: Artemis;
  formed(): Promise<void>;
  dispose(): Promise<void>;
}

export interface RigOptions {
  seed: number;
  cluster?: boolean;
  /** The most messages a second on each lane. */
  rate?: number;
}

/** Two gateways, their brokers, and the traffic on them. */
export class Rig {
  constructor(
    readonly ledger: Ledger,
    readonly topology: Topology,
    readonly replicas: Replica[],
    readonly target: WebhookTarget,
    readonly amqp: AmqpSender,
    readonly traffic: Traffic,
  ) {}

  /** The sum of a management operation's results on all nodes. */
  async total(resource: string, operation: string, parameters: unknown[] = []): Promise<number> {
    let sum = 0;
    for (const { url } of this.topology.nodes) {
      const operator = await connect(`${url}?ha=false`, LOGIN);
      sum += Number(await operator.manage(resource, operation, parameters).finally(() => operator.close()));
    }
    return sum;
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
    const stopped = this.traffic.stop();
    this.amqp.close();
    await stopped;
    await Promise.all(this.replicas.map(({ wire }) => wire.proxy.close()));
    this.target.close();
    await this.topology.dispose();
  }
}

export async function startRig({ seed, cluster = false, rate }: RigOptions): Promise<Rig> {
  const ledger = new Ledger();
  const target = new WebhookTarget(ledger);
  const lanes = cluster ? CLUSTER_LANES : Object.values(LANES);
  const { match, queue: deadLetterAddress, maxDeliveryAttempts } = DEAD_LETTERS;
  const topology = await startTopology(cluster, {
    queues: [...lanes.map(({ queue }) => queue), deadLetterAddress],
    addressSettings: { [match]: { deadLetterAddress, maxDeliveryAttempts } },
    security: securityWith(LOGIN.password),
    core: { journalFileSize: 10 << 20, connectionTtlCheckInterval: 500 },
    onLog: (line) => CONNECTION_FAILED.test(line) && ledger.connectionEnded(),
    jvmArgs: [`-DcensusUser=${LOGIN.user}`],
  });
  const { nodes, backup } = topology;
  const brokers = [nodes[0]!, nodes.at(-1)!];
  const wires = await Promise.all(
    brokers.map(({ port }) => startWire(port, (number) => ledger.dispatched(number))),
  );
  // With `ha`, a gateway would learn the broker's own port and go around its proxy.
  const urls = wires.map(
    ({ proxy }) =>
      `${backup ? `(${proxy.url},${backup.url})` : proxy.url}?ha=false&connectionTTL=${CONNECTION_TTL_MS}`,
  );
  const command = await buildGateway(await target.listen(), cluster ? { clusterNodes: urls } : {});
  const replicas = await Promise.all(
    brokers.map(async (broker, index) => ({
      broker,
      wire: wires[index]!,
      gateway: await startGateway({ command, broker: urls[index], secret: 'shared by the two replicas' }),
    })),
  );
  const ports = [...nodes, ...(backup ? [backup] : [])].map(({ port }) => port);
  const amqp = new AmqpSender(ports, LOGIN, LANES.amqp.queue);
  const gateways = replicas.map(({ gateway }) => gateway.url);
  return new Rig(
    ledger,
    topology,
    replicas,
    target,
    amqp,
    new Traffic(ledger, gateways, lanes, { seed, rate, amqp }),
  );
}

async function startTopology(isCluster: boolean, options: ArtemisOptions): Promise<Topology> {
  if (isCluster) return startCluster(options);
  const { primary, ...rest } = await startPrimaryAndBackup(options);
  return { nodes: [primary], ...rest };
}

/** Compiled output restarts quickly, and has no loader whose memory would be counted as the gateway's. */
async function buildGateway(webhookUrl: string, moreSettings: object): Promise<CommandLine> {
  const folder = tempFolder('gateway');
  await build({
    absWorkingDir: CHECKOUT,
    entryPoints: ['codec/**/*.ts', 'schemas/**/*.ts', 'server/**/*.ts', 'server/**/*.js', 'server/**/*.cjs'],
    loader: { '.js': 'copy', '.cjs': 'copy' },
    outdir: join(folder, 'dist'),
    format: 'esm',
    target: 'node20',
  });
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
    // On a busy machine the delay says nothing about the gateway.
    maxEventLoopDelayMs: 0,
    webhooks: [{ ...webhook, timeoutMs: 500, retry: { attempts: 2, delayMs: 50, maxDelayMs: 1000 } }],
    ...moreSettings,
  };
  const config = join(folder, 'settings.json');
  writeFileSync(config, JSON.stringify(settings));
  const main = join(folder, 'dist/server/cli/main.js');
  return [process.execPath, '--import', import.meta.resolve('./probe.js'), main, 'serve', '--config', config];
}
