import Fastify from 'fastify';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { startEmbeddedBroker } from '../../../server/embedded/index.js';
import { gatewayPlugin } from '../../../server/http/index.js';

const broker = await startEmbeddedBroker();
const app = Fastify();
const routes = [];
// A route that lists several methods is the one that answers 405.
app.addHook('onRoute', ({ method, url }) => {
  if (typeof method === 'string' && method !== 'HEAD')
    routes.push(`${method.toLowerCase()} ${url.replace(/:(\w+)/g, '{$1}')}`);
});
await app.register(gatewayPlugin, { broker: broker.url, brokerWaitMs: 30_000, maxEventLoopDelayMs: 0 });
const document = (await app.inject('/openapi.json')).json();
test.after(async () => {
  await app.close();
  await broker.close();
});

test('the document has exactly the routes that are served', () => {
  const documented = Object.entries(document.paths).flatMap(([path, methods]) =>
    Object.keys(methods).map((method) => `${method} ${path}`),
  );
  assert.is(document.openapi, '3.1.0');
  assert.equal(documented.sort(), routes.sort());
});

test('every example message is accepted', async () => {
  const examples = document.components.schemas.Message.examples.filter(({ type }) => type !== 'protobuf');
  assert.ok(examples.length > 0);
  for (const payload of examples) {
    const response = await app.inject({ method: 'POST', url: '/v1/queues/examples/messages', payload });
    assert.is(response.statusCode, 201, response.body);
  }
});

test.run();
