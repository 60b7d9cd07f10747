import * as assert from 'uvu/assert';
import { connect } from '../../server/client/index.js';
import { uniqueName } from '../support/artemis.js';
import { type GatewayProcess, startGateway } from '../support/gateway-process.js';
import { interopSuite } from '../support/interop-suite.js';
import { type Cluster, startCluster } from '../support/topologies.js';
import { until } from '../support/until.js';

const test = interopSuite('two gateways on a two-node cluster');
const SECRET = 'one secret for every replica';
const MESSAGES = 1000;
const WORKERS = 4;
let cluster: Cluster;
let gateways: GatewayProcess[];

let seed = 7;
function anyGateway(): GatewayProcess {
  seed = (seed * 48271) % 2147483647;
  return gateways[seed % 2];
}

async function succeed(
  gateway: GatewayProcess,
  path: string,
  json: unknown,
  headers?: Record<string, string>,
) {
  const { status, body, text } = await gateway.call(path, json, headers);
  assert.ok(status < 300, `${path} gave ${status} ${text}`);
  return body;
}

/** The messages that the nodes hold between them, acked ones excepted. */
async function messagesLeft(queue: string): Promise<number> {
  let count = 0;
  for (const { url } of cluster.nodes) {
    const client = await connect(url);
    count += Number((await client.queryQueue(queue))?.messageCount ?? 0);
    await client.close();
  }
  return count;
}

test.before(async () => {
  cluster = await startCluster();
  gateways = await Promise.all(cluster.nodes.map(({ url }) => startGateway({ broker: url, secret: SECRET })));
});

test.after(async () => {
  await Promise.all(gateways.map((gateway) => gateway.kill()));
  await cluster.dispose();
});

test('with each request going to a random gateway, every message is received once and acked', async () => {
  const queue = uniqueName();
  const received: number[] = [];
  let next = 0;
  let ackedElsewhere = 0;
  const send = async () => {
    while (next < MESSAGES) await succeed(anyGateway(), `/v1/queues/${queue}/messages`, { body: next++ });
  };
  const receive = async () => {
    const source = anyGateway();
    const { messages } = await succeed(source, `/v1/queues/${queue}/receive`, {
      max: 20,
      waitMs: 500,
      leaseMs: 300_000,
    });
    if (messages.length > 0) {
      const target = anyGateway();
      await succeed(target, '/v1/ack', { receipts: messages.map(({ receipt }) => receipt) });
      received.push(...messages.map(({ body }) => body));
      if (target !== source) ackedElsewhere++;
    }
    return received.length >= MESSAGES;
  };
  const workers = Array.from({ length: WORKERS }, () => [send(), until(receive, 'every message', 150_000)]);
  await Promise.all(workers.flat());
  assert.equal(
    received.sort((a, b) => a - b),
    Array.from({ length: MESSAGES }, (_, n) => n),
  );
  assert.ok(ackedElsewhere > 0);
  await until(async () => (await messagesLeft(queue)) === 0, 'both nodes to be empty');
});

test('one long poll draws a message that waits on the other node', async () => {
  const queue = uniqueName();
  await succeed(gateways[0], `/v1/queues/${queue}/messages`, { body: 'far' });
  const { messages } = await succeed(gateways[1], `/v1/queues/${queue}/receive`, {
    waitMs: 60_000,
    autoAck: true,
  });
  assert.equal(
    messages.map(({ body }) => body),
    ['far'],
  );
});

test('an Idempotency-Key is remembered by the node that got it, and not by the other', async () => {
  const queue = uniqueName();
  const send = (gateway: GatewayProcess) =>
    succeed(gateway, `/v1/queues/${queue}/messages`, { body: 'pay' }, { 'idempotency-key': 'payment-1' });
  await send(gateways[0]);
  await send(gateways[0]);
  assert.is(await messagesLeft(queue), 1);
  await send(gateways[1]);
  assert.is(await messagesLeft(queue), 2);
});

test('when a gateway dies, its receipts fail clearly and its messages come through the other', async () => {
  const queue = uniqueName();
  const [doomed, survivor] = gateways;
  await succeed(doomed, `/v1/queues/${queue}/messages`, { body: 'held' });
  const held = await succeed(doomed, `/v1/queues/${queue}/receive`, { waitMs: 60_000, leaseMs: 300_000 });
  await doomed.kill();
  const ack = await survivor.call('/v1/ack', { receipts: [held.messages[0].receipt] });
  assert.ok(ack.status >= 400);
  assert.match(ack.text, 'REPLICA_UNREACHABLE');
  const { messages } = await succeed(survivor, `/v1/queues/${queue}/receive`, { waitMs: 60_000 });
  assert.equal(
    messages.map(({ body }) => body),
    ['held'],
  );
});

test.run();
