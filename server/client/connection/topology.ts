import type { Connector } from '../../../codec/index.js';
import type { Address, Endpoint } from '../../transport/index.js';
import type { TopologyPacket } from './connection.js';

export interface BrokerNode {
  nodeId: string;
  primary: Address | undefined;
  backup: Address | undefined;
}

const DEFAULT_ADDRESS: Address = { host: 'localhost', port: 61616 };
const MAX_NODES = 1024;

/** Where a connector points, unless it is one that only the broker's own JVM can use. */
export function addressOf(connector: Connector | null | undefined): Address | undefined {
  if (!connector || connector.factoryClassName.includes('InVM')) return undefined;
  const param = (name: string): unknown => connector.params.find(({ key }) => key === name)?.value.value;
  const host = param('host');
  return {
    host: typeof host === 'string' ? host.replace(/^\[(.*)\]$/, '$1') : DEFAULT_ADDRESS.host,
    port: Number(param('port') ?? DEFAULT_ADDRESS.port),
  };
}

export function isSameAddress(a: Address, b: Address | undefined): boolean {
  return a.host === b?.host && a.port === b.port;
}

/** The cluster as the brokers announce it. */
export class Topology {
  readonly #nodes = new Map<string, BrokerNode>();
  /** Once there were several nodes, the one that is left may be any of them. */
  #isCluster = false;

  get nodes(): BrokerNode[] {
    return [...this.#nodes.values()];
  }

  update(packet: TopologyPacket): void {
    const { nodeId } = packet;
    if (packet.exit) this.#nodes.delete(nodeId);
    else if (this.#nodes.size < MAX_NODES || this.#nodes.has(nodeId)) {
      this.#nodes.set(nodeId, {
        nodeId,
        primary: addressOf(packet.primary),
        backup: addressOf(packet.backup),
      });
    }
    this.#isCluster ||= this.#nodes.size > 1;
  }

  /**
   * The broker that takes over the journal of the one at `endpoint`, reached with the same TLS and proxy.
   * A lone node is that broker even if it announces itself under another name.
   */
  partnerOf(endpoint: Endpoint): Endpoint | undefined {
    const { nodes } = this;
    const node = this.#isCluster ? nodes.find(({ primary }) => isSameAddress(endpoint, primary)) : nodes[0];
    return node?.backup && { ...endpoint, ...node.backup };
  }
}
