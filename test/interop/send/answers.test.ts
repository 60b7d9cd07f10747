// Also runs on the old broker.
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import * as assert from 'uvu/assert';
import { Client } from '../../../server/client/index.js';
import { sharedArtemis, uniqueName } from '../../support/artemis.js';
import { bearer, queuePath } from '../../support/gateway.js';
import { until } from '../../support/until.js';
import { bodiesOn, failsWith, range, takeOne, WAIT } from '../client/helpers.js';
import { addDivert, keyed, sendSuite } from './helpers.js';

const { test, open, proxyTo, gatewayTo, defer } = sendSuite('answers to sends');
const { url, port } = await sharedArtemis();
const LARGE = 300_000;

test('a name that the broker would read differently is refused, and creates nothing', async () => {
  const [client, gateway] = await Promise.all([open(url), gatewayTo(url)]);
  const base = uniqueName('names');
  const cases = [
    [`${base}::billing::invoices`, /"::" more than once/],
    [`${base}#b`, /wildcard/],
    [`${base}.a*`, /wildcard/],
    [`${base}*::q`, /wildcard/],
    [`${base}::`, /NAME or ADDRESS::QUEUE/],
  ] as const;
  for (const [name, rule] of cases) {
    await failsWith(client.send(name, 'a'), 'INVALID_NAME', rule);
    await failsWith(client.publish(name, 'a'), 'INVALID_NAME', rule);
    await failsWith(client.sendBatch(name, ['a']), 'INVALID_NAME', rule);
    for (const { status, json } of [await gateway.send(name, {}), await gateway.publish(name, [{}])]) {
      assert.is(status, 400, name);
      assert.match(json.detail ?? '', rule);
    }
  }
  assert.not((await client.queryAddress(base)).exists);
  assert.not((await client.queryAddress(`${base}#b`)).exists);

  await client.createQueue(`${base}#q`, { address: base });
  await client.send(`${base}#q`, 'by its address');
  assert.equal(await bodiesOn(client, `${base}#q`), ['by its address']);
});

test('a key that collides behind a divert is an error that names the address', async () => {
  const [client, gateway] = await Promise.all([open(url), gatewayTo(url)]);
  const [orders, invoices, audit] = ['orders', 'invoices', 'audit'].map(uniqueName);
  for (const queue of [orders, invoices, audit]) await client.createQueue(queue);
  for (const queue of [orders, invoices]) await addDivert(client, queue, audit);
  assert.is((await gateway.send(orders, { body: 'order' }, keyed('k'))).status, 201);

  for (const json of [{ body: 'invoice' }, [{}, {}], { body: 'x'.repeat(LARGE) }]) {
    const refused = await gateway.send(invoices, json, keyed('k'));
    assert.equal([refused.status, refused.json.code], [409, 'DUPLICATE_ID_REJECTED']);
    assert.match(refused.json.detail ?? '', audit);
  }
  await failsWith(
    client.send(invoices, 'a', { duplicateId: 'k' }),
    'DUPLICATE_ID_REJECTED',
    new RegExp(audit),
  );
  assert.equal(await bodiesOn(client, invoices), []);
  assert.is((await gateway.send(orders, { body: 'order' }, keyed('k'))).json.duplicate, true);
  assert.equal(await bodiesOn(client, audit), ['order']);
});

test('a queue that another client has just deleted or disabled takes no send silently', async () => {
  const [client, admin] = await Promise.all([open(url), open(url)]);
  const disable = (queue: string) => admin.manage(`queue.${queue}`, 'disable');
  const sends = {
    single: (name: string) => client.send(name, 'a'),
    large: (name: string) => client.send(name, Buffer.alloc(LARGE)),
    stream: (name: string) => client.send(name, Readable.from([Buffer.alloc(LARGE)])),
    batch: (name: string) => client.sendBatch(name, ['a', 'b']),
    transacted: (name: string) => client.transaction((transaction) => transaction.send(name, 'a')),
  };
  for (const [kind, send] of Object.entries(sends)) {
    for (const change of [disable, (queue: string) => admin.deleteQueue(queue)]) {
      const [address, queue] = ['manual', 'manual'].map(uniqueName);
      await admin.createAddress(address, 'anycast');
      await admin.createQueue(`${queue}.sibling`, { address });
      await admin.createQueue(queue, { address });
      await client.send(`${address}::${queue}`, 'first');
      await change(queue);
      const code = await send(`${address}::${queue}`).then(
        () => 'confirmed',
        (error) => error.code,
      );
      const unknown = kind === 'single' ? 'OUTCOME_UNKNOWN|' : '';
      assert.match(code, new RegExp(`^(${unknown}QUEUE_NOT_ACCEPTING|QUEUE_DOES_NOT_EXIST)$`), kind);
    }
  }
});

