// What must hold for any capture.
import { deepStrictEqual, ok } from 'node:assert';
import fc from 'fast-check';
import { DecodeError, encodeFrame, HANDSHAKE } from '../../codec/index.js';
import { CaptureDecoder } from '../../server/fixtures/captures/capture-decoder.js';
import { statedVersion } from '../../server/fixtures/formats/stream-version.js';
import {
  explainFrame,
  jsonLine,
  PacketEncoder,
  redactedJson,
  Summary,
  type DecodedFrame,
} from '../../server/fixtures/index.js';
import { captureOf, Connection, LINKS, type Layout } from '../server/fixtures/captures/write-capture.js';
import { stream, type Stream } from './arbitraries.js';
import { byteEdits, editBytes } from './mutations.js';

const layout = fc.record({
  link: fc.constantFrom(...Object.keys(LINKS)),
  ip: fc.constantFrom(4, 6),
  container: fc.constantFrom('pcap', 'pcapng'),
  bigEndian: fc.boolean(),
  nanoseconds: fc.boolean(),
}) as fc.Arbitrary<Layout>;
const firstSequence = fc.oneof(fc.nat(2 ** 32 - 1), fc.integer({ min: 2 ** 32 - 300, max: 2 ** 32 - 1 }));
const numbers = fc.array(fc.nat(1000), { minLength: 1, maxLength: 12 });

const bytesOf = ({ version, packets }: Stream) =>
  Buffer.concat([HANDSHAKE, ...packets.map((packet) => encodeFrame(packet, version))]);

/** Only a DecodeError may stop it, and whatever comes out must encode to its bytes and print. */
function framesIn(capture: Buffer, chunkBytes: number, protocolVersion?: number): DecodedFrame[] {
  const decoder = new CaptureDecoder({ protocolVersion });
  const frames: DecodedFrame[] = [];
  try {
    for (let at = 0; at < capture.length; at += chunkBytes)
      for (const frame of decoder.read(capture.subarray(at, at + chunkBytes))) frames.push(frame);
  } catch (error) {
    if (!(error instanceof DecodeError)) throw error;
  }
  frames.push(...decoder.flush());
  const [summary, encoder] = [new Summary(), new PacketEncoder()];
  for (const frame of frames) {
    deepStrictEqual(encoder.encode(JSON.parse(JSON.stringify(frame.json))), frame.bytes);
    ok(/^.+\n$/.test(summary.add(frame)));
    deepStrictEqual(redactedJson(frame).capture, frame.capture);
    deepStrictEqual(JSON.parse(jsonLine(frame.json)), JSON.parse(JSON.stringify(frame.json)));
    ok(explainFrame(frame).length > 0);
  }
  return frames;
}

export const CAPTURE_PROPERTIES: Record<string, fc.IProperty<unknown[]>> = {
  'a capture gives the bytes that were sent, however its segments are ordered, repeated and overlapped':
    fc.property(
      // A random login would state a version that the packets after it are not in.
      stream.filter(({ packets }) => packets.every((packet) => statedVersion(packet) === undefined)),
      layout,
      firstSequence,
      numbers,
      (sent, layout, first, picks) => {
        const bytes = bytesOf(sent);
        const cutBy = (size: number) => {
          const connection = new Connection(1, 2, first);
          return [connection.open(), connection.send('client', bytes, size + (bytes.length >> 6))];
        };
        const [[opening, once], [, again]] = [cutBy(picks[0] + 1), cutBy((picks.at(-1)! % 50) + 7)];
        const mixed = [...once, ...again.filter((_, index) => picks[index % picks.length] % 2)]
          .map((segment, index) => ({ segment, place: (index * picks[index % picks.length]) % 97 }))
          .sort((a, b) => a.place - b.place);
        const capture = captureOf([...opening, ...mixed.map(({ segment }) => segment)], layout);
        deepStrictEqual(
          Buffer.concat(framesIn(capture, picks[0] + 20, sent.version).map((frame) => frame.bytes)),
          bytes,
        );
      },
    ),

  'a capture that lacks segments gives only bytes that were sent, at their offsets': fc.property(
    stream,
    numbers,
    fc.integer({ min: 70, max: 400 }),
    (sent, picks, snapLength) => {
      const bytes = bytesOf(sent);
      const connection = new Connection();
      const opening = connection.open();
      const segments = connection.send('client', bytes, 20 + picks[0]);
      const kept = segments.filter((_, index) => picks[index % picks.length] % 4 !== 0);
      for (const frame of framesIn(captureOf([...opening, ...kept], { snapLength }), 4096))
        deepStrictEqual(frame.bytes, bytes.subarray(frame.offset, frame.offset + frame.bytes.length));
    },
  ),

  'a damaged capture decodes or gives a DecodeError': fc.property(
    stream,
    layout,
    byteEdits,
    (sent, layout, edits) => {
      const connection = new Connection();
      const capture = captureOf(
        [...connection.open(), ...connection.send('client', bytesOf(sent), 200)],
        layout,
      );
      framesIn(editBytes(capture, edits), 500);
    },
  ),

  'a capture of damaged frames decodes what it can': fc.property(stream, byteEdits, (sent, edits) => {
    framesIn(captureOf(new Connection().send('client', editBytes(bytesOf(sent), edits), 200)), 500);
  }),
};
