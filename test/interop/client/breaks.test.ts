import { fork } from 'node:child_process';
import { once } from 'node:events';
import * as assert from 'uvu/assert';
import { connect } from '../../../server/client/index.js';
import { sharedArtemis, uniqueName } from '../../support/artemis.js';
import { startConnectProxy } from '../../support/connect-proxy.js';
import { freePort } from '../../support/free-port.js';
import { until, within } from '../../support/until.js';
import { bodiesOn, clientSuite, failsWith, next, range, record, WAIT } from './helpers.js';

const { test, open, proxyTo, defer } = clientSuite('client across breaks');
const { url, port } = await sharedArtemis();

async function throughProxy(options = {}) {
  const proxy = await proxyTo(port);
  const [client, direct, queue] = [await open(proxy.url, options), await open(url), uniqueName()];
  await client.createQueue(queue);
  const stored = (count: number) =>
    until(async () => (await direct.queryQueue(queue))?.messageCount === count, `${count} messages`);
  return { proxy, client, direct, queue, stored };
}

test('with resend, sends cut in flight are each stored once, in order', async () => {
  const { proxy, client, direct, queue } = await throughProxy({ resend: true });
  const breaks = record(client, 'disconnected');
  const cuts = [
    ['toClient', 3000],
    ['toServer', 30_000],
  ] as const;
  proxy.cutAfter('toServer', 50_000);
  client.on('connected', () => breaks.length <= 2 && proxy.cutAfter(...cuts[breaks.length - 1]));
  await Promise.all(range(2000).map((n) => client.send(queue, n)));
  assert.is(breaks.length, 3);
  assert.equal(await bodiesOn(direct, queue), range(2000));
});

test('without it, they are unknown; whatever is confirmed is stored, and the rest follows in order', async () => {
  const { proxy, client, direct, queue } = await throughProxy();
  proxy.cutAfter('toServer', 30_000);
  const outcomes = await Promise.all(
    range(1000).map((n) =>
      client.send(queue, n).then(
        () => 'sent',
        ({ code }) => code,
      ),
    ),
  );
  assert.equal(new Set(outcomes), new Set(['sent', 'OUTCOME_UNKNOWN']));
  const bodies = (await bodiesOn(direct, queue)) as number[];
  const confirmed = range(1000).filter((n) => outcomes[n] === 'sent');
  assert.equal(
    bodies.filter((n) => outcomes[n] === 'sent'),
    confirmed,
  );
  assert.is(new Set(bodies).size, bodies.length);
});

test('a batch whose commit is cut is settled by its duplicate id, or else unknown', async () => {
  for (const duplicateId of ['id', undefined]) {
    const { proxy, client, direct, queue, stored } = await throughProxy();
    await client.sendBatch(queue, ['first']);
    const { socket } = client.link.current!.connection;
    const send = socket.send.bind(socket);
    socket.send = (packet) => (packet.packet === 'SessionCommit' && proxy.drop('toClient'), send(packet));
    const outcome = client.sendBatch(queue, ['a', 'b'], { duplicateId }).then(
      ({ duplicate }) => duplicate,
      ({ code }) => code,
    );
    await stored(3);
    proxy.cut();
    proxy.heal();
    assert.is(await outcome, duplicateId ? false : 'OUTCOME_UNKNOWN');
    assert.equal(await bodiesOn(direct, queue), ['first', 'a', 'b']);
  }
});

test('a consumer comes back after a cut, also in the middle of a large body; old deliveries are lost', async () => {
  const { proxy, client, direct, queue } = await throughProxy();
  await direct.send(queue, 'held');
  const consumer = client.consume(queue, { windowBytes: 0 });
  const held = await next(consumer);
  proxy.cutAfter('toClient', 300_000);
  await direct.send(queue, Buffer.alloc(1 << 20, 7));
  const again = [await next(consumer), await next(consumer)].sort((a, b) => a.bodyBytes - b.bodyBytes);
  await failsWith(held.ack(), 'DELIVERY_LOST');
  assert.equal([again[0].body, again[0].deliveryCount], ['held', 2]);
  assert.ok(Buffer.alloc(1 << 20, 7).equals(again[1].body as Buffer));
});

test('an ack that goes unanswered is unknown, and a cut transaction fails', async () => {
  const { proxy, client, direct, queue, stored } = await throughProxy();
  await direct.send(queue, 'x');
  const delivery = await next(client.consume(queue));
  proxy.drop('toClient');
  const ack = failsWith(delivery.ack(), 'OUTCOME_UNKNOWN');
  await stored(0);
  proxy.cut();
  proxy.heal();
  await ack;
  const cut = client.transaction(async (transaction) => {
    await transaction.send(queue, 'y');
    proxy.cut();
    await once(client, 'connected');
  });
  assert.ok((await failsWith(cut, 'CONNECTION_CLOSED')).retryable);
  assert.equal(await bodiesOn(direct, queue), []);
});

test('heartbeats keep an idle connection, and find a silent broker', async () => {
  const { proxy, client, queue } = await throughProxy({ connectionTTL: 1500, clientFailureCheckPeriod: 100 });
  const breaks = record(client, 'disconnected');
  const { bytesRead } = client.details!;
  const pingBytes = 21;
  await until(
    () => client.details!.bytesRead >= bytesRead + 20 * pingBytes,
    'echoes for longer than the TTL',
  );
  assert.equal(breaks, []);
  proxy.silence();
  await until(() => breaks.length > 0, 'the silence to be noticed');
  assert.is(breaks[0].code, 'IDLE_TIMEOUT');
  proxy.heal();
  await client.send(queue, 'back');
});

