import { type Artemis, type ArtemisOptions, OLD_VERSION, startArtemis } from './artemis.js';
import { javaUrl } from './artemis-config.js';
import { defaultVersion } from './artemis-releases.js';
import { freePort } from './free-port.js';
import { removeFolder, tempFolder } from './temp-folder.js';
import { until } from './until.js';

const FORMING_LIMIT_MS = 120_000;

const CLUSTER_XML = `
  <cluster-connections>
    <cluster-connection name="cluster">
      <connector-ref>self</connector-ref>
      <retry-interval>100</retry-interval>
      <max-retry-interval>100</max-retry-interval>
      <message-load-balancing>ON_DEMAND</message-load-balancing>
      <max-hops>1</max-hops>
      <static-connectors><connector-ref>other</connector-ref></static-connectors>
    </cluster-connection>
  </cluster-connections>`;

export interface PrimaryAndBackup {
  primary: Artemis;
  backup: Artemis;
  /** Waits until the primary serves and knows its backup, as after a failback. */
  formed(): Promise<void>;
  dispose(): Promise<void>;
}

export interface Cluster {
  nodes: [Artemis, Artemis];
  /** Waits until each node is connected to the other, as after a restart. */
  formed(): Promise<void>;
  dispose(): Promise<void>;
}

/**
 * A shared-store pair. The backup takes over when the primary is killed or stopped, and hands back
 * when the primary starts again.
 */
export async function startPrimaryAndBackup(options: ArtemisOptions = {}): Promise<PrimaryAndBackup> {
  const [primaryPort, backupPort] = [await freePort(), await freePort()];
  const old = (options.version ?? defaultVersion()) === OLD_VERSION;
  const dataFolder = tempFolder('store');
  const inRole = (role: string): ArtemisOptions => ({
    ...options,
    dataFolder,
    xml: `<ha-policy><shared-store><${role}>
      <failover-on-shutdown>true</failover-on-shutdown>
    </${role}></shared-store></ha-policy>${options.xml ?? ''}`,
  });
  const primary = await startNode(primaryPort, backupPort, inRole(old ? 'master' : 'primary'));
  const backup = await startNode(backupPort, primaryPort, {
    ...inRole(old ? 'slave' : 'backup'),
    backup: true,
  });
  const formed = (): Promise<void> =>
    untilFormed([primary, backup], () => primary.status?.backups === 1 && backup.status?.active === false);
  await formed();
  const dispose = async (): Promise<void> => {
    await backup.dispose();
    await primary.dispose();
    removeFolder(dataFolder);
  };
  return { primary, backup, formed, dispose };
}

/** Two nodes that move messages at once to whichever has a consumer. */
export async function startCluster(options: ArtemisOptions = {}): Promise<Cluster> {
  const [first, second] = [await freePort(), await freePort()];
  const everyAddress = { redistributionDelay: 0, ...options.addressSettings?.['#'] };
  const settings = { ...options, addressSettings: { ...options.addressSettings, '#': everyAddress } };
  const nodes = await Promise.all([startNode(first, second, settings), startNode(second, first, settings)]);
  const formed = (): Promise<void> =>
    untilFormed(nodes, () => nodes.every((node) => node.status?.bridges === 1));
  await formed();
  const dispose = async (): Promise<void> => {
    await Promise.all(nodes.map((node) => node.dispose()));
  };
  return { nodes, formed, dispose };
}

function startNode(port: number, otherPort: number, options: ArtemisOptions): Promise<Artemis> {
  return startArtemis({
    ...options,
    port,
    connectors: { other: javaUrl(otherPort, options), ...options.connectors },
    xml: CLUSTER_XML + (options.xml ?? ''),
  });
}

async function untilFormed(brokers: Artemis[], isFormed: () => boolean): Promise<void> {
  try {
    await until(isFormed, 'the brokers to find each other', FORMING_LIMIT_MS);
  } catch (error) {
    throw new Error(`${error}\n${brokers.map((broker) => broker.log).join('\n')}`, { cause: error });
  }
}
