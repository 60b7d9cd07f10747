import * as assert from 'uvu/assert';
import { connect } from '../../../server/client/index.js';
import { startEmbeddedBroker } from '../../../server/embedded/index.js';
import { createGateway } from '../../../server/http/index.js';
import { sharedArtemis, uniqueName } from '../../support/artemis.js';
import { bearer, queuePath, startGateway } from '../../support/gateway.js';
import { interopSuite } from '../../support/interop-suite.js';
import { startJavaPeer } from '../../support/java-peer.js';
import { until } from '../../support/until.js';
import { bodiesOn } from '../client/helpers.js';
import { createTarget, reply } from '../delivery/webhook-pair.js';

const test = interopSuite('HTTP services behind the gateway');
const [artemis, embedded] = await Promise.all([sharedArtemis(), startEmbeddedBroker()]);
const cleanUps = [];
test.after.each(async () => {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
});
test.after(() => embedded.close());

const headerProperties = {
  'X-Tenant': 'tenant',
  'x-meta-*': 'meta_*',
  'x-any-*': '*',
  'x-correlation-id': 'correlationId',
  'x-reply-to': 'replyTo',
};

/** A gateway that pushes a new queue to a target, and a client of its broker. */
async function bridge(broker, webhook, answer, settings = {}) {
  const [{ queue = uniqueName('hooks') }, target, client] = [
    webhook,
    await createTarget(answer),
    await connect(broker),
  ];
  cleanUps.push(() => (target.close(), client.close()));
  await target.open();
  const webhooks = [{ queue, url: target.origin, retry: { delayMs: 1 }, ...webhook }];
  const gateway = await startGateway({ broker, headerProperties, webhooks, ...settings });
  cleanUps.push(() => gateway.close());
  const emptied = () => until(async () => (await client.queryQueue(queue)).messageCount === 0, 'the ack');
  const postRaw = (headers, name = queue) =>
    gateway.call('POST', `${queuePath(name)}/raw`, { body: 'a', headers });
  return { gateway, client, queue, calls: target.calls, emptied, postRaw };
}

const quote = (response, calls) =>
  response
    .writeHead(200, { 'content-type': 'application/json', 'x-tenant': 'eu', 'x-reply-to': 'elsewhere' })
    .end(JSON.stringify({ asked: String(calls.at(-1).body) }));

for (const [name, { url }] of Object.entries({ Artemis: artemis, 'the embedded broker': embedded })) {
  for (const format of ['raw', 'cloudevents']) {
    test(`mapped headers and baggage pass from /raw to a ${format} webhook, and no others, on ${name}`, async () => {
      const { calls, postRaw } = await bridge(url, { format }, reply(200));
      const carried = {
        'x-tenant': '007',
        'x-meta-city': Buffer.from('Zürich, 50%').toString('latin1'),
        'x-correlation-id': 'c-17',
        'x-reply-to': 'answers',
        baggage: 'user=ann,plan=gold',
      };
      const dropped = {
        'x-other': 'a',
        'x-meta-api-key': 'k',
        'x-any-_corewire_text_bytes': '1/1',
        cookie: 'c',
      };
      assert.is((await postRaw({ ...carried, ...dropped })).status, 201);
      const { headers } = await until(() => calls[0], 'the call');
      assert.equal(headers, { ...headers, ...carried });
      assert.equal(
        Object.keys(dropped).filter((header) => header in headers),
        [],
      );
    });
  }

  test(`a webhook answers /request, on ${name}`, async () => {
    const { gateway, queue, emptied } = await bridge(url, { format: 'raw', reply: true }, quote);
    const { json } = await gateway.call('POST', `${queuePath(queue)}/request`, {
      json: { body: 'ACME', correlationId: 'c' },
    });
    assert.equal(
      [json.body, json.correlationId, json.properties, json.replyTo],
      [{ asked: 'ACME' }, 'c', { tenant: 'eu' }, undefined],
    );
    await emptied();
  });

  test(`a request with no reply address, or whose sender has gone, is acked, on ${name}`, async () => {
    const { client, queue, calls, emptied } = await bridge(url, { reply: true }, quote);
    const gone = uniqueName();
    await client.send(queue, 'a');
    await client.send(queue, 'b', { replyTo: `temp-queue://${gone}` });
    await emptied();
    assert.equal([calls.length, await client.queryQueue(gone)], [2, undefined]);
  });
}

test('mapped values stay text, and a property cannot add a header', async () => {
  const { client, queue, calls, postRaw } = await bridge(artemis.url, { format: 'raw' }, reply(200));
  const other = uniqueName();
  await postRaw({ 'x-tenant': '007', 'x-meta-city': Buffer.from('Zürich').toString('latin1') }, other);
  for await (const { properties } of client.browse(other))
    assert.equal([properties.tenant, properties.meta_city], ['007', 'Zürich']);
  await client.send(queue, 'a', {
    properties: { tenant: 'a\r\nx-evil: 1', 'meta_a b': 'c', meta_Count: 3, password: 'p' },
  });
  const { headers } = await until(() => calls[0], 'the call');
  assert.equal(
    [headers['x-tenant'], headers['x-evil'], headers['x-meta-count'], headers['x-any-password']],
    ['a%0D%0Ax-evil: 1', undefined, '3', undefined],
  );
});

