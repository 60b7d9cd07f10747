import type { GatewayProcess } from '../support/gateway-process.js';
import { until } from '../support/until.js';
import { RECOVERY_LIMIT_MS, type Rig, WEBHOOK_WORKERS } from './rig.js';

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
  // Each gateway remembers how its last 20,000 to 40,000 leases ended, and compiles more code as it goes.
  mebibytes: 12,
  // Each connection keeps its idle transacted sessions, as many as were once in use together.
  sessions: 20,
};
const SETTLING_LIMIT_MS = 30_000;

async function probe(gateway: GatewayProcess): Promise<{ bytes: number; sockets: number; timers: number }> {
  gateway.output = '';
  process.kill(gateway.pid!, 'SIGURG');
  return JSON.parse(
    (await until(() => /^probe (.*)\n/m.exec(gateway.output), 'the probe', RECOVERY_LIMIT_MS))[1]!,
  );
}

async function takeCensus({ replicas, broker }: Rig): Promise<Census> {
  const census = { mebibytes: 0, sockets: 0, timers: 0 };
  for (const { gateway } of replicas) {
    const { bytes, sockets, timers } = await probe(gateway);
    if (timers === 0 || (sockets === 0 && (await gateway.isReady())))
      throw new Error('The probe sees nothing');
    census.mebibytes += Math.round(bytes / 2 ** 20);
    census.sockets += sockets;
    census.timers += timers;
  }
  const { connections, sessions, consumers, branches } = broker.status!.census!;
  return { ...census, connections, sessions, consumers, branches };
}

/** The counts that lie above their limits. */
export function excessOf(census: Census, limits: Partial<Census>): string[] {
  return (Object.entries(limits) as [keyof Census, number][])
    .filter(([name, limit]) => census[name] > limit + (ALLOWANCE[name] ?? 0))
    .map(([name, limit]) => `${name}: ${census[name]}, where ${limit} is the baseline`);
}

/** What idle gateways must come down to, whatever they have been through: a broker link and the webhook's polls. */
export function idleLimits({ replicas: { length } }: Rig): Partial<Census> {
  return { sockets: length, connections: length, consumers: length * WEBHOOK_WORKERS, branches: 0 };
}

/** Gives keep-alive sockets and their timers the time to end, and then reports what is left. */
export async function censusWithin(rig: Rig, limits: Partial<Census>): Promise<Census> {
  const deadline = performance.now() + SETTLING_LIMIT_MS;
  const isFinal = (census: Census): boolean =>
    (excessOf(census, limits).length === 0 && census.consumers === idleLimits(rig).consumers) ||
    performance.now() > deadline;
  return until(() => takeCensus(rig).then((census) => isFinal(census) && census), 'a census', Infinity);
}
