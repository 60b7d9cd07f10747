import { deepStrictEqual } from 'node:assert';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { z } from 'zod';
import { decodeFrames, encodeFrame, PACKETS } from '../../../codec/index.js';
import { SchemaError } from '../../../schemas/json/errors.js';
import {
  coreMessageFromJson,
  coreMessageToJson,
  packetFromJson,
  packetJsonSchema,
  packetToJson,
} from '../../../schemas/packet/packet-json.js';

const overTheWire = (json: object, options?) =>
  packetToJson(decodeFrames(encodeFrame(packetFromJson(json)))[0], options);
const normalised = (message: unknown) => coreMessageToJson(coreMessageFromJson(message));

test('a packet prints on one line, with its name first', () => {
  assert.is(
    JSON.stringify(overTheWire({ packet: 'Ping' })),
    '{"packet":"Ping","channel":0,"connectionTtl":60000}',
  );
  assert.equal(overTheWire({ packet: 'Handshake' }), { packet: 'Handshake' });
  assert.equal(overTheWire({ packet: 'Opaque', code: 90 }), {
    packet: 'Opaque',
    channel: 0,
    code: 90,
    payload: '',
  });
});

test('a name alone makes each packet, on the channel where it belongs', () => {
  for (const packet of PACKETS.keys()) assert.is(overTheWire({ packet }).packet, packet);
  const channelOf = (packet) => overTheWire({ packet }).channel;
  assert.equal(['SubscribeTopologyV2', 'CreateSessionV2', 'Send'].map(channelOf), [0, 1, 10]);
});

test('an optional extension is on the wire only if it, or a later one, is given', () => {
  assert.equal(overTheWire({ packet: 'NullResponse' }), { packet: 'NullResponse', channel: 10 });
  const queue = overTheWire({ packet: 'CreateQueueV2', ringSize: 3 });
  assert.equal([queue.exclusive, queue.ringSize, 'enabled' in queue], [null, 3, false]);
});

test('a message takes shorthand and defaults', () => {
  const properties = { a: 1, b: 2 ** 40, c: 0.5, d: 'x', e: true, f: null, g: { type: 'float', value: 0.1 } };
  deepStrictEqual(normalised({ body: 'hi', properties }), {
    body: 'hi',
    id: 0,
    address: null,
    userId: null,
    type: 'text',
    durable: true,
    expiration: 0,
    timestamp: 0,
    priority: 4,
    properties: [
      { name: 'a', type: 'int', value: 1 },
      { name: 'b', type: 'long', value: 2 ** 40 },
      { name: 'c', type: 'double', value: 0.5 },
      { name: 'd', type: 'string', value: 'x' },
      { name: 'e', type: 'boolean', value: true },
      { name: 'f', type: 'null', value: null },
      { name: 'g', type: 'float', value: 0.1 },
    ],
  });
  assert.is(normalised(JSON.parse('{"properties": {"__proto__": 1}}')).properties[0].name, '__proto__');
});

test('the body sets the type, unless the JSON names one', () => {
  const bodies = [
    undefined,
    null,
    { map: { a: 1 } },
    { stream: [1] },
    { object: '' },
    { embedded: '' },
    { base64: '' },
  ];
  assert.is(
    bodies.map((body) => normalised({ body }).type).join(),
    'default,text,map,stream,object,embedded,bytes',
  );
  const { type, body } = normalised({ type: 'default', body: 'a' });
  assert.equal([type, body], ['default', { base64: 'AQAAAAJhAA==' }]);
});

test('a body that would not encode back to its bytes is shown as base64', () => {
  const inexact = { text: '010000000000', map: '0100000000', stream: '0201', object: '0000000001' };
  for (const [type, hex] of Object.entries(inexact)) {
    const body = { base64: Buffer.from(hex, 'hex').toString('base64') };
    assert.equal(normalised({ type, body }).body, body);
  }
});

