// Takes minutes, so it starts first.
import { appendFileSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { publint } from 'publint';
import * as assert from 'uvu/assert';
import { sharedArtemis, uniqueName } from '../support/artemis.js';
import { CHECKOUT, copyCheckout, QUIET_NPM } from '../support/checkout-copy.js';
import { type CommandLine, outputOf } from '../support/command.js';
import { type GatewayProcess, startGateway } from '../support/gateway-process.js';
import { interopSuite } from '../support/interop-suite.js';
import { tempFolder } from '../support/temp-folder.js';
import { until } from '../support/until.js';

const test = interopSuite('package', { timeoutMs: 400_000 });
const clone = copyCheckout();
const inClone = { cwd: clone, env: QUIET_NPM };

const PROGRAM = `
import { createRequire } from 'node:module';
import { ActiveMQBuffer } from 'corewire/codec';
import { connect } from 'corewire/client';

// Fastify is CommonJS, so it shows in this cache once it is loaded.
const hasFastify = () => Object.keys(createRequire(import.meta.url).cache).some((file) => /[\\\\/]fastify[\\\\/]/.test(file));
const fastifyAtFirst = hasFastify();
const { createGateway } = await import('corewire/gateway');
const { startEmbeddedBroker } = await import('corewire/testing');

const broker = await startEmbeddedBroker();
const app = await createGateway({ broker: broker.url, logLevel: 'silent' });
const client = await connect(broker.url);
await client.send('orders', 'hello');
const url = await app.listen({ host: '127.0.0.1', port: 0 });
const response = await fetch(url + '/v1/queues/orders/receive', { method: 'POST', body: '{"autoAck":true}' });
const { messages } = (await response.json()) as { messages: { body: string }[] };
const long: bigint = ActiveMQBuffer.dynamic().writeLong(7n).readLong();
console.log(JSON.stringify([fastifyAtFirst, hasFastify(), messages[0].body, String(long)]));
await client.close();
await app.corewire.drain();
await app.close();
await broker.close();

export function mistakes() {
  // @ts-expect-error
  ActiveMQBuffer.fixed('8');
  // @ts-expect-error
  connect(61616);
  // @ts-expect-error
  createGateway({ prot: 8080 });
  // @ts-expect-error
  startEmbeddedBroker({ port: '0' });
}
`;

async function assertMainJob(gateway: GatewayProcess): Promise<void> {
  const queue = uniqueName();
  assert.is((await gateway.call(`/v1/queues/${queue}/messages`, { body: { order: 17 } })).status, 201);
  const [message] = (await gateway.call(`/v1/queues/${queue}/receive`, {})).body.messages;
  assert.equal(message.body, { order: 17 });
  assert.ok((await gateway.call('/v1/ack', { receipts: [message.receipt] })).status < 300);
}

async function assertInstalls(source: string, ...compilerFlags: string[]): Promise<void> {
  const cwd = tempFolder('user');
  writeFileSync(join(cwd, 'package.json'), '{"type": "module"}');
  await outputOf(['npm', 'install', source], { cwd, env: QUIET_NPM });

  const command: CommandLine = [join(cwd, 'node_modules/.bin/corewire'), 'serve'];
  const gateway = await startGateway({ command, cwd, broker: (await sharedArtemis()).url });
  await assertMainJob(gateway);
  for (const page of ['/inspect', '/docs', '/openapi.json'])
    assert.is((await gateway.call(page)).status, 200, page);
  // The policy of these pages forbids fetching a script.
  for (const page of ['/', '/inspect']) {
    const [, script] = (await gateway.call(page)).text.split('<script type="module">');
    assert.not.match(script.trim(), /^import\b/m, page);
  }
  assert.is((await gateway.terminate()).code, 0);

  writeFileSync(join(cwd, 'main.ts'), PROGRAM);
  const options = '--strict --module nodenext --target es2022 --types node --typeRoots'.split(' ');
  const tsc = join(CHECKOUT, 'node_modules/typescript/bin/tsc');
  await outputOf(
    [process.execPath, tsc, ...compilerFlags, ...options, join(CHECKOUT, 'node_modules/@types'), 'main.ts'],
    {
      cwd,
    },
  );
  assert.equal(JSON.parse(await outputOf([process.execPath, 'main.js'], { cwd })), [
    false,
    true,
    'hello',
    '7',
  ]);
}

test('npm start in a fresh clone serves, prints commands that work, and stops on a signal', async () => {
  const gateway = await startGateway({ ...inClone, command: ['npm', 'start'], detached: true });
  await until(() => gateway.output.includes('Ctrl-C'), 'the examples');
  assert.match(gateway.output, 'for trying and testing');
  const answers = [];
  for (const line of gateway.output.match(/^ +curl .*/gm)!) answers.push(await outputOf(['sh', '-c', line]));
  assert.equal(JSON.parse(answers[1]).messages[0].body, { order: 17 });
  assert.equal(await gateway.terminate(), { code: 0, signal: null });
  assert.is(gateway.logs.at(-1).msg, 'Stopped');
});

test('a second npm start builds nothing, takes flags and COREWIRE_BROKER, and drains on Ctrl-C', async () => {
  const { url: broker } = await sharedArtemis();
  const command: CommandLine = ['npm', 'start', '--', '--max-batch', '1', '--shutdown-grace-ms', '300'];
  const gateway = await startGateway({ ...inClone, command, broker, detached: true });
  const queue = `/v1/queues/${uniqueName()}`;
  assert.match((await gateway.call(`${queue}/messages`, [{}, {}])).text, 'LIMIT_EXCEEDED');
  await gateway.call(`${queue}/messages`, { body: 'held' });
  assert.is((await gateway.call(`${queue}/receive`, {})).body.messages.length, 1);
  // A terminal signals the whole group, and npm then passes the signal on as well.
  process.kill(-gateway.pid!, 'SIGINT');
  assert.is((await gateway.exited).code, 0);
  assert.is(gateway.logs.at(-1).msg, 'Stopped');
  assert.not.match(gateway.output, /Installing|Building|for trying/);
});

test('npm start builds again after a change to the sources', async () => {
  appendFileSync(join(clone, 'server/cli/start.ts'), "console.log('changed');\n");
  assert.match(await outputOf(['npm', 'start', '--', '--help'], inClone), 'changed');
});

test('the packed file is clean, and works in an empty folder', async () => {
  const packed = await outputOf(['npm', 'pack', '--silent'], inClone);
  const path = join(clone, packed.trim().split('\n').at(-1)!);
  const tarball = new Uint8Array(readFileSync(path)).buffer;
  assert.equal((await publint({ pack: { tarball }, strict: true })).messages, []);
  assert.ok(statSync(path).size < 2 << 20, 'it holds no test data or build cache');
  await assertInstalls(path);
});

test('it installs from a git URL', async () => {
  const commit =
    'git init -q && git add . && git -c user.name=t -c user.email=t@example.com -c commit.gpgsign=false commit -qm all';
  await outputOf(['sh', '-c', commit], inClone);
  assert.not.match(await outputOf(['git', 'ls-files'], inClone), /^dist\//m);
  // The packed file has had the same declarations checked in full.
  await assertInstalls(`git+${pathToFileURL(clone)}`, '--skipLibCheck');
});

test('the lock file names no registry host', () => {
  assert.not.match(readFileSync(join(CHECKOUT, 'package-lock.json'), 'utf8'), '"resolved"');
});

test.run();
