import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import * as assert from 'uvu/assert';
import { sharedArtemis, uniqueName } from '../../support/artemis.js';
import { queuePath, startGateway, topicPath } from '../../support/gateway.js';
import { interopSuite } from '../../support/interop-suite.js';
import { startJavaPeer } from '../../support/java-peer.js';
import { tempFolder } from '../../support/temp-folder.js';
import { until } from '../../support/until.js';

const test = interopSuite('gateway features');
const [{ url }, peer] = await Promise.all([sharedArtemis(), startJavaPeer()]);
const folder = tempFolder('proto');
writeFileSync(
  join(folder, 'money.proto'),
  'syntax = "proto3"; package shop; message Money { int64 cents = 1; }',
);
writeFileSync(
  join(folder, 'order.proto'),
  'syntax = "proto3"; package shop; import "money.proto"; message Order { Money total = 1; }',
);
const bound = uniqueName('bound');
const gateway = await startGateway({
  broker: url,
  protoFiles: [join(folder, 'order.proto')],
  queueSchemas: { [bound]: 'shop.Order' },
});
test.after(() => Promise.all([gateway.close(), peer.close()]));

const TAKE = { max: 100, waitMs: 30_000, autoAck: true };
const bodies = (messages) => messages.map(({ body }) => body);
const post = (queue, body, headers = {}, route = 'messages') =>
  gateway.call('POST', `${queuePath(queue)}/${route}`, { body, headers });

test('a stream stops at its cap of unsettled messages, and text stays inside its event', async () => {
  const [queue, tricky] = [uniqueName('stream'), 'a\n\nevent: problem\ndata: {}\r\n'];
  await gateway.send(
    queue,
    [tricky, 'b', 'c', 'd'].map((body) => ({ body })),
  );
  const stream = await gateway.stream(queue, 'maxUnsettled=2');
  await until(() => stream.messages.length === 2, 'two events');
  assert.equal(bodies(await gateway.receive(queue, { autoAck: true })), ['c']);
  await gateway.ack(stream.messages.slice(0, 1));
  await until(() => stream.messages.length === 3, 'one more event');
  assert.equal([bodies(stream.messages), stream.problems], [[tricky, 'b', 'd'], []]);
  stream.close();
});

test('half an upload sends nothing', async () => {
  const queue = uniqueName('half');
  async function* broken() {
    yield Buffer.alloc(3 << 20);
    await until(async () => (await gateway.describe(queue)).messageCount === 0, 'the send to begin');
    throw new Error('The caller died');
  }
  assert.is(
    await post(queue, Readable.from(broken()), {}, 'raw').catch(({ message }) => message),
    'The caller died',
  );
  await until(async () => (await gateway.metric('corewire_sends_in_flight')) === 0, 'the send to end');
  assert.is((await gateway.describe(queue)).messageCount, 0);
});

test('protobuf is validated, reaches Java as bytes, and is read on a bound queue', async () => {
  const [queue, body] = [uniqueName('proto'), { total: { cents: '150' } }];
  const wire = Buffer.from('0a03089601', 'hex');
  assert.is(
    (await gateway.send(queue, { type: 'protobuf', schema: 'shop.Order', body: { totl: {} } })).status,
    400,
  );
  await gateway.send(queue, { type: 'protobuf', schema: 'shop.Order', body });
  const [inJava] = await peer.browse({ url, queue });
  assert.equal(
    [inJava.jmsClass, inJava.body, inJava.properties.protobufType],
    ['BytesMessage', wire.toString('base64'), 'shop.Order'],
  );
  await peer.send({ url, queue: bound, messages: [{ type: 'bytes', body: wire }] });
  for (const name of [queue, bound]) assert.equal(bodies(await gateway.receive(name, TAKE)), [body]);
});

test('a CloudEvent is the same in both modes, and its trace reaches the consumer', async () => {
  const queue = uniqueName('events');
  const traceparent = '00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01';
  const attributes = { specversion: '1.0', id: '1', source: '/shop', type: 'order.placed' };
  const binary = Object.fromEntries(Object.entries(attributes).map(([name, value]) => [`ce-${name}`, value]));
  await post(queue, '{"order":17}', { ...binary, traceparent, 'content-type': 'application/json' });
  const structured = JSON.stringify({
    ...attributes,
    datacontenttype: 'application/json',
    data: { order: 17 },
  });
  await post(queue, structured, { traceparent, 'content-type': 'application/cloudevents+json' });
  assert.is((await peer.browse({ url, queue, selector: "cloudEvents_type = 'order.placed'" })).length, 2);
  const [first, second] = await gateway.receive(queue, TAKE);
  assert.equal(
    [first.body, first.properties.traceparent, first.cloudEvent.source],
    [{ order: 17 }, traceparent, '/shop'],
  );
  assert.equal([second.body, second.properties], [first.body, first.properties]);
});

