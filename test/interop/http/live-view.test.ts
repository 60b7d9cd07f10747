import { once } from 'node:events';
import { get } from 'node:http';
import { text } from 'node:stream/consumers';
import rhea from 'rhea';
import * as assert from 'uvu/assert';
import { startEmbeddedBroker } from '../../../server/embedded/index.js';
import { sharedArtemis, uniqueName } from '../../support/artemis.js';
import { topicPath, type GatewayCaller } from '../../support/gateway.js';
import { until, within } from '../../support/until.js';
import { range } from '../client/helpers.js';
import { sendSuite } from '../send/helpers.js';

const { test, open, proxyTo, gatewayTo } = sendSuite('live views of topics');
const [artemis, embedded] = await Promise.all([sharedArtemis(), startEmbeddedBroker()]);
test.after(() => embedded.close());

const view = (gateway: GatewayCaller, topic: string, query = '') => gateway.stream(topic, query, topicPath);
const bodiesOf = async ({ messages }, count: number) => {
  await until(() => messages.length >= count, `${count} messages`);
  return messages.map(({ body }) => body);
};
const untilQueues = (client, topic: string, count: number) =>
  until(async () => (await client.queryAddress(topic)).queueNames.length === count, `${count} subscriptions`);

for (const [name, { url, port }] of Object.entries({ Artemis: artemis, embedded })) {
  test(`${name}: each viewer gets what is published after its 200, and leaves nothing behind`, async () => {
    const [client, gateway] = await Promise.all([open(url), gatewayTo(url, { maxInlineBytes: 150_000 })]);
    const topic = uniqueName('prices');
    await client.createQueue(`${topic}.kept`, { address: topic, routing: 'multicast' });
    await client.publish(topic, 'before');
    const [all, eu] = await Promise.all([view(gateway, topic), view(gateway, topic, "filter=region='eu'")]);
    await client.publish(topic, { price: 1 }, { properties: { region: 'eu' } });
    await client.publish(topic, Buffer.alloc(200_000));
    await client.sendBatch(topic, range(2500), { routing: 'multicast' });
    assert.equal(await bodiesOf(all, 2502), [{ price: 1 }, undefined, ...range(2500)]);
    assert.equal([all.messages[1].bodyBytes, all.messages[0].receipt], [200_000, undefined]);
    assert.equal([await bodiesOf(eu, 1), all.warnings, all.problems], [[{ price: 1 }], [], []]);
    for (const queue of (await client.queryAddress(topic)).queueNames) {
      const left = queue.endsWith('.kept') ? 2503 : 0;
      await until(async () => (await client.queryQueue(queue)).messageCount === left, 'the acks');
    }
    for (const each of [all, eu]) each.close();
    await untilQueues(client, topic, 1);
    await until(async () => (await gateway.metric('corewire_waiters')) === 0, 'the views to end');
    await client.deleteQueue(`${topic}.kept`);
  });

  test(`${name}: a lost connection takes the subscription along, and the viewer hears of the gap`, async () => {
    const proxy = await proxyTo(port);
    const [client, gateway] = await Promise.all([open(url), gatewayTo(`${proxy.url}?ha=false`)]);
    const topic = uniqueName('prices');
    const stream = await view(gateway, topic);
    proxy.refuse();
    proxy.cut();
    await untilQueues(client, topic, 0);
    await client.publish(topic, 'missed');
    proxy.heal();
    await until(() => stream.warnings.length > 0, 'the warning');
    await client.publish(topic, 'after');
    assert.equal([await bodiesOf(stream, 1), stream.problems], [['after'], []]);
    assert.match(stream.warnings[0], 'may have missed');
    await gateway.app.corewire.drain();
    await within(stream.ended, 'the stream to end at a shutdown');
    await untilQueues(client, topic, 0);
  });

  test(`${name}: a viewer that does not read is cut off and told, and holds nobody up`, async () => {
    const [client, gateway] = await Promise.all([open(url), gatewayTo(url, { maxViewLagBytes: 1 << 20 })]);
    const topic = uniqueName('prices');
    const [slow] = await once(get(`${gateway.url}${topicPath(topic)}/stream`), 'response');
    const quick = await view(gateway, topic);
    let sent = 0;
    while ((await client.queryAddress(topic)).queueNames.length === 2) {
      assert.ok(sent < 2000, 'the slow viewer still has its subscription');
      await Promise.all(range(10).map(() => client.publish(topic, 'x'.repeat(40_000), { durable: false })));
      await bodiesOf(quick, (sent += 10));
    }
    assert.match((await text(slow)).slice(-500), /event: problem\n.*VIEWER_TOO_SLOW.*has missed messages/);
    assert.equal([quick.messages.length, quick.problems], [sent, []]);
    quick.close();
  });

  test(`${name}: a view that cannot begin is refused with its own status`, async () => {
    const [client, gateway] = await Promise.all([open(url), gatewayTo(url)]);
    const [queue, topic] = ['orders', 'prices'].map(uniqueName);
    await client.createQueue(queue);
    for (const [path, code] of [
      [`${queue}/stream`, 'ROUTING_MISMATCH'],
      [`${topic}/stream?filter=a==1`, 'INVALID_FILTER_EXPRESSION'],
      [`${topic}/stream?autoAck=true`, 'UNKNOWN_FIELD'],
      [`${topic}::a/stream`, 'INVALID_NAME'],
      ['activemq.notifications/stream', 'RESERVED_NAME'],
    ])
      assert.is((await gateway.call('GET', `/v1/topics/${path}`)).json.code, code);
    assert.equal((await client.queryAddress(topic)).queueNames, []);
    assert.equal((await client.queryAddress(queue)).queueNames, [queue]);
  });
}

