import { mkdirSync, mkdtempSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { transform } from 'esbuild';
import { CHECKOUT } from './checkout-copy.js';
import { removeFolder } from './temp-folder.js';

const FOLDERS = ['codec', 'schemas', 'server', 'test'];
const NOT_SOURCES = ['target', 'vectors', 'node_modules'];

/**
 * Compiles every source file into a folder that lasts as long as this process. A test process that starts from
 * there needs no loader, which saves it a second of CPU. `import.meta` still speaks of the source file.
 */
export async function compileSources(): Promise<string> {
  // Packages are found from here as they are from the sources.
  const cache = join(CHECKOUT, 'node_modules/.cache');
  mkdirSync(cache, { recursive: true });
  const folder = mkdtempSync(join(cache, 'compiled-'));
  process.on('exit', () => removeFolder(folder));
  symlinkSync(join(CHECKOUT, 'package.json'), join(folder, 'package.json'));
  await Promise.all(FOLDERS.flatMap(sourcesIn).map((path) => compile(path, folder)));
  return folder;
}

function sourcesIn(folder: string): string[] {
  return readdirSync(join(CHECKOUT, folder), { withFileTypes: true }).flatMap((entry) => {
    const path = join(folder, entry.name);
    if (entry.isDirectory()) return NOT_SOURCES.includes(entry.name) ? [] : sourcesIn(path);
    return /(?<!\.d)\.(ts|[cm]?js)$/.test(path) ? [path] : [];
  });
}

async function compile(path: string, folder: string): Promise<void> {
  const source = join(CHECKOUT, path);
  const url = JSON.stringify(pathToFileURL(source).href);
  const text = readFileSync(source, 'utf8');
  const resolve = `const resolveFromSource = (name) => name.startsWith('.') ? new URL(name, ${url}).href : import.meta.resolve(name);`;
  const { code } = await transform(text, {
    loader: 'ts',
    target: `node${process.versions.node}`,
    tsconfigRaw: { compilerOptions: { target: 'ES2023', verbatimModuleSyntax: true } },
    define: { 'import.meta.url': url, 'import.meta.resolve': 'resolveFromSource' },
    banner: text.includes('import.meta.resolve') ? resolve : '',
    sourcefile: source,
    sourcemap: 'inline',
    sourcesContent: false,
  });
  const output = join(folder, path.replace(/\.ts$/, '.js'));
  mkdirSync(dirname(output), { recursive: true });
  writeFileSync(output, code);
}
