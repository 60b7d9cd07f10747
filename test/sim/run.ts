import { createHash } from 'node:crypto';
import { parseArgs } from 'node:util';
import { play } from './play.js';

const USAGE = `npm run sim -- [--seed N] [--runs K] [--trace] [--ignore RULE]...

  --seed N       The first seed. Defaults to 1
  --runs K       How many seeds to run. Defaults to 100
  --trace        Prints each call, answer and packet
  --ignore RULE  Goes on when this rule is broken, to see what follows`;

/** Further failures of one rule are only counted. */
const SHOWN_PER_RULE = 3;

function readOptions() {
  try {
    const { values } = parseArgs({
      options: {
        seed: { type: 'string', default: '1' },
        runs: { type: 'string', default: '100' },
        trace: { type: 'boolean', default: false },
        ignore: { type: 'string', multiple: true, default: [] },
      },
    });
    if (!/^\d+$/.test(values.seed) || !/^[1-9]\d*$/.test(values.runs))
      throw new Error('--seed and --runs take whole numbers, and --runs at least 1');
    return { ...values, seed: Number(values.seed), runs: Number(values.runs) };
  } catch (error) {
    console.error(`${error.message}\n\n${USAGE}`);
    process.exit(2);
  }
}

const { seed: first, runs, trace, ignore: ignored } = readOptions();
// Stacks cost a tenth of the time, and a replay has them.
if (!trace) Error.stackTraceLimit = 0;
const hash = createHash('sha256');
const failedSeeds = new Map<string, number[]>();
const total = { failed: 0, messages: 0, virtualMs: 0 };

for (let seed = first; seed < first + runs; seed++) {
  const { failure, traceHash, messages, virtualMs } = await play({
    seed,
    ignored,
    print: trace ? console.log : undefined,
  });
  hash.update(traceHash);
  total.messages += messages;
  total.virtualMs += virtualMs;
  if (failure === undefined) continue;
  const { rule, at, detail } = failure;
  total.failed++;
  failedSeeds.set(rule, [...(failedSeeds.get(rule) ?? []), seed]);
  if (failedSeeds.get(rule)!.length > SHOWN_PER_RULE) continue;
  console.log(`Seed ${seed} breaks "${rule}" at ${at.toFixed(2)} ms: ${detail}`);
  const flags = ignored.map((name) => ` --ignore '${name}'`).join('');
  console.log(`  Replay: npm run sim -- --seed ${seed} --runs 1 --trace${flags}`);
}

for (const [rule, seeds] of failedSeeds)
  console.log(`"${rule}": ${seeds.length} of the seeds: ${seeds.slice(0, 20).join(' ')}`);
const minutes = Math.round(total.virtualMs / 60_000);
console.log(
  `${runs} run, ${total.failed} failed, ${total.messages} messages, ${minutes} virtual minutes, trace ${hash.digest('hex').slice(0, 16)}`,
);
process.exitCode = total.failed > 0 ? 1 : 0;
