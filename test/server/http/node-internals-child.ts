// Runs on each supported Node.js, and checks what the gateway relies on beyond Node's documented behaviour.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { runInNewContext } from 'node:vm';
import { startEmbeddedBroker } from '../../../server/embedded/index.js';
import { createGateway } from '../../../server/http/index.js';
import { droppedLogLines } from '../../../server/http/monitoring/log-output.js';
import { MemoryWatch } from '../../../server/http/monitoring/memory-watch.js';
import { until } from '../../support/until.js';

const broker = await startEmbeddedBroker();
const app = await createGateway({ broker: broker.url, maxEventLoopDelayMs: 0 });
const { port } = new URL(await app.listen({ host: '127.0.0.1', port: 0 }));

const dial = () => connect({ host: '127.0.0.1', port: Number(port), allowHalfOpen: true });
const post = (path: string, body: string, length = Buffer.byteLength(body)) =>
  `POST /v1/queues/${path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: ${length}\r\n\r\n${body}`;
const waiters = (count: number) =>
  until(
    async () => (await app.inject('/metrics')).body.includes(`\ncorewire_waiters ${count}`),
    `${count} waiters`,
  );

/** Gives the answer to a poll whose caller has half-closed, and sees a caller that has gone. */
async function halfCloseAndHangUp(): Promise<string> {
  const poll = post('polls/receive', '{"waitMs":60000,"autoAck":true}');
  const gone = dial();
  await once(gone.end(poll), 'finish');
  await waiters(1);
  gone.destroy();
  await waiters(0);
  const answer = text(dial().end(poll));
  await waiters(1);
  broker.send('polls', 'late');
  return answer;
}

assert.match(await halfCloseAndHangUp(), /^HTTP\/1\.1 200 OK\r\n.*"body":"late"/s);
Object.defineProperty(process.versions, 'node', { value: '99.0.0' });
assert.match(
  await halfCloseAndHangUp(),
  /^(HTTP\/1\.1 100 Continue\r\n\r\n)+HTTP\/1\.1 200 OK\r\n.*"body":"late"/s,
);

const misframed = dial();
misframed.write(post('framing/raw', 'Zürich 12345', 12));
assert.match(await text(misframed), /^HTTP\/1\.1 400 .*not its characters/s);

// Standard output is a terminal that nobody reads.
assert.ok(process.stdout.isTTY);
for (let line = 0; line < 30; line++) app.log.info('x'.repeat(50_000));
assert.ok(droppedLogLines() > 0);

const unlimited = { maxHeapBytes: 0, maxHeapPercent: 0, maxRssBytes: 0, maxRssPercent: 75 };
const watch = new MemoryWatch(
  { ...unlimited, maxHeapBytes: process.memoryUsage().heapUsed + 50e6 },
  assert.fail,
);
const ballast = Array.from({ length: 12 }, () => new Array(1 << 20).fill(0.5));
ballast.length = 0;
assert.equal(await watch.sample(false), undefined, 'garbage alone sheds nothing');
assert.equal(runInNewContext('typeof gc'), 'undefined');

assert.equal(await new MemoryWatch(unlimited, assert.fail).sample(false), undefined);
process.constrainedMemory = () => process.memoryUsage.rss() / 2;
assert.match((await new MemoryWatch(unlimited, assert.fail).sample(false)) ?? '', /maxRssPercent/);
for (const change of [{ maxRssPercent: 0 }, { maxRssBytes: 2 ** 40 }])
  assert.equal(await new MemoryWatch({ ...unlimited, ...change }, assert.fail).sample(false), undefined);

console.error('done');
process.exit(0);
