import { setTimeout as sleep } from 'node:timers/promises';
import type { GatewayProcess } from '../support/gateway-process.js';
import { until } from '../support/until.js';
import { RECOVERY_LIMIT_MS, type Rig } from './rig.js';

/** What the broker and the two gateways together hold while idle. */
export interface Census {
  /** Heap and buffers, after a garbage collection. */
  mebibytes: number;
  sockets: number;
  timers: number;
  connections: number;
  sessions: number;
  consumers: number;
  branches: number;
}

/** How far a count may lie above its baseline. */
const ALLOWANCE: Partial<Census> = {
  // Each gateway remembers how its last 20,000 leases ended, and compiles more code as it goes.
  mebibytes: 12,
  // Each connection keeps its idle transacted sessions, as many as were once in use together.
  sessions: 20,
};
const SETTLING_MS = 4000;
const MAX_LOOKS = 6;

async function probe(gateway: GatewayProcess): Promise<{ bytes: number; sockets: number; timers: number }> {
  gateway.output = '';
  process.kill(gateway.pid!, 'SIGURG');
  return JSON.parse(
    (await until(() => /^probe (.*)\n/m.exec(gateway.output), 'the probe', RECOVERY_LIMIT_MS))[1]!,
  );
}

async function gatewayCounts({ replicas }: Rig): Promise<Pick<Census, 'mebibytes' | 'sockets' | 'timers'>> {
  const counts = { mebibytes: 0, sockets: 0, timers: 0 };
  for (const { gateway } of replicas) {
    const { bytes, sockets, timers } = await probe(gateway);
    if (timers === 0) throw new Error('The probe sees no timers');
    counts.mebibytes += Math.round(bytes / 2 ** 20);
    counts.sockets += sockets;
    counts.timers += timers;
  }
  if (counts.sockets === 0) throw new Error('The probe sees no sockets');
  return counts;
}

function brokerCounts({ topology }: Rig) {
  const counts = { connections: 0, sessions: 0, consumers: 0, branches: 0 };
  for (const { status } of topology.nodes)
    for (const name of Object.keys(counts) as (keyof typeof counts)[]) counts[name] += status!.census![name];
  return counts;
}

/** The counts that lie above their limits. */
export function excessOf(census: Partial<Census>, limits: Partial<Census>): string[] {
  return (Object.entries(limits) as [keyof Census, number][])
    .filter(([name, limit]) => (census[name] ?? 0) > limit + (ALLOWANCE[name] ?? 0))
    .map(([name, limit]) => `${name}: ${census[name]}, where ${limit} is the baseline`);
}

/** What idle gateways must come down to, whatever they have been through. */
export function idleLimits({ replicas: { length }, topology: { nodes } }: Rig): Partial<Census> {
  // A gateway has one connection, with the webhook's consumer. In a cluster, keyed sends add one to each node.
  const sockets = length * (nodes.length === 1 ? 1 : 1 + nodes.length);
  return { sockets, connections: sockets, consumers: length, branches: 0 };
}

/** Gives idle consumers, sockets and timers the time to end, and then reports what is left. */
export async function censusWithin(rig: Rig, limits: Partial<Census>): Promise<Census> {
  async function settled<Counts extends Partial<Census>>(
    count: () => Counts | Promise<Counts>,
  ): Promise<Counts> {
    for (let look = 1; ; look++) {
      await sleep(SETTLING_MS);
      const counts = await count();
      if (excessOf(counts, limits).length === 0 || look === MAX_LOOKS) return counts;
    }
  }
  // A probe may stop a gateway for longer than its connection lives, which would clear what it held on the broker.
  const onBrokers = await settled(() => brokerCounts(rig));
  return { ...(await settled(() => gatewayCounts(rig))), ...onBrokers };
}
