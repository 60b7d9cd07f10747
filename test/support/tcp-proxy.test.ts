import { once } from 'node:events';
import { type AddressInfo, connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { startTcpProxy, type TcpProxy } from './tcp-proxy.js';
import { until } from './until.js';

let heard = '';
const echo = createServer((socket) => {
  socket.on('data', (data) => (heard += data)).on('error', () => socket.destroy());
  socket.pipe(socket);
});
let proxy: TcpProxy;

function dial() {
  const socket = connect(proxy.port, '127.0.0.1');
  const client = { socket, received: '' };
  socket.on('data', (data) => (client.received += data)).on('error', () => socket.destroy());
  return client;
}

test.before(async () => void (await once(echo.listen(0, '127.0.0.1'), 'listening')));
test.before.each(async () => {
  heard = '';
  proxy = await startTcpProxy((echo.address() as AddressInfo).port);
});
test.after.each(() => proxy.close());
test.after(() => void echo.close());

test('cuts after an exact number of bytes, once', async () => {
  proxy.cutAfter('toClient', 4);
  const first = dial();
  first.socket.write('0123456789');
  await until(() => first.socket.closed, 'the cut');
  const second = dial();
  second.socket.end('0123456789');
  await until(() => second.socket.closed && proxy.openConnections === 0, 'the close');
  assert.equal([first.received, second.received], ['0123', '0123456789']);
});

test('delivers on healing what it held', async () => {
  proxy.hold('toClient');
  const client = dial();
  client.socket.write('held');
  await until(() => heard === 'held', 'the server to hear');
  assert.is(proxy.forwarded.toClient, 0);
  proxy.heal();
  await until(() => client.received, 'the echo');
  assert.is(client.received, 'held');
});

test('refuses new connections and keeps old ones until they are cut', async () => {
  proxy.trickle();
  const old = dial();
  await until(() => proxy.openConnections === 1, 'the first connection');
  proxy.refuse();
  const refused = dial();
  old.socket.write('slow');
  await until(() => refused.socket.closed && old.received === 'slow', 'the refusal and the echo');
  assert.equal([proxy.accepted, proxy.openConnections], [2, 1]);
  proxy.cut();
  await until(() => old.socket.closed && proxy.openConnections === 0, 'the cut');
});

test('a delay holds each chunk back in both directions, and keeps their order and the close', async () => {
  proxy.delay(50);
  const client = dial();
  const start = performance.now();
  client.socket.end('far');
  await until(() => client.socket.closed, 'the close');
  assert.is(client.received, 'far');
  assert.ok(performance.now() - start >= 100);
});

test('a delayed chunk does not hold up the next', async () => {
  const chunks = 100;
  proxy.delay(1000);
  const client = dial();
  client.socket.setNoDelay();
  let sent = '';
  for (let number = 0; number < chunks; number++) {
    sent += `${number},`;
    client.socket.write(`${number},`);
    await sleep(1);
  }
  // One after another, they would take 100 s.
  await until(() => heard === sent, 'the server to hear everything');
});

test.run();
