import rhea from 'rhea';
import * as assert from 'uvu/assert';
import { connect } from '../../../server/client/index.js';
import { uniqueName } from '../../support/artemis.js';
import { queuePath, type Received } from '../../support/gateway.js';
import { until } from '../../support/until.js';
import { bodiesOf } from './readers.js';
import {
  amqp,
  assertHas,
  broker,
  created,
  EVENT,
  gateway,
  reply,
  request,
  sendEvent,
  take,
  takeAfterNacks,
  test,
  TEXT,
} from './rig.js';

const dataOf = (text: string) => rhea.message.data_section(Buffer.from(text));
const UUID = '00112233-4455-4677-0899-aabbccddeeff';
const BYTES = Buffer.from('00ff415c27', 'hex');

/** What rhea sends, the id that we give it, and what rhea reads where that differs. It sends a Buffer as a UUID. */
const IDS: [unknown, string, unknown?][] = [
  ['order-17', 'ID:AMQP_NO_PREFIX:order-17'],
  [`it's "東京"\n`, `ID:AMQP_NO_PREFIX:it's "東京"\n`],
  ['ID:order-17', 'ID:order-17'],
  ['ID:AMQP_ULONG:1', 'ID:AMQP_STRING:ID:AMQP_ULONG:1'],
  [17, 'ID:AMQP_ULONG:17'],
  [rhea.string_to_uuid(UUID), `ID:AMQP_UUID:${UUID}`],
  [rhea.types.wrap_binary(BYTES), 'ID:AMQP_BINARY:00FF415C27', BYTES],
];

for (const [sent, id, read = sent] of IDS) {
  test(`rhea: the id ${JSON.stringify(id)} is stable, and a reply carries it back in its own type`, async () => {
    const [queue, replies] = [uniqueName(), await amqp.consume()];
    await amqp.send(queue, { body: 'ping', message_id: sent as string, reply_to: replies.address });
    const asked = await takeAfterNacks(queue);
    assert.is(asked.id, id);
    await reply(asked, 'pong');
    assertHas(await replies.next(), { body: 'pong', correlation_id: read });

    await amqp.send(queue, { body: 'ping', correlation_id: sent as string, reply_to: replies.address });
    const correlated = await takeAfterNacks(queue);
    await reply(correlated, 'pong');
    assertHas(await replies.next(), { correlation_id: read });
    created(await gateway.send(replies.address, correlated));
    assertHas(await replies.next(), { body: 'ping', correlation_id: read });
  });
}

test('rhea: JSON keeps its content type, as a string and as a data section', async () => {
  const [queue, json] = [uniqueName(), JSON.stringify({ city: TEXT })];
  for (const body of [json, dataOf(json)]) {
    await amqp.send(queue, {
      body,
      content_type: 'application/json',
      application_properties: { region: 'eu' },
    });
    const message = await take(queue);
    assertHas(message, { type: 'json', body: { city: TEXT }, contentType: 'application/json' });
    assertHas(message.properties, { region: 'eu', JMS_AMQP_ContentType: 'application/json' });
    created(await gateway.send(queue, message));
    assertHas(await take(queue), { body: message.body, properties: message.properties });
  }
  await amqp.send(queue, { body: dataOf('png'), content_type: 'image/png' });
  assertHas(await take(queue, { decodeBytes: true }), {
    type: 'bytes',
    body: 'cG5n',
    contentType: 'image/png',
  });
  await amqp.send(queue, { body: { sku: 'A-1', quantity: 3 } });
  assertHas(await take(queue), { type: 'map', body: { sku: 'A-1', quantity: 3 } });
});

test('rhea: it gets the content type, the correlation id and the reply address', async () => {
  const queue = uniqueName();
  const { next } = await amqp.consume(queue);
  const sent = { body: { city: TEXT }, correlationId: 'c-1', replyTo: 'answers' };
  const { id } = created(await gateway.send(queue, sent));
  assertHas(await next(), {
    body: JSON.stringify(sent.body),
    message_id: id,
    content_type: 'application/json',
    correlation_id: 'c-1',
    reply_to: 'answers',
  });
  const headers = { 'content-type': 'image/png' };
  created(await gateway.call('POST', `${queuePath(queue)}/raw`, { body: BYTES, headers }));
  const image = await next();
  assert.equal([image.content_type, image.body.content], ['image/png', BYTES]);

  const encoding = {
    properties: { JMS_AMQP_ORIGINAL_ENCODING: 2 },
    propertyTypes: { JMS_AMQP_ORIGINAL_ENCODING: 'short' },
  };
  created(await gateway.send(queue, { body: { a: 1 }, ...encoding }));
  assert.equal((await next()).body.content, Buffer.from('{"a":1}'));
});

