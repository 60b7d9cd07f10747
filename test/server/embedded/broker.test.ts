import { once } from 'node:events';
import { connect } from 'node:net';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { DisconnectReason, Header } from '../../../codec/index.js';
import { startEmbeddedBroker, type EmbeddedBrokerOptions } from '../../../server/testing.js';
import { managerOn } from '../../contract/management.js';
import { codeOf, counted, message, newXid, RawClient, refusal, texts } from '../../contract/raw-client.js';
import { XA } from '../../contract/settling.js';
import { until } from '../../support/until.js';

const cleanUps: (() => unknown)[] = [];
test.after.each(async () => {
  for (const cleanUp of cleanUps.splice(0)) await cleanUp();
});

async function start(options: EmbeddedBrokerOptions = {}) {
  const warnings: string[] = [];
  const broker = await startEmbeddedBroker({ onWarning: (text) => warnings.push(text), ...options });
  const client = await RawClient.connect(broker.port);
  cleanUps.push(
    () => client.socket.destroy(),
    () => broker.close(),
  );
  return { broker, client, warnings, session: await client.session() };
}

const startFailure = (options: object) => startEmbeddedBroker(options).catch((error) => error);

test('a test can put messages in and look at them', async () => {
  const { broker, session } = await start();
  assert.is(broker.url, `tcp://127.0.0.1:${broker.port}`);
  broker.send('orders', { body: 'later', deliverAt: Date.now() + 1e7 });
  broker.send('orders', 'a');
  broker.send('orders', { body: 'b', properties: { region: 'eu' }, correlationId: 'c' });
  const consumer = await session.consume('orders', { credits: 1 });
  const delivery = await consumer.next();
  const view = broker.queue('orders')!;
  assert.equal(
    [view.messageCount, view.deliveringCount, view.scheduledCount, view.consumerCount],
    [3, 1, 1, 1],
  );
  assert.equal(
    view.messages.map((each) => each.readText()),
    ['a', 'b', 'later'],
  );
  view.messages[1].properties.delete('region');
  await consumer.ack(delivery);
  assert.equal([view.acknowledged, broker.queue('orders')?.acknowledged], [0, 1]);
  const [{ message }] = await session.peek('orders');
  assert.equal([message.properties.get('region'), message.properties.get(Header.correlationId)], ['eu', 'c']);
  assert.equal(
    broker.queues().map(({ name }) => name),
    ['DLQ', 'ExpiryQueue', 'orders'],
  );
  assert.is(broker.queue('missing'), undefined);
});

test('a test can subscribe, publish, and delete a queue under its consumers', async () => {
  const { broker, session } = await start();
  broker.createQueue('eu', { topic: 'prices', filter: "region = 'eu'" });
  for (const region of ['us', 'eu']) broker.publish('prices', { body: region, properties: { region } });
  const consumer = await session.consume('eu');
  assert.equal(texts(await consumer.drain()), ['eu']);
  broker.deleteQueue('eu');
  assert.is((await session.take('DisconnectConsumer')).consumerId, consumer.id);
  assert.equal([broker.queue('eu'), broker.usedBytes], [undefined, 0]);
});

test("a test's subscription takes a JMS selector", async () => {
  const { broker } = await start();
  broker.createQueue('urgent', {
    topic: 'alerts',
    filter: "JMSPriority > 5 AND JMSDeliveryMode = 'PERSISTENT'",
  });
  for (const priority of [1, 9]) broker.publish('alerts', { body: String(priority), priority });
  assert.equal(
    broker.queue('urgent')?.messages.map((each) => each.readText()),
    ['9'],
  );
});

test("a test's own message is refused if no queue would get it", async () => {
  const { broker } = await start();
  broker.createQueue('eu', { topic: 'prices' });
  broker.send('shop::orders', 'a');
  assert.equal([broker.queue('orders')?.address, broker.queue('orders')?.messageCount], ['shop', 1]);
  assert.throws(() => broker.send('prices', 'a'), /"prices" is a topic/);
  assert.throws(() => broker.publish('shop', 'a'), /"shop" is a queue/);
});

test('messages expire with no consumer', async () => {
  const { broker } = await start();
  broker.send('orders', { body: 'a', ttlMs: 1 });
  broker.send('orders', { body: 'b', ttlMs: 400 });
  broker.send('orders', 'c');
  await until(() => broker.queue('ExpiryQueue')?.messageCount === 2, 'both to expire');
  assert.equal([broker.queue('orders')?.expired, broker.queue('orders')?.messageCount], [2, 1]);
});

test('a long queue keeps its order through deliveries and returns', async () => {
  const { broker, session } = await start();
  const numbers = Array.from({ length: 12_000 }, (_, n) => n);
  for (const n of numbers) broker.send('orders', { body: String(n), properties: { n } });
  assert.is((await session.peek('orders', { filter: 'n % 1000 = 1' })).length, 12);
  assert.equal(texts(await session.peek('orders')).join(), numbers.join());
  assert.equal(
    broker
      .queue('orders')
      ?.messages.map((each) => each.readText())
      .join(),
    numbers.join(),
  );
});

