import { existsSync, rmSync } from 'node:fs';
import { resolve } from 'node:path';
import { Argument, Command, InvalidArgumentError, Option } from 'commander';
import { HOW_TO_GET_JAVA, javaAvailable } from '../support/java.js';
import { CODEC_ROWS } from './codec-rows.js';
import { COST_ROWS } from './cost-rows.js';
import type { Row } from './findings.js';
import { checkMarkers, conditionsOf, publish } from './page.js';
import { topFunctions } from './profile.js';
import { Stage } from './stage.js';
import { cpuTable, findingsTable, markdown, type Report, reportOf } from './tables.js';
import { THROUGHPUT_ROWS } from './throughput-rows.js';

const ROWS = [...CODEC_ROWS, ...THROUGHPUT_ROWS, ...COST_ROWS];
const ROW_NAMES = ROWS.map(({ name }) => name);
const GROUPS = new Set(ROWS.map(({ group }) => group));
const FULL_ROUNDS = 4;
/** With fewer, the range says too little about the noise. */
const MIN_ROUNDS_TO_WRITE = 3;
const MAX_ROUNDS = 100;
const QUICK = { rounds: 1, scale: 0.1 };

function parseRounds(text: string): number {
  if (/^[1-9]\d*$/.test(text) && Number(text) <= MAX_ROUNDS) return Number(text);
  throw new InvalidArgumentError(`Expected a whole number from 1 to ${MAX_ROUNDS}.`);
}

const program = new Command('npm run bench --')
  .description('Measures corewire and its peers in turn. docs/performance.md has the method.')
  .addArgument(
    new Argument('[rows...]', 'the groups and rows to run; all by default').choices([
      ...GROUPS,
      ...ROW_NAMES,
    ]),
  )
  .option('--rounds <count>', `rounds for each row (default: ${FULL_ROUNDS})`, parseRounds)
  .option('--quick', 'one round at a tenth of the size, to see that the rows work')
  .option('--profile', 'write ROW.cpuprofile for the corewire process, and print its busiest functions')
  .addOption(
    new Option('--write', "put these rows' figures in docs/performance.md and the README").conflicts([
      'quick',
      'profile',
    ]),
  )
  .parse();
const options = program.opts<{ rounds?: number; quick?: true; profile?: true; write?: true }>();
const { rounds: defaultRounds, scale } = options.quick ? QUICK : { rounds: FULL_ROUNDS, scale: 1 };
const rounds = options.rounds ?? defaultRounds;
const { args } = program;
const rows = ROWS.filter(
  ({ group, name }) => args.length === 0 || args.includes(group) || args.includes(name),
);
if (options.write && rounds < MIN_ROUNDS_TO_WRITE)
  program.error(`error: --write needs at least ${MIN_ROUNDS_TO_WRITE} rounds`);
if (options.write) checkMarkers();
if (!javaAvailable()) program.error(`error: the benchmarks need Java. ${HOW_TO_GET_JAVA}`);

const stage = new Stage({ rounds, scale });
// An exit, unlike death by a signal, ends the child processes and deletes the broker's journal.
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(1));

async function runRow(row: Row): Promise<Report> {
  const start = performance.now();
  const profile = (stage.profile = options.profile && resolve(`${row.name}.cpuprofile`));
  if (profile) rmSync(profile, { force: true });
  const report = reportOf(row, await row.run(stage));
  await stage.endRow();
  console.log(markdown(findingsTable([report], { withTargets: true })));
  if (report.costs.length > 0) console.log(`\n${markdown(cpuTable([report]))}`);
  if (profile && existsSync(profile)) console.log(['', profile, ...topFunctions(profile)].join('\n'));
  if (options.write) await publish(row.name, { ...report, conditions: conditionsOf(rounds) }, ROW_NAMES);
  console.log(`(${Math.round((performance.now() - start) / 1000)} s)`);
  return report;
}

const reports: Report[] = [];
for (const row of rows) {
  console.log(`\n${row.name}`);
  try {
    reports.push(await runRow(row));
  } catch (error) {
    console.error(`${row.name} failed: ${(error as Error).message}`);
    process.exitCode = 1;
    // What the row left on the broker would weigh on the next.
    await stage.close();
  }
}
await stage.close();
if (reports.length > 1) console.log(`\n${markdown(findingsTable(reports, { withTargets: true }))}`);
