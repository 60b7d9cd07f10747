// Also runs on the old broker.
import { randomBytes } from 'node:crypto';
import rhea from 'rhea';
import * as assert from 'uvu/assert';
import { connect } from '../../../server/client/index.js';
import { sharedArtemis, uniqueName } from '../../support/artemis.js';
import { bearer, queuePath, startGateway } from '../../support/gateway.js';
import { interopSuite } from '../../support/interop-suite.js';
import { until } from '../../support/until.js';
import { startReplica } from '../receive/helpers.js';
import { bodiesOn, browse, depthOf, from, kill, operate, receiveAmqp, sendAmqp } from './helpers.js';

const test = interopSuite('redrive');
const { url, port, version } = await sharedArtemis();
const team = uniqueName('dlq');
const token = { token: 'operator-token-0123456789', manage: ['DLQ'], send: [`${team}.#`] };
const [server, client] = await Promise.all([
  startGateway({ broker: url, token: 'root-token-0123456789', tokens: [token] }),
  connect(url),
]);
const gateway = server.with(bearer('root-token-0123456789'));
test.after(() => Promise.all([server.close(), client.close()]));

const redrive = async (json: object, caller = gateway) =>
  (await operate(caller, 'DLQ', 'redrive', json)).json;
const deadFrom = (...queues: string[]) =>
  browse(gateway, 'DLQ', `filter=${encodeURIComponent(from(...queues))}`);

async function dead(bodies: unknown[], queue = uniqueName('dlq')): Promise<string> {
  await gateway.send(
    queue,
    bodies.map((body) => ({ body })),
  );
  // This marks them as dead-lettering does, but with one write to the disk for all of them.
  await client.manage(`queue.${queue}`, 'moveMessages', ['', 'DLQ']);
  return queue;
}

/** Leaves `count` messages that came from `origin` on a queue of their own. */
async function parkedFrom(
  origin: string,
  count: number,
  body: string,
  queue = uniqueName(),
): Promise<string> {
  await client.createQueue(queue);
  for (let n = 0; n < count; n++) {
    await client.send(origin, body, { properties: { n } });
    await client.manage(`queue.${origin}`, 'moveMessages', ['', queue]);
  }
  return queue;
}

test('a keyed message that was nacked to death goes back whole, with its id and a fresh count', async () => {
  const queue = uniqueName('dlq');
  const message = { body: { order: 17 }, properties: { region: 'eu' }, groupId: 'g', priority: 7 };
  const { id } = (await gateway.send(queue, message, { 'idempotency-key': 'order-17' })).json;
  for (let round = 0; round < 2; round++) {
    for (let attempt = 1; attempt <= 3; attempt++) {
      const received = await gateway.receive(queue, { waitMs: 10_000 });
      const [{ body, properties, groupId, priority, deliveryCount, address }] = received;
      assert.equal({ body, properties, groupId, priority }, message);
      assert.equal([received[0].id, deliveryCount, address], [id, attempt, queue]);
      await gateway.settle('nack', received);
    }
    await until(async () => (await deadFrom(queue)).length === 1, 'the dead letter');
    assert.equal(await redrive({ filter: from(queue) }), { count: 1 });
    assert.equal(await deadFrom(queue), []);
  }
  assert.equal(await redrive({ filter: from(queue) }), { count: 0 });
  assert.is((await gateway.send(queue, message, { 'idempotency-key': 'order-17' })).json.duplicate, true);
});

test('a replay by hand of a keyed message does not lose it', async () => {
  const queue = uniqueName('dlq');
  await gateway.send(queue, { body: 'keyed' }, { 'idempotency-key': 'k' });
  await kill(client, queue);
  const sources = [
    ['DLQ', { filter: from(queue) }],
    [queue, {}],
    [queue, {}],
  ] as const;
  for (const [index, [source, options]] of sources.entries()) {
    const received = await gateway.receive(source, { ...options, waitMs: 10_000 });
    const posted = await gateway.send(queue, index === 2 ? received : received[0]);
    assert.equal([posted.status, posted.json.duplicate], [201, undefined]);
    await gateway.ack(received);
    assert.is(await depthOf(client, queue), 1);
  }
});

test('large messages keep their bytes, and AMQP messages their form, even one that Core cannot hold', async () => {
  const [large, amqp] = [uniqueName('dlq'), uniqueName("dlq.o'amqp")];
  const bytes = randomBytes(3 << 20);
  await client.send(large, bytes);
  const sent = [
    {
      body: { order: 7, lines: [{ sku: 'a' }] },
      message_id: 'order-7',
      application_properties: { at: new Date(5) },
    },
    { body: 'x'.repeat(300_000), message_id: 'long', application_properties: { _AMQ_DUPL_ID: 'k' } },
  ];
  await sendAmqp(port, amqp, sent);
  for (const queue of [large, amqp]) await kill(client, queue);
  assert.equal(await redrive({ filter: from(large, amqp) }), { count: 3 });
  const received = await receiveAmqp(port, amqp, 2);
  assert.equal(
    received.map(({ body, message_id, application_properties }) => ({
      body,
      message_id,
      application_properties,
    })),
    sent,
  );
  const consumer = client.consume(large);
  assert.ok(bytes.equals((await consumer.receive({ waitMs: 20_000 })).body));
  await consumer.close();
});

