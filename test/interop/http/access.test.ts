import { Agent } from 'undici';
import * as assert from 'uvu/assert';
import { parse } from 'yaml';
import { createGateway } from '../../../server/http/index.js';
import { RawClient } from '../../contract/raw-client.js';
import { sharedArtemis, startArtemis, uniqueName } from '../../support/artemis.js';
import { certificates } from '../../support/certificates.js';
import { examplesIn } from '../../support/doc-examples.js';
import { basic, bearer, GatewayCaller, queuePath, startGateway } from '../../support/gateway.js';
import { interopSuite } from '../../support/interop-suite.js';
import { until, within } from '../../support/until.js';

const test = interopSuite('access');
const { url, port } = await sharedArtemis();
const codeOf = ({ status, json }) => `${status} ${json.code}`;

test('beyond loopback, a gateway needs a login or an opt-out', async () => {
  const refusal = await createGateway({ broker: url, host: '0.0.0.0' }).catch((error) => error);
  assert.match(refusal.message, 'allowUnauthenticated');
});

test('tokens are limited by action and name', async () => {
  const [sender, reader] = ['sender-token-0123456789', 'reader-token-0123456789'];
  const tokens = [
    { token: sender, send: ['shop.#'] },
    { token: reader, receive: ['shop.#'] },
  ];
  const gateway = await startGateway({ broker: url, tokens });
  const [asSender, asReader, queue] = [
    gateway.with(bearer(sender)),
    gateway.with(bearer(reader)),
    uniqueName('shop'),
  ];
  for (const caller of [gateway, gateway.with(bearer(`${sender}x`))])
    assert.is(codeOf(await caller.send(queue, { body: 'x' })), '401 UNAUTHENTICATED');
  const refused = [
    asReader.send(queue, { body: 'x' }),
    asSender.send('bank.orders', { body: 'x' }),
    asSender.send(`${queue}::bank.orders`, { body: 'x' }),
    asSender.send(queue, { body: 'x', replyTo: 'bank.orders' }),
    asSender.call('POST', `${queuePath(queue)}/receive`),
    asSender.call('DELETE', queuePath(queue)),
  ];
  assert.equal(
    (await Promise.all(refused)).map(codeOf),
    refused.map(() => '403 FORBIDDEN'),
  );
  assert.is((await asSender.send(queue, { body: 'x' })).status, 201);
  const leased = await asReader.receive(queue, { max: 10 });
  assert.equal(
    [leased.length, (await asSender.ack(leased)).status, (await asReader.ack(leased)).status],
    [1, 403, 200],
  );
  await gateway.close();
});

test('the tokens of security.md ask and answer, and reach nothing else', async () => {
  const own = uniqueName();
  const example = examplesIn('security.md', 'yaml')[0]
    .replaceAll('tokenFile', 'token')
    .replace(/orders|replies/g, `${own}.$&`);
  const gateway = await startGateway({ broker: url, ...parse(example) });
  const [shop, billing] = [gateway.with(bearer('shop-token')), gateway.with(bearer('billing-token'))];
  const [orders, replies] = [`${own}.orders`, `${own}.replies.a`];
  const next = async () => (await billing.receive(orders, { waitMs: 30_000 }))[0];

  assert.is((await shop.send(orders, { body: 'x', replyTo: replies })).status, 201);
  const order = await next();
  assert.is(codeOf(await billing.send(order.replyTo, { body: 'x' })), '403 FORBIDDEN');
  assert.is((await billing.ack([order])).status, 200);
  for (const replyTo of [`${replies}.b`, `${replies}::bank`, 'topic://bank'])
    assert.is(codeOf(await shop.send(orders, { body: 'x', replyTo })), '403 FORBIDDEN', replyTo);

  const client = await RawClient.connect(port);
  const session = await client.session();
  const answers = {
    send: ({ replyTo }, message) => billing.send(replyTo, message),
    ack: ({ replyTo: queue, receipt }, message) =>
      billing.call('POST', '/v1/ack', { json: { receipts: [receipt], send: [{ queue, message }] } }),
  };
  for (const [body, answer] of Object.entries(answers)) {
    const asked = shop.call('POST', `${queuePath(orders)}/request`, { json: { body: 'price?' } });
    const request = await next();
    const answered = await answer(request, { body, correlationId: request.correlationId ?? request.id });
    assert.ok(answered.status < 300, answered.text);
    assert.is((await asked).json.body, body);

    // Another client's temporary queue has a name of that client's choosing.
    const name = uniqueName();
    await session.createQueue(name, { temporary: true, durable: false });
    await shop.send(orders, { body: 'price?' });
    assert.ok((await answer({ ...(await next()), replyTo: `temp-queue://${name}` }, { body })).status < 300);
    await session.untilCount(name, 1);
  }
  await client.socket.close();
  for (const name of [`temp-queue://${replies}`, 'corewire.temporary.mine'])
    assert.is(codeOf(await billing.send(name, { body: 'x' })), '403 FORBIDDEN', name);
  await gateway.close();
});

