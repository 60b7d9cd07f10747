import { getEventListeners, once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createServer as createTlsServer } from 'node:tls';
import { inspect } from 'node:util';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { connect } from '../../../server/client/index.js';
import { FramedSocket, openSocket, parseBrokerUrl } from '../../../server/transport/index.js';
import { certificates, STORE_PASSWORD } from '../../support/certificates.js';
import { startConnectProxy } from '../../support/connect-proxy.js';
import { tempFolder } from '../../support/temp-folder.js';
import { until } from '../../support/until.js';
import { cleanUp, listen, liveTimers, onCleanUp, rejection, serve } from './helpers.js';

const { authority, server, wrongHost, client, untrusted } = certificates();
const ca = authority.cert;
const folder = tempFolder('stores');
const echo = (socket) => socket.on('error', () => socket.destroy()).pipe(socket);
const serveTls = ({ cert, key }, options = {}, onConnection = echo) =>
  listen(createTlsServer({ cert, key, ...options }, onConnection));
const serveMutualTls = () => serveTls(server, { ca, requestCert: true });
const serveSilence = () => serve((socket) => socket.resume());
const serveReply = (reply) => serve((socket) => socket.once('data', () => socket.write(reply)));

async function startProxy(credentials?) {
  const proxy = await startConnectProxy(credentials);
  onCleanUp(proxy.stop);
  return { address: { host: proxy.host, port: proxy.port }, proxy };
}

function file(name, content) {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}

async function expectEcho(socket) {
  socket.write('hello');
  assert.is(String((await once(socket, 'data'))[0]), 'hello');
  socket.destroy();
}

/** The peer stays open, so only the client can have closed the connection. */
async function expectFailure(peer, options, code, retryable, message = /./) {
  const error = await rejection(openSocket(options));
  assert.equal([error.code, error.retryable], [code, retryable]);
  assert.match(error.message, message);
  await until(() => peer.seen.open.size === 0, 'the socket to close');
  return error;
}

test.after.each(cleanUp);

test('an abort after success does nothing, and no timer or listener is left', async () => {
  const controller = new AbortController();
  const socket = await openSocket({ ...(await serve(echo)).address, signal: controller.signal });
  assert.equal([liveTimers(), getEventListeners(controller.signal, 'abort').length], [0, 0]);
  controller.abort();
  await expectEcho(socket);
});

test('a refused connection names the address', async () => {
  const peer = await serve(echo);
  await peer.stop();
  await expectFailure(peer, peer.address, 'CONNECT_FAILED', true, /127\.0\.0\.1:\d+.*ECONNREFUSED/);
});

test('bad options and an early abort open no socket', async () => {
  const peer = await serve(echo);
  const fails = (options, code, message?) =>
    expectFailure(peer, { ...peer.address, ...options }, code, false, message);
  await fails({ signal: AbortSignal.abort() }, 'ABORTED');
  await fails({ port: 0 }, 'INVALID_OPTION');
  await fails({ host: 'localhost\r\nX: y', proxy: peer.address }, 'INVALID_OPTION');
  await fails({ tls: { trustStorePath: join(folder, 'missing') } }, 'TLS_FAILED', /ENOENT/);
  await fails({ tls: { trustStorePath: authority.storeFile } }, 'TLS_FAILED', /password is missing/);
  await fails(
    { tls: { keyStorePath: file('java', Buffer.from('feedfeed00', 'hex')) } },
    'TLS_FAILED',
    /the key store .*java/,
  );
  await fails({ tls: { keyStorePath: client.storeFile, passphrase: 'wrong' } }, 'TLS_FAILED', /password/);

  const controller = new AbortController();
  const whileLoadingKeys = fails({ tls: { ca }, signal: controller.signal }, 'ABORTED');
  controller.abort();
  await whileLoadingKeys;
  await expectEcho(await openSocket(peer.address));
  assert.is(peer.seen.accepted, 1);
});

for (const [stage, optionsFor] of [
  ['TLS handshake', (address) => ({ ...address, tls: { ca } })],
  ['proxy', (address) => ({ ...address, proxy: address })],
]) {
  test(`a timeout or an abort during the ${stage} closes the socket`, async () => {
    const peer = await serveSilence();
    const options = optionsFor(peer.address);
    const controller = new AbortController();
    const aborted = expectFailure(peer, { ...options, signal: controller.signal }, 'ABORTED', false);
    await until(() => [...peer.seen.open][0]?.bytesRead, 'the first bytes');
    controller.abort();
    await aborted;
    await expectFailure(
      peer,
      { ...options, connectTimeoutMs: 100 },
      'CONNECT_TIMEOUT',
      true,
      /within 100 ms: still/,
    );
  });
}

test('TLS checks the authority unless told not to', async () => {
  await expectEcho(await openSocket({ ...(await serveTls(server)).address, tls: { ca } }));
  const peer = await serveTls(untrusted);
  for (const tls of [{}, { ca }, { ca, verifyHost: false }]) {
    await expectFailure(peer, { ...peer.address, tls }, 'TLS_FAILED', false, /self.signed/);
  }
  await expectEcho(await openSocket({ ...peer.address, tls: { rejectUnauthorized: false } }));
});

