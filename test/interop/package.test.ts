// Takes minutes, so it starts first.
// The package is packed once and installed once. PACKAGE_FILE names a packed file to test instead.
// The user's programs are in test/package.
import { cpSync, mkdirSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build, type BuildOptions } from 'esbuild';
import { publint } from 'publint';
import * as assert from 'uvu/assert';
import { VERSION } from '../../server/support/version.js';
import { sharedArtemis, uniqueName } from '../support/artemis.js';
import { CHECKOUT, copyCheckout, QUIET_NPM } from '../support/checkout-copy.js';
import { type CommandLine, IS_BUILT, outputOf } from '../support/command.js';
import { examplesIn } from '../support/doc-examples.js';
import { startGateway } from '../support/gateway-process.js';
import { interopSuite } from '../support/interop-suite.js';
import { nodeRelease, OLDEST_NODE } from '../support/node-releases.js';
import { tempFolder } from '../support/temp-folder.js';
import { compileStrictly } from '../support/type-errors.js';

const test = interopSuite('package', { timeoutMs: 400_000 });
const { url: broker } = await sharedArtemis();

/** The user's own tools lie one folder above the app, so that the app's `node_modules` holds only the install. */
const TOOLS = [
  '@jest/globals',
  '@nestjs',
  '@opentelemetry/sdk-trace-node',
  '@sinonjs',
  '@types/node',
  'vitest',
];
const app = join(tempFolder('user'), 'app');
const installed = join(app, 'node_modules/corewire');
const RECIPES = 'in-your-app.md';
let packedFile: string;

const readJson = (path: string) => JSON.parse(readFileSync(path, 'utf8'));
const tool = (path: string) => join(CHECKOUT, 'node_modules', path);
const run = (command: CommandLine, cwd = app) => outputOf(command, { cwd, env: { BROKER_URL: broker } });
const node = (...args: string[]) => run([process.execPath, ...args]);
const assertNone = (problems: string[]) => assert.is(problems.length, 0, problems.join('\n  '));

async function packFromGit(): Promise<string> {
  const [clone, cwd] = [copyCheckout(), tempFolder('packed')];
  const commit =
    'git init -q && git add . && git -c user.name=t -c user.email=t@example.com -c commit.gpgsign=false commit -qm all';
  await outputOf(['sh', '-c', commit], { cwd: clone });
  await outputOf(['npm', 'pack', `git+${pathToFileURL(clone)}`], { cwd, env: QUIET_NPM });
  return join(cwd, readdirSync(cwd)[0]);
}

async function packAsBuilt(): Promise<string> {
  const [clone, cwd] = [copyCheckout(), tempFolder('packed')];
  cpSync(join(CHECKOUT, 'dist'), join(clone, 'dist'), { recursive: true });
  // Before version 11, npm builds even with --ignore-scripts.
  symlinkSync(join(CHECKOUT, 'node_modules'), join(clone, 'node_modules'));
  await outputOf(['npm', 'pack', '--ignore-scripts', '--pack-destination', cwd], {
    cwd: clone,
    env: QUIET_NPM,
  });
  return join(cwd, readdirSync(cwd)[0]);
}

/** Runs a bundle where no package is installed. */
async function runBundle(entry: string, options: BuildOptions): Promise<string> {
  const outfile = join(tempFolder('bundle'), options.format === 'esm' ? 'app.mjs' : 'app.cjs');
  const { warnings } = await build({
    entryPoints: [join(app, entry)],
    bundle: true,
    platform: 'node',
    outfile,
    ...options,
  });
  assert.equal(warnings, []);
  return run([process.execPath, outfile], dirname(outfile));
}

/** A page's examples as one module. Each sees the names of those before it, and may use them anew. */
function examplesAsModule(examples: string[]): string {
  const imports = new Set<string>();
  const hoist = (_: string, names: string, from: string) => {
    const each = names.startsWith('{')
      ? names.match(/\w[^,}]*/g)!.map((name) => `{ ${name.trim()} }`)
      : [names];
    for (const name of each)
      imports.add(`import ${name} from '${from.replace(/^corewire$/, 'corewire/client')}';\n`);
    return '';
  };
  const bodies = examples.map((code) =>
    code.replace(/^import ([^;]*?) from '(.*)';$/gm, hoist).replace(/^export /gm, ''),
  );
  return `${[...imports].join('')}export {};\n{\n${bodies.join('{\n')}${'}'.repeat(bodies.length)}`;
}