test('deliveries wait for a client that does not read', async () => {
  const { broker, client, session } = await start();
  for (let n = 0; n < 200; n++) broker.send('orders', { body: Buffer.alloc(400_000) });
  client.socket.pause();
  const opened = session.consume('orders');
  await until(() => broker.queue('orders')?.deliveringCount, 'the first deliveries');
  assert.ok(broker.queue('orders')!.deliveringCount < 200);
  client.socket.resume();
  const consumer = await opened;
  for (let n = 0; n < 200; n++) await consumer.next();
});

test('past maxBytes every kind of send fails with 210, and every byte is given back', async () => {
  const { broker, client, session, warnings } = await start({ maxBytes: 300_000 });
  const text = 'x'.repeat(100_000);
  await session.send('orders', text);
  const full = await refusal(session.send('other', text));
  assert.equal([full.code, /maxBytes/.test(full.message)], [210, true]);
  assert.is(await codeOf(session.sendLarge('other', Buffer.alloc(900_000))), 210);
  assert.throws(() => broker.send('other', text), /is full/);
  await session.call('DeleteQueue', { queueName: 'orders' });
  const transacted = await client.session({ autoCommitSends: false });
  await transacted.send('other', text, { properties: { [Header.duplicateId]: 'id' } });
  assert.is(await codeOf(session.send('other', text)), 210);
  await session.sendLarge('other', Buffer.alloc(50_000), { finish: false });
  await session.queryQueue('other');
  client.socket.destroy();
  await until(() => broker.connectionCount === 0, 'the connection to close');
  assert.equal([broker.usedBytes, warnings], [0, []]);
});

test('queues and topics can be declared in the options', async () => {
  const { broker, session } = await start({
    autoCreate: false,
    deadLetterAddress: 'dead',
    topics: ['news'],
    queues: ['orders', { name: 'audit', topic: 'dead', filter: 'n = 1' }],
  });
  assert.equal(
    broker.queues().map(({ name, address }) => `${address}::${name}`),
    ['orders::orders', 'dead::audit', 'ExpiryQueue::ExpiryQueue'],
  );
  await session.send('news', 'a', { routing: 'multicast' });
  assert.match(
    (await startFailure({ queues: [{ name: 'q', durable: true }] })).message,
    'Unknown option durable',
  );
  assert.match(
    (await startFailure({ queues: [{ topic: 't' }] })).message,
    "with a name, not [ { topic: 't' } ]",
  );
  assert.match((await startFailure({ addressSettings: { q: null } })).message, 'addressSettings must be');
});

test('an address can be given room while it is in use', async () => {
  const { broker, session } = await start({ maxAddressBytes: 1 });
  await session.send('orders', 'a');
  assert.is(await codeOf(session.send('orders', 'b')), 210);
  broker.configureAddress('orders', { whenFull: 'page' });
  await session.send('orders', 'b');
  assert.throws(() => broker.configureAddress('missing', {}), /Does Not Exist/);
});

test('what it lacks is refused by name, and warned of', async () => {
  const { client, session, warnings } = await start();
  const [xa, xid] = [await client.session(XA), newXid()];
  await Promise.all([xa.call('XaStart', { xid }), xa.call('XaEnd', { xid })]);
  const requests = {
    'option lastValue=true': () => session.createQueue('q', { lastValue: true }),
    'option purgeOnNoConsumers=true': () => session.createQueue('q', { purgeOnNoConsumers: true }),
    'wildcard addresses': () => session.subscribe('news.#', 'q'),
    notifications: () => session.subscribe('activemq.notifications', 'q'),
    'filter prefix hyphenated_props:': () => session.createQueue('q', { filter: 'hyphenated_props:a-b' }),
    'XPath filters': () => session.createQueue('q', { filter: "XPATH '/a'" }),
    XaPrepare: () => xa.call('XaPrepare', { xid }),
    'two-phase XA': () => xa.call('XaCommit', { xid, onePhase: false }),
  };
  for (const [feature, request] of Object.entries(requests)) {
    assert.match((await refusal(request())).message, new RegExp(`does not support .*${feature}`));
    assert.match(warnings.pop()!, feature);
  }
  await (await managerOn(session))('broker', 'forceFailover').catch(() => {});
  assert.match(warnings.pop()!, 'does not support the management operation forceFailover');
  await xa.call('XaRollback', { xid });
});

test('a failure that no reply can carry becomes a warning', async () => {
  const { broker, client, session, warnings } = await start({ autoCreate: false });
  session.post('Send', { message: message('orders', 'a'), requiresResponse: false });
  client.socket.send({ packet: 'Opaque', channel: 0, code: 90, payload: Buffer.alloc(0) });
  await until(() => client.socket.closed, 'the broker to hang up');
  await once(connect(broker.port, '127.0.0.1').end('GET / HTTP/1.1\r\n\r\n').resume(), 'close');
  assert.match(
    warnings.join('\n'),
    /^Send failed: .*auto-creation is off\n.*packets of type 90.*\nClosed a connection/,
  );
});

