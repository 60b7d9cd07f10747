import { createHash } from 'node:crypto';
import * as assert from 'uvu/assert';
import { reconnectorOf } from '../../../server/client/low-level.js';
import { sharedArtemis, uniqueName } from '../../support/artemis.js';
import { bearer, queuePath } from '../../support/gateway.js';
import type { GatewayCaller } from '../../support/gateway.js';
import { until } from '../../support/until.js';
import { bodiesOn, failsWith, range, takeOne } from '../client/helpers.js';
import { idsOn, keyed, sendSuite } from './helpers.js';

const { test, open, proxyTo, gatewayTo } = sendSuite('idempotency');
const { url, port } = await sharedArtemis();

test("a retry at another replica answers with the first attempt's ids", async () => {
  const [client, first, second] = await Promise.all([open(url), gatewayTo(url), gatewayTo(url)]);
  const raw = (body: Buffer) => (gateway: GatewayCaller, queue: string) =>
    gateway.call('POST', `${queuePath(queue)}/raw`, { body, headers: keyed('k') });
  const sends = [
    (gateway: GatewayCaller, queue: string) => gateway.send(queue, { body: 'a' }, keyed('k')),
    (gateway: GatewayCaller, queue: string) => gateway.send(queue, [{}, {}, {}], keyed('k')),
    (gateway: GatewayCaller, queue: string) => gateway.send(queue, { duplicateId: 'own' }),
    raw(Buffer.from('small')),
    raw(Buffer.alloc(2 << 20)),
  ];
  const everyId = [];
  for (const send of sends) {
    const queue = uniqueName('retried');
    const [{ json }, { json: repeat }] = [await send(first, queue), await send(second, queue)];
    assert.equal(repeat, { ...json, duplicate: true });
    assert.equal(await idsOn(client, queue), json.ids ?? [json.id]);
    everyId.push(...(json.ids ?? [json.id]));
  }
  assert.is(new Set(everyId).size, 7);
});

test('so does the library, which leaves a forwarded message its own id', async () => {
  const client = await open(url);
  const [queue, other] = ['retried', 'forwarded'].map(uniqueName);
  const ids = [];
  for (let attempt = 0; attempt < 2; attempt++) {
    const { id } = await client.send(queue, 'a', { duplicateId: 'single' });
    ids.push([id, ...(await client.sendBatch(queue, ['b', 'c'], { duplicateId: 'batch' })).ids]);
  }
  assert.equal(ids, [await idsOn(client, queue), await idsOn(client, queue)]);
  const { id, message } = await takeOne(client, queue);
  assert.is((await client.send(other, message)).id, id);
});

test('a repeated request says so at once, and names the first', async () => {
  const [service, gateway] = await Promise.all([open(url), gatewayTo(url)]);
  const queue = uniqueName('quotes');
  const ask = () => gateway.call('POST', `${queuePath(queue)}/request`, { json: {}, headers: keyed('k') });
  const asked = ask();
  const request = await takeOne(service, queue);
  const { status, json } = await ask();
  assert.equal([status, json.code], [409, 'DUPLICATE_ID_REJECTED']);
  assert.match(json.detail ?? '', `repeat of ${request.id}`);
  await failsWith(service.request(queue, 'a', { duplicateId: 'k' }), 'DUPLICATE_ID_REJECTED', /repeat/);
  await service.send(request.headers.replyTo ?? '', 'reply');
  assert.is((await asked).json.body, 'reply');
});

test('callers share their keys, as they stand, unless the scope is the caller', async () => {
  const client = await open(url);
  const tokens = ['ann', 'bob'].map((name) => ({ name, token: name, send: ['*'] }));
  for (const [idempotencyScope, stored] of [
    ['address', ['ann']],
    ['caller', ['ann', 'bob']],
  ] as const) {
    const queue = uniqueName('scoped');
    const replicas = await Promise.all(range(2).map(() => gatewayTo(url, { tokens, idempotencyScope })));
    for (const replica of replicas)
      for (const { name } of tokens) await replica.with(bearer(name)).send(queue, { body: name }, keyed('k'));
    assert.equal(await bodiesOn(client, queue), stored);
    assert.is(new Set(await idsOn(client, queue)).size, stored.length);
    assert.is((await takeOne(client, queue)).headers.duplicateId === 'k', idempotencyScope === 'address');
  }
});

