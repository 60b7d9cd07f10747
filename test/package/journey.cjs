// What a user does with each entry point, with every part that loads on first use. It requires nothing of corewire,
// so that its caller decides how the package is loaded.
const assert = require('node:assert');
const { once } = require('node:events');
const { writeFileSync } = require('node:fs');
const { createServer } = require('node:http');

module.exports = async function journey({ codec, client, gateway, testing }, broker) {
  assert.equal(codec.ActiveMQBuffer.dynamic().writeLong(7n).readLong(), 7n);
  await (await testing.startEmbeddedBroker()).close();
  await useClient(client, broker);
  await useWebhook(gateway, broker);
  await useLogin(gateway, broker);
};

const uniqueName = () => `package.${Math.random().toString(36).slice(2)}`;

async function useClient({ connect, parseBrokerUrl, ClientError, CorewireError }, broker) {
  const [client, queue] = [await connect(broker), uniqueName()];
  await client.send(queue, new TextEncoder().encode('hi').buffer);
  const delivery = await client.consume(queue).receive({ waitMs: 30_000 });
  assert.equal(delivery.body.toString('hex'), '6869');
  await delivery.ack();
  const refusal = await client.send(queue, new Map()).catch((error) => error);
  assert.ok(refusal instanceof ClientError && refusal instanceof CorewireError);
  assert.equal(refusal.name, 'ClientError');
  await client.close();

  assert.throws(() => parseBrokerUrl('tcp://host:1?password=ENC(1234)'), /masked with another key/);
  const store = `${uniqueName()}.p12`;
  writeFileSync(store, 'no store');
  await assert.rejects(connect(`${broker}?sslEnabled=true&trustStorePath=${store}`), /not a JKS/);
}

async function useWebhook({ createGateway }, broker) {
  const [queue, proto] = [uniqueName(), `${uniqueName()}.proto`];
  writeFileSync(proto, 'syntax = "proto3"; message Order { int32 id = 1; }');
  const target = createServer((_, response) => response.end()).listen(0, '127.0.0.1');
  await once(target, 'listening');
  const called = once(target, 'request');
  const webhooks = [{ queue, url: `http://127.0.0.1:${target.address().port}` }];
  const app = await createGateway({
    broker,
    webhooks,
    protoFiles: [proto],
    logLevel: 'silent',
    maxEventLoopDelayMs: 0,
  });
  const payload = { type: 'protobuf', schema: 'Order', body: { id: 17 } };
  const sent = await app.inject({ method: 'POST', url: `/v1/queues/${queue}/messages`, payload });
  assert.equal(sent.statusCode, 201, sent.body);
  assert.match((await called)[0].headers['user-agent'], /^corewire\/\d/);
  for (const page of ['/', '/inspect', '/docs/swagger-ui-bundle.js', '/openapi.json', '/metrics'])
    assert.equal((await app.inject(page)).statusCode, 200, page);
  await app.corewire.drain();
  await app.close();
  target.close();
}

async function useLogin({ createGateway }, broker) {
  const keys = createServer((_, response) => response.end('{"keys":[]}')).listen(0, '127.0.0.1');
  await once(keys, 'listening');
  const issuer = `http://127.0.0.1:${keys.address().port}`;
  const jwt = { auth: 'jwt', jwtIssuer: issuer, jwtAudience: 'mq', jwksUrl: issuer };
  const app = await createGateway({ broker, ...jwt, logLevel: 'silent', maxEventLoopDelayMs: 0 });
  const answer = await app.inject({ url: '/v1/queues', headers: { authorization: 'Bearer a.b.c' } });
  assert.equal(answer.statusCode, 401, answer.body);
  await app.close();
  keys.close();
}
