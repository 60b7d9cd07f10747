import { once } from 'node:events';
import { connect } from 'node:net';
import { text as readText } from 'node:stream/consumers';
import { connect as connectTls } from 'node:tls';
import { brotliCompressSync, deflateSync, gzipSync } from 'node:zlib';
import * as assert from 'uvu/assert';
import { sharedArtemis, uniqueName } from '../../support/artemis.js';
import { certificates } from '../../support/certificates.js';
import { queuePath, startGateway } from '../../support/gateway.js';
import { interopSuite } from '../../support/interop-suite.js';
import { startTcpProxy } from '../../support/tcp-proxy.js';
import { until } from '../../support/until.js';

const test = interopSuite('HTTP framing');
const proxy = await startTcpProxy((await sharedArtemis()).port);
const gateway = await startGateway({ broker: proxy.url, maxBodyBytes: 1 << 20, brokerTimeoutMs: 60_000 });
test.after(() => gateway.close().then(() => proxy.close()));

function post(path: string, body: string | Buffer, headers = '', length = Buffer.byteLength(body)): Buffer {
  const head = `POST ${path} HTTP/1.1\r\nHost: localhost\r\n${headers}Content-Length: ${length}\r\n\r\n`;
  return Buffer.concat([Buffer.from(head), Buffer.from(body)]);
}

function open() {
  const socket = connect({ port: gateway.port, host: '127.0.0.1', allowHalfOpen: true });
  const caller = {
    socket,
    text: '',
    statuses: () => Array.from(caller.text.matchAll(/HTTP\/1\.1 (\d{3}) /g), ([, status]) => Number(status)),
    ended: new Promise((resolve) => socket.on('end', resolve).on('error', resolve)).then(() =>
      socket.destroy(),
    ),
  };
  socket.on('data', (data) => (caller.text += data));
  return caller;
}

const bodiesIn = async (queue: string) =>
  (await gateway.receive(queue, { max: 10, autoAck: true })).map(({ body }) => body);
const waiters = (count: number) =>
  until(async () => (await gateway.metric('corewire_waiters')) === count, `${count} waiters`);

test('a Content-Length counted in characters is refused, and nothing is stored', async () => {
  const text = 'Content-Type: text/plain\r\n';
  for (const [route, body, headers] of [
    ['raw', 'Zürich 12345', text],
    ['raw', 'Zürich 12345', `${text}Connection: close\r\n`],
    ['raw', `${'x'.repeat(3_000_001)}ü 12345`, ''],
    ['messages', '{"body":"Zürich"}}', ''],
  ]) {
    const [queue, caller] = [uniqueName('framing'), open()];
    caller.socket.write(post(`${queuePath(queue)}/${route}`, body, headers, body.length));
    await caller.ended;
    assert.equal([caller.statuses(), await bodiesIn(queue)], [[400], []]);
    assert.match(caller.text, 'not its characters');
  }
});

test('bytes that are not HTTP do not take the place of the answer to a stored message', async () => {
  const [queue, caller] = [uniqueName('framing'), open()];
  await gateway.send(queue, { body: 'first' });
  proxy.hold('toClient');
  caller.socket.write(post(`${queuePath(queue)}/messages`, '{"body":"second"}'));
  await until(async () => (await gateway.metric('corewire_sends_in_flight')) === 1, 'the send');
  await new Promise((resolve) => caller.socket.write('5 is no method\r\n', resolve));
  await gateway.call('GET', '/healthz');
  proxy.heal();
  await caller.ended;
  assert.equal([caller.statuses(), await bodiesIn(queue)], [[201], ['first', 'second']]);
});