test('an injected rejection fails exactly the next packets of its kind', async () => {
  const { broker, client, session } = await start();
  broker.faults.reject('Send', { code: 'ADDRESS_FULL', count: 2 });
  broker.faults.reject('Send', { code: 105, message: 'No entry' });
  assert.equal([await codeOf(session.send('q', 'a')), await codeOf(session.send('q', 'b'))], [210, 210]);
  assert.match((await refusal(session.send('q', 'c'))).message, '105: No entry');
  await session.send('q', 'd');
  const transacted = await client.session({ autoCommitSends: false });
  await transacted.send('q', 'e');
  broker.faults.reject('SessionCommit');
  assert.is(await codeOf(transacted.call('SessionCommit', { correlationId: 1 })), 0);
  await transacted.call('SessionCommit', { correlationId: 2 });
  broker.faults.reject('Send', { count: Infinity });
  broker.faults.clear();
  await session.send('q', 'f');
  assert.equal(texts(await session.peek('q')), ['d', 'f']);
});

test('a connection can be dropped before or after a packet takes effect', async () => {
  const { broker } = await start();
  for (const when of ['before', 'after'] as const) {
    broker.faults.dropOn('Send', { when });
    const session = await (await RawClient.connect(broker.port)).session();
    assert.match(await session.send('q', when).then(String, String), 'connection closed');
  }
  assert.equal(
    broker.queue('q')?.messages.map((each) => each.readText()),
    ['after'],
  );
});

test('dropping connections returns their messages with counts raised', async () => {
  const { broker, client, session } = await start();
  broker.send('q', 'a');
  await (await session.consume('q')).next();
  broker.faults.dropConnections();
  await until(() => client.socket.closed, 'the drop');
  assert.equal(counted(await (await (await RawClient.connect(broker.port)).session()).peek('q')), ['a2']);
});

test('a test can watch consumers, sessions and branches, and close a session', async () => {
  const events: string[] = [];
  const { broker, client, session } = await start({
    onConsumer: ({ type, consumer }) => events.push(`${type} ${consumer.queue} ${consumer.heldCount}`),
  });
  await session.sendAll('orders', 'ab');
  const xa = await client.session({ ...XA, name: 'worker' });
  const consumer = await xa.consume('orders');
  const [first] = await consumer.drain();
  await xa.call('XaStart', { xid: newXid() });
  await consumer.ack(first);
  const [{ session: name, credits, held }] = broker.consumers('orders');
  assert.equal([name, credits, held.map((each) => each.readText())], ['worker', Infinity, ['b']]);
  assert.equal(
    broker.branches().map(({ acknowledged, timeoutSeconds }) => [acknowledged, timeoutSeconds]),
    [[1, 300]],
  );
  assert.is(
    broker.faults.closeSessions(({ consumers }) => consumers.length > 0),
    1,
  );
  assert.equal([broker.sessions().length, broker.consumers(), broker.branches()], [1, [], []]);
  assert.equal(events, ['opened orders 0', 'closed orders 1']);
  broker.pauseQueue('orders');
  assert.equal(await session.peek('orders'), []);
  broker.resumeQueue('orders');
  assert.equal(counted(await session.peek('orders')), ['a2', 'b2']);
});

test('delayed replies come late and in order, though the work is done', async () => {
  const { broker, session } = await start();
  broker.faults.delayReplies(200);
  const startedAt = performance.now();
  const sent = session.send('q', 'a');
  await until(() => broker.queue('q')?.messageCount, 'the message');
  broker.faults.delayReplies(0);
  const query = session.queryQueue('q');
  assert.equal([(await sent).packet, (await query).packet], ['NullResponse', 'QueueQueryResponseV3']);
  assert.ok(performance.now() - startedAt >= 200);
});

test('closing tells the clients and frees the port', async () => {
  const { broker, client } = await start();
  const taken = await startFailure({ port: broker.port });
  assert.equal([taken.code, /EADDRINUSE/.test(taken.message)], ['LISTEN_FAILED', true]);
  await Promise.all([broker.close(), broker.close()]);
  assert.is((await client.control.take('DisconnectV3')).reason, DisconnectReason.shutDown);
  assert.throws(() => broker.send('q', 'a'), /has been closed/);
  assert.is((await start({ port: broker.port })).broker.port, broker.port);
});

test('a bad option or fault is named', async () => {
  assert.match(
    (await startFailure({ maxBytes: 0 })).message,
    'maxBytes must be a whole number of at least 1',
  );
  assert.match((await startFailure({ redeliveryDelay: 5 })).message, 'Unknown option redeliveryDelay');
  assert.match((await startFailure({ addressSettings: { 'a.*': {} } })).message, 'not a.*');
  assert.match((await startFailure({ addressSettings: { a: { whenFull: 'drop' } } })).message, 'whenFull');
  const { faults } = (await start()).broker;
  assert.throws(() => faults.reject('Receive'), /not a packet that a client sends/);
  assert.throws(() => faults.reject('Send', { count: 0 }), /count must be/);
  assert.throws(() => faults.delayReplies(-1), /ms must be/);
});

test.run();
