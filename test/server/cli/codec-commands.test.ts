import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { connect, createServer, type AddressInfo } from 'node:net';
import { join } from 'node:path';
import { buffer, text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { tempFolder } from '../../support/temp-folder.js';
import { until } from '../../support/until.js';
import { framesOf, PING_HEX } from '../fixtures/helpers.js';

const MAIN = fileURLToPath(new URL('../../../server/cli/main.ts', import.meta.url));
const STREAM = framesOf([
  { packet: 'Handshake' },
  { packet: 'CreateSession', version: 130, password: 'hunter2-hunter2' },
  { packet: 'Send', message: { body: '東京 \x9b' } },
]);
const folder = tempFolder('cli');

const start = (args: string[]) =>
  spawn(process.execPath, ['--import', 'tsx', MAIN, ...args], { timeout: 120_000 });

async function run(args: string[], input: string | Buffer = '') {
  const child = start(args);
  child.stdin.end(input);
  const [stdout, stderr, [code]] = await Promise.all([
    buffer(child.stdout),
    text(child.stderr),
    once(child, 'close'),
  ]);
  return { stdout, stderr, code };
}

test('decode piped into encode gives the same bytes', async () => {
  const decoded = await run(['decode'], STREAM);
  assert.not.match(String(decoded.stdout), '\x9b');
  assert.equal(await run(['encode', '-'], decoded.stdout), { stdout: STREAM, stderr: '', code: 0 });
});

test('a truncated file gives its whole frames, one line with the offset, and exit code 1', async () => {
  const file = join(folder, 'cut.bin');
  writeFileSync(file, Buffer.concat([STREAM, Buffer.from(PING_HEX, 'hex').subarray(0, 15)]));
  const { stdout, stderr, code } = await run(['decode', '--redact', file]);
  assert.equal(
    String(stdout)
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line).password),
    [undefined, '[redacted]', undefined],
  );
  assert.match(stderr, new RegExp(`^corewire: .*offset ${STREAM.length}\\b.*\\n$`));
  assert.is(code, 1);
});

test('exit codes tell bad usage from failure', async () => {
  const cases: [string[], number, RegExp][] = [
    [['--version'], 0, /^\d+\.\d+\.\d+/],
    [['decode', '--protocol-version', '7'], 2, /from 129 to/],
    [
      ['record', '--listen', '0', '--broker', 'amqp://127.0.0.1', '--out', folder],
      2,
      /amqp:\/\/ is not supported/,
    ],
    [['decode', join(folder, 'missing')], 1, /Cannot read .*missing: no such file/],
  ];
  for (const [args, expected, message] of cases) {
    const { stdout, stderr, code } = await run(args);
    assert.match(stdout + stderr, message);
    assert.is(code, expected, args.join(' '));
  }
});

test('a reader that leaves early ends the command quietly', async () => {
  const child = start(['decode', '--explain']);
  child.stdin.on('error', () => {}).end(PING_HEX.repeat(50_000));
  child.stdout.once('data', () => child.stdout.destroy());
  assert.equal(await Promise.all([text(child.stderr), once(child, 'close')]), ['', [0, null]]);
});

test('fixtures writes the files that its manifest lists', async () => {
  const out = join(folder, 'own');
  const { code } = await run(
    ['fixtures', '--out', out, '--messages', '-', '--queue', 'orders', '--seed', '3'],
    '{"body":"hi"}',
  );
  const { seed, fixtures } = JSON.parse(readFileSync(join(out, 'manifest.json'), 'utf8'));
  assert.equal([code, seed, fixtures.length], [0, 3, 2]);
  const json = JSON.parse(readFileSync(join(out, fixtures[0].jsonFile), 'utf8'));
  assert.is(json.message.address, 'orders');
  assert.equal(framesOf([json]), readFileSync(join(out, fixtures[0].bytesFile)));
});

test('record prints packets without passwords, and ends cleanly on a signal', async () => {
  const peer = createServer((socket) => socket.resume().end(PING_HEX, 'hex')).unref();
  await once(peer.listen(0, '127.0.0.1'), 'listening');
  const out = join(folder, 'recording');
  const broker = `tcp://127.0.0.1:${(peer.address() as AddressInfo).port}`;
  const child = start(['record', '--listen', '0', '--broker', broker, '--out', out, '--print']);
  let printed = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (printed += chunk));
  try {
    const [, port] = await until(() => /127\.0\.0\.1:(\d+)/.exec(printed), 'the port');
    await buffer(connect(Number(port), '127.0.0.1').end(STREAM));
    await until(
      () => printed.includes('1 client {"packet":"Send"') && printed.includes('1 broker {"packet":"Ping"'),
      'both sides',
    );
  } finally {
    child.kill('SIGINT');
  }
  assert.equal(await once(child, 'close'), [0, null]);
  assert.not.match(printed, 'hunter2');
  assert.equal(readFileSync(join(out, '0001.client.bin')), STREAM);
});

test.run();
