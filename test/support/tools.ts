import { accessSync, constants } from 'node:fs';
import { delimiter, join } from 'node:path';
import type { uvu } from 'uvu';

/** A program on the PATH, or anything else with the result of your own check for it. */
export type Tool = string | { name: string; isPresent: boolean };

/** Debian puts nginx and tcpdump here, off an ordinary user's PATH. */
const SYSTEM_FOLDERS = ['/usr/sbin', '/sbin'];

/** The full path of a program, or undefined if it is not installed. */
export function findProgram(name: string): string | undefined {
  const folders = [...(process.env.PATH ?? '').split(delimiter), ...SYSTEM_FOLDERS];
  return folders.map((folder) => join(folder, name)).find(isExecutable);
}

/**
 * Gives the function that declares tests which need these tools. Where one is missing, those tests count as
 * skipped, or fail with CI=true. `npm run test:quick` skips them all.
 */
export function needing<State>(
  test: Pick<uvu.Test<State>, 'skip'> & ((title: string, body: uvu.Callback<State>) => void),
  ...tools: Tool[]
): (title: string, body: uvu.Callback<State>) => void {
  if (process.env.QUICK_TESTS === 'true') return (title, body) => test.skip(title, body);
  const missing = tools
    .map((tool) => (typeof tool === 'string' ? { name: tool, isPresent: !!findProgram(tool) } : tool))
    .filter(({ isPresent }) => !isPresent)
    .map(({ name }) => name)
    .join(', ');
  if (missing === '') return test;
  if (process.env.CI === 'true') {
    return (title) =>
      test(title, () => {
        throw new Error(`Not installed: ${missing}. With CI=true that is a failure`);
      });
  }
  return (title, body) => {
    console.log(`Skipped for lack of ${missing}: ${title}`);
    test.skip(title, body);
  };
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}
