import { inspect } from 'node:util';
import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import {
  ActiveMQBuffer,
  DecodeError,
  decodeFrame,
  decodeFrames,
  discardAtRatio,
  encodeFrame,
  FrameDecoder,
  HANDSHAKE,
  writeFrame,
} from '../../../codec/index.js';
import type { FrameDecoderOptions } from '../../../codec/index.js';
import { packetFromJson } from '../../../schemas/packet/packet-json.js';

const frameOf = (json: object) => encodeFrame(packetFromJson(json));
const PING = frameOf({ packet: 'Ping' });

function failure(bytes: Buffer, options?: FrameDecoderOptions): DecodeError {
  try {
    decodeFrames(bytes, options);
  } catch (error) {
    assert.instance(error, DecodeError);
    return error;
  }
  throw new Error('The bytes decoded');
}

/** Pushes pings so that each chunk ends inside one, and returns what the discard policy was shown. */
function usageSeen(verdict: (usage) => boolean, options?: FrameDecoderOptions) {
  const seen = [];
  const decoder = new FrameDecoder({
    ...options,
    discard: (usage) => (
      seen.push({ readerIndex: usage.readerIndex, capacity: usage.capacity }),
      verdict(usage)
    ),
  });
  decoder.push(PING.subarray(0, 5));
  for (let count = 0; count < 2000; count++) {
    decoder.push(Buffer.concat([PING.subarray(5), PING.subarray(0, 5)]));
    assert.equal(decoder.next(), { packet: 'Ping', channel: 0, connectionTtl: 60_000 });
  }
  return seen;
}

test('peek, frameBytes and offset follow the stream', () => {
  const decoder = new FrameDecoder({ handshake: 'required' });
  decoder.push(Buffer.concat([HANDSHAKE, PING.subarray(0, -1)]));
  assert.equal(decoder.next(), { packet: 'Handshake' });
  assert.equal([decoder.peek(), decoder.next(), decoder.offset], [undefined, undefined, 7]);
  decoder.push(PING.subarray(-1));
  assert.ok(decoder.peek().equals(PING));
  decoder.next();
  assert.equal([decoder.frameBytes, decoder.offset], [21, 28]);
});

test('a change of version applies from the next frame', () => {
  const commit = frameOf({ packet: 'SessionCommit', correlationId: 5 });
  const decoder = new FrameDecoder({ version: 129 });
  decoder.push(Buffer.concat([commit, commit]));
  assert.is(decoder.next().trailing.toString('hex'), '0000000000000005');
  decoder.version = 132;
  assert.is(decoder.next().correlationId, 5);
});

test('an error gives the packet, field, offset and the bytes around it, and consumes nothing', () => {
  const frame = frameOf({ packet: 'Send', message: { properties: { a: 1, b: 2, c: 3 } } });
  const start = frame.indexOf('000000026300', 0, 'hex');
  frame[start + 6] = 99;
  const decoder = new FrameDecoder();
  decoder.push(Buffer.concat([PING, frame]));
  decoder.next();
  for (let attempt = 0; attempt < 2; attempt++) assert.throws(() => decoder.next(), /unknown type tag 99/);

  const error = failure(Buffer.concat([PING, frame]));
  assert.equal(
    [error.code, error.packet, error.field, error.offset],
    ['MALFORMED_FRAME', 'Send', 'message.properties.2', PING.length + start],
  );
  assert.ok(Buffer.concat([error.before, error.after]).equals(frame.subarray(start - 16, start + 16)));
  assert.match(error.message, `packet Send, field message.properties.2, offset ${error.offset}, bytes `);
});

test('a field cannot reach into the next frame', () => {
  const frame = frameOf({ packet: 'DeleteQueue', queueName: 'q' });
  frame.writeInt32BE(4, 13);
  assert.is(failure(Buffer.concat([frame, PING])).field, 'queueName');
});

