import { randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { connect } from '../../../server/client/index.js';
import { sharedArtemis, uniqueName } from '../../support/artemis.js';
import { interopSuite } from '../../support/interop-suite.js';
import { startTcpProxy } from '../../support/tcp-proxy.js';
import { COREWIRE, outcomeOf, runCommand, startCommand } from '../../support/command.js';
import { freePort } from '../../support/free-port.js';
import { tempFolder } from '../../support/temp-folder.js';
import { until } from '../../support/until.js';

const test = interopSuite('send and receive commands');
const broker = await sharedArtemis();
const proxy = await startTcpProxy(broker.port);
const client = await connect(broker.url);
const folder = tempFolder('shell');
const env = { COREWIRE_BROKER: proxy.url };
const [trip, kinds, big, many, live, kept, prices, eu, none, unknown, slow] = Array.from({ length: 11 }, () =>
  uniqueName('cli'),
);
const SESSION_COMMIT = 43;
const SHELL_WORDS = COREWIRE.map((word) => `'${word}'`).join(' ');

const run = (args: string, input?: string | Buffer) =>
  runCommand([...COREWIRE, ...args.split(' ')], { env, input, cwd: folder });
const start = (args: string) => startCommand([...COREWIRE, ...args.split(' ')], { env });
const shell = (line: string) => runCommand(['sh', '-c', `${SHELL_WORDS} ${line}`], { env, cwd: folder });
const parseLines = (text: string) =>
  text
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));

async function waiting(queue: string) {
  const messages = [];
  for await (const message of client.browse(queue)) messages.push(message);
  return messages;
}

test.after(async () => {
  await client.close();
  await proxy.close();
});

test('headers, typed properties and every digit make the round trip, and the message is acked', async () => {
  const sent = await run(
    `send ${trip} {"ref":1234567890123456789} --type json -p region=a=b -p weight:double=2 -p zip=007 ` +
      '--priority 7 --no-durable --correlation-id c --reply-to replies --group-id g --ttl-ms 600000',
  );
  const { stdout, code } = await run(`receive ${trip}`);
  assert.is(code, 0);
  assert.match(stdout, '"type":"json","body":{"ref":1234567890123456789}');
  const message = JSON.parse(stdout);
  assert.is(message.id, JSON.parse(sent.stdout).id);
  assert.equal(message.properties, { region: 'a=b', weight: 2, zip: '007' });
  assert.equal(message.propertyTypes, { weight: 'double' });
  const { priority, durable, correlationId, replyTo, groupId, expiresAt, timestamp } = message;
  assert.equal(
    [priority, durable, correlationId, replyTo, groupId, expiresAt - timestamp],
    [7, false, 'c', 'replies', 'g', 600000],
  );
  const again = await run(`receive ${trip} --wait-ms 20`);
  assert.equal([again.code, again.stdout], [3, '']);
});

test('piped input is text if it is plain UTF-8 or is said to be text, and otherwise bytes', async () => {
  const binary = Buffer.of(0xff, 0x41);
  await run(`send ${kinds}`, '£9 東京\n');
  await run(`send ${kinds}`, binary);
  await run(`send ${kinds} --type text`, Buffer.from('\ufeffZoë', 'utf16le'));
  await run(`send ${kinds} --content-type text/plain;charset=windows-1252`, Buffer.of(0x80));
  assert.equal(
    (await waiting(kinds)).map(({ body }) => body),
    ['£9 東京\n', binary, 'Zoë', '€'],
  );
});

test('a file past the inline limit is streamed both ways, and JSON output leaves it on the queue', async () => {
  const content = randomBytes(3 << 20);
  writeFileSync(join(folder, 'in.bin'), content);
  assert.is((await run(`send ${big} --file in.bin`)).code, 0);
  const refused = await run(`receive ${big} --max-inline-bytes 1000000`);
  assert.equal([refused.code, refused.stdout], [1, '']);
  assert.match(refused.stderr, '--body');
  assert.is((await shell(`receive ${big} --max-inline-bytes 1000000 --body > out.bin`)).code, 0);
  assert.ok(readFileSync(join(folder, 'out.bin')).equals(content));
  assert.equal(await waiting(big), []);
});

