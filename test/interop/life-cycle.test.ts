import * as assert from 'uvu/assert';
import { Artemis, sharedArtemis, uniqueName } from '../support/artemis.js';
import { COREWIRE, outputOf } from '../support/command.js';
import { freePort } from '../support/free-port.js';
import { type GatewayProcess, startGateway } from '../support/gateway-process.js';
import { interopSuite } from '../support/interop-suite.js';
import { startTcpProxy } from '../support/tcp-proxy.js';
import { until } from '../support/until.js';

const test = interopSuite('life cycle');
const CLEAN_EXIT = { code: 0, signal: null };
const LONG = '120000';

async function takeAll(broker: string, queue: string) {
  const lines = await outputOf([
    ...COREWIRE,
    'receive',
    queue,
    '--broker',
    broker,
    '--follow',
    '--wait-ms',
    '0',
  ]);
  return lines
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
}

function untilGauge(gateway: GatewayProcess, name: string, value: number) {
  const line = new RegExp(`^corewire_${name} ${value}$`, 'm');
  return until(async () => line.test((await gateway.call('/metrics')).text), `${name} to be ${value}`);
}

test('it starts before its broker, and only /readyz follows the connection', async () => {
  const artemis = new Artemis(await freePort(), {});
  const gateway = await startGateway({ broker: artemis.url, ready: false, args: ['--broker-wait-ms', '50'] });
  const statuses = async () => [
    (await gateway.call('/healthz')).status,
    (await gateway.call('/readyz')).status,
    (await gateway.call('/v1/queues/orders/messages', { body: 'hello' })).status,
  ];
  assert.equal(await statuses(), [200, 503, 503]);
  await artemis.start();
  await until(() => gateway.isReady(), 'readiness');
  assert.equal(await statuses(), [200, 200, 201]);
  await artemis.dispose();
  await until(async () => !(await gateway.isReady()), 'the loss of readiness');
  assert.equal(await statuses(), [200, 503, 503]);
  assert.equal(await gateway.terminate(), CLEAN_EXIT);
});

test('SIGTERM refuses new receives, ends polls and streams, and lets sends and acks finish', async () => {
  const artemis = await sharedArtemis();
  const proxy = await startTcpProxy(artemis.port);
  const args = ['--shutdown-grace-ms', LONG, '--broker-timeout-ms', LONG];
  const gateway = await startGateway({ broker: proxy.url, args });
  const [queue, idle] = [uniqueName(), uniqueName()];
  await gateway.call(`/v1/queues/${queue}/messages`, { body: 'leased' });
  const { body } = await gateway.call(`/v1/queues/${queue}/receive`, { leaseMs: Number(LONG) });
  const stream = await fetch(`${gateway.url}/v1/queues/${idle}/stream`);
  const poll = gateway.call(`/v1/queues/${idle}/receive`, { waitMs: 60_000 });
  await untilGauge(gateway, 'waiters', 2);
  proxy.hold('toClient');
  const send = gateway.call(`/v1/queues/${queue}/messages`, { body: 'in flight' });
  await untilGauge(gateway, 'sends_in_flight', 1);

  const exit = gateway.terminate();
  await until(async () => (await gateway.call('/readyz')).status === 503, 'the drain');
  assert.is((await gateway.call('/healthz')).status, 200);
  assert.is((await gateway.call(`/v1/queues/${queue}/receive`, {})).status, 503);
  proxy.heal();
  assert.is((await send).status, 201);
  assert.is((await gateway.call(`/v1/queues/${queue}/messages`, { body: 'result' })).status, 201);
  assert.equal((await poll).body, { messages: [] });
  await stream.text();
  assert.ok(gateway.pid, 'it waits for the open lease');
  assert.ok((await gateway.call('/v1/ack', { receipts: [body.messages[0].receipt] })).status < 300);

  assert.equal(await exit, CLEAN_EXIT);
  await proxy.close();
  assert.equal(
    (await takeAll(artemis.url, queue)).map((message) => message.body),
    ['in flight', 'result'],
  );
});

test('a lease that outlasts the grace period goes back, and only that one counts as delivered', async () => {
  const { url: broker } = await sharedArtemis();
  const gateway = await startGateway({ broker, args: ['--shutdown-grace-ms', '200'] });
  const queue = uniqueName();
  await gateway.call(`/v1/queues/${queue}/messages`, [{ body: 'seen' }, { body: 'unseen' }]);
  await gateway.call(`/v1/queues/${queue}/receive`, { leaseMs: Number(LONG) });
  assert.equal(await gateway.terminate(), CLEAN_EXIT);
  const messages = await takeAll(broker, queue);
  assert.equal(Object.fromEntries(messages.map(({ body, deliveryCount }) => [body, deliveryCount])), {
    seen: 2,
    unseen: 1,
  });
});

test.run();
