// Also runs on the old broker.
import * as assert from 'uvu/assert';
import { connect } from '../../../server/client/index.js';
import { operatingContract } from '../../contract/operating.js';
import { sharedArtemis, uniqueName } from '../../support/artemis.js';
import { bearer, queuePath, startGateway, topicPath } from '../../support/gateway.js';
import { interopSuite } from '../../support/interop-suite.js';
import { startJavaPeer } from '../../support/java-peer.js';
import { bodiesOn, browse, operate, sendAmqp } from './helpers.js';

const test = interopSuite('operating queues');
const { url, port } = await sharedArtemis();
const team = uniqueName('team');
const tokens = [
  { token: 'manager-token-0123456789', manage: [`${team}.mine.#`] },
  { token: 'worker-token-0123456789', send: ['*'], receive: ['*'] },
];
const [server, client, peer] = await Promise.all([
  startGateway({ broker: url, token: 'root-token-0123456789', tokens }),
  connect(url),
  startJavaPeer(),
]);
const gateway = server.with(bearer('root-token-0123456789'));
const [manager, worker] = tokens.map(({ token }) => server.with(bearer(token)));
test.after(() => Promise.all([server.close(), client.close(), peer.close()]));

const namesOf = (queues) => queues.map(({ name }) => name);
const list = async (query: string, caller = gateway) =>
  (await caller.call('GET', `/v1/queues?${query}`)).json;
const subscriptionsOf = async (topic: string, caller = gateway) =>
  (await caller.call('GET', `${topicPath(topic)}/subscriptions`)).json.subscriptions;
const remove = (queue: string, id: string) =>
  gateway.call('DELETE', `${queuePath(queue)}/messages/${encodeURIComponent(id)}`);

test('queues are listed by name in pages, each as it is described', async () => {
  const prefix = `${uniqueName()}.`;
  const names = ['10', '9', 'B', 'a', 'o\'x "y"', '東京'].map((name) => prefix + name);
  await Promise.all(names.toReversed().map((name) => client.createQueue(name)));
  const first = await list(`prefix=${prefix}&max=4`);
  assert.equal([namesOf(first.queues), first.more], [names.slice(0, 4), true]);
  const second = await list(`prefix=${prefix}&max=2&after=${encodeURIComponent(names[3])}`);
  assert.equal([namesOf(second.queues), second.more], [names.slice(4), false]);
  assert.equal(second.queues[0], await gateway.describe(names[4]));
  assert.equal(await list(`prefix=${prefix}%25`), { queues: [], more: false });
  assert.is((await list('max=0')).field, 'max');
});

test("reply queues are not listed, not even the list's own", async () => {
  assert.ok((await client.admin.listQueues({ prefix: 'corewire.temporary.' })).queues.length > 0);
  assert.equal((await list('prefix=corewire.temporary.')).queues, []);
});

test('a description counts what is scheduled and leased, and gives the age and the dead-letter address', async () => {
  const queue = uniqueName('dlq');
  const start = Date.now();
  await gateway.send(queue, [{ body: 'leased' }, { body: 'ready' }, { body: 'later', delayMs: 600_000 }]);
  const consumer = client.consume(queue, { windowBytes: 0 });
  await consumer.receive();
  const { oldestAgeMs, ...described } = await gateway.describe(queue);
  const { messageCount, scheduledCount, deliveringCount, paused, deadLetterAddress } = described;
  assert.equal(
    [messageCount, scheduledCount, deliveringCount, paused, deadLetterAddress],
    [3, 1, 1, false, 'DLQ'],
  );
  assert.ok(oldestAgeMs >= 0 && oldestAgeMs <= Date.now() - start, `an age of ${oldestAgeMs}`);
  await consumer.close();

  const other = uniqueName();
  await sendAmqp(port, other, [{ body: 'no timestamp' }]);
  const plain = await gateway.describe(other);
  assert.equal([plain.messageCount, plain.oldestAgeMs, plain.deadLetterAddress], [1, undefined, undefined]);
});

test('scheduled messages are listed, the soonest first, and cancelled by the id of their send', async () => {
  const queue = uniqueName();
  const deliverAt = Date.now() + 600_000;
  const properties = { region: 'eu', big: '4611686018427387905' };
  const late = {
    body: { a: 1 },
    deliverAt: deliverAt + 1,
    properties,
    propertyTypes: { big: 'long' },
    groupId: 'g',
    correlationId: 'c',
  };
  const { ids } = (await gateway.send(queue, [late, { body: 'now' }, { body: 'soon', deliverAt }])).json;
  const [soon, { timestamp, ref, ...rest }] = await browse(gateway, queue, 'state=scheduled');
  assert.is.not(ref, soon.ref);
  assert.equal([soon.id, soon.deliverAt, soon.type], [ids[2], deliverAt, 'text']);
  assert.type(timestamp, 'number');
  assert.equal(rest, {
    id: ids[0],
    address: queue,
    type: 'json',
    contentType: 'application/json',
    groupId: 'g',
    correlationId: 'c',
    deliverAt: deliverAt + 1,
    properties,
    durable: true,
    priority: 4,
    deliveryCount: 0,
  });
  const path = `${queuePath(queue)}/messages?state=scheduled`;
  assert.is((await gateway.call('GET', `${path}&max=1`)).json.more, true);
  assert.is((await gateway.call('GET', `${path}&filter=a%3D1`)).json.field, 'filter');

  assert.is((await remove(queue, ids[2])).status, 204);
  assert.equal(
    (await browse(gateway, queue, 'state=scheduled')).map(({ id }) => id),
    [ids[0]],
  );
  const again = await remove(queue, ids[2]);
  assert.equal([again.status, again.json.code], [404, 'MESSAGE_NOT_FOUND']);
});

