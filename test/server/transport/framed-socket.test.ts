import { once } from 'node:events';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import {
  CORRELATED_SEND_VERSION,
  DecodeError,
  encodeFrame,
  HANDSHAKE,
  LATEST_VERSION,
} from '../../../codec/index.js';
import { flushInBatches } from '../../../server/transport/index.js';
import { until } from '../../support/until.js';
import { fill, frame, ping, PING_BYTES, socketPair } from './framed-pair.js';
import { cleanUp, freeze, liveTimers, rejection } from './helpers.js';

const nextTurn = () => new Promise(setImmediate);
const pings = (count) =>
  Buffer.concat(Array.from({ length: count }, (_, number) => encodeFrame(ping(number))));

async function open(options?, secure?) {
  const { near, far } = await socketPair(secure);
  const side = frame(near, options);
  /** Waits for the socket to be gone, so that a second onClose would show. */
  const closedWith = async () => {
    await until(() => near.closed, 'the close');
    await nextTurn();
    assert.equal([side.closes.length, side.framed.closed], [1, true]);
    assert.is(side.framed.error, side.closes[0]);
    return side.closes[0];
  };
  return { ...side, near, far, closedWith };
}

test.after.each(cleanUp);

test('reads a handshake and frames that come a byte at a time', async () => {
  const seen = [];
  const onPacket = ({ packet }, frameBytes) => seen.push([packet, frameBytes]);
  const { far } = await open({ decoder: { handshake: 'required' }, onPacket });
  for (const byte of Buffer.concat([HANDSHAKE, pings(2)])) {
    far.setNoDelay().write(Buffer.of(byte));
    await nextTurn();
  }
  await until(() => seen.length === 3, 'the packets');
  assert.equal(seen, [
    ['Handshake', 7],
    ['Ping', PING_BYTES],
    ['Ping', PING_BYTES],
  ]);
});

test('a version set inside onPacket applies to the next frame of the same chunk, and to sends', async () => {
  const reply = { packet: 'NullResponse', channel: 10, correlationId: 7 };
  const old = CORRELATED_SEND_VERSION - 1;
  const sizes = [];
  const onPacket = (_, __, framed) => {
    sizes.push(framed.send(reply));
    framed.version = LATEST_VERSION;
  };
  const { far, packets } = await open({ decoder: { version: old }, onPacket });
  far.write(Buffer.concat([encodeFrame(reply, old), encodeFrame(reply, LATEST_VERSION)]));
  await until(() => packets.length === 2, 'the packets');
  assert.equal(
    [packets.map((packet) => packet.correlationId), sizes],
    [
      [undefined, 7],
      [13, 21],
    ],
  );
});

test('pause holds the rest of a chunk, and resume delivers it', async () => {
  const { framed, far, packets } = await open({ onPacket: (_, __, framed) => framed.pause() });
  far.write(pings(3));
  for (const count of [1, 2, 3]) {
    await until(() => packets.length >= count, 'a packet');
    await nextTurn();
    assert.is(packets.length, count);
    framed.resume();
  }
});

test('packets that came before the peer closed are delivered, and answered', async () => {
  const { far, packets, closedWith } = await open({ onPacket: (packet, _, framed) => framed.send(packet) });
  far.end(pings(3));
  assert.equal(Buffer.concat(await far.toArray()), pings(3));
  const error = await closedWith();
  assert.equal([packets.length, error.code, error.retryable], [3, 'CONNECTION_LOST', true]);
});

test('a pause loses nothing and hides no close', async () => {
  const { far, packets, closedWith } = await open({ onPacket: (_, __, framed) => framed.pause() });
  far.end(pings(3));
  assert.equal([(await closedWith()).code, packets.length], ['CONNECTION_LOST', 3]);
});

test('a cut inside a frame, and a reset, are lost connections', async () => {
  const cut = await open();
  cut.far.end(pings(1).subarray(0, 9));
  const error = await cut.closedWith();
  assert.equal([error.code, error.retryable, error.cause.code], ['CONNECTION_LOST', true, 'TRUNCATED_FRAME']);

  const reset = await open();
  reset.far.resetAndDestroy();
  assert.is((await reset.closedWith()).cause.code, 'ECONNRESET');
  assert.throws(
    () => reset.framed.send(ping()),
    (error) => error.code === 'CONNECTION_CLOSED' && error.retryable,
  );
});

test('a socket that is dead already still reports its close', async () => {
  const { near } = await socketPair(true);
  await once(near.destroy(), 'close');
  const { closes } = frame(near);
  assert.is((await until(() => closes[0], 'the close')).code, 'CONNECTION_LOST');
});

