import * as assert from 'uvu/assert';
import { ActiveMQBuffer } from '../../../codec/index.js';
import { createMessage } from '../../../server/client/index.js';
import { sharedArtemis, uniqueName } from '../../support/artemis.js';
import { bodiesOn, clientSuite, failsWith, next, take, takeOne } from './helpers.js';

const { test, open } = clientSuite('what a JavaScript programmer passes');
const { url } = await sharedArtemis();

test('bytes in any form arrive as bytes, through every way to send', async () => {
  const [client, queue, input] = [await open(url), uniqueName(), uniqueName()];
  const bytes = Uint8Array.of(1, 2, 3, 4);
  const shared = new SharedArrayBuffer(4);
  new Uint8Array(shared).set(bytes);
  const view = new DataView(Uint8Array.of(0, ...bytes, 5).buffer, 1, 4);
  const forms = [
    bytes.buffer,
    shared,
    view,
    ActiveMQBuffer.wrap(bytes),
    new Uint16Array(bytes.buffer),
    new Blob([bytes]),
    new File([bytes], 'a'),
  ];
  for (const form of forms) await client.send(queue, form);
  await client.sendBatch(queue, forms);
  await client.transaction((transaction) => Promise.all(forms.map((form) => transaction.send(queue, form))));
  await client.send(input, 'in');
  await (await next(client.consume(input))).ackAndSend(forms.map((body) => ({ queue, body })));
  await failsWith(client.request(queue, new Blob([bytes]), { timeoutMs: 1 }), 'NO_REPLY');
  assert.equal(await bodiesOn(client, queue), Array(forms.length * 4 + 1).fill(Buffer.from(bytes)));
});

test("a Blob's type is the content type, unless one is given", async () => {
  const [client, queue, blob] = [await open(url), uniqueName(), new Blob(['a'], { type: 'image/png' })];
  await client.send(queue, blob);
  await client.sendBatch(queue, [blob]);
  await client.send(queue, blob, { contentType: 'image/gif' });
  const types = (await take(client.consume(queue), 3)).map(({ headers }) => headers.contentType);
  assert.equal(types, ['image/png', 'image/png', 'image/gif']);
});

test('a payload of which JSON would keep nothing is refused, and nothing is stored', async () => {
  const [client, queue] = [await open(url), uniqueName()];
  await client.createQueue(queue);
  for (const [payload, reason] of [
    [new Map([['a', 1]]), /Map/],
    [new Set([1]), /Set/],
    [Promise.resolve(1), /Await it/],
    [new Error('a'), /Error/],
    [/a/, /RegExp/],
    [new URLSearchParams('a=1'), /URLSearchParams/],
    [new Response('a'), /Response/],
    [[1].values(), /Iterator/],
    [() => 1, /function/],
    [Symbol(), /symbol/],
    [NaN, /NaN/],
    [new Date(NaN), /invalid Date/],
  ]) {
    await failsWith(client.send(queue, payload), 'INVALID_ARGUMENT', reason);
    await failsWith(client.sendBatch(queue, ['fine', payload]), 'INVALID_ARGUMENT', reason);
  }
  assert.throws(() => createMessage(new Blob(['a'])), /Blob/);
  assert.equal(await bodiesOn(client, queue), []);
});

test('a part that JSON drops is sent as before, with a warning that names it', async () => {
  const [client, queue] = [await open(url), uniqueName()];
  assert.match(
    (await client.send(queue, { lines: [{ tags: new Set([1]) }] })).warning,
    /^body\.lines\[0\]\.tags .* Set/,
  );
  assert.match((await client.send(queue, { total: 0 / 0 })).warning, /^body\.total .* NaN/);
  const delivery = await takeOne(client, queue);
  assert.equal(delivery.body, { lines: [{ tags: {} }] });
  await failsWith(client.send(queue, delivery), 'INVALID_ARGUMENT', /send its message/);
  assert.match((await client.send(queue, new (class Ping {})())).warning, 'Ping');
  for (const whole of [
    {},
    [],
    null,
    Object.create(null),
    { a: {}, b: null, c: new Date(0), d: Buffer.of(1), e: '{}' },
  ])
    assert.is((await client.send(queue, whole)).warning, undefined);
});

test("a send's warning names the option that was meant", async () => {
  const [client, queue] = [await open(url), uniqueName()];
  const meant = {
    delay: 'delayMs',
    headers: 'properties',
    idempotencyKey: 'duplicateId',
    ttl: 'ttlMs',
    groupID: 'groupId',
  };
  for (const [given, name] of Object.entries(meant)) {
    const options = { [given]: 1 };
    const results = [
      await client.send(queue, 'a', options),
      await client.send(queue, 'a'.repeat(200_000), options),
      await client.send(queue, new Blob(['a']), options),
      await client.send(queue, createMessage('a', options)),
      await client.publish(uniqueName(), 'a', options),
      await client.sendBatch(queue, ['a', 'b'], options),
      await client.transaction((transaction) => transaction.send(queue, 'a', options)),
    ];
    for (const { warning } of results)
      assert.match(warning, `The option ${given} has no effect: use ${name}`);
  }
  assert.match((await client.send(queue, 'a', { routing: 'multicast' })).warning, 'routing has no effect');
  const known = { routing: 'anycast', priority: 1, signal: new AbortController().signal, delay: undefined };
  assert.is((await client.sendBatch(queue, ['a'], known)).warning, undefined);
});

test('properties may be a Map', async () => {
  const [client, queue] = [await open(url), uniqueName()];
  await client.send(queue, 'a', { properties: new Map([['region', 'eu']]) });
  assert.is((await takeOne(client, queue)).properties.region, 'eu');
});

test('other calls warn once of an option that has no effect', async () => {
  const warnings: string[] = [];
  const [client, queue] = [await open(url, { onWarning: (text) => warnings.push(text) }), uniqueName()];
  await client.createQueue(queue, { routingType: 'anycast' });
  await failsWith(client.request(queue, 'a', { timeoutMs: 1, timeout: 1 }), 'NO_REPLY');
  await client.browse(queue, { selector: 'a = 1' }).next();
  const consumer = client.consume(queue, { prefetch: 1 });
  await (await next(consumer)).nack({ delay: 5 });
  for (let round = 0; round < 2; round++) await consumer.receive({ timeout: 1 });
  await client.close({ timeout: 1 });
  assert.equal(
    warnings.map((text) => text.replace(/ The option (\w+) has no effect: use/, ' $1 ->')),
    [
      'createQueue: routingType -> routing',
      'request: timeout -> timeoutMs',
      'browse: selector -> filter',
      'consume: prefetch -> windowBytes',
      'nack: delay -> delayMs',
      'receive: timeout -> waitMs',
      'close: timeout -> graceMs',
    ],
  );
});

test.run();