test('one message is deleted by its id, whoever sent it, and an id is never read as a filter', async () => {
  const queue = uniqueName();
  await gateway.send(queue, { body: 'stays' });
  await peer.send({ url, queue, messages: ['java'] });
  await sendAmqp(port, queue, [
    { body: 'named', message_id: "o'17" },
    { body: 'numbered', message_id: 17 },
    { body: 'no id' },
  ]);
  for (const id of ["x' OR 'a' = 'a", "ID:x' OR AMQPriority >= 0 OR 'a' = '", '%', '0'])
    assert.is((await remove(queue, id)).status, 404, id);
  for (const { id, body } of (await browse(gateway, queue)).slice(1))
    assert.is((await remove(queue, id)).status, 204, `${body}: ${id}`);
  assert.equal(await bodiesOn(gateway, queue), ['stays']);
});

test('a purge takes ready and scheduled messages that match, and leaves a leased one', async () => {
  const queue = uniqueName();
  await gateway.send(queue, [
    { body: 'leased' },
    { body: 'low', priority: 1 },
    { body: 'a' },
    { body: 'b', delayMs: 600_000 },
  ]);
  const leased = await gateway.receive(queue, { waitMs: 5000 });
  assert.is((await remove(queue, leased[0].id)).status, 404);
  assert.equal((await operate(gateway, queue, 'purge', { filter: 'JMSPriority < 2' })).json, { count: 1 });
  assert.is((await operate(gateway, queue, 'purge', { filter: 'a = = 1' })).status, 400);
  assert.is((await operate(gateway, queue, 'purge', { fliter: 'a = 1' })).status, 400);
  assert.is((await operate(gateway, queue, 'purge?filter=a%3D1')).status, 400);
  assert.equal((await operate(gateway, queue, 'purge')).json, { count: 2 });
  assert.is((await gateway.ack(leased)).status, 200);
  assert.is((await gateway.describe(queue)).messageCount, 0);
});

test('a paused queue takes messages and delivers none, to Java either, until it is resumed', async () => {
  const queue = uniqueName();
  await gateway.send(
    queue,
    Array.from({ length: 20 }, () => ({ body: 'before' })),
  );
  for (let n = 0; n < 5; n++) await gateway.ack(await gateway.receive(queue, { waitMs: 5000 }));
  assert.is((await operate(gateway, queue, 'pause')).json.paused, true);
  assert.is((await gateway.send(queue, { body: 'during' })).status, 201);
  assert.equal(await gateway.receive(queue), []);
  assert.equal(await peer.receive({ url, queue, timeoutMs: 200 }), []);
  assert.is((await bodiesOn(gateway, queue)).length, 16);
  const waiting = gateway.receive(queue, { waitMs: 20_000 });
  assert.is((await operate(gateway, queue, 'resume')).json.paused, false);
  assert.is((await waiting)[0].body, 'before');
});

test('a queue that another client has named with a wildcard can be operated, and a left-behind reply queue deleted', async () => {
  const [topic, id] = [uniqueName('topic'), uniqueName()];
  const [odd, replies] = [`${id}.#`, `corewire.temporary.${id}`];
  await client.createQueue(odd, { address: topic, routing: 'multicast' });
  await gateway.publish(topic, { body: 'news' });
  assert.is((await gateway.describe(odd)).messageCount, 1);
  assert.equal((await operate(gateway, odd, 'purge')).json, { count: 1 });
  await client.createQueue(replies);
  assert.is((await operate(gateway, replies, 'purge')).json.code, 'RESERVED_NAME');
  for (const queue of [odd, replies]) assert.is((await gateway.call('DELETE', queuePath(queue))).status, 204);
  assert.is((await gateway.call('PUT', queuePath(`${id}#b`))).json.code, 'INVALID_NAME');
});