test('nacks keep an AMQP body as it was, and a reject says what it changes, at any replica', async () => {
  const replicas = await Promise.all([startReplica(url), startReplica(url)]);
  const sections = [Buffer.from('one'), Buffer.from('two')];
  const sent = [{ body: rhea.message.data_sections(sections) }, { body: 42 }];
  const [nacked, rejected, plain] = [uniqueName('dlq'), uniqueName('dlq'), uniqueName('dlq')];
  for (const queue of [nacked, rejected]) await sendAmqp(port, queue, sent);
  await client.send(plain, Buffer.from('core'));
  const take = (queue: string) => replicas[0].receive(queue, { waitMs: 20_000 });
  const reject = async (queue: string, replica) => {
    const receipts = (await take(queue)).map(({ receipt }) => receipt);
    return (await replica.call('POST', '/v1/reject', { json: { receipts } })).json;
  };
  for (let attempt = 0; attempt < 6; attempt++) await replicas[0].settle('nack', await take(nacked));
  for (const replica of replicas)
    assert.match((await reject(rejected, replica)).warning, /AMQP.*one body section/);
  assert.equal(await reject(plain, replicas[1]), { count: 1 });
  await Promise.all(replicas.map((replica) => replica.close()));
  await until(async () => (await deadFrom(nacked)).length === 2, 'the dead letters');
  assert.equal(await redrive({ filter: from(nacked, rejected) }), { count: 4 });
  const bodiesOf = async (queue: string) =>
    (await receiveAmqp(port, queue, 2)).map(({ body }) => body.content ?? body);
  assert.equal(new Set(await bodiesOf(nacked)), new Set([sections, 42]));
  const [section, value] = await bodiesOf(rejected);
  assert.equal([section, Buffer.isBuffer(value)], [sections[0], true]);
});

test('a message goes back to its own subscription alone, also one that has the name of its topic', async () => {
  const topic = uniqueName('dlq');
  const [failing, other, wild] = [uniqueName(), uniqueName(), uniqueName()];
  for (const queue of [failing, other, topic]) await gateway.subscribe(topic, queue);
  await gateway.subscribe(`${topic}.#`, wild);
  await gateway.publish(topic, { body: 'news' });
  for (const queue of [failing, topic, wild]) await kill(client, queue);
  assert.equal(await redrive({ filter: from(failing, topic, wild) }), { count: 3 });
  for (const queue of [failing, other, topic, wild])
    assert.equal(await bodiesOn(gateway, queue), ['news'], queue);
});

test('an expired message goes back without its expiry', async () => {
  const queue = uniqueName('expiry');
  await gateway.send(queue, { body: 'late', ttlMs: 600_000 });
  await client.manage(`queue.${queue}`, 'expireMessages', ['']);
  assert.equal((await operate(gateway, 'ExpiryQueue', 'redrive', { filter: from(queue) })).json, {
    count: 1,
  });
  const [{ body, expiresAt }] = await gateway.receive(queue, { waitMs: 5000 });
  assert.equal([body, expiresAt], ['late', undefined]);
});

test('max moves the first ones in order, across batches, and `to` moves them elsewhere', async () => {
  const numbers = Array.from({ length: 450 }, (_, n) => n);
  const [queue, parked] = [await dead(numbers), uniqueName()];
  assert.equal(await redrive({ filter: from(queue), max: 410 }), { count: 410 });
  assert.equal(await bodiesOn(gateway, queue), numbers.slice(0, 410));
  assert.equal(await redrive({ filter: from(queue), to: parked }), { count: 40 });
  assert.equal(await bodiesOn(gateway, parked), numbers.slice(410));
  assert.is((await operate(gateway, parked, 'redrive', { to: parked })).status, 400);
});

test('origins are found behind hundreds of other messages, also those of AMQP and large messages and a deleted queue', async () => {
  const [parked, amqp, large, many] = [uniqueName(), uniqueName(), uniqueName(), uniqueName()];
  await client.sendBatch(parked, Array(210).fill('never dead'));
  await sendAmqp(port, amqp, [{ body: { lines: [{ sku: 'a' }] } }, { body: 'plain' }]);
  await client.send(large, randomBytes(300_000));
  await client.sendBatch(many, Array(230).fill('x'));
  for (const queue of [amqp, large, many])
    await client.manage(`queue.${queue}`, 'moveMessages', ['', parked]);
  await client.deleteQueue(many);
  const { count, skipped } = (await operate(gateway, parked, 'redrive')).json;
  assert.equal([count, skipped], [233, 210]);
  const depths = await Promise.all([amqp, large, many, parked].map((queue) => depthOf(client, queue)));
  assert.equal(depths, [2, 1, 230, 210]);
});

