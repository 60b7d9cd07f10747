import type { Address } from '../../transport/index.js';
import type { BrokerNode } from './topology.js';

export interface ClientEvents {
  connected: [broker: Address];
  disconnected: [error: Error];
  /** One round of connection attempts failed, and another follows. */
  retrying: [error: Error, attempt: number, delayMs: number];
  /** The client stopped reconnecting: it was refused, or it ran out of attempts. */
  failed: [error: Error];
  topology: [nodes: BrokerNode[]];
  /** The broker gave credits for an address again, after withholding them this long. */
  unblocked: [address: string, blockedMs: number];
  /** The broker closed a consumer of a queue that still exists. The text names the likely cause. */
  consumerClosed: [queue: string, warning: string];
}

export type Emit = <Name extends keyof ClientEvents>(name: Name, ...values: ClientEvents[Name]) => void;
