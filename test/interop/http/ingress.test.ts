import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { brotliDecompressSync, gunzipSync } from 'node:zlib';
import * as assert from 'uvu/assert';
import { createGateway } from '../../../server/http/index.js';
import { sharedArtemis, uniqueName } from '../../support/artemis.js';
import { examplesIn } from '../../support/doc-examples.js';
import { GatewayCaller, queuePath, startGateway } from '../../support/gateway.js';
import { interopSuite } from '../../support/interop-suite.js';
import { startJavaPeer } from '../../support/java-peer.js';
import { startNginx } from '../../support/nginx.js';
import { startTcpProxy } from '../../support/tcp-proxy.js';
import { findProgram, needing } from '../../support/tools.js';
import { until } from '../../support/until.js';

const test = interopSuite('behind an ingress');
const withNginx = needing(test, 'nginx');
const [artemis, peer] = await Promise.all([sharedArtemis(), startJavaPeer()]);
const broker = await startTcpProxy(artemis.port);
const direct = await startGateway({
  broker: broker.url,
  basePath: '/mq/',
  maxInlineBytes: 200_000,
  keepAliveTimeoutMs: 620_000,
  brokerWaitMs: 30_000,
});
const inFront = (locations: string) => startNginx(locations.replace('http://127.0.0.1:8080', direct.url));
const nginx = findProgram('nginx') ? await inFront(examplesIn('deployment.md', 'nginx')[0]) : undefined;
const [site, gateway] = [new GatewayCaller(nginx?.url ?? ''), new GatewayCaller(`${nginx?.url}/mq`)];
test.after(async () => {
  nginx?.stop();
  await Promise.all([site.close(), gateway.close(), direct.close(), peer.close()]);
  await broker.close();
});

/** Unlike the gateway, Java does not note a text's size as UTF-8. */
const JAVA_TEXT = 'a TextMessage from Java';

async function leaseLarge(type: string, body: string | Buffer) {
  const queue = uniqueName('ingress');
  if (type === JAVA_TEXT) await peer.send({ url: artemis.url, queue, messages: [String(body)] });
  else await direct.call('POST', `${queuePath(queue)}/raw`, { body, headers: { 'content-type': type } });
  return async () => (await gateway.receive(queue, { waitMs: 30_000 }))[0];
}

test('routes answer with and without the base path, and links have it', async () => {
  for (const path of ['/openapi.json', '/mq/openapi.json']) {
    const { json, headers } = await direct.call('GET', path);
    assert.equal([json.servers, headers['keep-alive']], [[{ url: '/mq' }], 'timeout=620']);
  }
  for (const path of ['/', '/mq/']) assert.match((await direct.call('GET', path)).text, 'corewire console');
  assert.is((await direct.call('GET', '/mq')).headers.location, '/mq/');
  for (const basePath of ['mq', '/a b', '/v1', '/..', '//host'])
    assert.match(await createGateway({ broker: broker.url, basePath }).catch(String), /basePath/);
});

withNginx('a bodyUrl gives the whole body', async () => {
  for (const [type, body] of [
    ['text/plain', Buffer.from('Zürich '.repeat(100_000))],
    [JAVA_TEXT, Buffer.from('Zürich '.repeat(100_000))],
    ['image/png', randomBytes(700_000)],
  ] as const) {
    const message = await (await leaseLarge(type, body))();
    const { bytes, headers } = await site.call('GET', message.bodyUrl!);
    assert.ok(bytes.equals(body));
    assert.is(headers['content-length'], String(body.length));
    assert.is(message.downloadBytes, type === JAVA_TEXT ? undefined : body.length);
    assert.is((await gateway.ack([message])).status, 200);
  }
});

withNginx('a download that the broker cuts never ends as a whole one does', async () => {
  for (const type of ['text/plain', JAVA_TEXT, 'application/octet-stream']) {
    const receive = await leaseLarge(type, 'x'.repeat(12_000_000));
    const message = await receive();
    broker.cutAfter('toClient', 3_000_000);
    const outcome = await site.call('GET', message.bodyUrl!).then(
      ({ status }) => status,
      () => 'cut',
    );
    assert.ok(outcome === 'cut' || Number(outcome) >= 400, `${type}: ${outcome}`);
    assert.is((await gateway.ack([await receive()])).status, 200);
  }
});

