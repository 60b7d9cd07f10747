import { deepStrictEqual } from 'node:assert';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { decodeFrames, DecodeError, encodeFrame, PACKETS, PROTOCOL_VERSIONS } from '../../../codec/index.js';
import { packetFromJson, packetToJson } from '../../../schemas/packet/packet-json.js';
import { readVectors } from '../../support/vectors.js';

/** Java's names for fields, where ours differ by more than the case of `ID`. */
const RENAMED = {
  connectionTTL: 'connectionTtl',
  sessionChannelID: 'sessionChannel',
  windowSize: 'confirmationWindowSize',
  filterString: 'filter',
  messageBodySize: 'bodySize',
  largeMessageSize: 'bodySize',
  largeMessage: 'message',
  'SessionCreateConsumerMessage.id': 'consumerId',
};

const ATTRIBUTES = {
  ConnectMessage: ['clientVersion', 'authMechanism', 'authData'],
  ConnectResponseMessage: ['serverVersion'],
};

/** Java keeps attributes as plain fields, and leaves out a version that is not positive. */
function gatherAttributes(json: Record<string, unknown>, names: string[] = []): void {
  for (const name of names) {
    const isAbsent = typeof json[name] === 'number' && json[name] <= 0;
    json.attributes = { ...json.attributes, [name]: isAbsent ? null : json[name] };
    delete json[name];
  }
}

const nameOfCode = new Map([...PACKETS].map(([name, { code }]) => [code, name]));

const cases = readVectors('packets').flatMap((vector) => {
  const fields = Object.entries(vector.fields).map(([name, value]) => [
    RENAMED[`${vector.class}.${name}`] ?? RENAMED[name] ?? name.replace(/ID$/, 'Id'),
    value,
  ]);
  const json = { packet: nameOfCode.get(vector.code), ...Object.fromEntries(fields) };
  gatherAttributes(json, ATTRIBUTES[vector.class]);
  return vector.versions.map((version) => ({
    ...vector,
    version,
    json,
    frame: Buffer.from(vector.hex, 'hex'),
  }));
});

const isNewestOfItsLayout = ({ version, versions }) => version === versions.at(-1);

function cutTo(frame: Buffer, size: number): Buffer {
  const cut = Buffer.from(frame.subarray(0, size));
  cut.writeInt32BE(size - 4);
  return cut;
}

function isWhole(frame: Buffer, version: number): boolean {
  // Thousands of these fail, and their stacks would take most of the file's time.
  Error.stackTraceLimit = 0;
  try {
    return !('trailing' in decodeFrames(frame, { version })[0]);
  } catch (error) {
    assert.instance(error, DecodeError);
    return false;
  } finally {
    Error.stackTraceLimit = 10;
  }
}

for (const [name, declaration] of PACKETS) {
  const own = cases.filter(({ code }) => code === declaration.code);

  test(`${name} reads and writes Java's bytes in every version`, () => {
    assert.equal(new Set(own.map(({ version }) => version)), new Set(PROTOCOL_VERSIONS.keys()));
    for (const { frame, hex, json, version } of own) {
      const [packet] = decodeFrames(frame, { version });
      deepStrictEqual(packetToJson(packet), json);
      assert.is(encodeFrame(packet, version).toString('hex'), hex);
      assert.is(encodeFrame(packetFromJson(json), version).toString('hex'), hex);
    }
  });

  test(`${name} has vectors with two values for each field`, () => {
    for (const [field] of [declaration, ...declaration.extensions].flatMap(({ entries }) => entries)) {
      const values = new Set(
        own.filter(({ json }) => field in json).map(({ json }) => JSON.stringify(json[field])),
      );
      assert.ok(values.size >= 2, `${field} has ${values.size}`);
    }
  });

  test(`${name} may end early exactly where Java lets it`, () => {
    for (const { frame, earlyEnds = [], version, class: javaClass } of own.filter(isNewestOfItsLayout)) {
      // Java takes half of this packet's correlation id for its sender id. No release writes that.
      const javaEnds = javaClass === 'SessionSendContinuationMessage_V3' ? [] : earlyEnds;
      const sizes = Array.from({ length: frame.length - 13 }, (_, extra) => 13 + extra);
      const ours = sizes.filter((size) => isWhole(cutTo(frame, size), version));
      deepStrictEqual({ version, ends: ours }, { version, ends: javaEnds });
      for (const cut of ours.map((size) => cutTo(frame, size))) {
        const json = packetToJson(decodeFrames(cut, { version })[0]);
        assert.is(encodeFrame(packetFromJson(json), version).toString('hex'), cut.toString('hex'));
      }
    }
  });
}

test('attributes with an unknown entry are kept as trailing bytes', () => {
  const frame = encodeFrame(
    packetFromJson({ packet: 'CheckFailoverReply', attributes: { serverVersion: 136 } }),
  );
  frame.writeInt16BE(9, 20);
  const json = packetToJson(decodeFrames(frame)[0]);
  assert.equal([json.attributes, json.trailing], [undefined, frame.subarray(14).toString('base64')]);
  assert.ok(encodeFrame(packetFromJson(json)).equals(frame));
});

test('a packet between brokers stays opaque, byte for byte', () => {
  const opaque = cases.filter(({ code }) => !nameOfCode.has(code));
  assert.ok(opaque.length > 0);
  for (const { frame, hex, code, json } of opaque) {
    const ours = packetToJson(decodeFrames(frame)[0]);
    const payload = frame.subarray(13).toString('base64');
    deepStrictEqual(ours, { packet: 'Opaque', channel: json.channel, code, payload });
    assert.is(encodeFrame(packetFromJson(ours)).toString('hex'), hex);
  }
});

test.run();
