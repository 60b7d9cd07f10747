// Also runs on the old broker.
import fc from 'fast-check';
import * as assert from 'uvu/assert';
import { connect } from '../../../server/client/index.js';
import { startEmbeddedBroker } from '../../../server/testing.js';
import { OLD_VERSION, sharedArtemis, uniqueName } from '../../support/artemis.js';
import { COREWIRE, outputOf } from '../../support/command.js';
import { queuePath, startGateway } from '../../support/gateway.js';
import { interopSuite } from '../../support/interop-suite.js';
import { startJavaPeer } from '../../support/java-peer.js';
import { until } from '../../support/until.js';
import { bodiesOf, browsedBodies, webhookCalls } from './readers.js';

const SEED = Number(process.env.SEED ?? 1);

const test = interopSuite('JMS selectors');
const [{ url, version }, peer] = await Promise.all([sharedArtemis(), startJavaPeer()]);
const [gateway, client] = await Promise.all([startGateway({ broker: url }), connect(url)]);
const embedded = await startEmbeddedBroker();
const local = await startGateway({ broker: embedded.url });
test.after(async () => {
  await Promise.all([gateway, local, client, peer].map((part) => part.close()));
  await embedded.close();
});

const messages = Array.from({ length: 12 }, (_, index) => ({
  body: String(index),
  priority: index % 10,
  persistent: index % 3 !== 0,
  ttlMs: index % 2 ? 3_600_000 : undefined,
  groupId: index % 4 ? undefined : `g${index}`,
  correlationId: index % 5 ? `c${index % 2}` : undefined,
  jmsType: index < 6 ? 'car' : undefined,
  properties: { note: ['JMSPriority', "it's JMSTimestamp", 'plain'][index % 3], myJMSPriority: 12 - index },
}));

test('random selectors match what they match for a JMS client, on Artemis and on the embedded broker', async () => {
  const queue = uniqueName();
  const ids = (await peer.send({ url, queue, messages })).map(({ messageId }) => messageId);
  const { timestamp } = (await peer.browse({ url, queue }))[5];
  const copier = await connect(embedded.url);
  for await (const { message } of client.browse(queue)) await copier.send(queue, message);
  await copier.close();
  const conditions = [
    ...['> 5', 'BETWEEN 2 AND 4', '+myJMSPriority=12'].map((rest) => `JMSPriority ${rest}`),
    ...[`= 'PERSISTENT'`, `<>'NON_PERSISTENT'`, `IN ('NON_PERSISTENT')`].map(
      (rest) => `JMSDeliveryMode ${rest}`,
    ),
    ...[`= '${ids[3]}'`, `IN ('${ids[1]}', '${ids[2]}')`, `= 'ID:none'`, `LIKE 'ID:%'`].map(
      (rest) => `JMSMessageID ${rest}`,
    ),
    `JMSMessageID NOT IN ('ID:none', '${ids[4]}')`,
    `'ID:none' <> JMSMessageID`,
    `'PERSISTENT' = JMSDeliveryMode`,
    `JMSTimestamp >= ${timestamp}`,
    'JMSExpiration = 0',
    'JMSExpiration>JMSTimestamp',
    `JMSXGroupID = 'g4'`,
    'JMSXGroupID IS NULL',
    `JMSCorrelationID = 'c1'`,
    `JMSType = 'car'`,
    `note = 'JMSPriority'`,
    `note = 'it''s JMSTimestamp'`,
    'JMSXDeliveryCount IS NULL',
    'AMQPriority < 3',
    `AMQDurable = 'DURABLE'`,
  ];
  const { selector } = fc.letrec<{ selector: string }>((tie) => ({
    selector: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom(...conditions),
      tie('selector').map((inner) => `NOT(${inner})`),
      fc
        .tuple(tie('selector'), fc.constantFrom('AND', 'or'), tie('selector'))
        .map((parts) => parts.join(' ')),
    ),
  }));
  const sizes = new Set<number>();
  for (const text of [...conditions, ...fc.sample(selector, { seed: SEED, numRuns: 40 })]) {
    const expected = bodiesOf(await peer.browse({ url, queue, selector: text }));
    assert.equal(await browsedBodies(gateway, queue, text), expected, text);
    // The embedded broker treats a missing value as today's Artemis does, and the old one differs.
    if (version !== OLD_VERSION)
      assert.equal(await browsedBodies(local, queue, text), expected, `embedded: ${text}`);
    sizes.add(expected.length);
  }
  assert.ok(sizes.size > 6, 'the selectors tell the messages apart');
});

