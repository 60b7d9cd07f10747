import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, existsSync, openSync } from 'node:fs';
import { EventSource } from 'eventsource';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { startEmbeddedBroker } from '../../../server/embedded/index.js';
import { COREWIRE } from '../../support/command.js';
import { freePort } from '../../support/free-port.js';
import { GatewayCaller, queuePath, startGateway } from '../../support/gateway.js';
import { until, within } from '../../support/until.js';

const broker = await startEmbeddedBroker();
test.after(() => broker.close());

async function serve(stdout: 'pipe' | 'ignore' | number, flags: string[], nodeFlags: string[] = []) {
  const port = await freePort();
  const [node, ...args] = COREWIRE;
  const settings = [
    '--broker',
    broker.url,
    '--port',
    String(port),
    '--max-event-loop-delay-ms',
    '0',
    ...flags,
  ];
  const child = spawn(node, [...nodeFlags, ...args, 'serve', ...settings], {
    stdio: ['ignore', stdout, 'ignore'],
  });
  process.on('exit', () => child.kill('SIGKILL'));
  const caller = new GatewayCaller(`http://127.0.0.1:${port}`);
  await until(
    async () => (await caller.call('GET', '/readyz').catch(() => undefined))?.status === 200,
    'it',
    150_000,
  );
  const stop = async () => {
    child.kill('SIGTERM');
    const [code] = await within(once(child, 'exit'), 'the exit', 60_000);
    child.stdout?.destroy();
    await caller.close();
    return code;
  };
  return { child, caller, stop };
}

const isDropping = (caller: GatewayCaller) => caller.metric('corewire_log_lines_dropped_total');

test('it serves and stops while nobody reads its log, and counts the lines that it drops', async () => {
  const { caller, stop } = await serve('pipe', ['--log-level', 'debug']);
  // The name is in the request's log line.
  const logMuch = () => caller.call('GET', queuePath('x'.repeat(50_000)));
  await until(
    async () => (await Promise.all([1, 2, 3, 4, 5].map(logMuch))) && isDropping(caller),
    'a dropped line',
  );
  assert.is((await caller.send('unread', { body: 'x' })).status, 201);
  assert.is(await stop(), 0);
});

test('it serves on when the reader of its log has gone', async () => {
  const { child, caller, stop } = await serve('pipe', ['--log-level', 'debug']);
  child.stdout!.destroy();
  await until(() => isDropping(caller), 'a dropped line');
  assert.is((await caller.send('unread', { body: 'x' })).status, 201);
  assert.is(await stop(), 0);
});

(existsSync('/dev/full') ? test : test.skip)('it serves while its log file cannot grow', async () => {
  const file = openSync('/dev/full', 'w');
  const { caller, stop } = await serve(file, ['--log-level', 'debug']);
  closeSync(file);
  assert.is((await caller.send('full', { body: 'x' })).status, 201);
  assert.ok(await isDropping(caller));
  assert.is(await stop(), 0);
});

test('after a burst of large sends under tight memory limits it takes work again', async () => {
  const { caller, stop } = await serve(
    'ignore',
    // The broker shares its thread with the caller, which takes seconds to write the burst on a busy machine.
    ['--max-rss-bytes', String(192 << 20), '--broker-timeout-ms', '120000'],
    ['--max-old-space-size=256'],
  );
  const json = { body: 'x'.repeat((8 << 20) - 100) };
  const answers = await Promise.all(Array.from({ length: 16 }, () => caller.send('burst', json)));
  assert.equal(
    answers.filter(({ status }) => status !== 201 && status !== 503),
    [],
  );
  let inARow = 0;
  await until(
    async () => (inARow = (await caller.send('burst', { body: 'x' })).status === 201 ? inARow + 1 : 0) > 20,
    'recovery',
    90_000,
  );
  assert.is(await stop(), 0);
});

test('resident memory that shedding cannot free stops the shedding', async () => {
  const gateway = await startGateway({ broker: broker.url, maxRssBytes: 1 }, { ready: false });
  await until(() => gateway.metric('corewire_shedding'), 'shedding');
  await until(async () => (await gateway.send('rss', { body: 'x' })).status === 201, 'recovery');
  assert.ok(gateway.log.some(({ rssBytes }) => rssBytes));
  await gateway.close();
});

test('a heap that stays full fails the readiness probe, and garbage alone sheds nothing for long', async () => {
  const maxHeapBytes = process.memoryUsage().heapUsed + (60 << 20);
  const gateway = await startGateway({ broker: broker.url, maxHeapBytes });
  const ballast = Array.from({ length: 20 }, () => new Array(1 << 20).fill(0.5));
  await until(
    async () => /maxHeapBytes/.test((await gateway.call('GET', '/readyz')).text),
    'the probe to fail',
  );
  assert.is((await gateway.send('heap', { body: 'x' })).json.code, 'OVERLOADED');
  ballast.length = 0;
  await gateway.ready();
  assert.is((await gateway.send('heap', { body: 'x' })).status, 201);
  await gateway.close();
});

test('an EventSource outlasts a shutdown', async () => {
  const port = await freePort();
  const first = await startGateway({ broker: broker.url, port });
  const source = new EventSource(`${first.url}${queuePath('events')}/stream?autoAck=true`);
  const [bodies, codes] = [[] as string[], [] as string[]];
  source.onmessage = ({ data }) => bodies.push(JSON.parse(data).body);
  source.addEventListener('problem', ({ data }) => codes.push(JSON.parse(data).code));
  await once(source, 'open');
  await first.app.corewire.drain();
  await until(() => codes.includes('SHUTTING_DOWN'), 'a reconnection to the stopping gateway');
  assert.is((await first.call('GET', `${queuePath('events')}/stream`)).status, 503);
  await first.close();
  const second = await startGateway({ broker: broker.url, port });
  await second.send('events', { body: 'resumed' });
  await until(() => bodies.includes('resumed'), 'the message');
  source.close();
  await second.close();
});

test.run();
