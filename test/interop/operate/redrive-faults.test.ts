// Also runs on the old broker.
import * as assert from 'uvu/assert';
import { connect } from '../../../server/client/index.js';
import { startArtemis, uniqueName } from '../../support/artemis.js';
import { startGateway } from '../../support/gateway-process.js';
import { interopSuite } from '../../support/interop-suite.js';
import { startTcpProxy } from '../../support/tcp-proxy.js';
import { until } from '../../support/until.js';
import { depthOf, from, kill, sendAmqp } from './helpers.js';

const COUNT = 1000;
const test = interopSuite('a redrive that is cut short');
const broker = await startArtemis();
const proxy = await startTcpProxy(broker.port);
let onChunk: (chunk: Buffer) => void = () => {};
proxy.watch = () => (chunk) => onChunk(chunk);
const [gateway, client] = await Promise.all([startGateway({ broker: proxy.url }), connect(broker.url)]);
test.after(() => Promise.all([gateway.kill(), client.close(), proxy.close()]));

/** Keyed messages, some of them large and some from AMQP, all dead. */
async function deadLetters(): Promise<string> {
  const queue = uniqueName('dlq');
  const send = (n: number) =>
    client.send(queue, n % 100 ? 'small' : 'x'.repeat(100_000), { properties: { n }, duplicateId: `${n}` });
  await Promise.all(Array.from({ length: COUNT - 2 }, (_, n) => send(n)));
  await sendAmqp(
    broker.port,
    queue,
    [1, 2].map((back) => ({ body: 'amqp', application_properties: { n: COUNT - back } })),
  );
  await kill(client, queue);
  return queue;
}

/** Starts a redrive, and calls `fault` as its second batch goes to the broker. */
async function redriveUntil(queue: string, fault: () => unknown) {
  const move = Buffer.from('moveMessages', 'utf16le');
  let batches = 0;
  let done: unknown;
  onChunk = (chunk) => {
    if (!chunk.includes(move) || ++batches !== 2) return;
    proxy.hold('toClient');
    done = new Promise((resolve) => setImmediate(() => resolve(fault())));
  };
  const answer = await gateway.call('/v1/queues/DLQ/redrive', { filter: from(queue) }).catch(() => undefined);
  await done;
  proxy.heal();
  return answer;
}

async function finishAndCheck(queue: string): Promise<void> {
  await until(async () => client.isConnected && (await gateway.isReady()), 'both to be connected');
  const halfway = await depthOf(client, queue);
  assert.ok(halfway > 0 && halfway < COUNT, `${halfway} were moved before the fault`);
  assert.is((await gateway.call('/v1/queues/DLQ/redrive', { filter: from(queue) })).status, 200);
  const numbers = [];
  for await (const { properties, bodyBytes } of client.browse(queue)) {
    numbers.push(properties.n);
    assert.is(bodyBytes > 200_000, properties.n % 100 === 0);
  }
  assert.equal(
    numbers.sort((a, b) => a - b),
    [...Array(COUNT).keys()],
  );
  assert.is(await depthOf(client, 'DLQ'), 0);
}

test('a killed gateway loses and repeats nothing', async () => {
  const queue = await deadLetters();
  assert.is(await redriveUntil(queue, () => gateway.kill()), undefined);
  await gateway.start();
  await finishAndCheck(queue);
});

test('a killed broker loses and repeats nothing, and a pause outlasts it', async () => {
  const [queue, paused] = [await deadLetters(), uniqueName()];
  await client.createQueue(paused);
  await client.admin.pause(paused);
  const { status, body } = await redriveUntil(queue, () => broker.kill().then(() => proxy.cut()));
  assert.equal([status, body.code], [504, 'OUTCOME_UNKNOWN']);
  assert.match(body.detail, 'after moving 200');
  await broker.start();
  await finishAndCheck(queue);
  assert.is((await client.admin.describeQueue(paused)).paused, true);
});

test.run();
