import type { ChildProcessWithoutNullStreams } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { type CommandLine, startCommand } from '../support/command.js';
import { within } from '../support/until.js';

const JOB_LIMIT_MS = 90_000;
const LOG_LIMIT = 8192;

/** What one pass measured, by name. */
export type Sample = Record<string, number>;

/** A process that does one job at a time, each a line of JSON. */
export class Worker {
  readonly #child: ChildProcessWithoutNullStreams;
  readonly #lines: AsyncIterator<string>;
  readonly #closed: Promise<unknown>;
  #log = '';

  constructor(command: CommandLine) {
    this.#child = startCommand(command);
    this.#closed = once(this.#child, 'close');
    this.#lines = createInterface(this.#child.stdout)[Symbol.asyncIterator]();
    this.#child.stderr.on('data', (text) => (this.#log = (this.#log + text).slice(-LOG_LIMIT)));
  }

  get pid(): number | undefined {
    return this.#child.pid;
  }

  async call(job: string, details: object): Promise<Sample> {
    this.#child.stdin.write(`${JSON.stringify({ job, ...details })}\n`);
    try {
      const line = await within(this.#lines.next(), 'its answer', JOB_LIMIT_MS);
      if (line.done) throw await this.#closed.then(() => new Error('The worker exited'));
      const { result, error } = JSON.parse(line.value);
      if (error) throw new Error(error);
      return result;
    } catch (cause) {
      this.#child.kill('SIGKILL');
      throw new Error(`The job "${job}" failed. ${(cause as Error).message}\n${this.#log}`, { cause });
    }
  }

  async stop(): Promise<void> {
    this.#child.stdin.end();
    await within(this.#closed, 'a worker to exit');
  }
}