test.before(async () => {
  packedFile =
    process.env.PACKAGE_FILE ?? (await (IS_BUILT && !process.env.ALL_TESTS ? packAsBuilt() : packFromGit()));
  cpSync(join(CHECKOUT, 'test/package'), app, { recursive: true });
  writeFileSync(join(app, 'package.json'), '{}');
  await outputOf(['npm', 'install', packedFile], { cwd: app, env: QUIET_NPM });
  for (const name of TOOLS) {
    const link = join(app, '../node_modules', name);
    mkdirSync(dirname(link), { recursive: true });
    symlinkSync(tool(name), link);
  }
});

test('the packed file is clean, and has the licences of what it bundles', async () => {
  const tarball = new Uint8Array(readFileSync(packedFile)).buffer;
  assert.equal((await publint({ pack: { tarball }, strict: true, level: 'warning' })).messages, []);
  assert.equal(readdirSync(installed).sort(), ['LICENSE', 'README.md', 'dist', 'docs', 'package.json']);
  const licences = readFileSync(join(installed, 'dist/THIRD-PARTY-LICENSES.txt'), 'utf8');
  for (const name of ['swagger-ui-dist', '@opentelemetry/sdk-trace-node', 'prom-client', 'commander', 'jose'])
    assert.match(licences, `== ${name} `);
});

test('an install takes under 40 MB, and no package has an install script', () => {
  const folder = join(app, 'node_modules');
  const files = readdirSync(folder, { recursive: true, encoding: 'utf8' }).map((name) =>
    statSync(join(folder, name)),
  );
  const bytes = files.reduce((sum, file) => sum + (file.isFile() ? file.size : 0), 0);
  assert.ok(bytes < 40e6, `${bytes} bytes`);
  const packages = Object.entries<{ hasInstallScript?: true }>(
    readJson(join(app, 'package-lock.json')).packages,
  );
  assert.equal(
    packages.filter(([, { hasInstallScript }]) => hasInstallScript),
    [],
  );
});

test('the command reads YAML, serves, and knows its version', async () => {
  const corewire = join(app, 'node_modules/.bin/corewire');
  const { version } = readJson(join(installed, 'package.json'));
  assert.equal([(await outputOf([corewire, '--version'])).trim(), VERSION], [version, version]);
  writeFileSync(join(app, 'settings.yaml'), 'maxBatch: 5\n');
  const gateway = await startGateway({
    command: [corewire, 'serve', '--config', 'settings.yaml'],
    cwd: app,
    broker,
  });
  const queue = `/v1/queues/${uniqueName()}`;
  assert.is((await gateway.call(`${queue}/messages`, { body: { order: 17 } })).status, 201);
  const [message] = (await gateway.call(`${queue}/receive`, { autoAck: true })).body.messages;
  assert.equal(message.body, { order: 17 });
  for (const page of ['/docs/swagger-ui.css', '/openapi.json', '/metrics'])
    assert.is((await gateway.call(page)).status, 200, page);
  // The policy of these pages forbids fetching a script.
  for (const page of ['/', '/inspect']) {
    const [, script] = (await gateway.call(page)).text.split('<script type="module">');
    assert.not.match(script.trim(), /^import\b/m, page);
  }
  assert.is((await gateway.terminate()).code, 0);
});

test('import and require give the same classes, also on the oldest Node.js', async () => {
  const names = await node('both-formats.cjs');
  assert.match(names, '"ClientError"');
  assert.is(await run([await nodeRelease(OLDEST_NODE), 'both-formats.cjs']), names);
});

test('the client needs no other package to send', async () => {
  const alone = tempFolder('alone');
  cpSync(installed, join(alone, 'node_modules/corewire'), { recursive: true });
  cpSync(join(app, 'client-alone.mjs'), join(alone, 'main.mjs'));
  for (const program of [process.execPath, await nodeRelease(OLDEST_NODE)])
    await run([program, 'main.mjs'], alone);
});

