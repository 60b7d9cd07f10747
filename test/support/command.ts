import { type ChildProcessWithoutNullStreams, spawn, type SpawnOptions } from 'node:child_process';
import { once } from 'node:events';
import { isAbsolute, join, resolve } from 'node:path';
import { buffer, text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';

/** A program and its first arguments. */
export type CommandLine = [program: string, ...args: string[]];
export type CommandOptions = Pick<SpawnOptions, 'cwd' | 'env' | 'uid' | 'gid' | 'detached'>;

const fromRoot = (path: string): string => fileURLToPath(new URL(`../../${path}`, import.meta.url));

/** The command that runs a TypeScript file. A relative path is in this checkout, of which the runner has a compiled copy. */
export function sourceProgram(path: string): CommandLine {
  const compiled = process.env.COMPILED_SOURCES;
  if (compiled && !isAbsolute(path)) return [process.execPath, join(compiled, path.replace(/\.ts$/, '.js'))];
  return [process.execPath, '--import', import.meta.resolve('tsx'), resolve(fromRoot('.'), path)];
}

/** `npm test` has just built `dist`, so there the tests run what users get. */
export const IS_BUILT = process.env.npm_lifecycle_event === 'test';

/** A file of `server/cli`. */
export function cliProgram(name: 'main' | 'start'): CommandLine {
  if (!IS_BUILT) return sourceProgram(`server/cli/${name}.ts`);
  return [process.execPath, fromRoot(name === 'main' ? 'dist/bin/main.js' : 'dist/server/cli/start.js')];
}

/** `corewire`, for any working folder. */
export const COREWIRE = cliProgram('main');

const killers = new Set<() => void>();
process.on('exit', () => killers.forEach((kill) => kill()));

/** Starts a child that ends with this process. It inherits no setting of corewire, nor of an outer `npm run`. */
export function startCommand(
  [program, ...args]: CommandLine,
  options: CommandOptions = {},
): ChildProcessWithoutNullStreams {
  const inherited = Object.entries(process.env).filter(([name]) => !/^(COREWIRE_|npm_)/.test(name));
  const child = spawn(program, args, {
    ...options,
    env: { ...Object.fromEntries(inherited), ...options.env },
  });
  const kill = () => (options.detached ? process.kill(-child.pid!, 'SIGKILL') : child.kill('SIGKILL'));
  killers.add(kill);
  child.once('exit', () => killers.delete(kill));
  // A command that fails early does not read its input.
  child.stdin.on('error', () => undefined);
  return child;
}

export async function outcomeOf(child: ChildProcessWithoutNullStreams) {
  const [bytes, stderr, [code]] = await Promise.all([
    buffer(child.stdout),
    text(child.stderr),
    once(child, 'close'),
  ]);
  return { bytes, stdout: String(bytes), stderr, code: code as number | null };
}

export function runCommand(command: CommandLine, options: CommandOptions & { input?: string | Buffer } = {}) {
  const child = startCommand(command, options);
  child.stdin.end(options.input);
  return outcomeOf(child);
}

/** The standard output of a command that must succeed. */
export async function outputOf(command: CommandLine, options?: CommandOptions): Promise<string> {
  const { code, stdout, stderr } = await runCommand(command, options);
  if (code !== 0) throw new Error(`${command.join(' ')} ended with ${code}\n${stdout}${stderr}`);
  return stdout;
}