test('two redrives at once move each message once', async () => {
  const numbers = Array.from({ length: 600 }, (_, n) => n);
  const queue = await dead(numbers);
  const [a, b] = await Promise.all([
    redrive({ filter: from(queue) }),
    client.admin.redrive('DLQ', { filter: from(queue) }),
  ]);
  assert.is(a.count + b.count, 600);
  assert.equal(
    (await bodiesOn(gateway, queue)).sort((x, y) => x - y),
    numbers,
  );
});

test('a deleted queue is made again; messages with nowhere to go stay, and the answer says why', async () => {
  const [deleted, disabled, purging] = [await dead(['a']), await dead(['b']), await dead(['c'])];
  const [topic, gone] = [uniqueName('dlq'), uniqueName()];
  await gateway.subscribe(topic, gone);
  await gateway.publish(topic, { body: 'd' });
  await kill(client, gone);
  for (const queue of [deleted, gone, purging]) await client.deleteQueue(queue);
  await client.createQueue(purging, { purgeOnNoConsumers: true });
  await gateway.subscribe(topic, uniqueName());
  await client.manage(`queue.${disabled}`, 'disable');

  const { count, skipped, warning } = await redrive({ filter: from(deleted, disabled, purging, gone) });
  assert.equal([count, skipped], [1, 3]);
  for (const queue of [disabled, purging, gone]) assert.match(warning, queue);
  assert.equal(await bodiesOn(gateway, deleted), ['a']);
  assert.is(await client.queryQueue(gone), undefined);
  assert.is((await redrive({ filter: from(gone), to: disabled })).code, 'QUEUE_NOT_ACCEPTING');
  assert.is((await redrive({ filter: from(gone), to: topic })).code, 'ROUTING_MISMATCH');
  assert.is((await redrive({ filter: from(gone), to: uniqueName('manual') })).status, 404);
  assert.is((await redrive({ filter: from(gone), to: 'activemq.management' })).code, 'RESERVED_NAME');
  assert.is((await deadFrom(disabled, purging, gone)).length, 3);

  const plain = uniqueName();
  await gateway.send(plain, { body: 'never dead' });
  const { json } = await operate(gateway, plain, 'redrive');
  assert.equal([json.count, json.skipped], [0, 1]);
});

test('a target that fills up stops the redrive, and the rest stay within reach', async () => {
  const origin = uniqueName('fail');
  const parked = await parkedFrom(origin, 10, 'x'.repeat(3000));
  const { status, json } = await operate(gateway, parked, 'redrive');
  assert.equal([status, json.code], [503, 'ADDRESS_FULL']);
  const moved = await depthOf(client, origin);
  assert.ok(moved > 0 && moved < 10);
  assert.match(json.detail, `after moving ${moved}`);
  assert.equal(
    [(await browse(gateway, parked)).length, await depthOf(client, parked)],
    [10 - moved, 10 - moved],
  );
});

test('a queue that is paging is redriven, and max is kept or refused', async () => {
  const origin = uniqueName();
  const parked = await parkedFrom(origin, 30, 'x'.repeat(40_000), uniqueName('page'));
  const limited = await operate(gateway, parked, 'redrive', { max: 20 });
  const moved = version === '2.18.0' ? 0 : 20;
  assert.equal([limited.status, await depthOf(client, origin)], [moved ? 200 : 400, moved]);
  assert.equal((await operate(gateway, parked, 'redrive')).json, { count: 30 - moved });
  assert.equal(
    (await browse(gateway, origin)).map(({ properties }) => properties.n),
    [...Array(30).keys()],
  );
});

test('it needs the right to send to each target, and without it moves and creates nothing', async () => {
  const operator = server.with(bearer(token.token));
  const [mine, theirs, fresh] = [await dead(['a'], `${team}.mine`), await dead(['b']), uniqueName()];
  const refused = await redrive({ filter: from(mine, theirs) }, operator);
  assert.is(refused.status, 403);
  assert.match(refused.detail, theirs);
  assert.is((await redrive({ filter: from(mine), to: fresh }, operator)).status, 403);
  assert.is(await client.queryQueue(fresh), undefined);
  assert.is((await redrive({ filter: `${from(mine)}) OR (${from(theirs)}` }, operator)).status, 400);
  assert.is((await deadFrom(mine, theirs)).length, 2);
  assert.equal(await redrive({ filter: from(mine) }, operator), { count: 1 });
  assert.is((await gateway.call('DELETE', queuePath(mine))).status, 204);
});

test.run();
