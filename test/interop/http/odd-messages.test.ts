import { fileURLToPath } from 'node:url';
import { CloudEvent, emitterFor, httpTransport, Mode } from 'cloudevents';
import * as assert from 'uvu/assert';
import { ActiveMQBuffer, BodyType } from '../../../codec/index.js';
import { sharedArtemis, uniqueName } from '../../support/artemis.js';
import { queuePath, startGateway } from '../../support/gateway.js';
import { interopSuite } from '../../support/interop-suite.js';
import { startJavaPeer } from '../../support/java-peer.js';

const test = interopSuite('messages that are easy to misread');
const [{ url }, peer] = await Promise.all([sharedArtemis(), startJavaPeer()]);
const protoFiles = ['modern', 'legacy'].map((name) =>
  fileURLToPath(new URL(`../../schemas/protobuf/oracle/${name}.proto`, import.meta.url)),
);
const gateway = await startGateway({ broker: url, protoFiles });
test.after(() => Promise.all([gateway.close(), peer.close()]));

const TAKE = { waitMs: 30_000, autoAck: true };
const post = (queue: string, route: string, body: string | Buffer, contentType = 'application/json') =>
  gateway.call('POST', `${queuePath(queue)}/${route}`, { body, headers: { 'content-type': contentType } });

test('a time in the wrong unit or field is refused or warned of, in JSON and in a query', async () => {
  const [queue, now] = [uniqueName(), Date.now()];
  const seconds = Math.floor(now / 1000) + 60;
  const cases: [object, string, number, RegExp][] = [
    [{ deliverAt: seconds }, `deliverAt=${seconds}`, 201, /looks like seconds/],
    [{ deliverAt: now * 1000 }, `deliverAt=${now * 1000}`, 201, /microseconds/],
    [{ delayMs: now + 60_000 }, `delayMs=${now + 60_000}`, 201, /use deliverAt/],
    [{ expiresAt: seconds }, `expiresAt=${seconds}`, 400, /epoch milliseconds/],
    [
      { properties: { _AMQ_SCHED_DELIVERY: 60_000 } },
      'property._AMQ_SCHED_DELIVERY=60000',
      201,
      /use delayMs/,
    ],
    [
      { properties: { AMQ_SCHEDULED_DELAY: 60_000 } },
      'property.AMQ_SCHEDULED_DELAY=60000',
      201,
      /use delayMs/,
    ],
    [{ properties: { 'x-delay': 60_000 } }, 'property.x-delay=60000', 201, /use delayMs/],
  ];
  for (const [json, query, expected, advice] of cases) {
    for (const { status, text } of [
      await gateway.send(queue, json),
      await post(queue, `raw?${query}`, '1'),
    ]) {
      assert.is(status, expected, text);
      assert.match(text, advice);
    }
  }
  for (const json of [{ deliverAt: 0 }, { deliverAt: now - 86_400_000 }, { deliverAt: now + 86_400_000 }])
    assert.equal(Object.keys((await gateway.send(queue, json)).json), ['id']);
  await gateway.call('DELETE', queuePath(queue));
});

test('a text message in another layout comes whole, as bytes, inline and as a download', async () => {
  const queue = uniqueName();
  for (const text of ['hello', 'a longer text', 'x'.repeat(100_000), 'x'.repeat(700_000)]) {
    const body = ActiveMQBuffer.dynamic().writeString(text).toBuffer();
    const messages = [{ type: BodyType.text, body: body.toString('base64') }];
    await peer.coreSend({ url, address: queue, routingType: 'ANYCAST', messages });
    const [message] = await gateway.receive(queue, TAKE);
    if (message.bodyUrl === undefined) {
      assert.equal([message.type, message.body], ['bytes', messages[0].body]);
      assert.match(message.decodeError!, 'writeNullableSimpleString');
    } else {
      assert.ok((await gateway.call('GET', message.bodyUrl)).bytes.equals(body));
    }
  }
});

test('XML in the encoding that it declares reaches Java as the same text, small or streamed', async () => {
  const queue = uniqueName();
  for (const text of ['Zürich', 'ü'.repeat(1_200_000)]) {
    const xml = (encoding: string) => `<?xml version="1.0" encoding="${encoding}"?><city>${text}</city>`;
    for (const bytes of [
      Buffer.from(xml('ISO-8859-1'), 'latin1'),
      Buffer.from(`\ufeff${xml('UTF-16')}`, 'utf16le'),
    ]) {
      assert.is((await post(queue, 'raw', bytes, 'text/xml')).status, 201);
      assert.ok((await peer.receive({ url, queue }))[0].body === xml('UTF-8'));
    }
  }
});

test('protobuf keeps the sign of zero and the largest float, and reports what it cannot show', async () => {
  const queue = uniqueName();
  const body = '{"aFloat":3.4028235e+38,"aDouble":-0.0}';
  await post(queue, 'messages', `{"schema":"modern.Scalars","body":${body}}`);
  assert.is((await peer.browse({ url, queue }))[0].body, btoa('\x5d\xff\xff\x7f\x7f\x61\0\0\0\0\0\0\0\x80'));
  assert.match((await post(queue, 'receive', JSON.stringify(TAKE))).text, `"body":${body}`);

  const refused = await gateway.send(queue, { schema: 'modern.Scalars', body: { someBytes: 'YQ==YQ==' } });
  assert.equal([refused.status, refused.json.field], [400, 'body.someBytes']);
  const notUtf8 = { type: 'bytes', body: btoa('\x08\x01\x12\x01\xff') } as const;
  await peer.send({ url, queue, messages: [{ ...notUtf8, properties: { protobufType: 'legacy.Record' } }] });
  const [message] = await gateway.receive(queue, TAKE);
  assert.equal({ type: message.type, body: message.body }, notUtf8);
  assert.match(message.decodeError!, 'legacy.Record');
});

test("the CloudEvents SDK's events are accepted in both modes, and so is an empty batch", async () => {
  const queue = uniqueName();
  const attributes = { source: '/shop', type: 'order.placed', subject: 'Zürich 100%' };
  for (const mode of [Mode.BINARY, Mode.STRUCTURED]) {
    const event = new CloudEvent({ ...attributes, data: { order: 17 } });
    await emitterFor(httpTransport(`${gateway.url}${queuePath(queue)}/messages`), { mode })(event);
    const [{ cloudEvent, body }] = await gateway.receive(queue, TAKE);
    assert.equal(
      [cloudEvent, body],
      [{ ...attributes, specversion: '1.0', id: event.id, time: event.time }, event.data],
    );
  }
  const event = { ...attributes, specversion: '1.0', id: '1', time: '2030-01-31t09:00:00z' };
  const batch = (events: object[]) =>
    post(queue, 'messages', JSON.stringify(events), 'application/cloudevents-batch+json');
  assert.equal((await batch([])).json, { ids: [] });
  assert.is((await batch([event])).status, 201);
  assert.equal(
    (await gateway.receive(queue, { ...TAKE, max: 9 })).map(({ cloudEvent }) => cloudEvent),
    [event],
  );
});

test.run();
