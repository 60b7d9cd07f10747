import { mkdirSync, mkdtempSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build, type Plugin, transform } from 'esbuild';
import { CHECKOUT } from './checkout-copy.js';
import { removeFolder } from './temp-folder.js';

/** What tests run or load by its path. */
const PROGRAMS = [
  ...['codec/index', 'server/client/index', 'server/http/index', 'server/testing'],
  ...['server/cli/main', 'server/cli/start', 'server/cli/program', 'server/cli/settings/load'],
  ...['test/support/run-artemis', 'test/server/http/node-internals-child'],
].map((path) => `${path}.ts`);

/** A bundle would change what these give. */
const NEEDS_CARE = /import\.meta|constructor\.name/;

const COMPILER = {
  target: `node${process.versions.node}`,
  tsconfigRaw: { compilerOptions: { target: 'ES2023', verbatimModuleSyntax: true } },
  sourcesContent: false,
};

/**
 * Bundles test files into a folder that lasts as long as this process. A test process that starts from there needs
 * no loader and reads few files, which saves it over a second of CPU. `import.meta` still speaks of the source file.
 */
export async function compileSources(testFiles: string[]): Promise<string> {
  // Packages are found from here as they are from the sources.
  const cache = join(CHECKOUT, 'node_modules/.cache');
  mkdirSync(cache, { recursive: true });
  const folder = mkdtempSync(join(cache, 'compiled-'));
  process.on('exit', () => removeFolder(folder));
  symlinkSync(join(CHECKOUT, 'package.json'), join(folder, 'package.json'));
  await build({
    ...COMPILER,
    absWorkingDir: CHECKOUT,
    entryPoints: [...PROGRAMS, ...testFiles],
    outbase: '.',
    outdir: folder,
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'node',
    sourcemap: 'linked',
    plugins: [asFromSource],
  });
  return folder;
}

const asFromSource: Plugin = {
  name: 'as-from-source',
  setup({ onResolve, onLoad }) {
    // Of the packages only zod is bundled, since it is a hundred files that nearly every test loads.
    onResolve({ filter: /^[^.]/ }, ({ path, kind }) =>
      kind === 'entry-point' || path === 'zod' ? undefined : { external: true },
    );
    onResolve({ filter: /\.cjs$/ }, ({ path, resolveDir }) => ({
      path: pathToFileURL(join(resolveDir, path)).href,
      external: true,
    }));
    onLoad({ filter: /\.[jt]s$/ }, async ({ path }) => {
      const text = readFileSync(path, 'utf8');
      return NEEDS_CARE.test(text) ? { contents: await compile(text, path) } : undefined;
    });
  },
};

async function compile(text: string, path: string): Promise<string> {
  const url = JSON.stringify(pathToFileURL(path).href);
  const { code } = await transform(text, {
    ...COMPILER,
    loader: 'ts',
    keepNames: text.includes('constructor.name'),
    define: { 'import.meta.url': url, 'import.meta.resolve': 'resolveFromSource' },
    banner: `const resolveFromSource = (name) => name.startsWith('.') ? new URL(name, ${url}).href : import.meta.resolve(name);`,
    sourcefile: path,
    sourcemap: 'inline',
  });
  return code;
}
