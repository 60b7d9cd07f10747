import { parseArgs } from 'node:util';
import { censusWithin, excessOf, idleLimits } from './census.js';
import { startRig } from './rig.js';
import { ALL_FAULTS, SURVIVABLE_FAULTS, Trial } from './trial.js';

const { values } = parseArgs({
  options: {
    seed: { type: 'string', default: '1' },
    messages: { type: 'string', default: '1000000' },
    faults: { type: 'string', default: '100' },
    only: { type: 'string', default: '' },
  },
});
const [seed, messages, faults] = (['seed', 'messages', 'faults'] as const).map((name) => {
  if (!/^\d+$/.test(values[name])) throw new Error(`--${name} must be a whole number, not ${values[name]}`);
  return Number(values[name]);
}) as [number, number, number];
const [everyFault, survivable] = [ALL_FAULTS, SURVIVABLE_FAULTS].map((table) =>
  Object.fromEntries(Object.entries(table).filter(([name]) => name.includes(values.only))),
);
if (Object.keys(everyFault!).length === 0) throw new Error(`No fault has "${values.only}" in its name`);

// Exiting, unlike dying of the signal, ends the brokers and gateways.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(1));

const start = performance.now();
const rig = await startRig(seed);
const trial = new Trial(rig, seed, {
  messagesDue: (done) => messages * Math.min(done / faults, 1),
  log: console.log,
});
try {
  rig.traffic.start();
  await trial.round(everyFault!, { isLong: true });
  while (trial.faults < faults / 2) await trial.round(everyFault!);
  await trial.drain();
  const baseline = await censusWithin(rig, idleLimits(rig));

  console.log('The baseline is taken. From here on the same two gateway processes live through every fault.');
  rig.traffic.start();
  const rest = Object.keys(survivable!).length > 0 ? survivable! : everyFault!;
  const isEnough = (): boolean => trial.faults >= faults && rig.traffic.confirmed >= messages;
  await trial.round(rest);
  while (!isEnough()) await trial.round(rest, { isEnough });
  await trial.drain();
  const limits = { ...baseline, ...idleLimits(rig) };
  const end = await censusWithin(rig, limits);
  trial.problems.push(...excessOf(baseline, idleLimits(rig)), ...excessOf(end, limits));
  console.table({ baseline, end });
} catch (error) {
  trial.problems.push(String(error));
} finally {
  await rig.dispose();
}

const problems = trial.verdict();
console.table(rig.ledger.totals());
console.table(Object.fromEntries(rig.traffic.callers.errors));
for (const problem of problems) console.log(problem);
const seconds = Math.round((performance.now() - start) / 1000);
console.log(
  `${problems.length > 0 ? 'FAILED' : 'Passed'}: seed ${seed}, ${trial.faults} faults, ${seconds} s`,
);
process.exitCode = problems.length > 0 ? 1 : 0;
