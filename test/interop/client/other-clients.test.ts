// Also runs on the old broker.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import { PassThrough, Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import rhea from 'rhea';
import * as assert from 'uvu/assert';
import { deflateMessage, Header } from '../../../codec/index.js';
import { createMessage } from '../../../server/client/index.js';
import { OLD_VERSION, sharedArtemis, uniqueName } from '../../support/artemis.js';
import { startJavaPeer } from '../../support/java-peer.js';
import { bodiesOn, clientSuite, failsWith, next, sha256, take, takeOne } from './helpers.js';

const { test, open, defer } = clientSuite('client beside Java and AMQP');
const [{ url, port, version }, peer] = await Promise.all([sharedArtemis(), startJavaPeer()]);
test.after(() => peer.close());
/** The Java peer's `answer` and `coreSend` take 30 s to return from the old broker. */
const onCurrent = version === OLD_VERSION ? () => {} : test;
const MIB = 1 << 20;
const TEXT = '£9.50 – 東京 🙂';

test('headers reach JMS as its own client would set them', async () => {
  const [client, queue] = [await open(url), uniqueName()];
  const options = { correlationId: 'c', replyTo: 'answers', groupId: 'g', priority: 7, ttlMs: 600_000 };
  const { id } = await client.send(queue, TEXT, { ...options, durable: false, properties: { note: TEXT } });
  const [seen] = await peer.receive({ url, queue });
  const expected = { jmsClass: 'TextMessage', body: TEXT, messageId: id, correlationId: 'c', groupId: 'g' };
  assert.equal(seen, { ...seen, ...expected, replyTo: { queue: 'answers' }, priority: 7, persistent: false });
  assert.equal([seen.expiration - seen.timestamp, seen.properties.note], [600_000, TEXT]);
});

test('headers set by JMS are read', async () => {
  const [client, queue] = [await open(url), uniqueName()];
  const headers = { correlationId: 'c', groupId: 'g', duplicateId: 'd' };
  const [{ messageId }] = await peer.send({
    url,
    queue,
    messages: [{ body: TEXT, ...headers, replyTo: { topic: 't' }, delayMs: 1 }],
  });
  const delivery = await takeOne(client, queue);
  assert.equal([delivery.id, delivery.body], [messageId, TEXT]);
  assert.equal(delivery.headers, { ...delivery.headers, ...headers, replyTo: 'topic://t' });
});

onCurrent('a JMS service answers a request', async () => {
  const [client, queue] = [await open(url), uniqueName()];
  const [reply, request] = await Promise.all([
    client.request(queue, 'ping'),
    peer.answer({ url, queue, reply: 'pong' }),
  ]);
  assert.equal([request.body, reply.body], ['ping', 'pong']);
});

onCurrent('hyphenated and null properties are delivered, and can be filtered on', async () => {
  const [client, queue] = [await open(url), uniqueName()];
  const messages = ['b', 'a'].map((id) => ({ text: id, properties: { 'x-request-id': id, nothing: null } }));
  await client.createQueue(queue);
  await peer.coreSend({ url, address: queue, routingType: 'ANYCAST', messages });
  const { properties, message } = await takeOne(client, queue, `"x-request-id" = 'a'`);
  assert.equal([properties['x-request-id'], properties.nothing], ['a', null]);
  await client.send(queue, message);
  const [, back] = await peer.coreReceive({ url, queue, count: 2 });
  assert.equal([back.properties['x-request-id'], back.properties.nothing], ['a', null]);
});

test('map and stream messages are readable, an object stays opaque, and all three go back unchanged', async () => {
  const [client, queue, back] = [await open(url), uniqueName(), uniqueName()];
  const messages = [
    { type: 'map', body: { n: 1, s: 'x' }, bodyTypes: { n: 'short' } },
    { type: 'stream', body: [true, 2.5, 'y'] },
    { type: 'object', body: 'serialised' },
  ] as const;
  await peer.send({ url, queue, messages: [...messages] });
  const [map, stream, object] = await take(client.consume(queue), 3);
  assert.equal([{ ...(map.body as object) }, stream.body], [{ n: 1, s: 'x' }, [true, 2.5, 'y']]);
  assert.equal([object.typedBody.type, (object.body as Buffer).toString('hex', 0, 2)], ['object', 'aced']);
  await client.sendBatch(back, [map.message, stream.message, object.message]);
  const seen = await peer.receive({ url, queue: back, count: 3 });
  assert.equal(
    seen.map(({ jmsClass }) => jmsClass),
    ['MapMessage', 'StreamMessage', 'ObjectMessage'],
  );
  assert.equal([seen[0].bodyTypes, seen[1].body], [{ n: 'short', s: 'string' }, [true, 2.5, 'y']]);
});