test('a view takes wildcards, creates no topic that the broker would not, and leaves no address', async () => {
  const [client, gateway] = await Promise.all([open(artemis.url), gatewayTo(artemis.url)]);
  const area = uniqueName('prices');
  const streams = [await view(gateway, `${area}.#`), await view(gateway, `${area}.unused`)];
  await client.publish(`${area}.eu`, 'a');
  assert.equal(await bodiesOf(streams[0], 1), ['a']);
  for (const stream of streams) stream.close();
  const addresses = async () =>
    ((await client.manage('broker', 'getAddressNames')) as string[]).filter((name) => name.startsWith(area));
  await until(async () => String(await addresses()) === `${area}.eu`, 'only the address of the publisher');
  assert.is((await gateway.call('GET', `/v1/topics/${uniqueName('manual')}/stream`)).status, 404);
});

test("a view with a wildcard does not see the broker's notifications", async () => {
  const [client, gateway] = await Promise.all([open(artemis.url), gatewayTo(artemis.url)]);
  const stream = await view(gateway, 'activemq.*');
  await client.createQueue(uniqueName('announced'));
  await client.publish(uniqueName('activemq'), 'a');
  assert.equal(await bodiesOf(stream, 1), ['a']);
  stream.close();
});

test('a message that Core cannot carry is a gap, and the view goes on', async () => {
  const [client, gateway] = await Promise.all([open(artemis.url), gatewayTo(artemis.url)]);
  const topic = uniqueName('prices');
  const stream = await view(gateway, topic);
  const connection = rhea
    .create_container()
    .connect({ host: '127.0.0.1', port: artemis.port, reconnect: false });
  const sender = connection.open_sender({ target: { address: topic, capabilities: ['topic'] } });
  await once(sender, 'sendable');
  sender.send({ body: { nested: { map: [1] } } });
  await once(sender, 'accepted');
  connection.close();
  await until(() => stream.warnings.length > 0, 'the warning');
  await client.publish(topic, 'after');
  assert.equal(await bodiesOf(stream, 1), ['after']);
  stream.close();
  await untilQueues(client, topic, 0);
});

test.run();
