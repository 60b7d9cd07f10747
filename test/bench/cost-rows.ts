import { setTimeout as sleep } from 'node:timers/promises';
import { ROUND_TRIP_MS } from './broker.js';
import { checked, clientEndpoint, httpEndpoint, type Work } from './endpoints.js';
import { column, figure, type Finding, median, type Row } from './findings.js';
import { measureLargeMessage } from './large-message.js';
import { SLOW_GROUPS } from './replica-row.js';
import { alternate } from './rounds.js';
import { OURS, type Stage } from './stage.js';
import { cpuSeconds, residentMib } from './usage.js';
import type { Sample } from './worker.js';

const SINGLES: Work = { job: 'send', size: 256, text: true, batch: 1, inFlight: 64 };
const BATCHES: Work = { ...SINGLES, batch: 100, inFlight: 8 };
const POLLS = 1000;
const SETTLE_MS = 1000;
const WATCH_MS = 2000;

const latency: Row = {
  group: 'cost',
  name: 'latency',
  title: 'Added latency at 1,000 requests a second',
  async run(stage) {
    const { rounds, scale } = stage.plan;
    const broker = await stage.broker();
    const endpoints = [
      await httpEndpoint(stage, OURS),
      { ...(await clientEndpoint(stage, OURS, { isProfiled: false })), name: 'direct' },
    ];
    for (const endpoint of endpoints) await checked(broker, endpoint, SINGLES).pass(15_000 * scale);
    const paced = endpoints.map((endpoint) =>
      checked(broker, endpoint, { ...SINGLES, job: 'paced', perSecond: 1000 }),
    );
    for (const { pass } of paced) await pass(1000 * scale);
    const results = await alternate(paced, rounds, ({ pass }) => pass(2000 * scale));
    const added = (subject: string, key: string, under: number): Finding => {
      const [gateway, direct] = [column(results, OURS, key), column(results, 'direct', key)];
      const values = gateway.map((ms, round) => ms - direct[round]!);
      const basis = `${figure(median(gateway))} against ${figure(median(direct))} ms direct`;
      return { subject, unit: 'ms', values, target: { under }, basis };
    };
    return { findings: [added('median', 'p50', 1), added('p99', 'p99', 5)] };
  },
};

/** The life of one gateway: started, idle, holding polls, and under load. */
async function measureFootprint(stage: Stage): Promise<Sample> {
  const { scale } = stage.plan;
  const broker = await stage.broker();
  const load = stage.worker('load');
  // Keeps the start of the load generator out of the gateway's.
  await load.call('send', { ...SINGLES, count: 0, inFlight: 0 });
  const start = performance.now();
  const gateway = await httpEndpoint(stage, OURS, { args: [] });
  const readyMs = performance.now() - start;
  await sleep(SETTLE_MS * scale);
  const idleMib = residentMib(gateway.pid, 'now');

  const polls = { ...BATCHES, queue: await broker.newQueue(), inFlight: POLLS };
  await gateway.call('startPolls', polls);
  await sleep(SETTLE_MS);
  const before = cpuSeconds(gateway.pid);
  await sleep(WATCH_MS * scale);
  const pollingPercent = (100 * (cpuSeconds(gateway.pid) - before)) / ((WATCH_MS * scale) / 1000);
  await gateway.call('endPolls', polls);
  await broker.expectEmpty(polls.queue);

  await checked(broker, gateway, SINGLES).pass(5000 * scale);
  await checked(broker, gateway, { ...BATCHES, job: 'receive' }).pass(20_000 * scale);
  const peakMib = residentMib(gateway.pid, 'peak');
  await stage.endRow();
  return { readyMs, idleMib, pollingPercent, peakMib };
}

/** A row with no peer. Each line reports the sample's value for `key`. */
function soloRow(
  name: string,
  title: string,
  measure: (stage: Stage) => Promise<Sample>,
  lines: (Omit<Finding, 'values'> & { key: string })[],
): Row {
  return {
    group: 'cost',
    name,
    title,
    async run(stage) {
      const results = await alternate([{ name: OURS }], stage.plan.rounds, () => measure(stage));
      return { findings: lines.map(({ key, ...line }) => ({ ...line, values: column(results, OURS, key) })) };
    },
  };
}

const footprint = soloRow('footprint', 'Gateway footprint', measureFootprint, [
  { key: 'readyMs', subject: 'time to ready', unit: 'ms', target: { under: 500 } },
  { key: 'idleMib', subject: 'memory, idle', unit: 'MiB', target: { under: 100 } },
  { key: 'peakMib', subject: 'memory, peak under load', unit: 'MiB', target: { under: 200 } },
  { key: 'pollingPercent', subject: 'CPU of 1,000 waiting polls', unit: '% of a core', target: { under: 1 } },
]);

/** One caller receives up to 100 messages of mixed sizes, acks them, and comes straight back. */
async function measureRoundTrips(stage: Stage): Promise<Sample> {
  const work: Work = { job: 'receive', size: 'mixed', text: true, batch: 100, inFlight: 1 };
  const { pass } = checked(await stage.broker(), await httpEndpoint(stage, OURS, { network: 'far' }), work);
  const hundreds = Math.ceil(30 * stage.plan.scale);
  const { seconds } = await pass(100 * hundreds);
  return { roundTrips: (1000 * seconds!) / hundreds / ROUND_TRIP_MS };
}

const roundTrips: Row = {
  ...soloRow('far-round-trips', 'Take and ack 100 mixed sizes, broker 20 ms away', measureRoundTrips, [
    { key: 'roundTrips', subject: 'time taken', unit: 'round trips', target: { under: 4 } },
  ]),
  group: 'network',
};

async function measureStreaming(stage: Stage): Promise<Sample> {
  const { url } = (await stage.broker()).artemis;
  const { send, receive } = await measureLargeMessage(url, { mib: Math.ceil(256 * stage.plan.scale) });
  return {
    sendMib: send.peakResidentMib,
    receiveMib: receive.peakResidentMib,
    sendRate: send.mibPerSecond,
    receiveRate: receive.mibPerSecond,
  };
}

const largeMessage = soloRow('large-message', 'Client streams 256 MiB', measureStreaming, [
  { key: 'sendMib', subject: 'peak memory, sending', unit: 'MiB' },
  { key: 'receiveMib', subject: 'peak memory, receiving', unit: 'MiB' },
  { key: 'sendRate', subject: 'sending', unit: 'MiB/s' },
  { key: 'receiveRate', subject: 'receiving', unit: 'MiB/s' },
]);

export const COST_ROWS = [SLOW_GROUPS, roundTrips, latency, footprint, largeMessage];
