import { gzipSync } from 'node:zlib';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { decodeProblemSchema, decodeResponseSchema } from '../../../server/http/routes/codec-schemas.js';
import { captureOf, Connection } from '../fixtures/captures/write-capture.js';
import { framesOf, PING_HEX } from '../fixtures/helpers.js';
import { codecApp } from './codec-app.js';

const app = codecApp();
const PING = Buffer.from(PING_HEX, 'hex');
const LOGIN = framesOf([
  { packet: 'CreateSession', version: 129, password: 'hunter2-hunter2' },
  { packet: 'Send' },
]);

const post = (route: string, payload: string | Buffer, type = 'application/x-www-form-urlencoded') =>
  app.inject({ method: 'POST', url: `/v1/codec/${route}`, payload, headers: { 'content-type': type } });

test('encodes an object, an array or JSON Lines, to binary, hex or base64', async () => {
  const binary = await post('encode', '{"packet":"Ping"}');
  assert.equal([binary.headers['content-type'], binary.rawPayload], ['application/octet-stream', PING]);
  assert.is(
    (await post('encode?to=hex', '[{"packet":"Ping"},{"packet":"Ping"}]')).body,
    `${PING_HEX}\n${PING_HEX}\n`,
  );
  assert.is(
    (await post('encode?to=base64', '\r\n{"packet":"Ping"}\r\n')).body,
    `${PING.toString('base64')}\n`,
  );
  assert.equal(
    (await post('encode?protocolVersion=129', '{"packet":"Send"}')).rawPayload,
    framesOf([{ packet: 'Send' }], 129),
  );
});

test('reads a declared charset', async () => {
  const packet = { packet: 'QueueQuery', queueName: 'café' };
  const response = await post(
    'encode',
    Buffer.from(JSON.stringify(packet), 'latin1'),
    'application/json; charset=iso-8859-1',
  );
  assert.equal(response.rawPayload, framesOf([packet]));
});

test('decodes any format, and the response encodes to the same bytes', async () => {
  for (const payload of [LOGIN, LOGIN.toString('hex'), LOGIN.toString('base64')]) {
    assert.equal((await post('encode', (await post('decode', payload)).body)).rawPayload, LOGIN);
  }
});

test('spans cover every byte, except a redacted password', async () => {
  const plain = decodeResponseSchema.parse((await post('decode?spans', Buffer.concat([PING, PING]))).json());
  assert.is(plain.frames!.flatMap(({ spans }) => spans.map(({ hex }) => hex)).join(''), PING_HEX + PING_HEX);
  assert.equal(plain.frames![1].spans.at(-1), {
    path: ['connectionTtl'],
    start: 34,
    end: 42,
    hex: '000000000000ea60',
    text: '60000',
  });
  const secret = new RegExp(`hunter2|${Buffer.from('hunter2').toString('hex')}`);
  assert.match((await post('decode?spans=true', LOGIN)).body, secret);
  assert.not.match((await post('decode?spans=true&redact=true', LOGIN)).body, secret);
});

test('truncated input gives a problem with the offset and the whole frames', async () => {
  const response = await post('decode', Buffer.concat([PING, PING.subarray(0, 9)]));
  assert.match(String(response.headers['content-type']), 'application/problem+json');
  const { code, offset, packets } = decodeProblemSchema.parse(response.json());
  assert.equal([response.statusCode, code, offset, packets.length], [400, 'TRUNCATED_FRAME', 21, 1]);
});

test('bad and oversized requests are refused with their cause', async () => {
  const big = (bytes: number) =>
    framesOf([{ packet: 'ReceiveContinuation', body: Buffer.alloc(bytes).toString('base64') }]);
  const cases: [string, string | Buffer, RegExp][] = [
    ['encode', '', /body is empty/],
    ['encode?to=octal', '{"packet":"Ping"}', /^to: /],
    ['decode?span=true', PING, /did you mean "spans"/],
    ['encode', '{"packet":"Ping"}'.repeat(10_001), /more than 10000 packets/],
    ['decode', PING_HEX.repeat(10_001), /more than 10000 packets/],
    ['decode', gzipSync(big(5_000_000)), /over the limit of 4194304 bytes/],
    ['decode?spans', big(300_000), /more than 262144 bytes/],
  ];
  for (const [route, payload, message] of cases)
    assert.match((await post(route, payload)).json().detail, message);
});

test('a capture gives its packets with their origin and its warnings, and encodes again', async () => {
  const sent = Buffer.concat([PING.subarray(5), LOGIN]);
  const payload = gzipSync(captureOf(new Connection().send('client', sent, 50), { container: 'pcapng' }));
  const response = await app.inject({ method: 'POST', url: '/v1/codec/decode?spans', payload });
  const { packets, frames, warnings } = response.json();
  assert.ok(decodeResponseSchema.safeParse(response.json()).success);
  assert.equal([packets[1].capture.from, frames[1].capture], ['client', packets[1].capture]);
  assert.match(warnings.join(), 'skipped 16 bytes');
  const encoded = await app.inject({ method: 'POST', url: '/v1/codec/encode', payload: response.rawPayload });
  assert.equal(encoded.rawPayload, LOGIN);
});

test.run();
