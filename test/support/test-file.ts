import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { stripVTControlCharacters } from 'node:util';
import { sourceProgram } from './command.js';
import { withTail } from './log-tail.js';

const RUN_LIMIT_MS = 12 * 60_000;
const EXIT_LIMIT_MS = 30_000;
const OUTPUT_LIMIT = 4 << 20;
/** A test process is too short-lived to gain from optimising any but its hottest code. */
const NODE_FLAGS = ['--enable-source-maps', '--interrupt-budget=2000000', '--single-threaded-gc'];
const UVU_SUMMARY = /^ {2}Total: +(\d+)\n {2}Passed: +(\d+)\n {2}Skipped: +(\d+)$/gm;

export interface Counts {
  passed: number;
  failed: number;
  skipped: number;
}

export interface FileResult extends Counts {
  seconds: number;
  output: string;
  /** What went wrong with the process itself. It counts as a failed test if no test did. */
  problem?: string;
}

const groups = new Set<number>();
process.on('exit', () => groups.forEach(killGroup));

/** Runs one uvu file in a process group of its own, so that nothing it starts is left behind. */
export async function runTestFile(file: string, env: NodeJS.ProcessEnv): Promise<FileResult> {
  const started = performance.now();
  const [node, ...args] = sourceProgram(file);
  const child = spawn(node, [...NODE_FLAGS, ...args], {
    env: { ...process.env, ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
    detached: true,
  });
  const closed = once(child, 'close');
  await once(child, 'spawn');
  const group = child.pid as number;
  groups.add(group);

  let output = '';
  let problem: string | undefined;
  const giveUpAfter = (limitMs: number, reason: string): NodeJS.Timeout =>
    setTimeout(() => {
      problem = reason;
      killGroup(group);
    }, limitMs);
  const runTimer = giveUpAfter(RUN_LIMIT_MS, `still running after ${RUN_LIMIT_MS / 1000} s`);
  let exitTimer: NodeJS.Timeout | undefined;
  const collect = (text: string): void => {
    output = withTail(output, stripVTControlCharacters(text), OUTPUT_LIMIT);
    if (text.includes('  Duration:  '))
      exitTimer ??= giveUpAfter(EXIT_LIMIT_MS, 'did not exit after its tests');
  };
  child.stdout.setEncoding('utf8').on('data', collect);
  child.stderr.setEncoding('utf8').on('data', collect);
  child.once('exit', () => killGroup(group));

  const [code, signal] = await closed;
  groups.delete(group);
  clearTimeout(runTimer);
  clearTimeout(exitTimer);

  const counts = readSummary(output);
  problem ??= diagnose(counts, signal ?? code);
  const { passed = 0, failed = 0, skipped = 0 } = counts ?? {};
  const seconds = (performance.now() - started) / 1000;
  return { passed, failed: Math.max(failed, problem ? 1 : 0), skipped, seconds, output, problem };
}

/** uvu prints several summaries if suites are queued late; each counts from the first test. */
function readSummary(output: string): Counts | undefined {
  const summary = [...output.matchAll(UVU_SUMMARY)].at(-1);
  if (!summary) return undefined;
  const [total = 0, passed = 0, skipped = 0] = summary.slice(1).map(Number);
  return { passed, failed: total - passed, skipped };
}

function diagnose(counts: Counts | undefined, exit: string | number): string | undefined {
  if (!counts) return `ended (${exit}) without finishing its tests`;
  if (counts.passed + counts.failed + counts.skipped === 0) return 'ran no tests';
  return exit !== 0 && counts.failed === 0 ? `ended with ${exit}` : undefined;
}

function killGroup(group: number): void {
  try {
    process.kill(-group, 'SIGKILL');
  } catch {
    // Every member has already exited.
  }
}