test('lengths and counts are checked before anything is allocated', () => {
  const lengthAt = [
    [{ packet: 'ReceiveContinuation' }, 13, 'body'],
    [{ packet: 'DeleteQueue' }, 13, 'queueName'],
    [{ packet: 'SessionAddMetadata' }, 13, 'key'],
    [{ packet: 'XaGetInDoubtXidsResponse' }, 13, 'xids'],
    [{ packet: 'Send' }, 13, 'message.body'],
    [{ packet: 'SendLarge', message: { properties: { a: 1 } } }, 43, 'message.properties'],
  ];
  const before = process.memoryUsage().arrayBuffers;
  for (const [json, offset, field] of lengthAt) {
    for (const length of [2 ** 30, 2 ** 31 - 1, -1, -(2 ** 31)]) {
      const frame = frameOf(json);
      frame.writeInt32BE(length, offset);
      assert.match(failure(frame).field, field);
      assert.ok(process.memoryUsage().arrayBuffers - before < 2 ** 24);
    }
  }
});

test('a frame over the cap is refused as soon as its length is known', () => {
  assert.is(decodeFrames(PING, { maxFrameBytes: PING.length }).length, 1);
  assert.is(failure(PING.subarray(0, 4), { maxFrameBytes: PING.length - 1 }).code, 'FRAME_TOO_LARGE');
  assert.is(failure(Buffer.from('04000000', 'hex')).code, 'FRAME_TOO_LARGE');
  assert.throws(() => new FrameDecoder({ maxFrameBytes: NaN }), /maxFrameBytes/);
});

test('a length too short for a header is refused', () => {
  for (const hex of ['00000000', '00000003', '00000008', 'ffffffff']) {
    const { code, field } = failure(Buffer.from(hex.padEnd(32, '0'), 'hex'));
    assert.equal([code, field], ['MALFORMED_FRAME', 'length']);
  }
});

test('input that stops inside a frame or the handshake is truncated', () => {
  const bytes = Buffer.concat([HANDSHAKE, PING]);
  for (let size = 1; size < bytes.length; size++) {
    if (size === HANDSHAKE.length) continue;
    const { code, offset } = failure(bytes.subarray(0, size));
    assert.equal([code, offset], ['TRUNCATED_FRAME', size < HANDSHAKE.length ? 0 : HANDSHAKE.length]);
  }
});

test('a peer of another protocol is named', () => {
  const openings = [
    ['HTTP/1.1 400 Bad Request', 'HTTP'],
    ['GET / HTTP/1.1', 'HTTP'],
    ['\x16\x03\x01\x02\x00', 'TLS'],
    ['\x15\x03\x03\x00\x02', 'TLS'],
    ['AMQP\x00\x01\x00\x00', 'AMQP'],
    ['CONNECT\n', 'STOMP'],
    ['SSH-2.0-OpenSSH', 'SSH'],
  ];
  for (const [opening, protocol] of openings) {
    for (const handshake of ['required', 'optional', 'none'] as const) {
      const { code, message } = failure(Buffer.from(opening, 'latin1'), { handshake });
      assert.is(code, 'NOT_CORE');
      assert.match(message, `but ${protocol}`);
    }
  }
  assert.is(failure(PING, { handshake: 'required' }).code, 'NOT_CORE');
  assert.is(failure(HANDSHAKE, { handshake: 'none' }).offset, 0);
});

test('no error shows the bytes of a password', () => {
  const password = 'zzzzzzzzzzzz';
  const params = [{ key: 'trustStorePassword', value: { type: 'string', value: password } }];
  const packets = [
    { packet: 'CreateSession', password },
    { packet: 'CreateSessionV2', password },
    { packet: 'ClusterTopologyV4', primary: { params } },
    { packet: 'DisconnectV3', targetConnector: { params } },
  ];
  for (const frame of packets.map(frameOf)) {
    for (let size = 13; size < frame.length; size++) {
      const shortened = Buffer.from(frame.subarray(0, size));
      shortened.writeInt32BE(size - 4);
      for (const bytes of [shortened, frame.subarray(0, size)])
        assert.not.match(inspect(failure(bytes)), /zz|7a ?7a/);
    }
  }
});