test('every caller may read the metrics, unless metricsCallers names some', async () => {
  const tokens = ['prometheus', 'shop'].map((name) => ({ name, token: name }));
  for (const [metricsCallers, statuses] of [
    [[], [200, 200, 200, 401]],
    [['prometheus'], [200, 200, 403, 401]],
  ]) {
    const gateway = await startGateway({ broker: url, token: 'root', tokens, metricsCallers });
    const read = async (token) => (await gateway.with(bearer(token)).call('GET', '/metrics')).status;
    assert.equal(await Promise.all(['root', 'prometheus', 'shop', 'nobody'].map(read)), statuses);
    await gateway.close();
  }
});

test('with Basic, the broker decides, users share nothing, and only a password that holds has a place', async () => {
  const users = {
    ann: { password: 'ann-secret', roles: ['app'] },
    bob: { password: 'bob-secret', roles: ['guest'] },
    cy: { password: 'cy-secret', roles: ['guest'] },
  };
  const artemis = await startArtemis({
    security: { users, permissions: { 'bank.#': { all: ['app'] } } },
    core: { securityInvalidationInterval: 200 },
  });
  const limits = { brokerWaitMs: 30_000, passwordCheckMs: 200, maxUsers: 4 };
  const gateway = await startGateway({ broker: artemis.url, auth: 'basic', ...limits });
  const [ann, bob] = ['ann', 'bob'].map((name) => gateway.with(basic(name, users[name].password)));
  assert.is((await ann.send('bank.orders', { body: 'x' })).status, 201);
  assert.is(
    codeOf(await gateway.with(basic('ann', 'wrong')).send('bank.orders', { body: 'x' })),
    '401 LOGIN_REFUSED',
  );
  assert.is(codeOf(await gateway.send('bank.orders', { body: 'x' })), '401 UNAUTHENTICATED');
  assert.is(codeOf(await bob.send('bank.orders', { body: 'x' })), '403 SECURITY_EXCEPTION');
  assert.is(codeOf(await bob.call('POST', '/v1/queues/bank.orders/receive')), '403 SECURITY_EXCEPTION');
  const leased = await ann.receive('bank.orders', { max: 10 });
  assert.equal(
    [leased.length, (await bob.ack(leased)).status, (await ann.ack(leased)).status],
    [1, 403, 200],
  );

  const guesses = Array.from({ length: 150 }, (_, n) => gateway.with(basic('cy', `wrong${n}`)).send('a', {}));
  assert.is((await gateway.with(basic('cy', 'cy-secret')).send('cy', {})).status, 201);
  assert.equal(new Set((await Promise.all(guesses)).map(codeOf)), new Set(['401 LOGIN_REFUSED']));

  await ann.send('bank.orders', { body: 'x' });
  const held = await ann.receive('bank.orders', { waitMs: 20_000 });
  const [stream, others] = [await ann.stream('bank.stream'), await bob.stream('bob')];
  const poll = ann.call('POST', '/v1/queues/bank.polled/receive', { json: { waitMs: 30_000 } });
  await until(async () => (await ann.describe('bank.polled')).consumerCount === 1, "the poll's consumer");
  artemis.setPassword('ann', 'new-secret');
  assert.is(codeOf(await poll), '401 UNAUTHENTICATED');
  await within(stream.ended, 'the stream to end');
  assert.equal([stream.problems[0].code, others.problems], ['UNAUTHENTICATED', []]);
  others.close();
  assert.is(codeOf(await ann.call('POST', '/v1/queues/bank.orders/receive')), '401 LOGIN_REFUSED');
  assert.is((await gateway.with(basic('ann', 'new-secret')).ack(held)).status, 200);
  assert.not.match(JSON.stringify(gateway.log), /-secret|wrong/);
  await gateway.close();
  await artemis.dispose();
});

test('a web page cannot drive an open gateway, and no caller can steer the broker', async () => {
  const gateway = await startGateway({ broker: url, allowedOrigins: ['https://app.test'] });
  const [queue, message] = [uniqueName('open'), { body: 'x' }];
  assert.is(
    codeOf(await gateway.send(queue, message, { origin: 'https://other.test' })),
    '403 ORIGIN_NOT_ALLOWED',
  );
  assert.is(codeOf(await gateway.send(queue, message, { host: 'other.test' })), '403 HOST_NOT_ALLOWED');
  for (const origin of ['https://app.test', gateway.url])
    assert.is((await gateway.send(queue, message, { origin })).status, 201);
  assert.is(codeOf(await gateway.send('activemq.management', message)), '403 RESERVED_NAME');
  for (const name of ['_AMQ_ROUTE_TO', '_AMQ_VALIDATED_USER', '_AMQ_ROUTING_TYPE']) {
    assert.is(
      codeOf(await gateway.send(queue, { ...message, properties: { [name]: 'x' } })),
      '400 RESERVED_PROPERTY',
    );
  }
  assert.is((await gateway.describe(queue)).messageCount, 2);
  await gateway.close();
});

test('it serves HTTPS', async () => {
  const { authority, server } = await certificates();
  const gateway = await startGateway(
    { broker: url, tlsCert: server.certFile, tlsKey: server.keyFile, brokerWaitMs: 30_000 },
    { ready: false },
  );
  const secure = new GatewayCaller(
    `https://127.0.0.1:${gateway.port}`,
    {},
    new Agent({ connect: { ca: authority.cert } }),
  );
  assert.is((await secure.send(uniqueName('tls'), { body: 'x' })).status, 201);
  await Promise.all([secure.close(), gateway.close()]);
});

test.run();
