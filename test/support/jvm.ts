import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import type { Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { within } from './until.js';

const EXIT_LIMIT_MS = 60_000;

const running = new Set<Jvm>();
// First in line, so that no JVM writes to a temporary folder while it is being deleted.
process.prependListener('exit', () => running.forEach((jvm) => jvm.signal('SIGKILL')));

export interface JvmOutput {
  /** A line of standard output that holds a JSON object. */
  onJson(line: string): void;
  /** Any other line of standard output or error. */
  onLog(line: string): void;
}

/** A child JVM that speaks JSON lines. It neither outlives this process nor keeps it alive. */
export class Jvm {
  readonly exited: Promise<void>;
  readonly #child: ChildProcessWithoutNullStreams;

  constructor({ command, args }: { command: string; args: string[] }, output: JvmOutput) {
    // In a group of its own, Ctrl-C reaches only the parent, which decides how the JVM ends.
    const child = spawn(command, args, { detached: true });
    this.#child = child;
    running.add(this);
    createInterface(child.stdout).on('line', (line) =>
      line.startsWith('{"') ? output.onJson(line) : output.onLog(line),
    );
    createInterface(child.stderr).on('line', output.onLog);
    child.on('error', (error) => output.onLog(error.message));
    child.stdin.on('error', (error) => output.onLog(error.message));
    this.exited = new Promise((resolve) =>
      child.once('close', () => {
        running.delete(this);
        resolve();
      }),
    );
    child.unref();
    for (const pipe of [child.stdin, child.stdout, child.stderr]) (pipe as Socket).unref();
  }

  get pid(): number | undefined {
    return this.#child.pid;
  }

  get alive(): boolean {
    return running.has(this);
  }

  writeLine(line: string): void {
    this.#child.stdin.write(`${line}\n`);
  }

  signal(signal: NodeJS.Signals): void {
    this.#child.kill(signal);
  }

  waitForExit(): Promise<void> {
    return within(this.exited, `JVM ${this.pid} to exit`, EXIT_LIMIT_MS);
  }

  kill(): Promise<void> {
    this.signal('SIGKILL');
    return this.waitForExit();
  }
}