test('the broker drops a frozen process, which then reconnects, loses its delivery, and exits on close', async () => {
  const [direct, queue] = [await open(url), uniqueName()];
  await direct.send(queue, 'held');
  const child = fork(new URL('./frozen-consumer.ts', import.meta.url), [url, queue], {
    execArgv: ['--import', 'tsx'],
  });
  defer(() => child.kill('SIGKILL'));
  const exit = once(child, 'exit');
  await once(child, 'message');
  child.kill('SIGSTOP');
  await until(async () => (await direct.queryQueue(queue))?.consumerCount === 0, 'the broker to drop it');
  child.kill('SIGCONT');
  assert.equal((await once(child, 'message'))[0], { ack: 'DELIVERY_LOST', deliveryCount: 2 });
  assert.equal(await within(exit, 'the process to exit', 15_000), [0, null]);
});

test('every wait on a silent broker ends at its signal, and close does too', async () => {
  const { proxy, client, direct, queue } = await throughProxy();
  await direct.send(queue, 'x');
  const consumer = client.consume(queue);
  const delivery = await next(consumer);
  proxy.silence();
  const controller = new AbortController();
  const options = { signal: controller.signal };
  const waits = [
    client.send(uniqueName(), 'x', options),
    client.sendBatch(queue, ['x'], options),
    client.transaction(async () => {}, options),
    client.request(queue, 'x', options),
    client.manage('broker', 'getVersion', [], options),
    client.createQueue(queue, options),
    client.createSharedQueue(queue, options),
    client.createTemporaryQueue(options),
    client.createAddress(queue, 'anycast', options),
    client.deleteQueue(queue, options),
    client.queryQueue(queue, options),
    client.queryAddress(queue, options),
    client.browse(queue, options).next(),
    client.consume(queue, options)[Symbol.asyncIterator]().next(),
    consumer.receive({ ...WAIT, ...options }),
    delivery.ack(options),
    connect(proxy.url, options),
  ];
  setTimeout(() => controller.abort(), 20);
  await within(Promise.all(waits.map((wait) => failsWith(wait, 'ABORTED'))), 'the aborts', 10_000);
  await within(client.close(options), 'the close', 2500);
});

test('close lets sends, batches and acks finish, and then takes no more', async () => {
  const { client, direct, queue } = await throughProxy();
  await direct.send(queue, 'acked');
  const delivery = await next(client.consume(queue, { windowBytes: 0 }));
  const work = [delivery.ack(), client.send(queue, 1), client.sendBatch(queue, [2, 3])];
  await Promise.all([client.close(), failsWith(client.send(queue, 4), 'CLIENT_CLOSED'), ...work]);
  assert.equal((await bodiesOn(direct, queue)).sort(), [1, 2, 3]);
});

test('close past its grace fails an open transaction at once, and stores nothing', async () => {
  const { client, direct, queue } = await throughProxy();
  let closed;
  const work = client.transaction(async (transaction) => {
    await transaction.send(queue, 'x');
    await (closed = client.close({ graceMs: 0 }));
  });
  await failsWith(work, 'CLIENT_CLOSED');
  await closed;
  assert.equal(await bodiesOn(direct, queue), []);
});

test('reconnecting stops at its limit, and backs off from a broker that keeps dropping us', async () => {
  for (const reconnectAttempts of [0, 3]) {
    const { proxy, client, queue } = await throughProxy({ reconnectAttempts });
    const failed = once(client, 'failed');
    const retries = record(client, 'retrying');
    const reading = client
      .consume(queue)
      .receive(WAIT)
      .catch((error) => error);
    proxy.refuse();
    proxy.cut();
    const [error] = await failed;
    assert.is(retries.length, Math.max(reconnectAttempts - 1, 0));
    assert.is(await reading, error);
    await failsWith(client.send(queue, 'x'), error.code);
  }
  const { proxy, client } = await throughProxy({ retryInterval: 100, maxRetryInterval: 1000 });
  const connections = record(client, 'connected');
  client.on('connected', () => proxy.cut());
  const start = performance.now();
  proxy.cut();
  await until(() => connections.length === 5, 'five connections');
  assert.ok(performance.now() - start >= 500);
});

test('a failover list skips a broker that is down, and moves on when one goes', async () => {
  const [first, second, queue] = [await proxyTo(port), await proxyTo(port), uniqueName()];
  const client = await open(`(tcp://127.0.0.1:${await freePort()},${first.url},${second.url})`);
  assert.is(client.details?.remotePort, first.port);
  first.refuse();
  first.cut();
  await until(() => client.details?.remotePort === second.port, 'the second broker');
  await client.send(queue, 'x');
});

test('a CONNECT proxy carries the client, across a cut too; a wrong proxy password is tried once', async () => {
  const proxy = await startConnectProxy({ username: 'ann', password: 'secret' });
  defer(() => proxy.stop());
  const via = (password: string) => `${url}?httpProxy=ann:${password}@${proxy.host}:${proxy.port}`;
  await failsWith(connect(via('wrong'), { initialConnectAttempts: -1 }), 'PROXY_REFUSED');
  const [client, queue] = [await open(via('secret'), { resend: true }), uniqueName()];
  await client.send(queue, 'a');
  proxy.cut();
  await client.send(queue, 'b');
  assert.equal(await bodiesOn(client, queue), ['a', 'b']);
  assert.equal(
    proxy.requests,
    range(3).map(() => `127.0.0.1:${port}`),
  );
});

test.run();