test('bad bytes close the socket with the decode error, after the good frames', async () => {
  const { far, packets, closedWith } = await open({ decoder: { maxFrameBytes: 100 } });
  far.write(Buffer.concat([pings(1), Buffer.from('000fffff', 'hex')]));
  const error = await closedWith();
  assert.equal([error instanceof DecodeError, error.code, packets.length], [true, 'FRAME_TOO_LARGE', 1]);
});

test('a throw from onPacket closes the socket with that error', async () => {
  const fault = new Error('handler');
  const onPacket = () => {
    throw fault;
  };
  const { far, packets, closedWith } = await open({ onPacket });
  far.write(pings(2));
  assert.is(await closedWith(), fault);
  assert.is(packets.length, 1);
});

test('silence closes the socket, once a limit is set and reading is not paused', async () => {
  const paused = await open({ idleTimeoutMs: 1 });
  paused.framed.pause();
  const lifted = await open({ idleTimeoutMs: 1 });
  lifted.framed.idleTimeoutMs = 0;
  const silent = await open({ idleTimeoutMs: 3_600_000 });
  silent.framed.idleTimeoutMs = 30;
  const error = await silent.closedWith();
  assert.equal([error.code, error.retryable], ['IDLE_TIMEOUT', true]);
  assert.equal([paused.framed.closed, lifted.framed.closed], [false, false]);
  paused.framed.resume();
  assert.is((await paused.closedWith()).code, 'IDLE_TIMEOUT');
});

test('input that came while the process was frozen is read before the idle limit is judged', async () => {
  const { framed, far, packets, closedWith } = await open();
  await nextTurn();
  framed.idleTimeoutMs = 20;
  far.write(pings(1));
  freeze(100);
  await nextTurn();
  assert.equal([framed.closed, packets.length], [false, 1]);
  assert.is((await closedWith()).code, 'IDLE_TIMEOUT');
});

for (const secure of [false, true]) {
  test(`close delivers a backlog over ${secure ? 'TLS' : 'TCP'}, and refuses more`, async () => {
    const flush = flushInBatches({ maxBytes: 100_000, maxDelayMs: 3_600_000 });
    const { framed, far, closedWith } = await open({ flush, closeTimeoutMs: 30_000 }, secure);
    const count = await fill(framed);
    framed.send(ping());
    const waiting = rejection(framed.drained());
    const closing = framed.close();
    assert.throws(
      () => framed.send(ping()),
      (error) => error.code === 'CONNECTION_CLOSED' && !error.retryable,
    );
    assert.is((await waiting).code, 'CONNECTION_CLOSED');
    const peer = frame(far);
    await Promise.all([closing, framed.close()]);
    assert.is(await closedWith(), undefined);
    assert.is(peer.packets.length, count + 1);
  });
}

test('close gives up on a peer that stays open, and fails only if bytes were left', async () => {
  const lingering = await open({ closeTimeoutMs: 20 });
  lingering.far.allowHalfOpen = true;
  await lingering.framed.close();
  assert.is(await lingering.closedWith(), undefined);

  const stalled = await open({ closeTimeoutMs: 20 });
  await fill(stalled.framed);
  await stalled.framed.close();
  assert.match((await stalled.closedWith()).message, 'did not take the last bytes within 20 ms');
});

test('destroy drops what is held, keeps its first error and leaves no timer', async () => {
  const { framed, far, closedWith } = await open({
    flush: flushInBatches({ maxBytes: 1000, maxDelayMs: 3_600_000 }),
  });
  const fault = new Error('first');
  framed.send(ping());
  framed.destroy(fault);
  framed.destroy(new Error('second'));
  assert.is(await closedWith(), fault);
  assert.is((await rejection(framed.drained())).cause, fault);
  assert.equal([await far.toArray(), liveTimers()], [[], 0]);
});

test('details outlast the connection', async () => {
  const { framed, far, packets } = await open({}, true);
  const { localPort, remotePort } = far;
  const peer = frame(far).framed;
  peer.send(ping());
  framed.send({ packet: 'Handshake' });
  await until(() => packets.length, 'the ping');
  await framed.close();
  const { peerCertificate, ...details } = framed.details;
  assert.equal([peerCertificate.subject.CN, peer.details.peerCertificate], ['server', undefined]);
  assert.equal(details, {
    localAddress: '127.0.0.1',
    localPort: remotePort,
    remoteAddress: '127.0.0.1',
    remotePort: localPort,
    tlsProtocol: 'TLSv1.3',
    bytesRead: PING_BYTES,
    bytesWritten: 7,
  });
});

test.run();