test('a body that ends early, or goes on after its compressed end, is refused and not stored', async () => {
  const queue = uniqueName('framing');
  const raw = `${queuePath(queue)}/raw`;
  const chunked = (coding: string) =>
    `POST ${raw} HTTP/1.1\r\nHost: localhost\r\nTransfer-Encoding: ${coding}\r\n\r\n3\r\nabc\r\n`;
  for (const [request, status] of [
    [post(raw, 'abc', '', 4), 400],
    [chunked('chunked'), 400],
    [`${chunked('chunked')}zz\r\n`, 400],
    [`${chunked('gzip, chunked')}0\r\n\r\n`, 415],
    [post(raw, gzipSync('abc').subarray(0, -4), 'Content-Encoding: gzip\r\n'), 400],
    [
      post(raw, Buffer.concat([deflateSync('abc'), deflateSync('def')]), 'Content-Encoding: deflate\r\n'),
      400,
    ],
    [
      post(raw, Buffer.concat([brotliCompressSync('abc'), Buffer.from('def')]), 'Content-Encoding: br\r\n'),
      400,
    ],
  ] as const) {
    const caller = open();
    caller.socket.end(request);
    await caller.ended;
    assert.equal(caller.statuses(), [status], caller.text);
  }
  const body = Buffer.concat([gzipSync('abc'), gzipSync('def')]);
  await gateway.call('POST', raw, {
    body,
    headers: { 'content-encoding': 'gzip', 'content-type': 'text/plain' },
  });
  assert.equal(await bodiesIn(queue), ['abcdef']);
});

test('a caller that half-closes gets its answers, also to a long poll', async () => {
  const queue = uniqueName('framing');
  const sender = open();
  sender.socket.end(
    Buffer.concat([
      post(`${queuePath(queue)}/messages`, '{"body":"a"}'),
      post(`${queuePath(queue)}/raw`, 'b'),
    ]),
  );
  await sender.ended;
  assert.equal([sender.statuses(), (await bodiesIn(queue)).length], [[201, 201], 2]);

  const poller = open();
  poller.socket.end(post(`${queuePath(queue)}/receive`, '{"waitMs":60000}'));
  await waiters(1);
  await gateway.send(queue, { body: 'late' });
  await poller.ended;
  assert.match(poller.text, /^HTTP\/1\.1 200 OK\r\n.*"body":"late"/s);
});

test('over HTTPS too, a caller that half-closes is answered and one that hangs up is let go', async () => {
  const { authority, server } = certificates();
  const tls = { tlsCert: server.certFile, tlsKey: server.keyFile };
  const { app, port } = await startGateway(
    { broker: proxy.url, brokerWaitMs: 30_000, ...tls },
    { ready: false },
  );
  const dial = async () => {
    const socket = connectTls({ host: '127.0.0.1', port, ca: authority.cert });
    await once(socket, 'secureConnect');
    return socket;
  };
  const isPolling = async () => (await app.inject('/metrics')).body.includes('\ncorewire_waiters 1');
  const path = queuePath(uniqueName('framing'));
  try {
    const poller = await dial();
    poller.write(post(`${path}/receive`, '{"waitMs":60000}'));
    await until(isPolling, 'the poll');
    poller.destroy();
    await until(async () => !(await isPolling()), 'the end of the poll');
    const sender = (await dial()).end(post(`${path}/messages`, '{"body":"a"}'));
    assert.match(await readText(sender), /^HTTP\/1\.1 201 /);
  } finally {
    await app.close();
  }
});

test('a caller that hangs up right after asking is not taken for one that half-closed', async () => {
  const [queue, caller] = [uniqueName('framing'), open()];
  caller.socket.write(post(`${queuePath(queue)}/receive`, '{"waitMs":60000,"autoAck":true}'));
  await waiters(1);
  await once(caller.socket.destroy(), 'close');
  await gateway.send(queue, { body: 'kept' });
  const [message] = await gateway.receive(queue, { waitMs: 30_000, autoAck: true });
  assert.equal([message.body, message.deliveryCount], ['kept', 1]);
});

test("a request that offers h2c, as Java's do, can be followed by another after a 413", async () => {
  const offer = 'Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAEAAEAA\r\n';
  const path = `${queuePath(uniqueName('framing'))}/messages`;
  const [caller, large] = [open(), post(path, 'x'.repeat(2 << 20), offer)];
  const before = await gateway.metric('corewire_http_problems_total{status="413",code="BODY_TOO_LARGE"}');
  caller.socket.write(large.subarray(0, -10));
  await until(
    async () =>
      (await gateway.metric('corewire_http_problems_total{status="413",code="BODY_TOO_LARGE"}')) > before,
    'the refusal',
  );
  // With the answer in hand, Java would write these bytes and its next request at once.
  assert.is(caller.text, '');
  caller.socket.write(large.subarray(-10));
  await until(() => caller.statuses().length === 1, 'the 413');
  caller.socket.end(post(path, '{"body":"small"}', offer));
  await caller.ended;
  assert.equal(caller.statuses(), [413, 201]);
});

test.run();
