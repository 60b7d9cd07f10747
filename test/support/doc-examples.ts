import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { transform } from 'esbuild';
import { outputOf } from './command.js';
import { tempFolder } from './temp-folder.js';
import { within } from './until.js';

const RUN_LIMIT_MS = 25_000;

const SOURCES = {
  codec: 'codec/index.ts',
  client: 'server/client/index.ts',
  gateway: 'server/http/index.ts',
  testing: 'server/testing.ts',
};

const fromRoot = (path: string): URL => new URL(`../../${path}`, import.meta.url);

/** The code blocks of a page in docs/ that are in one of these languages. */
export function examplesIn(page: string, ...languages: string[]): string[] {
  const blocks = readFileSync(fromRoot(`docs/${page}`), 'utf8').matchAll(/^```(\w+)\n(.*?)^```/gms);
  return [...blocks].filter(([, language]) => languages.includes(language!)).map(([, , code]) => code!);
}

/** What the comments after an example's `console.log` calls say that it prints. */
export function promisedLines(example: string): string[] {
  return [...example.matchAll(/console\.log.*; \/\/ (.*)/g)].map(([, text]) => text!);
}

/** Runs an example on the sources, and gives the lines that it prints. It must exit by itself. */
export async function printedLines(example: string): Promise<string[]> {
  const [file, compiled] = [join(tempFolder('docs'), 'example.mjs'), process.env.COMPILED_SOURCES];
  const urlOf = (path: string): URL =>
    compiled ? pathToFileURL(join(compiled, path.replace(/ts$/, 'js'))) : fromRoot(path);
  const linked = example
    .replace(/(?<=from ')corewire\/(\w+)/g, (_, entry) => urlOf(SOURCES[entry]).href)
    .replace(/(?<=from ')zod/, import.meta.resolve('zod'));
  writeFileSync(
    file,
    (await transform(linked, { loader: 'ts', target: `node${process.versions.node}` })).code,
  );
  const loader = compiled ? [] : ['--import', import.meta.resolve('tsx')];
  const output = outputOf([process.execPath, ...loader, file], { env: { FORCE_COLOR: '0' } });
  return (await within(output, 'the example to exit', RUN_LIMIT_MS)).trim().split('\n');
}
