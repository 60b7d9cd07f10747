// npm run fuzz -- [--seconds 60] [--seed N]
import { randomInt } from 'node:crypto';
import { parseArgs } from 'node:util';
import fc from 'fast-check';
import { PROPERTIES } from './properties.js';

const RUNS_PER_TURN = 500;

const { values } = parseArgs({ options: { seconds: { type: 'string' }, seed: { type: 'string' } } });
const seconds = Number(values.seconds ?? 60);
const firstSeed = Number(values.seed ?? randomInt(2 ** 30));
if (!(seconds > 0) || !Number.isInteger(firstSeed)) {
  console.error('--seconds takes a positive number, and --seed a whole number');
  process.exit(2);
}

console.log(`Fuzzing for ${seconds} s from seed ${firstSeed}`);
const deadline = performance.now() + seconds * 1000;
let seed = firstSeed;
do {
  for (const [name, property] of Object.entries(PROPERTIES)) {
    const result = fc.check(property, { seed, numRuns: RUNS_PER_TURN, includeErrorInReport: true });
    if (!result.failed) continue;
    console.error(
      `FAILED: ${name}\n${fc.defaultReportMessage(result)}\nRepeat with: npm run fuzz -- --seed ${seed}`,
    );
    process.exit(1);
  }
  seed++;
} while (performance.now() < deadline);
console.log(
  `${Object.keys(PROPERTIES).length} properties held for ${(seed - firstSeed) * RUNS_PER_TURN} inputs each`,
);
