import { readFileSync } from 'node:fs';
import Fastify from 'fastify';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { startEmbeddedBroker } from '../../../server/embedded/index.js';
import { gatewayPlugin } from '../../../server/http/index.js';
import { STATUS_OF_CODE } from '../../../server/http/response/statuses.js';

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
const page = readFileSync(new URL('../../../docs/http.md', import.meta.url), 'utf8');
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

test('the route table of http.md has exactly those routes, and the console', () => {
  const listed = Array.from(
    page.matchAll(/^\| `([A-Z]+) (\S+)`/gm),
    ([, method, path]) => `${method.toLowerCase()} ${path}`,
  );
  const expected = [...routes.filter((route) => route !== 'get /docs/{file}'), 'get /'];
  assert.equal(listed.sort(), expected.sort());
});

test('the error table of http.md gives each code its status', () => {
  const rows = [...page.matchAll(/^\| (\d{3}) +\| ([^|]+)/gm)];
  assert.ok(rows.length > 0);
  for (const [, status, codes] of rows) {
    for (const code of codes.match(/\w+/g)) assert.is(STATUS_OF_CODE.get(code), Number(status), code);
  }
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
