import { readdirSync, readFileSync, statSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { AMONG_MANY_QUEUES, type Artemis, OLD_VERSION, startArtemis } from './support/artemis.js';
import { defaultVersion } from './support/artemis-releases.js';
import { buildClassArchive } from './support/class-archive.js';
import { compileSources } from './support/compiled-sources.js';
import { HOW_TO_GET_JAVA, javaAvailable } from './support/java.js';
import { runSideBySide } from './support/side-by-side.js';
import { type Counts, type FileResult, runTestFile } from './support/test-file.js';

const FROM_SCRATCH = /^test\/from-scratch\//;
const NEEDS_JAVA = /^test\/(interop\/|from-scratch\/|faults\/(?!ledger))/;
const OLD_BROKER_MARK = /^\/\/ Also runs on the old broker\.$/m;
const SLOW_MARK = /^\/\/ Takes minutes, so it starts first\.$/m;

interface Job {
  file: string;
  /** The broker release, for a file that needs Java. */
  version?: string;
}

const total: Counts = { passed: 0, failed: 0, skipped: 0 };
const failures: string[] = [];
const sharedBrokers = new Map<string, Promise<Artemis>>();

/** Slow files come first, and larger ones within a kind, so that the run does not end on one long file. */
function findFiles(filters: string[]): string[] {
  const rank = (file: string): number =>
    SLOW_MARK.test(readFileSync(file, 'utf8')) ? 0 : NEEDS_JAVA.test(file) ? 1 : 2;
  return readdirSync('test', { recursive: true, encoding: 'utf8' })
    .map((file) => `test/${file.replaceAll('\\', '/')}`)
    .filter((file) => file.endsWith('.test.ts'))
    .filter(
      (file) => filters.length === 0 || filters.some((part) => file.includes(part.replace(/^\.\//, ''))),
    )
    .sort((a, b) => rank(a) - rank(b) || statSync(b).size - statSync(a).size);
}

function javaJobs(files: string[]): Job[] {
  const version = defaultVersion();
  const again = files.filter(
    (file) => hasExtras && version !== OLD_VERSION && OLD_BROKER_MARK.test(readFileSync(file, 'utf8')),
  );
  return [
    ...files.map((file) => ({ file, version })),
    ...again.map((file) => ({ file, version: OLD_VERSION })),
  ];
}

function skip(files: string[]): string {
  const mustRun = process.env.CI === 'true';
  total[mustRun ? 'failed' : 'skipped'] += files.length;
  return [
    `Java or Maven is missing, so these files did not run${mustRun ? ', which with CI=true is a failure' : ''}:`,
    ...files.map((file) => `  ${file}`),
    HOW_TO_GET_JAVA,
  ].join('\n');
}

async function brokerEnvironment(version: string): Promise<NodeJS.ProcessEnv> {
  if (version === defaultVersion() && process.env.SHARED_ARTEMIS_URL) return {};
  const broker = sharedBrokers.get(version) ?? startArtemis({ version, core: AMONG_MANY_QUEUES });
  sharedBrokers.set(version, broker);
  return { ARTEMIS_VERSION: version, SHARED_ARTEMIS_URL: (await broker).url };
}

async function run({ file, version }: Job): Promise<FileResult> {
  try {
    return await runTestFile(file, version ? await brokerEnvironment(version) : {});
  } catch (error) {
    return {
      passed: 0,
      failed: 1,
      skipped: 0,
      seconds: 0,
      output: String(error),
      problem: 'could not start',
    };
  }
}

function record({ file, version }: Job, result: FileResult): void {
  const name = version === OLD_VERSION ? `${file} on ${version}` : file;
  const tests = result.failed ? `${result.passed} of ${result.passed + result.failed}` : result.passed;
  const note = result.problem ? `: ${result.problem}` : '';
  const time = `${result.seconds.toFixed(1)} s`.padStart(8);
  console.log(`${result.failed ? 'FAIL' : 'ok  '}${time}  ${name} (${tests})${note}`);
  if (result.failed) failures.push(`--- ${name}${note}\n${result.output}`);
  total.passed += result.passed;
  total.failed += result.failed;
  total.skipped += result.skipped;
}

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
// Exiting, unlike dying of the signal, ends the test processes and brokers.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(1));

const { values, positionals } = parseArgs({
  options: { quick: { type: 'boolean' }, all: { type: 'boolean' } },
  allowPositionals: true,
});
if (values.quick) process.env.QUICK_TESTS = 'true';
if (values.all) process.env.ALL_TESTS = 'true';
const hasExtras = values.all === true || positionals.length > 0;

const files = findFiles(positionals)
  .filter((file) => !values.quick || !NEEDS_JAVA.test(file))
  .filter((file) => hasExtras || !FROM_SCRATCH.test(file));
const javaFiles = files.filter((file) => NEEDS_JAVA.test(file));
const plainJobs = files.filter((file) => !NEEDS_JAVA.test(file)).map((file) => ({ file }));
const skipNotice = javaFiles.length > 0 && !javaAvailable() ? skip(javaFiles) : undefined;

// Coverage is counted on the sources themselves.
if (!process.env.NODE_V8_COVERAGE) process.env.COMPILED_SOURCES = await compileSources(files);
if (javaFiles.length > 0 && !skipNotice) await buildClassArchive();

const jobs = skipNotice ? plainJobs : [...javaJobs(javaFiles), ...plainJobs];
await runSideBySide(jobs, async (job) => record(job, await run(job)));

for (const failure of failures) console.log(`\n${failure}`);
if (skipNotice) console.log(`\n${skipNotice}`);
if (files.length === 0) console.log('No test file matches.');
console.log(
  `\n${total.passed} passed, ${total.failed} failed${total.skipped ? `, ${total.skipped} skipped` : ''}`,
);
process.exitCode = total.failed > 0 || files.length === 0 ? 1 : 0;