test("Jest with its default settings runs it, and the docs' test", async () => {
  writeFileSync(join(app, 'recipe.test.js'), examplesIn(RECIPES, 'js')[0]);
  const flags = ['--json', '--runInBand', '--testTimeout=120000', `--cacheDirectory=${tempFolder('jest')}`];
  const { numPassedTests } = JSON.parse(
    await node(tool('jest/bin/jest.js'), ...flags, 'jest.test', 'recipe.test'),
  );
  assert.is(numPassedTests, 4);
});

test('Vitest runs it', async () => {
  const output = await node(
    tool('vitest/vitest.mjs'),
    'run',
    '--reporter=json',
    '--testTimeout=120000',
    'vitest.spec',
  );
  assert.is(JSON.parse(output).numPassedTests, 3);
});

test("Node's and Sinon's fake timers stop nothing", async () => {
  for (const when of ['late', 'early']) assert.is(await node('fake-timers.cjs', when), 'done\n', when);
});

test('esbuild bundles of both formats trace, call a webhook and serve the pages', async () => {
  // Fastify and the tracing SDK are CommonJS, which an ES module bundle can hold only with this line.
  const js =
    "import { createRequire as makeRequire } from 'node:module'; const require = makeRequire(import.meta.url);";
  for (const options of [{ format: 'cjs' }, { format: 'esm', banner: { js } }] as const) {
    const spans = (await runBundle('traced.mjs', options)).trim().split(',');
    for (const name of ['send', 'receive', 'ack', 'process']) assert.ok(spans.includes(name), name);
  }
  await runBundle('client-alone.mjs', { format: 'esm' });
});

test("TypeScript's module modes find the types, and `await using` closes", async () => {
  cpSync(join(app, 'typed.ts'), join(app, 'typed.mts'));
  const node10 = { module: 'commonjs', moduleResolution: 'node10', ignoreDeprecations: '6.0' };
  assertNone(compileStrictly(app, ['typed.ts'], node10));
  assert.is(await node('typed.js'), '9.5\n0\nfalse\n');
  assertNone(
    compileStrictly(app, ['typed.ts'], { module: 'esnext', moduleResolution: 'bundler', noEmit: true }),
  );
  assertNone(compileStrictly(app, ['typed.ts'], { module: 'node16', noEmit: true }));
  assertNone(compileStrictly(app, ['typed.mts'], { module: 'nodenext' }));
  assert.is(await node('typed.mjs'), '9.5\n0\nfalse\n');
});

test("the docs' NestJS provider sends, works and stops", async () => {
  const main = `
    import { NestFactory } from '@nestjs/core';
    void NestFactory.createApplicationContext(OrdersModule, { logger: false }).then(async (nest) => {
      const print = console.log;
      console.log = (...values) => { print(...values); void nest.close(); };
      await nest.get(Orders).place({ order: 17 });
    });`;
  writeFileSync(
    join(app, 'nest.ts'),
    examplesIn(RECIPES, 'ts')[0].replaceAll("'orders'", `'${uniqueName()}'`) + main,
  );
  const options = { module: 'commonjs', experimentalDecorators: true, emitDecoratorMetadata: true };
  assertNone(compileStrictly(app, ['nest.ts'], options));
  assert.is(await node('nest.js'), 'Shipping order 17\n');
});

test('the examples of every page that uses the package compile under strict', () => {
  const pages = [
    '../README.md',
    ...readdirSync(join(CHECKOUT, 'docs')).filter((name) => name.endsWith('.md')),
  ];
  const files = pages.flatMap((page) => {
    const examples = examplesIn(page, 'js', 'ts');
    if (!examples.some((code) => /'corewire[/']/.test(code))) return [];
    const file = `${page.replace('../', '')}.mts`;
    writeFileSync(join(app, file), examplesAsModule(examples));
    return [file];
  });
  assert.ok(files.includes('client.md.mts') && files.includes('README.md.mts'));
  assertNone(compileStrictly(app, files, { module: 'nodenext', experimentalDecorators: true, noEmit: true }));
});

test('the lock file names no registry host', () => {
  assert.not.match(readFileSync(join(CHECKOUT, 'package-lock.json'), 'utf8'), '"resolved"');
});

test.run();