const filter = `JMSPriority > 5 AND JMSDeliveryMode = 'PERSISTENT'`;
const linesOf = (output: string) =>
  output
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
const post = (queue: string, action: string, json: object) =>
  gateway.call('POST', `${queuePath(queue)}/${action}`, { json });

/** Each way to read a queue through the filter. It gives the bodies, of which it expects `count`. */
const READERS: Record<string, (queue: string, count: number) => Promise<unknown[]>> = {
  async 'a receive'(queue, count) {
    const received = [];
    while (received.length < count)
      received.push(...(await gateway.receive(queue, { filter, max: 20, waitMs: 30_000, autoAck: true })));
    return bodiesOf(received);
  },
  async 'a stream'(queue, count) {
    const stream = await gateway.stream(queue, `filter=${encodeURIComponent(filter)}`);
    await until(() => stream.messages.length >= count, 'the stream');
    stream.close();
    return bodiesOf(stream.messages);
  },
  async 'a webhook'(queue, count) {
    const calls = await webhookCalls({ broker: url }, { queue, filter }, Array(count).fill(200));
    return bodiesOf(calls.map(({ json }) => json));
  },
  async 'a purge'(queue) {
    const before = await browsedBodies(gateway, queue);
    await post(queue, 'purge', { filter });
    const after = await browsedBodies(gateway, queue);
    return before.filter((body) => !after.includes(body));
  },
  async 'a redrive'(queue) {
    const to = uniqueName();
    await client.createQueue(to);
    await post(queue, 'redrive', { filter, to });
    return browsedBodies(gateway, to);
  },
  async "the library's consumer"(queue, count) {
    const received = [];
    for await (const { body } of client.consume(queue, { filter }))
      if (received.push({ body }) === count) break;
    return bodiesOf(received);
  },
  async 'the command line'(queue) {
    const flags = ['--broker', url, '--filter', filter, '--count', '20'];
    return bodiesOf(linesOf(await outputOf([...COREWIRE, 'receive', queue, ...flags])));
  },
};

async function filledQueue(): Promise<string> {
  const queue = uniqueName();
  await peer.send({ url, queue, messages, transacted: true });
  return queue;
}

async function takenByJms(): Promise<unknown[]> {
  const queue = await filledQueue();
  return bodiesOf(await peer.receive({ url, queue, selector: filter, count: 20, timeoutMs: 0 }));
}

for (const [name, read] of Object.entries(READERS)) {
  test(`${name} takes what a JMS consumer takes`, async () => {
    const expected = await takenByJms();
    assert.equal(expected, ['7', '8']);
    assert.equal(await read(await filledQueue(), expected.length), expected);
  });
}

test("a subscription and a queue keep what a JMS client's subscription keeps", async () => {
  const [topic, jms, overHttp, inLibrary, queue] = Array.from({ length: 5 }, () =>
    uniqueName().replace('.', ''),
  );
  await peer.subscribe({ url, topic, subscription: jms, selector: filter });
  const statuses = [];
  for (const name of [overHttp, overHttp, jms])
    statuses.push((await gateway.subscribe(topic, name, filter)).status);
  assert.equal(statuses, [201, 200, 200]);
  await client.createQueue(inLibrary, { address: topic, routing: 'multicast', filter });
  await gateway.call('PUT', queuePath(queue), { json: { filter } });
  await peer.send({ url, topic, messages, transacted: true });
  await peer.send({ url, queue, messages, transacted: true });
  for (const name of [jms, overHttp, inLibrary, queue])
    assert.equal(await browsedBodies(gateway, name), ['7', '8']);
});

test('a property that holds the text PERSISTENT can be matched, which the JMS client gets wrong', async () => {
  const queue = uniqueName();
  await gateway.send(queue, { body: 'a', properties: { kind: 'PERSISTENT' } });
  assert.equal(
    await browsedBodies(gateway, queue, `kind = 'PERSISTENT' AND JMSDeliveryMode = 'PERSISTENT'`),
    ['a'],
  );
});

test.run();