test('a key is not used up by a queue that has just been disabled', async () => {
  const [admin, gateway] = await Promise.all([open(url), gatewayTo(url)]);
  const queue = uniqueName('disabled');
  await gateway.send(queue, { body: 'first' });
  await admin.manage(`queue.${queue}`, 'disable');
  assert.is((await gateway.send(queue, { body: 'second' }, keyed('k'))).json.code, 'QUEUE_NOT_ACCEPTING');
  await admin.manage(`queue.${queue}`, 'enable');
  assert.is((await gateway.send(queue, { body: 'second' }, keyed('k'))).json.duplicate, undefined);
  assert.equal(await bodiesOn(admin, queue), ['first', 'second']);
});

test("the loss of a topic's last subscription shows in the very next answer", async () => {
  const [admin, gateway] = await Promise.all([open(url), gatewayTo(url)]);
  for (const json of [{}, [{}, {}]]) {
    for (const isDeleted of [true, false]) {
      const [topic, one, two] = ['prices', 'one', 'two'].map(uniqueName);
      for (const queue of [one, two])
        await admin.createQueue(queue, { address: topic, routing: 'multicast' });
      const end = (queue: string) =>
        isDeleted ? admin.deleteQueue(queue) : admin.manage(`queue.${queue}`, 'disable');
      assert.is((await gateway.publish(topic, json)).json.subscriptions, 2);
      await end(one);
      assert.is((await gateway.publish(topic, json)).json.warning, undefined);
      await end(two);
      const { subscriptions, warning } = (await gateway.publish(topic, json)).json;
      assert.is(subscriptions, 0);
      assert.match(String(warning), 'no subscription');
    }
  }
});

test('a topic that a wildcard subscription or a divert takes is not said to reach nobody', async () => {
  const [client, gateway] = await Promise.all([open(url), gatewayTo(url)]);
  const [house, all, diverted, target, empty] = ['house', 'all', 'diverted', 'target', 'empty'].map(
    uniqueName,
  );
  await gateway.subscribe(`${house}.#`, all);
  for (const [room, headers] of [['kitchen'], ['kitchen'], ['hall', keyed('k')]] as const) {
    const { json } = await gateway.publish(`${house}.${room}`, { body: room }, headers);
    assert.equal([json.subscriptions, json.warning], [1, undefined]);
  }
  assert.equal(await bodiesOn(client, all), ['kitchen', 'kitchen', 'hall']);
  await client.deleteQueue(all);
  assert.match(String((await gateway.publish(`${house}.hall`, {})).json.warning), 'no subscription');

  await client.createQueue(target);
  await client.createAddress(diverted, 'multicast');
  await addDivert(client, diverted, target);
  assert.match(
    (await client.publish(diverted, 'on')).warning ?? '',
    'only a wildcard subscription or a divert',
  );
  assert.equal(await bodiesOn(client, target), ['on']);
  assert.match((await client.publish(empty, 'a')).warning ?? '', 'nothing will receive this');
});

test('a time in the wrong unit, or a delay that the broker ignores, gets a warning', async () => {
  const [client, gateway] = await Promise.all([open(url), gatewayTo(url)]);
  const queue = uniqueName('times');
  const seconds = Math.floor(Date.now() / 1000) + 60;
  for (const json of [{ deliverAt: seconds }, { properties: { AMQ_SCHEDULED_DELAY: 60_000 } }]) {
    assert.match(String((await gateway.send(queue, json)).json.warning), 'delayMs');
    assert.match(String((await gateway.send(queue, [{}, json])).json.warning), /\[1\].*delayMs/);
    assert.match((await client.send(queue, 'a', json)).warning ?? '', 'delayMs');
  }
  for (const deliverAt of [0, Date.now() - 60_000])
    assert.is((await gateway.send(queue, { deliverAt })).json.warning, undefined);
});

test('slow uploads have a limit of their own, and leave batches and keyed sends their sessions', async () => {
  const queue = uniqueName('uploads');
  const client = await open(url, { maxTransactions: 1, maxUploads: 2 });
  const sources = range(3).map(() => new PassThrough());
  const uploads = sources.map((source) => client.send(queue, source));
  await client.sendBatch(queue, ['a', 'b']);
  for (const source of sources) source.end('body');
  await Promise.all(uploads);

  const gateway = await gatewayTo(url, { maxUploads: 2 });
  for (const type of ['application/octet-stream', 'text/plain']) {
    const headers = { 'content-type': type };
    const bodies = range(3).map(() => new PassThrough());
    const answers = bodies.map((body) => gateway.call('POST', `${queuePath(queue)}/raw`, { body, headers }));
    for (const body of bodies) body.write(Buffer.alloc((1 << 20) + 1, 'a'));
    const refused = await Promise.race(answers);
    assert.is(refused.status, 503);
    assert.match(refused.json.detail ?? '', 'maxUploads');
    assert.is((await gateway.send(queue, [{}, {}], keyed(type))).status, 201);
    for (const body of bodies) body.end();
    assert.equal((await Promise.all(answers)).map(({ status }) => status).sort(), [201, 201, 503]);
  }
  assert.is((await client.queryQueue(queue))?.messageCount, 13);
});