test('each operation on a missing queue is a 404 and creates nothing, and reserved names are refused', async () => {
  const queue = uniqueName();
  const real = uniqueName();
  await gateway.send(real, { body: 'stays' });
  for (const action of ['purge', 'redrive', 'pause', 'resume']) {
    assert.is((await operate(gateway, queue, action)).json.code, 'QUEUE_NOT_FOUND');
    assert.is((await operate(gateway, `other::${real}`, action)).status, 404);
    assert.is((await operate(gateway, '$.artemis.internal.sf.cluster', action)).json.code, 'RESERVED_NAME');
  }
  assert.is((await remove(queue, 'ID:1')).json.code, 'QUEUE_NOT_FOUND');
  assert.is((await gateway.call('GET', `${queuePath(queue)}/messages?state=scheduled`)).status, 404);
  assert.is(await client.queryQueue(queue), undefined);
  assert.equal(await bodiesOn(gateway, real), ['stays']);
});

test('a caller sees and touches only what it may manage', async () => {
  const [mine, theirs, topic] = [`${team}.mine.a`, `${team}.a`, `${team}.mine.topic`];
  for (const queue of [mine, theirs]) await gateway.send(queue, { body: 'stays' });
  for (const queue of [`${mine}.sub`, `${theirs}.sub`]) await gateway.subscribe(topic, queue);
  assert.equal(namesOf((await list('', manager)).queues), [mine, `${mine}.sub`]);
  assert.is((await list('max=2', manager)).more, false);
  assert.equal(namesOf(await subscriptionsOf(topic, manager)), [`${mine}.sub`]);
  assert.equal((await list('', worker)).queues, []);
  assert.is((await server.call('GET', '/v1/queues')).status, 401);
  for (const caller of [manager, worker]) {
    for (const action of ['purge', 'redrive', 'pause', 'resume'])
      assert.is((await operate(caller, theirs, action)).status, 403);
    assert.is((await caller.call('DELETE', `${queuePath(theirs)}/messages/1`)).status, 403);
  }
  assert.is((await manager.call('GET', `${queuePath(mine)}/messages?state=scheduled`)).status, 403);
  assert.equal(await bodiesOn(gateway, theirs), ['stays']);
});

test("Java's subscriptions are found under their real names, and can be received by them", async () => {
  const [topic, id] = [uniqueName('topic'), uniqueName('app').replace('.', '')];
  await peer.subscribe({ url, topic, subscription: `com.${id}.Listener.on` });
  await peer.subscribe({ url, topic, subscription: 'audit', clientId: id, selector: 'JMSPriority > 5' });
  await gateway.publish(topic, { body: 'news', priority: 7 });
  const subscriptions = await subscriptionsOf(topic);
  assert.equal(namesOf(subscriptions), [`${id}.audit`, `com\\.${id}\\.Listener\\.on`]);
  for (const { name } of subscriptions)
    assert.is((await gateway.receive(name, { waitMs: 5000 }))[0].body, 'news');
  const unescaped = `com.${id}.Listener.on`;
  assert.is((await operate(gateway, unescaped, 'receive', { create: false })).status, 404);
  assert.is(await client.queryQueue(unescaped), undefined);
  assert.is((await gateway.subscribe(topic, `${id}.audit`, 'JMSPriority > 5')).status, 200);
  assert.equal(await subscriptionsOf(uniqueName('topic')), []);
});

test('a selector with JMS names matches, and declaring it again changes nothing', async () => {
  const [topic, subscription, queue] = [uniqueName('topic'), uniqueName(), uniqueName()];
  const filter = "JMSPriority > 5 AND JMSDeliveryMode = 'PERSISTENT'";
  for (const status of [201, 200]) {
    assert.is((await gateway.subscribe(topic, subscription, filter)).status, status);
    assert.is((await gateway.call('PUT', queuePath(queue), { json: { filter } })).status, status);
  }
  assert.is((await gateway.subscribe(topic, subscription, 'JMSPriority > 6')).status, 409);
  await gateway.publish(topic, [{ body: 'low' }, { body: 'high', priority: 6 }]);
  assert.equal(await bodiesOn(gateway, subscription), ['high']);
});

test('a wildcard may be subscribed to although it matches a queue, which itself may not', async () => {
  const house = uniqueName('house');
  await client.createQueue(`${house}.jobs`);
  assert.is((await gateway.subscribe(`${house}.#`, uniqueName())).status, 201);
  const second = await gateway.subscribe(`${house}.#`, uniqueName());
  assert.equal([second.status, second.json.filter], [201, undefined]);
  assert.is((await client.queryQueue(second.json.name)).filter, undefined);
  assert.is((await gateway.subscribe(`${house}.jobs`, uniqueName())).json.code, 'ROUTING_MISMATCH');
});

test('a topic that is spelled as in MQTT gets a warning with its address', async () => {
  const word = uniqueName().replace('.', '');
  assert.match((await gateway.subscribe(`${word}/b/c`, uniqueName())).json.warning, `${word}.b.c`);
  assert.is((await gateway.subscribe(`${word}.b.c`, uniqueName())).json.warning, undefined);
});

await operatingContract(test, url);

test.run();