test("a mapped reply address needs the caller's rights, and the OpenAPI document has the headers", async () => {
  const queue = uniqueName('hooks');
  const tokens = [{ token: 'limited', send: [queue] }];
  const { gateway, postRaw } = await bridge(artemis.url, { queue }, reply(200), { tokens, token: 'root' });
  const statusOf = async (headers) => (await postRaw({ ...bearer('limited'), ...headers })).status;
  assert.is(await statusOf({ 'x-reply-to': queue }), 201);
  for (const header of ['x-reply-to', 'x-any-reply-to']) assert.is(await statusOf({ [header]: 'bank' }), 403);
  const { json } = await gateway.call('GET', '/openapi.json?exact=true', { headers: bearer('root') });
  assert.ok(json.paths['/v1/queues/{name}/raw'].post.parameters.some(({ name }) => name === 'X-Tenant'));
  assert.match(json.webhooks.message.post.responses[200].description, 'reply: true');
});

test('a reply has the id of a request that has no correlation id, and a failed call sends none', async () => {
  const answer = (response, calls) =>
    calls.length === 1 ? response.writeHead(500).end('oops') : quote(response, calls);
  const { client, queue, emptied } = await bridge(artemis.url, { format: 'raw', reply: true }, answer);
  const replyTo = uniqueName();
  const { id } = await client.send(queue, 'ACME', { replyTo });
  await emptied();
  const replies = [];
  for await (const { body, headers } of client.browse(replyTo)) replies.push([body, headers.correlationId]);
  assert.equal(replies, [[{ asked: 'ACME' }, id]]);
});

test('a JMS application finds the answer to its request', async () => {
  const [{ queue }, java] = await Promise.all([
    bridge(artemis.url, { format: 'raw', reply: true }, quote),
    startJavaPeer(),
  ]);
  cleanUps.push(() => java.close());
  const [{ url }, replyTo] = [artemis, { queue: uniqueName() }];
  const [{ messageId }] = await java.send({ url, queue, messages: [{ body: 'ACME', replyTo }] });
  const [answer] = await java.receive({ url, ...replyTo, selector: `JMSCorrelationID = '${messageId}'` });
  assert.equal(
    [answer.jmsClass, answer.body, answer.properties.tenant],
    ['TextMessage', '{"asked":"ACME"}', 'eu'],
  );
});

for (const [why, replyTo, settings] of [
  ['its queue is missing', uniqueName('manual'), {}],
  ['its address is reserved', 'activemq.management', {}],
  ['it is too long', uniqueName(), { maxBodyBytes: 10 }],
]) {
  test(`a request is not acked if its answer cannot be sent because ${why}`, async () => {
    const { client, queue, emptied } = await bridge(
      artemis.url,
      { queue: uniqueName('dlq'), reply: true },
      quote,
      settings,
    );
    await client.send(queue, 'ACME', { replyTo });
    await emptied();
    assert.equal(await bodiesOn(client, 'DLQ', `_AMQ_ORIG_QUEUE = '${queue}'`), ['ACME']);
  });
}

test('a CloudEvent with an empty subject is stored, with a warning', async () => {
  const { postRaw } = await bridge(artemis.url, {}, reply(200));
  const event = { 'ce-specversion': '1.0', 'ce-id': '1', 'ce-source': '/shop', 'ce-type': 'placed' };
  assert.is((await postRaw({ ...event, 'ce-subject': 'a' })).json.warning, undefined);
  assert.match((await postRaw({ ...event, 'ce-subject': '' })).json.warning, 'subject is empty');
});

test('a webhook that cannot receive shows in a metric until it can', async () => {
  const [queue, admin] = [uniqueName('manual'), await connect(artemis.url)];
  cleanUps.push(() => admin.close());
  await admin.createAddress(queue, 'multicast');
  const { gateway } = await bridge(artemis.url, { queue, concurrency: 4 }, reply(200));
  const shows = async (value) =>
    (await gateway.call('GET', '/metrics')).text.includes(
      `corewire_webhook_receive_failing{queue="${queue}"} ${value}`,
    );
  await until(() => shows(1), 'the metric');
  await admin.createQueue(queue, { address: uniqueName() });
  await until(() => shows(0), 'the recovery');
});

test('a bad filter or TLS file stops the start', async () => {
  const failureOf = (webhook, broker) =>
    createGateway({
      broker,
      logLevel: 'silent',
      webhooks: [{ queue: uniqueName(), url: 'https://127.0.0.1:1/', ...webhook }],
    }).then(
      (app) => app.close().then(() => 'started'),
      ({ code, message }) => `${code} ${message}`,
    );
  for (const { url } of [artemis, embedded])
    assert.match(
      await failureOf({ filter: "region == 'eu'" }, url),
      /^INVALID_SETTINGS webhooks\[0\]\.filter: /,
    );
  assert.is(await failureOf({ filter: "hyphenated_props:a-b = 'eu'" }, artemis.url), 'started');
  assert.match(
    await failureOf({ tlsCa: 'package.json' }, artemis.url),
    /^INVALID_SETTINGS webhooks\[0\]: tlsCa/,
  );
});

test('while it drains, the gateway takes sends for as long as a lease is open', async () => {
  const { gateway, client, queue, calls, postRaw } = await bridge(artemis.url, {}, () => {});
  const results = uniqueName();
  await client.send(queue, 'job');
  await until(() => calls.length === 1, 'the call');
  const drained = gateway.app.corewire.drain();
  assert.is((await postRaw({}, results)).status, 201);
  calls[0].response.end();
  await drained;
  assert.is((await postRaw({}, results)).json.code, 'SHUTTING_DOWN');
  assert.equal([await bodiesOn(client, queue), (await bodiesOn(client, results)).length], [[], 1]);
});

test.run();