test('large sends that travel side by side keep their order, also while paging and across a break', async () => {
  const proxy = await proxyTo(port);
  const client = await open(proxy.url, { resend: true });
  for (const prefix of ['order', 'page']) {
    const queue = uniqueName(prefix);
    await client.createQueue(queue);
    if (prefix === 'page')
      await client.sendBatch(
        queue,
        range(40).map(() => Buffer.alloc(50_000)),
      );
    proxy.cutAfter('toServer', 3_000_000);
    const sizes = range(24).map((n) => (n % 7 === 6 ? 10 : n % 2 ? 110_000 : 900_000));
    await Promise.all(sizes.map((size, n) => client.send(queue, Buffer.alloc(size), { properties: { n } })));
    const order = [];
    for await (const { properties } of client.browse(queue, { filter: 'n >= 0' })) order.push(properties.n);
    assert.equal(order, range(24), prefix);
    await client.deleteQueue(queue);
  }
});

test('a subscription that is named after an address with anycast queues gets a warning', async () => {
  const [client, address] = [await open(url), uniqueName('clash')];
  await client.createQueue(`${address}.queue`, { address });
  await client.createQueue(address, { routing: 'multicast' });
  for (const { warning } of [await client.send(address, 'a'), await client.publish(address, 'a')])
    assert.match(warning ?? '', 'a subscription of its own name');
});

test('a batch that repeats a duplicate id, and long text that cannot be spooled, store nothing', async () => {
  const [client, gateway, queue] = [await open(url), await gatewayTo(url), uniqueName('refused')];
  await client.createQueue(queue);
  const { json } = await gateway.send(queue, [{ duplicateId: 'a' }, {}, { duplicateId: 'a' }]);
  assert.equal([json.status, json.code], [400, 'REPEATED_DUPLICATE_ID']);
  assert.match(json.detail ?? '', '[0] and [2]');

  const usual = tmpdir();
  defer(() => (process.env.TMPDIR = usual));
  process.env.TMPDIR = join(usual, uniqueName('missing'));
  const text = { body: 'x'.repeat(1 << 20), headers: { 'content-type': 'text/plain' } };
  assert.is((await gateway.call('POST', `${queuePath(queue)}/raw`, text)).json.code, 'SPOOL_FAILED');
  assert.equal(await bodiesOn(client, queue), []);
});

test('a client that is started without a broker says why, and sends once it has one', async () => {
  const proxy = await proxyTo(port);
  proxy.refuse();
  const client = new Client(proxy.url, { initialConnectAttempts: -1, maxRetryInterval: 100 });
  defer(() => client.close());
  client.start();
  await until(() => client.connectionError, 'a failed attempt');
  const sent = client.send(uniqueName('early'), 'a');
  proxy.heal();
  await sent;
  assert.equal([client.isConnected, client.connectionError], [true, undefined]);
  const options = { replyToFormat: 'topic' as never };
  await failsWith(client.request(uniqueName(), 'a', options), 'INVALID_ARGUMENT', /queue, temporary, bare/);
});

test('a transaction publishes to each subscription at its commit, and not after a rollback', async () => {
  const [client, other] = await Promise.all([open(url), open(url)]);
  const [topic, one, two] = ['events', 'one', 'two'].map(uniqueName);
  for (const queue of [one, two]) await client.createQueue(queue, { address: topic, routing: 'multicast' });
  const undone = client.transaction(async (transaction) => {
    await transaction.publish(topic, 'undone');
    throw Object.assign(new Error('no'), { code: 'MINE' });
  });
  await failsWith(undone, 'MINE');
  const sent = await client.transaction(async (transaction) => {
    const result = await transaction.publish(topic, 'Zoë', { priority: 7 });
    assert.equal(await bodiesOn(other, one), []);
    return result;
  });
  assert.is(sent.subscriptions, 2);
  for (const queue of [one, two]) {
    const delivery = await takeOne(other, queue);
    assert.equal([delivery.id, delivery.text(), delivery.message.priority], [sent.id, 'Zoë', 7]);
    assert.equal(await bodiesOn(other, queue), []);
  }
});