withNginx('a reply reaches its replyTo, though nginx decodes and merges the slashes', async () => {
  const queue = uniqueName('ingress');
  const asking = gateway.call('POST', `${queuePath(queue)}/request`, { json: { body: 'ping' } });
  const [{ replyTo }] = await gateway.receive(queue, { waitMs: 30_000, autoAck: true });
  assert.is((await gateway.send(replyTo!, { body: 'pong' })).status, 201);
  assert.is((await asking).json.body, 'pong');
});

withNginx('any name can stand in the query', async () => {
  const queue = `${uniqueName('ingress')}/../a//messages?% ü+`;
  const name = `name=${encodeURIComponent(queue)}`;
  assert.is(
    (await gateway.call('POST', `/v1/queues/-/messages?${name}`, { json: { body: 'a' } })).status,
    201,
  );
  assert.is((await gateway.call('POST', `/v1/queues/-/raw?priority=7&${name}`, { body: 'b' })).status, 201);
  assert.is((await direct.describe(queue)).messageCount, 2);
  assert.is((await gateway.call('POST', '/v1/queues/-/receive?name=%E0')).json.code, 'INVALID_URL');
  assert.is((await gateway.call('POST', `/v1/queues/other/receive?${name}`)).json.code, 'UNKNOWN_FIELD');
  assert.match((await gateway.send('a/b', { body: 'a' })).json.detail!, '?name=a%2Fb');
});

withNginx('events are not held back', async () => {
  const queue = uniqueName('ingress');
  const stream = await gateway.stream(queue, 'autoAck=true');
  await gateway.send(queue, { body: 'now' });
  await until(() => stream.messages.length === 1, 'the event');
  stream.close();
});

withNginx('a response is compressed if it is large and the caller accepts that', async () => {
  const queue = uniqueName('ingress');
  await gateway.send(
    queue,
    Array.from({ length: 100 }, (_, order) => ({ body: { order } })),
  );
  const browse = (max: number, accepted: string) =>
    gateway.call('GET', `${queuePath(queue)}/messages?max=${max}`, {
      headers: { 'accept-encoding': accepted },
    });
  const plain = await browse(100, 'identity');
  assert.equal([plain.headers['content-encoding'], plain.headers.vary], [undefined, 'accept-encoding']);
  for (const [accepted, inflate] of [
    ['deflate, GZIP;q=0.5', gunzipSync],
    ['*', gunzipSync],
    ['gzip;q=0, br', brotliDecompressSync],
  ] as const) {
    const { bytes } = await browse(100, accepted);
    assert.ok(bytes.length < plain.bytes.length / 3);
    assert.is(String(inflate(bytes)), plain.text);
  }
  assert.is((await browse(1, 'gzip')).headers['content-encoding'], undefined);
});

withNginx(
  'with docker/nginx.conf, a large upload and a slash in the path pass, and text streams',
  async () => {
    const tuned = await inFront(readFileSync(new URL('../../../docker/nginx.conf', import.meta.url), 'utf8'));
    const [root, caller] = [new GatewayCaller(tuned.url), new GatewayCaller(`${tuned.url}/mq`)];
    try {
      const [queue, body] = [uniqueName('ingress/eu'), 'Zürich '.repeat(400_000)];
      const headers = { 'content-type': 'text/plain' };
      assert.is((await caller.call('POST', `${queuePath(queue)}/raw`, { body, headers })).status, 201);
      assert.is((await direct.describe(queue)).messageCount, 1);
      const message = await (await leaseLarge(JAVA_TEXT, body))();
      const download = await root.call('GET', message.bodyUrl!);
      assert.equal([download.text === body, download.headers['transfer-encoding']], [true, 'chunked']);
    } finally {
      tuned.stop();
      await Promise.all([root.close(), caller.close()]);
    }
  },
);

test.run();