test('rhea: a CloudEvent crosses in both directions', async () => {
  const prefixed = (prefix: string) =>
    Object.fromEntries(Object.entries(EVENT).map(([name, value]) => [prefix + name, value]));
  const queue = uniqueName();
  for (const prefix of ['cloudEvents_', 'cloudEvents:']) {
    const event = { content_type: 'application/json', application_properties: prefixed(prefix) };
    await amqp.send(queue, { body: dataOf('{"order":17}'), ...event });
    assertHas(await take(queue), { cloudEvent: EVENT, body: { order: 17 }, contentType: 'application/json' });
  }
  const outgoing = uniqueName();
  const { next } = await amqp.consume(outgoing);
  await sendEvent(queuePath(outgoing), { order: 17 });
  const seen = await next();
  assertHas(seen, { body: '{"order":17}', content_type: 'application/json' });
  assertHas(seen.application_properties, prefixed('cloudEvents_'));
});

test('rhea: a service answers a request', async () => {
  const queue = uniqueName();
  const { next } = await amqp.consume(queue);
  const [answer] = await Promise.all([
    request(queue, 'ping'),
    next().then(({ reply_to, correlation_id }) => amqp.send(reply_to!, { body: 'pong', correlation_id }, [])),
  ]);
  assert.is(answer.body, 'pong');
});

test("rhea: a message without an id goes by the broker's number on every delivery", async () => {
  const queue = uniqueName();
  await amqp.send(queue, { body: 'a' });
  assert.match((await takeAfterNacks(queue)).id, /^\d+$/);
});

test('rhea: a header that is changed before a message is posted back reaches the next consumer', async () => {
  const [queue, copies] = [uniqueName(), uniqueName()];
  const { next } = await amqp.consume(copies);
  const body = rhea.message.data_section(Buffer.from('Zürich', 'latin1'));
  await amqp.send(queue, { body, content_type: 'text/plain; charset=iso-8859-1' });
  created(await gateway.send(copies, await take(queue, { decodeBytes: true })));
  const seen = await next();
  assert.equal([seen.content_type, String(seen.body.content)], ['text/plain; charset=utf-8', 'Zürich']);
});

test('rhea: the library shows the same id and headers, and sets them in a transaction too', async () => {
  const [queue, replies] = [uniqueName(), await amqp.consume()];
  const client = await connect(broker.url, { user: broker.user, password: broker.password });
  const headers = { message_id: 'order-17', content_type: 'application/json', reply_to: replies.address };
  await amqp.send(queue, { body: dataOf('{"order":17}'), ...headers });
  for await (const asked of client.consume(queue)) {
    assert.equal([asked.id, asked.body], ['ID:AMQP_NO_PREFIX:order-17', { order: 17 }]);
    await client.transaction((tx) =>
      tx.send(asked.headers.replyTo!, { ok: true }, { correlationId: asked.id }),
    );
    break;
  }
  await client.close();
  assertHas(await replies.next(), { correlation_id: 'order-17', content_type: 'application/json' });
});

test('rhea: what the broker cannot convert costs no other message', async () => {
  const queue = uniqueName();
  const odd = [
    { body: { lines: [{ sku: 'a' }] } },
    { body: 'x', application_properties: { at: new Date() } },
  ];
  for (const message of [{ body: 'a' }, ...odd, { body: 'b' }]) await amqp.send(queue, message);
  const received: Received[] = [];
  const receive = () => gateway.receive(queue, { waitMs: 1000, autoAck: true });
  await until(async () => received.push(...(await receive())) === 2, 'the two good messages');
  assert.equal(bodiesOf(received), ['a', 'b']);
});