test('redacting hides passwords and nothing else', () => {
  const redact = { redact: true };
  const session = { packet: 'CreateSessionV2', username: 'ann', password: 'secret' };
  assert.is(overTheWire(session).password, 'secret');
  assert.equal(overTheWire(session, redact), { ...overTheWire(session), password: '[redacted]' });
  assert.is(overTheWire({ packet: 'CreateSession' }, redact).password, null);

  const login = {
    packet: 'CheckFailover',
    attributes: { authMechanism: 'PLAIN', authData: 'AGEAYg==' },
    trailing: 'AA==',
  };
  const { attributes, trailing } = overTheWire(login, redact);
  assert.equal(attributes, { clientVersion: null, authMechanism: 'PLAIN', authData: '[redacted]' });
  assert.is(trailing, '[redacted]');

  const value = { type: 'string', value: 'x' };
  const params = ['host', 'trustStorePassword'].map((key) => ({ key, value }));
  const { primary } = overTheWire({ packet: 'ClusterTopologyV4', primary: { params } }, redact);
  assert.equal(primary.params, [params[0], { key: 'trustStorePassword', value: '[redacted]' }]);

  const payloadOf = (code) => overTheWire({ packet: 'Opaque', code, payload: 'AA==' }, redact).payload;
  assert.equal([125, 90].map(payloadOf), ['[redacted]', 'AA==']);
});

const send = (message: unknown) => ({ packet: 'Send', message });
const typed = (type: string, value: unknown) => send({ properties: [{ name: 'a', type, value }] });

for (const [json, field, problem] of [
  [[], undefined, 'expected a packet'],
  [{}, 'packet', 'the name of a packet'],
  [{ packet: 'Recieve' }, 'packet', 'did you mean "Receive"?'],
  [{ packet: 'constructor' }, 'packet', 'unknown packet'],
  [{ packet: 'Ping', conectionTtl: 1 }, 'conectionTtl', 'did you mean "connectionTtl"?'],
  [{ packet: 'Ping', connectionTtl: 2 ** 53 }, 'connectionTtl', 'decimal string'],
  [{ packet: 'Ping', channel: '9223372036854775808' }, 'channel', 'expected a long'],
  [{ packet: 'Ping', trailing: 'not base64' }, 'trailing', 'base64'],
  [{ packet: 'Handshake', channel: 0 }, 'channel', 'unknown key'],
  [{ packet: 'Opaque', code: 128 }, 'code', '127'],
  [{ packet: 'ConsumerCredits', credits: 2 ** 31 }, 'credits', '2147483647'],
  [{ packet: 'CreateAddress', routingTypes: ['any'] }, 'routingTypes[0]', 'multicast, anycast'],
  [{ packet: 'SendContinuation', continues: true, bodySize: 1 }, 'bodySize', '"continues" is false'],
  [{ packet: 'SendLarge', message: { body: 'x' } }, 'message.body', 'unknown key'],
  [send({ adress: 'a' }), 'message.adress', 'did you mean "address"?'],
  [send({ userId: 'ff' }), 'message.userId', '32 hex digits'],
  [send({ body: 5 }), 'message.body', 'expected text'],
  [send({ body: { map: {}, stream: [] } }), 'message.body', 'one of'],
  [send({ body: { map: { a: { type: 'byte', value: 300 } } } }), 'message.body.map.a.value', 'valid byte'],
  [send({ properties: { a: [] } }), 'message.properties.a', 'expected a string'],
  [typed('char', 'ab'), 'message.properties[0].value', 'valid char'],
  [typed('float', 1e39), 'message.properties[0].value', 'valid float'],
  [typed('double', '1'), 'message.properties[0].value', 'valid double'],
  [typed('integer', 1), 'message.properties[0].type', '"int"'],
]) {
  test(`${JSON.stringify(json)} is refused`, () => {
    try {
      packetFromJson(json);
    } catch (error) {
      assert.instance(error, SchemaError);
      assert.is(error.field, field);
      assert.match(error.message, problem);
      return;
    }
    assert.unreachable();
  });
}

test('the schema of any packet parses, and converts to JSON Schema', () => {
  deepStrictEqual(packetJsonSchema.parse({ packet: 'Ping' }), packetFromJson({ packet: 'Ping' }));
  const { oneOf } = z.toJSONSchema(packetJsonSchema, { io: 'input' });
  assert.equal(
    oneOf.map(({ properties }) => properties.packet.const),
    ['Handshake', 'Opaque', ...PACKETS.keys()],
  );
});

test.run();