test('a second reply is refused, and a queue that a late reply creates again is removed', async () => {
  const [service, gateway] = await Promise.all([open(url), gatewayTo(url)]);
  const queue = uniqueName('quotes');
  const asked = gateway.call('POST', `${queuePath(queue)}/request`, { json: { body: 'ACME' } });
  const { replyTo = '' } = (await takeOne(service, queue)).headers;
  await service.send(replyTo, 'one');
  assert.is((await asked).json.body, 'one');
  // The queue may be made again for a moment, to take its address along. A send that created it would never be refused.
  const codeOfReply = () =>
    service.send(replyTo, 'two').then(
      () => 'stored',
      ({ code }) => code,
    );
  await until(async () => (await codeOfReply()) === 'QUEUE_DOES_NOT_EXIST', 'a refusal');
  await until(async () => (await gateway.send(replyTo, {})).status === 404, 'a 404');
  await until(async () => !(await service.queryQueue(replyTo)), 'the end of the reply queue');

  // This is what the broker does for a JMS client's late reply.
  await service.createQueue(replyTo);
  await until(async () => !(await service.queryQueue(replyTo)), 'its removal', 60_000);
});

test('a reply is confirmed, however soon its asker deletes the queue', async () => {
  const proxy = await proxyTo(port);
  const [asker, service] = await Promise.all([open(url), open(proxy.url)]);
  const replyTo = await asker.createTemporaryQueue();
  await service.send(replyTo, 'first');
  await takeOne(asker, replyTo);
  // Whatever follows the reply reaches the broker long after it.
  proxy.trickle({ direction: 'toServer', bytes: 16, intervalMs: 30 });
  const replied = service.send(replyTo, 'last');
  await takeOne(asker, replyTo);
  await asker.deleteQueue(replyTo);
  assert.is((await replied).warning, undefined);
});

test('a request spells its reply queue as asked, and may be a CloudEvent in binary mode', async () => {
  const [service, gateway] = await Promise.all([open(url), gatewayTo(url)]);
  const queue = uniqueName('quotes');
  const event = { 'ce-specversion': '1.0', 'ce-id': '1', 'ce-source': '/shop', 'ce-type': 'quote' };
  const headers = { ...event, 'content-type': 'application/json' };
  for (const [format, prefix] of Object.entries({
    queue: 'queue://',
    temporary: 'temp-queue://',
    bare: '',
  })) {
    const path = `${queuePath(queue)}/request?replyToFormat=${format}`;
    const asked = gateway.call('POST', path, { body: '{"symbol":"ACME"}', headers });
    const request = await takeOne(service, queue);
    assert.equal([request.body, request.properties.cloudEvents_type], [{ symbol: 'ACME' }, 'quote']);
    assert.ok(String(request.properties.JMSReplyTo).startsWith(`${prefix}corewire.temporary.`));
    await service.send(request.headers.replyTo ?? '', format);
    assert.is((await asked).json.body, format);
  }
  const batch = { 'content-type': 'application/cloudevents-batch+json' };
  const none = await gateway.call('POST', `${queuePath(queue)}/messages`, { body: '[]', headers: batch });
  assert.equal([none.status, none.json], [201, { ids: [] }]);
});

test('a token with few rights can reply to requests, and name a queue of its own for replies', async () => {
  const [queue, replies, others] = ['work', 'replies', 'others'].map(uniqueName);
  const tokens = [
    { token: 'shop', send: [queue], receive: [`${replies}.*`] },
    { token: 'worker', receive: [queue] },
  ];
  const [client, gateway] = await Promise.all([open(url), gatewayTo(url, { tokens })]);
  const [shop, worker] = tokens.map(({ token }) => gateway.with(bearer(token)));
  const asked = shop.call('POST', `${queuePath(queue)}/request`, { json: {} });
  const [request] = await worker.receive(queue, { ...WAIT, waitMs: 20_000, autoAck: true });
  assert.is((await worker.send(request.replyTo ?? '', { body: 'done' })).status, 201);
  assert.is((await asked).json.body, 'done');

  assert.is((await shop.send(queue, { replyTo: `${replies}.a` })).status, 201);
  assert.is((await shop.send(queue, { replyTo: others })).status, 403);

  const foreign = uniqueName('foreign');
  await client.createSharedQueue(foreign, { durable: false });
  await client.createQueue(others);
  assert.is((await worker.send(`temp-queue://${foreign}`, {})).status, 201);
  for (const name of [foreign, others, `temp-queue://${others}`, `temp-topic://${others}`])
    assert.is((await worker.send(name, {})).status, 403, name);
});

test.run();
