// Run with: npx tsx test/bench/scaling.ts
// Measures each shape of input at one size and at ten times that, through a gateway and a real broker.
import { sharedArtemis, uniqueName } from '../support/artemis.js';
import { startGateway } from '../support/gateway-process.js';
import { GatewayCaller, queuePath } from '../support/gateway.js';
import { cpuSeconds, residentMib } from './usage.js';

const ROUNDS = 5;
const list = (count: number, item: (n: number) => string) =>
  Array.from({ length: count }, (_, n) => item(n)).join();
const members = (count: number) => `{${list(count, (n) => `"p${n}":1`)}}`;

const SHAPES: [name: string, size: number, documentOf: (size: number) => string][] = [
  ['Text, characters', 800_000, (n) => `{"body":"${'x'.repeat(n)}"}`],
  ['Text, escapes', 400_000, (n) => `{"body":"${'\\n'.repeat(n)}"}`],
  ['JSON, numbers', 250_000, (n) => `{"body":[${list(n, () => ' 1')}]}`],
  ['JSON, keys', 60_000, (n) => `{"body":${members(n)}}`],
  ['Map, entries', 25_000, (n) => `{"type":"map","body":${members(n)}}`],
  ['Batch, messages of 1 kB', 100, (n) => `[${list(n, () => `{"body":"${'x'.repeat(1000)}"}`)}]`],
];

async function roundTrip(caller: GatewayCaller, body: Buffer): Promise<void> {
  const path = queuePath(uniqueName('scaling'));
  const sent = await caller.call('POST', `${path}/messages`, { body });
  if (sent.status !== 201) throw new Error(sent.text);
  for (let left = sent.json.ids?.length ?? 1; left > 0;) {
    const { json, text } = await caller.call('POST', `${path}/receive`, {
      json: { max: left, waitMs: 10_000, autoAck: true },
    });
    if (!json.messages?.length) throw new Error(text);
    left -= json.messages.length;
  }
}

/** The gateway's CPU time for a round trip, and how far the first round trip raises its peak memory. */
async function measure(broker: string, document: string): Promise<{ ms: number; mib: number }> {
  const gateway = await startGateway({ broker, env: { NODE_OPTIONS: '--max-old-space-size=192' } });
  const caller = new GatewayCaller(gateway.url);
  try {
    await roundTrip(caller, Buffer.from('{}'));
    const [body, before] = [Buffer.from(document), residentMib(gateway.pid, 'peak')];
    await roundTrip(caller, body);
    const mib = Math.round(residentMib(gateway.pid, 'peak') - before);
    const start = cpuSeconds(gateway.pid);
    for (let round = 0; round < ROUNDS; round++) await roundTrip(caller, body);
    return { ms: Math.round((1000 * (cpuSeconds(gateway.pid) - start)) / ROUNDS), mib };
  } finally {
    await Promise.all([caller.close(), gateway.kill()]);
  }
}

const { url } = await sharedArtemis();
const rows = [];
for (const [shape, size, documentOf] of SHAPES) {
  const [once, tenfold] = [await measure(url, documentOf(size)), await measure(url, documentOf(10 * size))];
  rows.push({ shape, size, ms: once.ms, 'ms x10': tenfold.ms, MiB: once.mib, 'MiB x10': tenfold.mib });
}
console.table(rows);
