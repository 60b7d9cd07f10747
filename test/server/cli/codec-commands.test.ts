import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { connect, createServer, type AddressInfo } from 'node:net';
import { join } from 'node:path';
import { buffer, text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { stored } from '../../release/build.js';
import { COREWIRE } from '../../support/command.js';
import { tempFolder } from '../../support/temp-folder.js';
import { needing } from '../../support/tools.js';
import { until } from '../../support/until.js';
import { framesOf, PING_HEX } from '../fixtures/helpers.js';

const STREAM = framesOf([
  { packet: 'Handshake' },
  { packet: 'CreateSession', version: 130, password: 'hunter2-hunter2' },
  { packet: 'Send', message: { body: '東京 \x9b' } },
]);
const CAPTURE = fileURLToPath(new URL('../../vectors/orders.pcap', import.meta.url));
const folder = tempFolder('cli');

const start = (args: string[]) => spawn(COREWIRE[0], [...COREWIRE.slice(1), ...args], { timeout: 120_000 });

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

test('decode reads a capture from a pipe as it comes, and ends its summary after Ctrl-C', async () => {
  const child = start(['decode', '--summary']);
  let output = '';
  child.stdout.on('data', (chunk) => (output += chunk));
  const capture = readFileSync(CAPTURE);
  child.stdin.write(capture.subarray(0, capture.indexOf('ARTEMIS') + 200));
  await until(() => output.includes('CreateSession'), 'the first packets', 100_000);
  child.kill('SIGINT');
  child.stdin.end();
  await once(child, 'close');
  assert.match(output, /^! .* CreateSession +UNANSWERED$/m);
  assert.not.match(output, 'hunter2');
});

test('--connection and --packet select from a capture and from a recording', async () => {
  const [chosen, recorded, none, misspelt] = await Promise.all([
    run([
      'decode',
      CAPTURE,
      '--connection',
      '1,2',
      '--packet',
      'send',
      '--packet',
      'CreateSession',
      '--redact',
    ]),
    run(['decode', stored('0.1.0', 'recording'), '--summary', '--packet', 'Receive']),
    run(['decode', CAPTURE, '--connection', '2']),
    run(['decode', CAPTURE, '--packet', 'Sned']),
  ]);
  const lines = String(chosen.stdout)
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  assert.equal(
    lines.map(({ packet, capture }) => `${packet} ${capture.from}`),
    ['CreateSession client', 'Send client', 'CreateSession client'],
  );
  assert.is(lines[0].password, '[redacted]');
  assert.match(String(recorded.stdout), /^(.* Receive +recorded-orders .*\n){3}$/);
  assert.equal(
    [String(none.stdout), none.stderr],
    ['', 'corewire: warning: no packet matches the selection\n'],
  );
  assert.is(misspelt.code, 2);
  assert.match(misspelt.stderr, 'Did you mean Send?');
});

// util-linux's `script` gives a command a terminal.
needing(test, 'script')('a long decode shows a bar on a terminal, and takes it away at the end', async () => {
  const [file, gate] = [join(folder, 'long.bin'), join(folder, 'gate')];
  writeFileSync(file, Buffer.alloc(21 * 50_000, PING_HEX, 'hex'));
  // The reader takes nothing until the bar has been seen.
  const reader = `(until [ -e ${gate} ]; do sleep 0.1; done; wc -l)`;
  const command = `${COREWIRE.map((word) => `'${word}'`).join(' ')} decode ${file} | ${reader}`;
  const child = spawn('script', ['-qec', command, '/dev/null'], { timeout: 120_000 });
  let screen = '';
  child.stdout.on('data', (chunk) => (screen += chunk));
  await until(() => /decoding \[[#.]{20}\] [\d.]+ MiB \(\d+%\)/.test(screen), 'the bar', 100_000).finally(
    () => writeFileSync(gate, ''),
  );
  await once(child, 'close');
  assert.ok(screen.trimEnd().endsWith('\r\x1b[K50000'), screen);
});

test.run();
