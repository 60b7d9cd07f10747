import * as assert from 'uvu/assert';
import { connect } from '../../server/client/index.js';
import { uniqueName } from '../support/artemis.js';
import { queuePath, startGateway as startInProcess } from '../support/gateway.js';
import { type GatewayProcess, startGateway } from '../support/gateway-process.js';
import { interopSuite } from '../support/interop-suite.js';
import { startTcpProxy } from '../support/tcp-proxy.js';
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

test('with clusterNodes an operation covers every node, and without them its answer says that it does not', async () => {
  const [near, far] = cluster.nodes;
  const link = await startTcpProxy(far.port);
  const gateway = await startInProcess({ broker: near.url, clusterNodes: [near.url, link.url] });
  const [queue, parked] = [uniqueName(), uniqueName()];
  const call = async (method: string, path: string, json?: object) =>
    (await gateway.call(method, queuePath(queue) + path, { json })).json;
  const remove = async (id: string) =>
    (await gateway.call('DELETE', `${queuePath(queue)}/messages/${id}`)).status;
  const sendKeyed = (count: number, fields: object) =>
    Promise.all(
      Array.from({ length: count }, async (_, body) => {
        const key = { 'idempotency-key': `${count}-${body}` };
        return (await gateway.send(queue, { body, ...fields }, key)).json.id;
      }),
    );

  const ids = await sendKeyed(10, { delayMs: 600_000 });
  assert.is((await call('GET', '/messages?state=scheduled')).messages.length, 10);
  for (const id of ids) assert.is(await remove(id), 204);
  await sendKeyed(100, {});
  const alone = await succeed(gateways[0], queuePath(queue), undefined);
  assert.ok(alone.messageCount < 100);
  assert.match(alone.warning, 'one node');
  const [described, listed] = [
    await call('GET', ''),
    await gateway.call('GET', `/v1/queues?prefix=${queue}`),
  ];
  assert.equal(
    [described.messageCount, described.warning, listed.json.queues[0].messageCount],
    [100, undefined, 100],
  );
  assert.is((await call('POST', '/pause')).paused, true);
  assert.is((await succeed(gateways[1], queuePath(queue), undefined)).paused, true);

  const refs = [];
  for (let after = '', more = true; more;) {
    const page = await call('GET', `/messages?max=30${after}`);
    refs.push(...page.messages.map(({ ref }) => ref));
    [after, more] = [`&after=${page.next}`, page.more as boolean];
  }
  assert.equal([refs.length, new Set(refs).size], [100, 100]);
  assert.is((await succeed(gateways[1], `${queuePath(queue)}/purge`, { refs: [refs[0]] })).count, 0);
  assert.equal(await call('POST', '/redrive', { refs: [refs[0], refs[99]], to: parked }), { count: 2 });
  assert.equal(await call('POST', '/redrive', { max: 80, to: parked }), { count: 80 });
  await sendKeyed(82, {});

  link.refuse();
  link.cut();
  await until(async () => (await call('GET', '')).warning?.includes('clusterNodes[1]'), 'the warning');
  assert.equal([(await call('POST', '/purge')).status, await messagesLeft(queue)], [503, 100]);
  link.heal();
  await until(async () => (await call('GET', '')).messageCount === 100, 'the far node');
  assert.equal(await call('POST', '/purge'), { count: 100 });
  assert.equal([await messagesLeft(queue), await messagesLeft(parked)], [0, 82]);
  await gateway.call('DELETE', queuePath(parked));
  assert.is(await messagesLeft(parked), 0);
  await gateway.close();
  await link.close();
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
