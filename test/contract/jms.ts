import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import * as assert from 'uvu/assert';
import { startEmbeddedBroker } from '../../server/testing.js';
import { interopSuite } from '../support/interop-suite.js';
import { startJavaPeer, type JmsMessage } from '../support/java-peer.js';
import { javaCommand } from '../support/java.js';
import { until } from '../support/until.js';
import { jmsClientLibraries } from '../support/jms-clients.js';

const bodies = (messages: { body?: unknown }[]) => messages.map(({ body }) => body);

/** Runs what JMS applications do on the embedded broker, with the current Java client or that of `version`. */
export async function jmsSuite(version?: string) {
  const test = interopSuite(`the ${version ?? 'current'} JMS client on the embedded broker`);
  const warnings: string[] = [];
  const broker = await startEmbeddedBroker({
    maxDeliveryAttempts: 2,
    onWarning: (text) => warnings.push(text),
  });
  const libraries = version && (await jmsClientLibraries(version));
  const peer = await startJavaPeer({ libraries });
  const { url } = broker;
  test.after(() => Promise.all([peer.close(), broker.close()]));

  test('every body type comes back, with its headers', async () => {
    const messages: JmsMessage[] = [
      { body: '£9.50 – 東京 🙂', correlationId: 'c1', properties: { n: 200n } },
      { body: Buffer.of(0, 1, 255) },
      { type: 'map', body: { a: 1, b: 'two' } },
      { type: 'stream', body: [true, 'x', 1.5] },
      { type: 'object', body: 'serialised' },
      { type: 'plain' },
    ];
    const sent = await peer.send({ url, queue: 'types', messages });
    const received = await peer.receive({ url, queue: 'types', count: messages.length });
    assert.equal(bodies(received.slice(0, 5)), [messages[0].body, 'AAH/', ...bodies(messages.slice(2, 5))]);
    assert.equal(
      received.map(({ jmsClass }) => jmsClass),
      ['Text', 'Bytes', 'Map', 'Stream', 'Object', ''].map((kind) => `${kind}Message`),
    );
    const [{ messageId, correlationId, propertyTypes, destination }] = received;
    assert.equal(
      [messageId, correlationId, propertyTypes.n, destination],
      [sent[0].messageId, 'c1', 'long', { queue: 'types' }],
    );
    assert.is(broker.queue('types')?.acknowledged, messages.length);
  });

  test('large and compressed messages come back whole', async () => {
    const queue = 'large';
    const sent = [
      ...(await peer.send({ url, queue, messages: [{ type: 'bytes', size: 5_000_000 }, { size: 300_000 }] })),
      ...(await peer.send({
        url: `${url}?compressLargeMessage=true`,
        queue,
        messages: [{ type: 'bytes', size: 1 << 20 }],
      })),
    ];
    const received = await peer.receive({ url, queue, count: 3 });
    assert.equal(
      received.map(({ sha256 }) => sha256),
      sent.map(({ sha256 }) => sha256),
    );
  });

  test('a client with a confirmation window sends and receives', async () => {
    const windowed = { url: `${url}?confirmationWindowSize=1024`, queue: 'windowed' };
    const messages = Array.from({ length: 30 }, (_, n) => ({ body: String(n), persistent: n % 2 === 0 }));
    await peer.send({ ...windowed, messages });
    assert.equal(bodies(await peer.receive({ ...windowed, count: messages.length })), bodies(messages));
  });

  test('a transaction commits, rolls back and dead-letters', async () => {
    const queue = 'transacted';
    await peer.send({ url, queue, messages: ['a', 'b'], transacted: true });
    await peer.receive({ url, queue, ack: 'rollback' });
    const [again] = await peer.receive({ url, queue, ack: 'rollback' });
    assert.equal([again.body, again.deliveryCount, again.redelivered], ['a', 2, true]);
    assert.equal(bodies(await peer.receive({ url, queue, ack: 'commit' })), ['b']);
    assert.equal(bodies(await peer.receive({ url, queue: 'DLQ' })), ['a']);
    assert.is(broker.queue(queue)?.messageCount, 0);
  });

  test('a topic feeds durable, shared and passing subscribers', async () => {
    const topic = 'prices';
    const durable = { url, topic, subscription: 'eu', clientId: 'shop', selector: "region = 'eu'" };
    const shared = { url, topic, subscription: 'all' };
    await Promise.all([peer.subscribe(durable), peer.subscribe(shared)]);
    let ready = false;
    const passing = peer.receive({ url, topic, count: 2, onReady: () => (ready = true) });
    await until(() => ready, 'the subscriber');
    await peer.send({
      url,
      topic,
      messages: ['us', 'eu'].map((region) => ({ body: region, properties: { region } })),
    });
    assert.equal(bodies(await passing), ['us', 'eu']);
    assert.equal(bodies(await peer.receive({ ...shared, count: 2 })), ['us', 'eu']);
    assert.equal(bodies(await peer.receive({ ...durable, count: 2, timeoutMs: 0 })), ['eu']);
  });

  test('a durable subscriber comes back with another selector', async () => {
    const subscriber = { url, topic: 'news', subscription: 'desk', clientId: 'paper' };
    await peer.subscribe(subscriber);
    broker.publish('news', { body: 'old', properties: { region: 'eu' } });
    await peer.subscribe({ ...subscriber, selector: "region = 'eu'" });
    const { filter, messageCount } = broker.queue('paper.desk')!;
    assert.equal([filter, messageCount], ["region = 'eu'", 0]);
  });

  test('selectors and browsers see what a test put in', async () => {
    const queue = 'selected';
    broker.send(queue, { body: 'low', priority: 1, correlationId: 'c' });
    broker.send(queue, { body: 'high', priority: 8 });
    assert.equal(bodies(await peer.browse({ url, queue })), ['high', 'low']);
    const selector = "JMSPriority < 5 AND JMSCorrelationID = 'c' AND JMSDeliveryMode = 'PERSISTENT'";
    assert.equal(bodies(await peer.receive({ url, queue, selector })), ['low']);
  });

  test('a reply reaches a temporary queue, which then goes', async () => {
    const { command, args } = await javaCommand('TemporaryQueueRequest', [url, 'questions', 'ping'], {
      libraries,
    });
    const [question, { stdout }] = await Promise.all([
      peer.answer({ url, queue: 'questions', reply: 'pong', timeoutMs: 120_000 }),
      promisify(execFile)(command, args),
    ]);
    assert.equal([question.body, stdout.trim()], ['ping', 'pong']);
    await until(() => !broker.queues().some(({ temporary }) => temporary), 'the temporary queue to go');
  });

  test('a producer outruns its credit window and a consumer its own', async () => {
    const messages = Array<JmsMessage>(1500).fill({ size: 500, persistent: false });
    await peer.send({ url, queue: 'many', messages });
    assert.is((await peer.receive({ url, queue: 'many', count: 1500 })).length, 1500);
  });

  test('nothing so far was refused unheard', () => {
    assert.equal(warnings, []);
  });

  return { test, peer, url };
}