test('TLS checks the host name unless told not to, and sends the server name', async () => {
  const names = [];
  const peer = await serveTls(wrongHost, {}, (socket) => names.push(echo(socket).servername));
  await expectFailure(peer, { ...peer.address, tls: { ca } }, 'TLS_FAILED', false, /does not match/);
  await expectEcho(await openSocket({ ...peer.address, tls: { ca, verifyHost: false } }));
  await expectEcho(await openSocket({ ...peer.address, tls: { ca, servername: 'elsewhere.invalid' } }));
  assert.equal(names.slice(-2), [false, 'elsewhere.invalid']);
});

test('TLS to a plain port says so; only a cut handshake is worth retrying', async () => {
  const plain = await serveReply('this is not TLS');
  await expectFailure(plain, { ...plain.address, tls: { ca } }, 'TLS_FAILED', false, /speak TLS/);
  const cutting = await serve((socket) => socket.once('data', () => socket.end()));
  await expectFailure(cutting, { ...cutting.address, tls: { ca } }, 'TLS_FAILED', true);
});

test('a client certificate comes from memory, a PKCS12 store or a PEM store', async () => {
  const { address } = await serveMutualTls();
  await expectEcho(await openSocket({ ...address, tls: { ca, cert: client.cert, key: client.key } }));
  for (const store of [client.storeFile, file('client.pem', client.key + client.cert)]) {
    const query = `sslEnabled=true;trustStorePath=${authority.certFile};keyStorePath=${store};keyStorePassword=${STORE_PASSWORD}`;
    await expectEcho(
      await openSocket(parseBrokerUrl(`tcp://127.0.0.1:${address.port}?${query}`).endpoints[0]),
    );
  }
});

test('a TLS 1.3 refusal, which follows the handshake, is not retryable either', async () => {
  const socket = await openSocket({ ...(await serveMutualTls()).address, tls: { ca } });
  const error = await new Promise(
    (onClose) => new FramedSocket(socket, { onPacket: assert.unreachable, onClose }),
  );
  assert.equal([error.code, error.retryable], ['TLS_FAILED', false]);
  assert.match(error.message, 'certificate required');
});

test('a proxy with credentials carries TCP and TLS, and the certificate is still checked', async () => {
  const credentials = { username: 'zoë', password: 'p:w' };
  const { address, proxy } = await startProxy(credentials);
  const through = { proxy: { ...address, ...credentials } };
  const [plain, secure, impostor] = await Promise.all([serve(echo), serveTls(server), serveTls(wrongHost)]);
  await expectEcho(await openSocket({ ...plain.address, ...through }));
  await expectEcho(await openSocket({ ...secure.address, ...through, host: 'localhost', tls: { ca } }));
  assert.equal(proxy.requests, [`127.0.0.1:${plain.address.port}`, `localhost:${secure.address.port}`]);
  await expectFailure(impostor, { ...impostor.address, ...through, tls: { ca } }, 'TLS_FAILED', false);

  const wrong = { ...plain.address, proxy: { ...through.proxy, password: 'hunter2' } };
  assert.not.match(inspect(await expectFailure(plain, wrong, 'PROXY_REFUSED', false, /407/)), 'hunter2');
  await until(() => proxy.connections === 0, 'the tunnels to close');
});

for (const [what, reply, code, retryable, message] of [
  ['a refusal', 'HTTP/1.1 403 Forbidden\r\nContent-Length: 9\r\n\r\n', 'PROXY_REFUSED', false, /403/],
  ['a gateway fault', 'HTTP/1.0 502\r\n\r\n', 'PROXY_REFUSED', true, /502/],
  ['another protocol', 'SSH-2.0', 'PROXY_BAD_REPLY', false, /not HTTP/],
  ['no status', 'HTTP/1.1 OK\r\n\r\n', 'PROXY_BAD_REPLY', false, /no status/],
  [
    'an endless header',
    `HTTP/1.1 200 OK\r\nX: ${'x'.repeat(20_000)}\r\n\r\n`,
    'PROXY_BAD_REPLY',
    false,
    /longer than/,
  ],
]) {
  test(`a proxy that answers with ${what} is closed`, async () => {
    const peer = await serveReply(reply);
    await expectFailure(peer, { ...peer.address, proxy: peer.address }, code, retryable, message);
  });
}

test('a proxy that hangs up may be retried', async () => {
  const peer = await serve((socket) => socket.once('data', () => socket.end('HTTP/1.1 2')));
  await expectFailure(peer, { ...peer.address, proxy: peer.address }, 'CONNECT_FAILED', true, /hung up/);
});

test('a reply may come in pieces, and the bytes after it are kept', async () => {
  const peer = await serve(async (socket) => {
    await once(socket.setNoDelay(), 'data');
    for (const byte of 'HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 200 OK\r\nVia: x\r\n\r') {
      socket.write(byte);
      await new Promise(setImmediate);
    }
    socket.write('\nearly');
  });
  const socket = await openSocket({ ...peer.address, proxy: peer.address });
  assert.is(String((await once(socket, 'data'))[0]), 'early');
  socket.destroy();
});

test('ActiveMQ Classic is named, whether or not it greets before it hangs up', async () => {
  // How the greeting of ActiveMQ 6.2 starts.
  const greeting = Buffer.from('00000152014163746976654d510000000c0100000140', 'hex');
  for (const [sent, diagnosis] of [
    [greeting, /speaks OpenWire, the protocol of ActiveMQ Classic/],
    ['', /never answered.*OpenWire/],
  ] as const) {
    const { address } = await serve((socket) => socket.once('data', () => socket.end(sent)));
    const error = await rejection(connect(`tcp://127.0.0.1:${address.port}`));
    assert.match(error.message, diagnosis);
  }
});

test.run();
