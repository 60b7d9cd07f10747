// What must hold for any input. The test suite checks each briefly, and `npm run fuzz` at length.
import { deepStrictEqual, ok, strictEqual } from 'node:assert';
import fc from 'fast-check';
import {
  annotateFrame,
  CodecError,
  DecodeError,
  decodeFrames,
  deflateMessage,
  encodeFrame,
  FRAME_HEADER_BYTES,
  FrameDecoder,
  HANDSHAKE,
  inflateMessage,
  readBody,
} from '../../codec/index.js';
import type { Packet } from '../../codec/index.js';
import { SchemaError } from '../../schemas/json/errors.js';
import {
  coreMessageFromJson,
  coreMessageToJson,
  packetFromJson,
  packetToJson,
} from '../../schemas/packet/packet-json.js';
import { message, stream, type Stream } from './arbitraries.js';
import { CAPTURE_PROPERTIES } from './capture-properties.js';
import { byteEdits, editBytes, editJson, jsonEdit } from './mutations.js';

const INFLATE_CAP = 200;

const bytesOf = ({ version, packets }: Stream) =>
  Buffer.concat(packets.map((packet) => encodeFrame(packet, version)));
const jsonOf = (packets: Packet[]) => packets.map((packet) => packetToJson(packet));
const throughText = (json: unknown) => JSON.parse(JSON.stringify(json));

/** The result, or undefined after an error of the one class that is allowed. */
function attempt<Result>(allowed: new (...args: never[]) => Error, action: () => Result): Result | undefined {
  try {
    return action();
  } catch (error) {
    if (error instanceof allowed) return undefined;
    throw error;
  }
}

function checkRoundTrip({ version, packets }: Stream): void {
  const bytes = bytesOf({ version, packets });
  const decoded = decodeFrames(bytes, { version });
  deepStrictEqual(jsonOf(decoded), jsonOf(packets));
  deepStrictEqual(bytesOf({ version, packets: decoded }), bytes);
  deepStrictEqual(bytesOf({ version, packets: throughText(jsonOf(decoded)).map(packetFromJson) }), bytes);
}

export const PROPERTIES: Record<string, fc.IProperty<unknown[]>> = {
  'packets come back with the same values and bytes, also through JSON text': fc.property(
    stream,
    checkRoundTrip,
  ),

  'a stream gives the same packets however it is split': fc.property(
    stream,
    fc.array(fc.integer({ min: 1, max: 60 }), { minLength: 1, maxLength: 5 }),
    fc.constantFrom(0, 3, 1000),
    ({ version, packets }, sizes, bufferUsageRatio) => {
      const sent: Packet[] = [{ packet: 'Handshake' }, ...packets];
      const bytes = bytesOf({ version, packets: sent });
      const decoder = new FrameDecoder({ version, bufferUsageRatio });
      const received: Packet[] = [];
      for (let at = 0, turn = 0; at < bytes.length; turn++) {
        const chunk = Buffer.from(bytes.subarray(at, (at += sizes[turn % sizes.length])));
        decoder.push(chunk);
        chunk.fill(0xee);
        for (let packet = decoder.next(); packet; packet = decoder.next()) received.push(packet);
      }
      decoder.end();
      deepStrictEqual(jsonOf(received), jsonOf(sent));
    },
  ),

  'annotations cover each byte of a frame once, and name places in its JSON': fc.property(
    stream,
    ({ version, packets }) => {
      const frame = encodeFrame(packets[0], version);
      const { packet, spans } = annotateFrame(frame, version);
      const json = packetToJson(packet);
      deepStrictEqual(
        [...spans.map(({ start }) => start), frame.length],
        [0, ...spans.map(({ end }) => end)],
      );
      for (const { path } of spans.filter(
        ({ path }) => !/^(length|message\.bodyLength)$/.test(path.join('.')),
      )) {
        ok(path.reduce((node, step) => node?.[step], json) !== undefined, path.join('.'));
      }
    },
  ),

  'a damaged stream decodes or gives a DecodeError': fc.property(
    stream,
    byteEdits,
    fc.boolean(),
    (sent, edits, opens) => {
      const bytes = editBytes(Buffer.concat([opens ? HANDSHAKE : Buffer.alloc(0), bytesOf(sent)]), edits);
      const packets = attempt(DecodeError, () => decodeFrames(bytes, { version: sent.version }));
      if (packets) checkRoundTrip({ version: sent.version, packets });
    },
  ),

  'a damaged frame of the right length decodes or gives a DecodeError': fc.property(
    stream,
    byteEdits,
    ({ version, packets }, edits) => {
      const whole = encodeFrame(packets[0], version);
      const fields = editBytes(whole.subarray(FRAME_HEADER_BYTES), edits);
      const frame = Buffer.concat([whole.subarray(0, FRAME_HEADER_BYTES), fields]);
      frame.writeInt32BE(frame.length - 4);
      const decoded = attempt(DecodeError, () => decodeFrames(frame, { version }));
      if (decoded) checkRoundTrip({ version, packets: decoded });
    },
  ),

  'a damaged body reads or gives a CodecError, and its JSON keeps every byte': fc.property(
    message,
    byteEdits,
    (original, edits) => {
      const damaged = original.clone();
      damaged.body = editBytes(original.body, edits);
      attempt(CodecError, () => readBody(damaged));
      const copy = coreMessageFromJson(throughText(coreMessageToJson(damaged)));
      deepStrictEqual(copy.body, damaged.body);
      strictEqual(copy.type, damaged.type);
    },
  ),

  'a damaged compressed body gives the original within the cap, or a CodecError': fc.property(
    message,
    byteEdits,
    (original, edits) => {
      const deflated = deflateMessage(original);
      deflated.body = editBytes(deflated.body, edits);
      const inflated = attempt(CodecError, () => inflateMessage(deflated, INFLATE_CAP));
      if (inflated === undefined) return;
      ok(inflated.bodyBytes <= INFLATE_CAP);
      deepStrictEqual(inflated.body, original.body);
    },
  ),

  'damaged JSON gives a SchemaError, or a packet that encodes': fc.property(
    stream,
    jsonEdit,
    ({ version, packets }, edit) => {
      const json = JSON.parse(editJson(packetToJson(packets[0]), edit));
      const packet = attempt(SchemaError, () => packetFromJson(json));
      if (packet === undefined) return;
      const frame = encodeFrame(packet, version);
      // Hand-written opaque or trailing bytes may say anything.
      if (packet.packet !== 'Opaque' && !('trailing' in packet))
        strictEqual(decodeFrames(frame, { version }).length, 1);
    },
  ),

  ...CAPTURE_PROPERTIES,
};
