import Fastify from 'fastify';
import * as assert from 'uvu/assert';
import { createGateway, gatewayPlugin } from '../../../server/http/index.js';
import { sharedArtemis, uniqueName } from '../../support/artemis.js';
import { bearer, GatewayCaller, startGateway } from '../../support/gateway.js';
import { interopSuite } from '../../support/interop-suite.js';
import { until } from '../../support/until.js';

const test = interopSuite('operations');
const { url } = await sharedArtemis();

test('metrics follow a message, and logs have request ids but no body, token or receipt', async () => {
  const [token, queue] = ['a-token-0123456789', uniqueName('metrics')];
  const started = await startGateway({ broker: url, token, logLevel: 'debug' });
  const gateway = started.with(bearer(token));
  await gateway.send(queue, { body: 'confidential' }, { 'x-request-id': 'trace-17' });
  await gateway.settle('nack', await gateway.receive(queue));
  const leased = await gateway.receive(queue, { waitMs: 30_000 });
  assert.is(await gateway.metric('corewire_leases'), 1);
  await gateway.call('GET', `/v1/bodies/${leased[0].receipt}`);
  await gateway.ack(leased);
  const counts = { sent: 1, confirmed: 1, delivered: 2, redelivered: 1, nacked: 1, acked: 1 };
  for (const [event, count] of Object.entries(counts)) {
    assert.is(await gateway.metric(`corewire_messages_${event}_total{destination="${queue}"}`), count, event);
  }
  assert.is(await gateway.metric('corewire_send_duration_seconds_count'), 1);
  assert.ok(started.log.some(({ requestId }) => requestId === 'trace-17'));
  for (const secret of ['confidential', token, leased[0].receipt])
    assert.not.match(JSON.stringify(started.log), secret);
  await started.close();
});

test('the number of destination labels is bounded', async () => {
  const gateway = await startGateway({ broker: url });
  await Promise.all(Array.from({ length: 210 }, () => gateway.send(uniqueName('manual'), { body: 'x' })));
  assert.is(
    (await gateway.call('GET', '/metrics')).text.match(/^corewire_messages_sent_total/gm).length,
    201,
  );
  await gateway.close();
});

test('under pressure new work is shed, and settling is not', async () => {
  const gateway = await startGateway({ broker: url, maxRssBytes: 1 });
  const queue = uniqueName('shed');
  const shed = await until(async () => {
    const answer = await gateway.send(queue, { body: 'x' });
    return answer.status !== 201 && answer;
  }, 'shedding');
  assert.equal([shed.status, shed.json.code, 'retry-after' in shed.headers], [503, 'OVERLOADED', true]);
  assert.is((await gateway.ack([{ receipt: 'x' }])).json.failures[0].code, 'INVALID_RECEIPT');
  await gateway.close();
});

test("as a plugin it works under a prefix, and leaves the host's routes as they were", async () => {
  const app = Fastify();
  app.setErrorHandler((_error, _request, reply) => reply.code(418).send({ from: 'host' }));
  await app.register(gatewayPlugin, {
    prefix: '/mq',
    broker: url,
    brokerWaitMs: 30_000,
    maxEventLoopDelayMs: 0,
  });
  app.post('/echo', async ({ body }) => body);
  const address = await app.listen({ host: '127.0.0.1', port: 0 });
  const [host, gateway, queue] = [
    new GatewayCaller(address),
    new GatewayCaller(`${address}/mq`),
    uniqueName('plugin'),
  ];
  await gateway.send(queue, { body: 'x' });
  assert.is((await gateway.receive(queue, { autoAck: true }))[0].body, 'x');
  assert.is((await gateway.send(queue, { bod: 'x' })).json.code, 'UNKNOWN_FIELD');
  assert.equal((await host.call('POST', '/echo', { json: { a: 1 } })).json, { a: 1 });
  assert.is(
    (await host.call('POST', '/echo', { body: '{', headers: { 'content-type': 'application/json' } })).status,
    418,
  );
  await Promise.all([host.close(), gateway.close()]);
  await app.close();
});

test('an app of its own takes routes with JSON schemas, unless told that it need not', async () => {
  const withRoute = async (options?: object) => {
    const app = await createGateway({ broker: url, logLevel: 'silent' }, options);
    app.post('/mine', { schema: { body: { type: 'object', required: ['a'] } } }, () => 'fine');
    return app.inject({ method: 'POST', url: '/mine', payload: {} }).finally(() => app.close());
  };
  assert.is((await withRoute()).statusCode, 400);
  assert.match(await withRoute({ routeSchemas: false }).catch(String), /routeSchemas is false/);
});

test.run();