test('a JMS service answers a request, and no answer is a 504', async () => {
  const queue = uniqueName('service');
  const answered = peer.answer({ url, queue, reply: { body: 'pong' } });
  const reply = await post(queue, '{"body":"ping"}', {}, 'request');
  assert.equal([reply.status, reply.json.body, (await answered).body], [200, 'pong', 'ping']);
  const unanswered = await post(queue, '{"body":"ping"}', {}, 'request?timeoutMs=50');
  assert.equal([unanswered.status, unanswered.json.code], [504, 'NO_REPLY']);
});

test('queues are created once, browsed, and deleted only when unused', async () => {
  const queue = uniqueName('admin');
  const status = async (method, json) => (await gateway.call(method, queuePath(queue), { json })).status;
  assert.equal(
    [await status('GET'), await status('PUT'), await status('PUT'), await status('PUT', { exclusive: true })],
    [404, 201, 200, 409],
  );
  await gateway.send(queue, [{ body: 'a' }, { body: 'b' }]);
  const { json } = await gateway.call('GET', `${queuePath(queue)}/messages?max=1`);
  assert.equal([bodies(json.messages), json.more], [['a'], true]);
  const leased = await gateway.receive(queue);
  assert.equal([leased[0].deliveryCount, await status('DELETE')], [1, 409]);
  await gateway.ack(leased);
  assert.equal([await status('DELETE'), await status('DELETE')], [204, 404]);
});

test('a filtered subscription keeps what matches until it is deleted', async () => {
  const [topic, queue] = [uniqueName('prices'), uniqueName('eu')];
  const statuses = [];
  for (const filter of ["region = 'eu'", "region = 'eu'", "region = 'us'"])
    statuses.push((await gateway.subscribe(topic, queue, filter)).status);
  assert.equal(statuses, [201, 200, 409]);
  await gateway.publish(
    topic,
    ['us', 'eu'].map((region) => ({ body: region, properties: { region } })),
  );
  assert.equal(bodies(await gateway.receive(queue, TAKE)), ['eu']);
  assert.is((await gateway.call('DELETE', `${topicPath(topic)}/subscriptions/${queue}`)).status, 204);
  assert.is((await gateway.publish(topic, { body: 'late' })).json.subscriptions, 0);
});

test('JSON as people really send it gives the same message', async () => {
  const [queue, json] = [uniqueName('input'), '{\r\n"body": "café €"\r\n}\r\n'];
  const forms = [
    [`\ufeff${json}`, { 'content-type': 'application/json' }],
    [Buffer.from(`\ufeff${json}`, 'utf16le'), {}],
    [
      Buffer.from(json.replace('€', '\x80'), 'latin1'),
      { 'content-type': 'application/json; charset=windows-1252' },
    ],
    [gzipSync(json), { 'content-encoding': 'gzip' }],
    [json, { 'content-type': 'application/x-www-form-urlencoded' }],
    ['{"body":"café €","deliverAt":"2020-01-02T10:00:00+01:00"}', {}],
  ];
  for (const [body, headers] of forms) assert.is((await post(queue, body, headers)).status, 201);
  const invalid = await post(queue, Buffer.from('{"body":"café"}', 'latin1'));
  assert.equal([invalid.status, invalid.json.code], [400, 'INVALID_ENCODING']);
  assert.equal(bodies((await post(queue, undefined, {}, 'receive')).json.messages), ['café €']);
  assert.equal(bodies(await gateway.receive(queue, TAKE)), Array(forms.length - 1).fill('café €'));
});

test('names with dots, slashes, spaces, accents and :: are the queues that Java knows', async () => {
  for (const shape of ['a.b', 'a/b', 'a b', 'café', '50%', `::${uniqueName('q')}`]) {
    const queue = uniqueName('name') + shape;
    await gateway.send(queue, [{ body: 'java' }, { body: 'http' }]);
    assert.equal(bodies(await peer.receive({ url, queue })), ['java'], shape);
    assert.equal(bodies(await gateway.receive(queue, TAKE)), ['http'], shape);
  }
});

test.run();
