// The second half of the build. It turns the compiler's output into what the package ships besides: the assets as
// constants, the command in dist/bin, the CommonJS entry points in dist/cjs, and the licences of what they hold.
import { build } from 'esbuild';
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('.', import.meta.url)));
const manifest = JSON.parse(readFileSync('package.json', 'utf8'));
const COMMON = { bundle: true, platform: 'node', target: 'node20.18', metafile: true, logLevel: 'warning' };

const SOURCES = readdirSync('server', { recursive: true });

/** Packages that an `assets.js` takes files from. */
const ASSET_PACKAGES = ['swagger-ui-dist', 'preact'];

/** A dependency is installed beside corewire, and so is left out. Any other package is bundled. */
const dependenciesBut = (...bundled) =>
  Object.keys(manifest.dependencies).filter((name) => !bundled.includes(name));

/** An `assets.js` reads files when it loads. Its results as constants also work in a user's bundle. */
async function freezeAssets() {
  for (const file of SOURCES.filter((each) => basename(each) === 'assets.js')) {
    const constants = Object.entries(await import(`./server/${file.replaceAll('\\', '/')}`));
    const lines = constants.map(([name, value]) => `export const ${name} = ${JSON.stringify(value)};\n`);
    writeFileSync(join('dist/server', file), lines.join(''));
  }
}

/** A `.cjs` file loads one package on first use, and takes it in unless it is a dependency. */
function bundleLoaders() {
  return build({
    ...COMMON,
    entryPoints: SOURCES.filter((file) => file.endsWith('.cjs')).map((file) => join('server', file)),
    outbase: '.',
    outdir: 'dist',
    outExtension: { '.js': '.cjs' },
    format: 'cjs',
    external: dependenciesBut(),
  });
}

/** Half of zod is its messages in other languages, which every start would parse. */
const zodInEnglish = {
  name: 'zod-in-english',
  setup: ({ onLoad }) =>
    onLoad({ filter: /zod.v4.locales.index\.js$/ }, () => ({
      contents: "export { default as en } from './en.js';",
    })),
};

/** Few files start sooner than hundreds. Every start loads zod, which is a hundred more. */
function bundleCommand() {
  return build({
    ...COMMON,
    entryPoints: ['dist/server/cli/main.js'],
    outdir: 'dist/bin',
    format: 'esm',
    splitting: true,
    mainFields: ['module', 'main'],
    external: dependenciesBut('zod'),
    plugins: [zodInEnglish],
    banner: {
      js: "import { createRequire as requireFrom } from 'node:module'; const require = requireFrom(import.meta.url);",
    },
  });
}

/**
 * One file holds all entry points, so that they share their classes. Each is run on its first use. It has no
 * `import()`, which Jest refuses, and so it holds jose, which comes only as an ES module.
 */
async function bundleCommonJs(entries) {
  const loaders = entries.map(({ name, module }) => `exports.${name} = () => require('${module}');`);
  const result = await build({
    ...COMMON,
    stdin: { contents: loaders.join('\n'), resolveDir: '.' },
    outfile: 'dist/cjs/corewire.js',
    format: 'cjs',
    external: dependenciesBut('jose'),
    supported: { 'dynamic-import': false },
    define: { 'import.meta.url': '__filename' },
    banner: { js: "'use strict';" },
  });
  writeFileSync('dist/cjs/corewire.js', withClassNames(readFileSync('dist/cjs/corewire.js', 'utf8')));
  mkdirSync('dist/import', { recursive: true });
  writeFileSync('dist/cjs/package.json', '{ "type": "commonjs" }\n');
  for (const { name, module, commonJs } of entries) {
    // Node finds the names for an `import` of CommonJS by reading its text.
    const names = (await exportsOf(module)).map((each) => `exports.${each} = entry.${each};\n`);
    const mark = "Object.defineProperty(exports, '__esModule', { value: true });\n";
    writeFileSync(commonJs, `const entry = require('./corewire.js').${name}();\n${mark}${names.join('')}`);
    // For an `import` that does not know the condition `module-sync`, such as Vitest's, Node itself then chooses.
    writeFileSync(`dist/import/${name}.js`, `export * from '#${name}';\n`);
  }
  return result;
}

/** esbuild renames a class that refers to itself, which logs would show. Its `keepNames` would slow every closure. */
function withClassNames(code) {
  const naming = "static { Object.defineProperty(this, 'name', { value: '$1' }); }";
  return code.replace(/= class _(\w+)(?: extends [\w.]+)? \{/g, `$& ${naming}`);
}

async function exportsOf(module) {
  const options = { ...COMMON, entryPoints: [module], format: 'esm', packages: 'external', write: false };
  return Object.values((await build(options)).metafile.outputs)[0].exports;
}

/** TypeScript takes a declaration for the format of its folder, so CommonJS needs copies of those that it uses. */
function copyDeclarations(file) {
  const copy = join('dist/cjs', relative('dist', file));
  if (existsSync(copy) || !existsSync(file)) return;
  cpSync(file, copy);
  for (const [, path] of readFileSync(file, 'utf8').matchAll(/(?:from |import ?\(?)['"](\.[^'"]+)\.js['"]/g))
    copyDeclarations(join(dirname(file), `${path}.d.ts`));
}

function writeLicences(bundles) {
  const inputs = bundles.flatMap(({ metafile }) => Object.keys(metafile.inputs));
  const folders = new Set([
    ...ASSET_PACKAGES.map((name) => `node_modules/${name}`),
    ...inputs.flatMap((file) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(file) ?? []),
  ]);
  const titlesByText = new Map();
  for (const folder of [...folders].sort()) {
    const { name, version } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
    const files = readdirSync(folder).filter((file) =>
      /^(licen[cs]e|notice)|-ui-bundle\.js\.LICENSE/i.test(file),
    );
    if (files.length === 0) throw new Error(`${name} would be bundled without its licence`);
    const text = files.map((file) => readFileSync(join(folder, file), 'utf8')).join('\n');
    titlesByText.set(text, [...(titlesByText.get(text) ?? []), `== ${name} ${version}\n`]);
  }
  const sections = [...titlesByText].map(([text, titles]) => `${titles.join('')}\n${text}\n`);
  writeFileSync(
    'dist/THIRD-PARTY-LICENSES.txt',
    `corewire holds code of these packages.\n\n${sections.join('\n')}`,
  );
}

const entries = Object.entries(manifest.exports)
  .filter(([path, targets]) => path !== '.' && targets.types)
  .map(([path, { types, module, require }]) => ({
    name: basename(path),
    types,
    module: module.default,
    commonJs: require.default,
  }));

for (const folder of ['dist/bin', 'dist/cjs']) rmSync(folder, { recursive: true, force: true });
await freezeAssets();
const loaders = await bundleLoaders();
writeLicences([loaders, ...(await Promise.all([bundleCommand(), bundleCommonJs(entries)]))]);
for (const { types } of entries) copyDeclarations(types);