test('attempts that overlap on several connections store one message', async () => {
  const clients = await Promise.all(range(4).map(() => open(url)));
  const queue = uniqueName('overlap');
  await clients[0].createQueue(queue);
  for (const round of range(10)) {
    const attempts = range(10).flatMap((n) =>
      clients.map((client) => client.sendBatch(queue, ['a'], { duplicateId: `${round}.${n}` })),
    );
    assert.is((await Promise.all(attempts)).filter(({ duplicate }) => !duplicate).length, 10);
  }
  assert.is((await clients[0].queryQueue(queue))?.messageCount, 100);
});

test('the lock of release 0.1.0 keeps an attempt out', async () => {
  const [old, client] = await Promise.all([open(url), open(url, { callTimeout: 3000 })]);
  const queue = uniqueName('locked');
  const { session } = await reconnectorOf(old).ready();
  const data = createHash('sha256').update(`${queue}\0k`, 'utf16le').digest('base64');
  const lock = { key: 'corewire.claim', data, requiresConfirmation: true };
  await session.request({ packet: 'SessionAddUniqueMetadata', ...lock });
  await failsWith(client.sendBatch(queue, ['a'], { duplicateId: 'k' }), 'OUTCOME_UNKNOWN', /Another send/);
  assert.equal(await bodiesOn(old, queue), []);
});

test('a keyed send takes two round trips, and a plain one with its check takes one', async () => {
  const proxy = await proxyTo(port);
  let [trips, last] = [0, ''];
  proxy.watch = (direction) => () => {
    if (direction === 'toClient' && last === 'toServer') trips++;
    last = direction;
  };
  const client = await open(proxy.url, { producerWindowSize: -1 });
  const queue = uniqueName('trips');
  proxy.delay(20);
  const fewestTrips = async (send: (n: number) => Promise<unknown>) => {
    const counts = [];
    for (const n of range(8)) {
      trips = 0;
      await send(n);
      counts.push(trips);
    }
    return Math.min(...counts);
  };
  assert.is(await fewestTrips(() => client.send(queue, 'a')), 1);
  assert.is(await fewestTrips((n) => client.sendBatch(queue, ['a'], { duplicateId: `k${n}` })), 2);
});

test('a key always goes to one node, and is refused while that node is down', async () => {
  const nodes = await Promise.all(range(2).map(() => proxyTo(port)));
  const settings = { clusterNodes: nodes.map((node) => node.url), brokerWaitMs: 200 };
  const [client, ...replicas] = await Promise.all([
    open(url),
    ...range(2).map(() => gatewayTo(url, settings)),
  ]);
  const queue = uniqueName('hashed');
  const keys = range(12).map((n) => `key-${n}`);
  const attempt = (gateway: GatewayCaller) =>
    Promise.all(keys.map(async (key) => (await gateway.send(queue, { body: key }, keyed(key))).status));
  const settled = async (gateway: GatewayCaller, expected: number[]) => {
    await until(async () => String(await attempt(gateway)) === String(expected), `the statuses ${expected}`);
  };
  const statusWithout = (node: number) => (key: string) =>
    createHash('sha256').update(key, 'utf16le').digest().readUInt32BE() % 2 === node ? 503 : 201;

  nodes[1].refuse();
  for (const replica of replicas) await settled(replica, keys.map(statusWithout(1)));
  assert.equal(
    (await bodiesOn(client, queue)).sort(),
    keys.filter((key) => statusWithout(1)(key) === 201).sort(),
  );
  assert.is((await replicas[0].send(queue, { body: 'unkeyed' })).status, 201);
  nodes[1].heal();
  for (const replica of replicas) await settled(replica, keys.map(statusWithout(-1)));
  assert.equal((await bodiesOn(client, queue)).sort(), [...keys, 'unkeyed'].sort());
});

test.run();