test('the usage ratio discards from ratio / (ratio + 1) of the capacity on', () => {
  const discards = (ratio, readerIndex) =>
    discardAtRatio(ratio)({ readerIndex, writerIndex: 100, capacity: 100 });
  assert.equal(
    [discards(3, 74), discards(3, 75), discards(1, 49), discards(1, 50)],
    [false, true, false, true],
  );
  for (const bufferUsageRatio of [-1, NaN, Infinity]) {
    assert.throws(() => new FrameDecoder({ bufferUsageRatio }), /bufferUsageRatio/);
  }
});

test('a discard function decides when read bytes go', () => {
  assert.ok(usageSeen(() => true).every(({ readerIndex }) => readerIndex === PING.length));
  assert.is(usageSeen(() => false).at(-1).readerIndex, 1999 * PING.length);
  assert.ok(usageSeen(discardAtRatio(3)).every(({ capacity }) => capacity === 4096));
});

test('a function that never discards cannot make the buffer grow without limit', () => {
  assert.ok(usageSeen(() => false, { maxFrameBytes: 1000 }).every(({ readerIndex }) => readerIndex <= 1000));
});

test('a value that does not fit names its field and leaves the buffer as it was', () => {
  const buffer = ActiveMQBuffer.dynamic().writeBytes(PING);
  const misfits = [
    [{ packet: 'ConsumerCredits', channel: 10, consumerId: 1, credits: 2 ** 31 }, 'credits: '],
    [{ packet: 'XaStart', channel: 10, xid: { formatId: 0.5 } }, 'xid: formatId: '],
    [{ packet: 'Send', channel: 10, message: null }, 'message: '],
    [{ packet: 'Pong', channel: 0 }, '"Pong"'],
  ];
  for (const [packet, named] of misfits) {
    assert.throws(
      () => writeFrame(buffer, packet),
      (error) => error.code === 'INVALID_VALUE' && error.message.includes(named),
    );
    assert.ok(buffer.toBuffer().equals(PING));
  }
});

test('a lent piece decodes as a copied one does, and a wrong length is still an error', () => {
  const piece = {
    packet: 'ReceiveContinuation',
    channel: 11,
    body: Buffer.from('piece'),
    continues: true,
    consumerId: 7,
  };
  const frame = encodeFrame(piece);
  assert.equal(decodeFrames(frame, { lendsPieces: true }), decodeFrames(frame));
  for (const length of [-1, 6, 1000]) {
    frame.writeInt32BE(length, 13);
    assert.throws(
      () => decodeFrames(frame, { lendsPieces: true }),
      ({ code }) => code === 'MALFORMED_FRAME',
    );
  }
});

test('a decoder that lends pieces gives what the declarations do, for damaged frames too', () => {
  const frames = [
    { packet: 'NullResponse' },
    { packet: 'NullResponse', correlationId: '9007199254740993' },
    { packet: 'Receive', consumerId: 7, deliveryCount: 3 },
    { packet: 'ReceiveContinuation', body: 'cGllY2U=', continues: true, consumerId: 7 },
  ].map(frameOf);
  const outcome = (read) => {
    try {
      return inspect(read(), { depth: null });
    } catch ({ message }) {
      return message;
    }
  };
  const check = (whole, version, cut, extra, changes) => {
    const frame = Buffer.concat([whole.subarray(0, Math.max(whole.length - cut, 13)), extra]);
    frame.writeInt32BE(frame.length - 4);
    for (const [at, byte] of changes) frame[5 + (at % (frame.length - 5))] = byte;
    assert.is(
      outcome(() => decodeFrames(frame, { version, lendsPieces: true })[0]),
      outcome(() => decodeFrame(frame, version)),
    );
  };
  const change = fc.tuple(fc.nat(), fc.nat(255));
  const inputs = [
    fc.constantFrom(...frames),
    fc.integer({ min: 129, max: 137 }),
    fc.constantFrom(0, 0, 1, 8),
  ];
  fc.assert(
    fc.property(...inputs, fc.uint8Array({ maxLength: 2 }), fc.array(change, { maxLength: 2 }), check),
    { seed: 61616, numRuns: 2000 },
  );
});

test.run();
