import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { HANDSHAKE } from '../../../codec/index.js';
import { flushInBatches, flushOnEach, flushOnEndOfTurn } from '../../../server/transport/index.js';
import { until } from '../../support/until.js';
import { blob, fill, frame, ping, PING_BYTES, socketPair } from './framed-pair.js';
import { cleanUp, rejection } from './helpers.js';

const nextTurn = () => new Promise(setImmediate);
const HOUR = 3_600_000;

/** `writes` gets the chunk sizes of each system write. */
async function recorded(options) {
  const { near, far } = await socketPair();
  const writes = [];
  const [write, writev] = [near._write.bind(near), near._writev.bind(near)];
  near._write = (chunk, ...rest) => (writes.push([chunk.length]), write(chunk, ...rest));
  near._writev = (chunks, done) => (
    writes.push(chunks.map(({ chunk }) => chunk.length)),
    writev(chunks, done)
  );
  const { framed } = frame(near, options);
  const send = (count) => Array.from({ length: count }, () => framed.send(ping()));
  return { framed, writes, send, peer: frame(far) };
}

test.after.each(cleanUp);

test('by default one turn makes one write', async () => {
  const { writes, send } = await recorded({});
  assert.equal(send(2), [PING_BYTES, PING_BYTES]);
  await Promise.resolve();
  send(1);
  assert.equal(writes, []);
  await nextTurn();
  assert.equal(writes, [[3 * PING_BYTES]]);
});

test('a long turn writes early', async () => {
  const { writes, send } = await recorded({ flush: flushOnEndOfTurn({ maxBytes: 2 * PING_BYTES }) });
  send(5);
  assert.equal(writes.flat(), [2 * PING_BYTES, 2 * PING_BYTES]);
  await nextTurn();
  assert.is(writes.length, 3);
});

test('a batch goes out on size, flush, a change of strategy, or time', async () => {
  const { framed, writes, send } = await recorded({
    flush: flushInBatches({ maxBytes: 80, maxDelayMs: HOUR }),
  });
  send(3);
  await nextTurn();
  assert.equal(writes, []);
  send(2);
  framed.flush();
  send(3);
  framed.flushStrategy = flushOnEach();
  send(2);
  assert.equal(
    writes.splice(0).map(([bytes]) => bytes / PING_BYTES),
    [4, 1, 3, 1, 1],
  );
  framed.flushStrategy = flushInBatches({ maxBytes: 1000, maxDelayMs: 5 });
  send(2);
  await until(() => writes.length, 'the delay');
  assert.equal(writes, [[2 * PING_BYTES]]);
});

test('a large batch is one gathered write', async () => {
  const { framed, writes } = await recorded({
    flush: flushInBatches({ maxBytes: Infinity, maxDelayMs: HOUR }),
  });
  for (let number = 0; number < 5; number++) framed.send(blob(number, 40_000));
  framed.flush();
  assert.equal(writes, [[80_000, 80_000, 40_000]]);
});

test('a batch never holds back a sender that waits to drain', async () => {
  const flush = flushInBatches({ maxBytes: Infinity, maxDelayMs: HOUR });
  const { framed, send, peer } = await recorded({ flush, highWaterBytes: 100 });
  send(5);
  await framed.drained();
  await until(() => peer.packets.length === 5, 'the packets');
});

test('a packet that cannot be encoded leaves the stream whole', async () => {
  const { framed, peer } = await recorded({});
  framed.send(ping(1));
  assert.throws(() => framed.send(ping('soon')));
  framed.send(ping(2));
  await until(() => peer.packets.length === 2, 'the packets');
  assert.equal(
    peer.packets.map((packet) => Number(packet.connectionTtl)),
    [1, 2],
  );
});

test('frames follow bytes that were still being written when the socket was wrapped', async () => {
  const { near, far } = await socketPair(true);
  near.write(HANDSHAKE);
  frame(near, { flush: flushOnEach() }).framed.send(ping());
  const { packets } = frame(far);
  await until(() => packets.length === 2, 'both');
  assert.equal(
    packets.map(({ packet }) => packet),
    ['Handshake', 'Ping'],
  );
});

for (const secure of [false, true]) {
  test(`a stalled ${secure ? 'TLS' : 'TCP'} peer gets every byte, though others reuse the pool meanwhile`, async () => {
    const { near, far } = await socketPair(secure);
    const { framed } = frame(near, { flush: flushOnEach() });
    const count = await fill(framed);
    assert.ok(framed.needsDrain);

    const other = await recorded({ flush: flushOnEach() });
    for (let number = 0; number < 50; number++) other.framed.send(blob(-1, 20_000));

    const controller = new AbortController();
    const [impatient, patient] = [framed.drained(controller.signal), framed.drained()];
    controller.abort();
    assert.is((await rejection(impatient)).code, 'ABORTED');

    const { packets } = frame(far);
    await patient;
    assert.not(framed.needsDrain);
    await until(() => packets.length === count, 'every frame');
    assert.ok(packets.every(({ payload }, number) => blob(number, 20_000).payload.equals(payload)));
  });
}

test('past the hard limit send throws, and the connection recovers', async () => {
  const { near, far } = await socketPair();
  const { framed } = frame(near, { maxBufferedBytes: 200_000 });
  let accepted = 0;
  const flood = () => {
    for (; accepted < 2000; accepted++) framed.send(blob(accepted, 50_000));
  };
  assert.throws(flood, (error) => error.code === 'WRITE_BUFFER_FULL' && error.retryable);
  const { packets } = frame(far);
  await framed.drained();
  framed.send(ping());
  await until(() => packets.at(-1)?.packet === 'Ping', 'the last frame');
  assert.is(packets.length, accepted + 1);
});

test.run();