test('--count takes that many matching messages in order, and leaves the rest uncharged', async () => {
  await Promise.all(
    Array.from({ length: 700 }, (_, n) => client.send(many, `m${n}`, { properties: { odd: n % 2 === 1 } })),
  );
  const { stdout } = await run(`receive ${many} --count 300 --body --filter odd=true`);
  assert.is(stdout, Array.from({ length: 300 }, (_, n) => `m${2 * n + 1}\n`).join(''));
  const rest = parseLines((await run(`receive ${many} --follow --wait-ms 0`)).stdout);
  assert.is(rest.length, 400);
  assert.ok(rest.every(({ deliveryCount }) => deliveryCount === 1));
});

test('--follow outlasts a cut connection, and a signal ends it with 0', async () => {
  const child = start(`receive ${live} --follow --body`);
  let printed = '';
  child.stdout.on('data', (text) => (printed += text));
  const exited = new Promise((resolve) => child.once('close', resolve));
  await until(async () => (await client.queryQueue(live))?.consumerCount === 1, 'the consumer', 120_000);
  proxy.cut();
  await client.send(live, 'after');
  await until(() => printed === 'after\n', 'the message');
  child.kill('SIGINT');
  assert.is(await exited, 0);
  assert.equal(await waiting(live), []);
});

test('a message that could not be written out stays on its queue', async () => {
  await client.send(kept, 'x'.repeat(5000));
  const tooBig = await runCommand(['sh', '-c', `ulimit -f 1; ${SHELL_WORDS} receive ${kept} > part`], {
    env: { ...env, TSX_DISABLE_CACHE: '1' },
    cwd: folder,
  });
  assert.equal([tooBig.code, /EFBIG/.test(tooBig.stderr)], [1, true]);
  const child = start(`receive ${kept}`);
  child.stdout.destroy();
  await new Promise((resolve) => child.once('close', resolve));
  assert.is((await waiting(kept)).length, 1);
});

test('--topic publishes, warns if nobody subscribes, and a repeated duplicate id is reported', async () => {
  assert.match((await run(`send ${prices} lost --topic`)).stderr, 'no subscription');
  await client.createQueue(eu, { address: prices, routing: 'multicast' });
  const first = JSON.parse((await run(`send ${prices} once --topic --duplicate-id d`)).stdout);
  assert.equal(JSON.parse((await run(`send ${prices} twice --topic --duplicate-id d`)).stdout), {
    id: first.id,
    duplicate: true,
  });
  assert.equal(
    (await waiting(eu)).map(({ id, body }) => [id, body]),
    [[first.id, 'once']],
  );
});

test('a delivery time in seconds is sent with a warning', async () => {
  const { code, stderr } = await run(`send ${uniqueName('cli')} a --deliver-at 1900000000`);
  assert.is(code, 0);
  assert.match(stderr, /milliseconds.*delayMs/);
});

test('each kind of failure has its exit code and one line, and sends nothing', async () => {
  await client.createQueue(none);
  const cases: [string, number, RegExp][] = [
    [`send ${none} a --priority 10`, 2, /priority/],
    [`send ${none} a -p n:int=x`, 2, /property\.n/],
    [`send ${none} {order:17} --type json`, 1, /Invalid JSON/],
    [`send ${none}::a::b a`, 2, /"::" more than once/],
    [`send ${none}#b a`, 2, /wildcard/],
    [`send ${none} --file missing`, 1, /Cannot read missing/],
    [`receive ${none} --broker tcp://127.0.0.1:${await freePort()}`, 4, /127\.0\.0\.1/],
  ];
  for (const [args, exitCode, problem] of cases) {
    const { code, stderr } = await run(args);
    assert.is(code, exitCode, stderr);
    assert.match(stderr, new RegExp(`^corewire: .*${problem.source}.*\n$`));
  }
  assert.equal(await waiting(none), []);
});

test('a send whose confirmation is cut off exits with 5', async () => {
  proxy.watch = (direction) => (chunk) => {
    if (direction === 'toServer' && chunk.length < 40 && chunk[4] === SESSION_COMMIT)
      proxy.cutAfter('toClient', 0);
  };
  assert.is((await run(`send ${unknown} a`)).code, 5);
  proxy.watch = undefined;
  assert.is((await waiting(unknown)).length, 1);
});

test('a slow transfer shows progress on a terminal', async () => {
  const preload = 'data:text/javascript,process.stderr.isTTY=true';
  const [node, ...rest] = COREWIRE;
  const child = startCommand([node, '--import', preload, ...rest, 'send', slow], { env });
  child.stdin.write(Buffer.alloc(2 << 20));
  await until(() => String(child.stderr.read()).includes('sending 2.0 MiB'), 'progress', 120_000);
  child.stdin.end();
  assert.is((await outcomeOf(child)).code, 0);
});

test.run();
