import { Command, InvalidArgumentError } from 'commander';
import { type Census, censusWithin, excessOf, idleLimits } from './census.js';
import type { Fault } from './fault.js';
import { type RigOptions, startRig } from './rig.js';
import { faultsOf, isSurvivable, Trial } from './trial.js';

function wholeNumber(text: string): number {
  if (/^[1-9]\d*$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Expected a whole number above 0.');
}

const options = new Command('npm run soak --')
  .description(
    'Sends numbered messages through two gateways while it breaks things, and checks every promise.',
  )
  .option('--seed <number>', "fixes the callers' choices and the order of the faults", wholeNumber, 1)
  .option('--messages <count>', 'the least messages to confirm', wholeNumber, 1_000_000)
  .option('--faults <count>', 'the least faults to inject, or with --short the most', wholeNumber, 100)
  .option('--only <text>', 'only the faults with this in their name', '')
  .option('--cluster', 'two cluster nodes, in place of a primary and its backup')
  .option('--short', 'each fault once, in its quick form, whatever the number of messages')
  .option('--rate <count>', 'the most messages a second on each queue, to spare a busy machine', wholeNumber)
  .parse()
  .opts<RigOptions & { messages: number; faults: number; only: string; short?: true }>();
const { seed, messages, faults, only, short } = options;

// Exiting, unlike dying of the signal, ends the brokers and gateways.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(1));

const start = performance.now();
const rig = await startRig(options);
const trial = new Trial(rig, seed, {
  messagesDue: (done) => (short ? 0 : messages * Math.min(done / faults, 1)),
  log: console.log,
});
const chosen = Object.entries(faultsOf(rig)).filter(([name]) => name.includes(only));
const survivable = chosen.filter(([, fault]) => isSurvivable(fault));

/** Gives what the gateways and brokers hold once the traffic has ended. */
async function drainWithin(limits: Partial<Census>): Promise<Census> {
  await trial.drain();
  const census = await censusWithin(rig, limits);
  trial.problems.push(...excessOf(census, limits));
  return census;
}

async function runShort(every: Record<string, Fault>): Promise<void> {
  await trial.round(every, { isEnough: () => trial.faults >= faults });
  console.table({ end: await drainWithin(idleLimits(rig)) });
}

async function runLong(every: Record<string, Fault>): Promise<void> {
  await trial.round(every, { isLong: true });
  while (trial.faults < faults / 2) await trial.round(every);
  const baseline = await drainWithin(idleLimits(rig));

  console.log('The baseline is taken. From here on the same two gateway processes live through every fault.');
  rig.traffic.start();
  const rest = survivable.length > 0 ? Object.fromEntries(survivable) : every;
  const isEnough = (): boolean => trial.faults >= faults && rig.traffic.confirmed >= messages;
  await trial.round(rest);
  while (!isEnough()) await trial.round(rest, { isEnough });
  console.table({ baseline, end: await drainWithin({ ...baseline, ...idleLimits(rig) }) });
}

try {
  if (chosen.length === 0) throw new Error(`No fault has "${only}" in its name`);
  rig.traffic.start();
  await (short ? runShort : runLong)(Object.fromEntries(chosen));
} catch (error) {
  trial.problems.push(String(error));
} finally {
  await rig.dispose();
}

const problems = trial.verdict();
console.table({ ...rig.ledger.totals(), withoutCoreForm: rig.amqp.confirmedWithoutCoreForm });
console.table(Object.fromEntries(rig.traffic.callers.errors));
for (const problem of problems) console.log(problem);
const seconds = Math.round((performance.now() - start) / 1000);
console.log(
  `${problems.length > 0 ? 'FAILED' : 'Passed'}: seed ${seed}, ${trial.faults} faults, ${seconds} s`,
);
process.exitCode = problems.length > 0 ? 1 : 0;
