import { createHash } from 'node:crypto';
import * as assert from 'uvu/assert';
import { reconnectorOf } from '../../../server/client/client.js';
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

test("no duplicate id of one caller uses up another's key", async () => {
  const tokens = ['ann', 'bob'].map((name) => ({ name, token: name, send: ['*'], receive: ['*'] }));
  const [client, gateway] = await Promise.all([
    open(url),
    gatewayTo(url, { tokens, idempotencyScope: 'caller' }),
  ]);
  const [ann, bob] = tokens.map(({ token }) => gateway.with(bearer(token)));
  const [seen, queue] = ['seen', 'scoped'].map(uniqueName);
  await ann.send(seen, {}, keyed('k'));
  const [{ duplicateId, receipt }] = await bob.receive(seen, { waitMs: 20_000 });
  const asBytes = Buffer.from(`${duplicateId}2`, 'utf16le').toString('base64');
  const copies = [
    () => bob.send(queue, { duplicateId: `${duplicateId}0` }),
    () => bob.call('POST', `${queuePath(queue)}/raw?duplicateId=${duplicateId}1`),
    () =>
      bob.send(queue, { properties: { _AMQ_DUPL_ID: asBytes }, propertyTypes: { _AMQ_DUPL_ID: 'bytes' } }),
    () =>
      bob.call('POST', `${queuePath(queue)}/request?timeoutMs=1`, {
        json: { duplicateId: `${duplicateId}3` },
      }),
    () =>
      bob.call('POST', '/v1/ack', {
        json: { receipts: [receipt], send: [{ queue, message: { duplicateId: `${duplicateId}4` } }] },
      }),
  ];
  for (const [index, copy] of copies.entries()) {
    await copy();
    const { status, json } = await ann.send(queue, { body: 'ann' }, keyed(`k${index}`));
    assert.equal([status, json.duplicate], [201, undefined], String(copy));
  }
  assert.is((await bodiesOn(client, queue)).filter((body) => body === 'ann').length, copies.length);
  assert.is((await copies[0]()).json.duplicate, true);
  assert.is((await ann.send(queue, { duplicateId: `${duplicateId}0` })).json.duplicate, true);
});

test('fast and strict sends know the same keys, and give the same ids', async () => {
  const fastMode = { idempotencyMode: 'fast' } as const;
  const [client, strict, fast] = await Promise.all([open(url), gatewayTo(url), gatewayTo(url, fastMode)]);
  for (const send of [
    (gateway: GatewayCaller, queue: string) => gateway.send(queue, { body: 'a' }, keyed('k')),
    (gateway: GatewayCaller, queue: string) =>
      gateway.send(queue, { duplicateId: 'own' }, keyed(uniqueName())),
    (gateway: GatewayCaller, queue: string) =>
      gateway.call('POST', `${queuePath(queue)}/raw`, { body: 'a', headers: keyed('k') }),
  ]) {
    for (const first of [strict, fast]) {
      const queue = uniqueName('modes');
      const { json } = await send(first, queue);
      assert.equal((await send(fast, queue)).json, json);
      assert.equal((await send(strict, queue)).json, { ...json, duplicate: true });
      assert.equal(await idsOn(client, queue), [json.id]);
    }
  }
  const queue = uniqueName('modes');
  await fast.send(queue, { body: 'a' }, keyed('k'));
  assert.is((await fast.send(queue, [{}, {}], keyed('k'))).json.duplicate, true);
  const [received] = await fast.receive(queue, { waitMs: 20_000 });
  await fast.send(queue, received);
  await fast.ack([received]);
  assert.equal(await bodiesOn(client, queue), ['a'], 'a message that is posted back is no repeat');
});

test('fast attempts that overlap at one replica store one message, also beside a large one', async () => {
  const [client, fast] = await Promise.all([open(url), gatewayTo(url, { idempotencyMode: 'fast' })]);
  const queue = uniqueName('overlap');
  const bodies = ['x'.repeat(110_000), 'a', 'a', 'a'];
  const attempts = range(20).flatMap((key) =>
    bodies.map((body) => fast.send(queue, { body }, keyed(`${key}`))),
  );
  assert.ok((await Promise.all(attempts)).every(({ status }) => status === 201));
  assert.is((await client.queryQueue(queue))?.messageCount, 20);
});

test('a fast send takes no lock, and its key is still good after a full address has refused it', async () => {
  const [client, fast] = await Promise.all([open(url), gatewayTo(url, { idempotencyMode: 'fast' })]);
  const queue = uniqueName('fail');
  const { session } = await reconnectorOf(client).ready();
  const data = createHash('sha256').update(`${queue}\0k`, 'utf16le').digest('base64');
  await session.request({
    packet: 'SessionAddUniqueMetadata',
    key: 'corewire.claim',
    data,
    requiresConfirmation: true,
  });
  await until(
    async () => (await fast.send(queue, { body: 'x'.repeat(8000) })).status === 503,
    'a full address',
  );
  assert.is((await fast.send(queue, { body: 'a' }, keyed('k'))).json.code, 'ADDRESS_FULL');
  await client.admin.purge(queue);
  await until(async () => (await fast.send(queue, { body: 'a' }, keyed('k'))).status === 201, 'room');
  assert.equal(await bodiesOn(client, queue), ['a']);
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