for (const compress of [false, true]) {
  const how = compress ? 'compressed' : 'large';

  test(`${how} messages from Java are read whole or as streams, with any window`, async () => {
    const javaUrl = `${url}?compressLargeMessage=${compress}`;
    const messages = [
      { type: 'bytes', size: MIB },
      { type: 'text', size: MIB },
      { type: 'bytes', size: 300 * 1024, compressible: true },
    ] as const;
    for (const options of [
      {},
      { maxInlineBytes: 1000, consumerWindowSize: 0 },
      { consumerWindowSize: 100 },
    ]) {
      const [client, queue] = [await open(url, options), uniqueName()];
      const sent = await peer.send({ url: javaUrl, queue, messages: [...messages] });
      const consumer = client.consume(queue);
      for (const expected of sent) {
        const delivery = await next(consumer);
        assert.is(delivery.isStreamed, 'maxInlineBytes' in options);
        if (delivery.isStreamed) assert.throws(() => delivery.body, /stream\(\)/);
        else assert.is(sha256(delivery.body as string), expected.sha256);
        assert.is(sha256(await buffer(delivery.stream())), expected.sha256);
        await delivery.ack();
      }
    }
  });

  test(`${how} messages and streams reach Java`, async () => {
    const [client, queue] = [await open(url, { compressLargeMessages: compress }), uniqueName()];
    const bodies = [randomBytes(MIB), TEXT.repeat(30_000), Buffer.alloc(300 * 1024, 'ab')];
    for (const body of bodies) await client.send(queue, body);
    const streams = [[randomBytes(MIB), randomBytes(7)], [Buffer.alloc(204_800, 1)], [Buffer.of(1)]];
    for (const chunks of streams) await client.send(queue, Readable.from(chunks));
    const isMarked = await bodiesOn(client, queue, `${Header.compressed} = true`);
    assert.is(isMarked.length, compress ? 6 : 0);
    const seen = await peer.receive({ url, queue, count: 6 });
    const expected = [...bodies, ...streams.map((chunks) => Buffer.concat(chunks))];
    assert.equal(
      seen.map((each) => each.sha256),
      expected.map(sha256),
    );
  });
}

test('a body is fetched only as it is read, and one that is dropped or settled unread holds nothing up', async () => {
  const [client, queue] = [await open(url, { maxInlineBytes: 1000, consumerWindowSize: 0 }), uniqueName()];
  await client.sendBatch(queue, [Buffer.alloc(8 * MIB), Buffer.alloc(4 * MIB), 'last']);
  const consumer = client.consume(queue);
  const first = await next(consumer);
  const stream = first.stream();
  await once(stream, 'readable');
  assert.is(await consumer.receive({ waitMs: 100 }), undefined);
  assert.ok(client.details!.bytesRead < 3 * MIB);
  stream.destroy();
  await (await next(consumer)).ack();
  assert.is((await consumer.receive())?.body, 'last');
});

test('a body that inflates past its declared size, or is not zlib, fails its stream', async () => {
  const [client, queue] = [await open(url, { maxInlineBytes: 1000 }), uniqueName()];
  const understated = deflateMessage(createMessage(Buffer.alloc(MIB)));
  understated.properties.set(Header.largeBodySize, 5000, 'long');
  const garbled = understated.clone();
  garbled.body = Buffer.from('not zlib');
  await client.sendBatch(queue, [understated, garbled]);
  const [first, second] = await take(client.consume(queue), 2);
  await failsWith(buffer(first.stream()), 'INFLATED_TOO_LARGE');
  await failsWith(buffer(second.stream()), 'MALFORMED');
});

test('a source that fails, stalls or is aborted stores nothing and is destroyed', async () => {
  const [client, queue] = [await open(url, { compressLargeMessages: true }), uniqueName()];
  const sources: Readable[] = [];
  const stalled = () => {
    const source = new PassThrough();
    source.write(randomBytes(500_000));
    sources.push(source);
    return source;
  };
  const failing = async function* () {
    yield randomBytes(500_000);
    throw Object.assign(new Error('disk'), { code: 'EIO' });
  };
  await failsWith(client.send(queue, createReadStream('no-such-file')), 'ENOENT');
  await failsWith(client.send(queue, failing()), 'EIO');
  await failsWith(client.send(queue, Readable.from(['text'])), 'INVALID_ARGUMENT');
  await failsWith(client.send(queue, stalled(), { signal: AbortSignal.timeout(100) }), 'TIMEOUT');
  await failsWith(client.send(uniqueName('manual'), stalled()), 'QUEUE_DOES_NOT_EXIST');
  await failsWith((await open(url, { callTimeout: 1500 })).send(queue, stalled()), 'TIMEOUT', /no bytes/);
  assert.equal(
    sources.map(({ destroyed }) => destroyed),
    [true, true, true],
  );
  await client.send(queue, 'only');
  assert.equal(await bodiesOn(client, queue), ['only']);
});

test('messages pass to and from an AMQP client', async () => {
  const [client, there, back] = [await open(url), uniqueName(), uniqueName()];
  await Promise.all([client.createQueue(there), client.createQueue(back)]);
  const amqp = rhea.create_container().connect({ host: '127.0.0.1', port, reconnect: false });
  defer(() => (amqp.close(), once(amqp, 'connection_close')));
  await client.send(there, TEXT, { properties: { n: 7 }, groupId: 'g' });
  const [{ message }] = await once(amqp.open_receiver(there), 'message');
  assert.equal([message.body, message.application_properties.n, message.group_id], [TEXT, 7, 'g']);
  const sender = amqp.open_sender(back);
  await once(sender, 'sendable');
  const bytes = randomBytes(300_000);
  sender.send({ body: TEXT, application_properties: { region: 'eu' }, group_id: 'h' });
  sender.send({ body: rhea.message.data_section(bytes) });
  const [text, large] = await take(client.consume(back), 2);
  assert.equal([text.body, text.properties.region, text.headers.groupId], [TEXT, 'eu', 'h']);
  assert.ok(bytes.equals(large.body as Buffer));
});

test.run();
