// Also runs on the old broker.
import { randomBytes } from 'node:crypto';
import * as assert from 'uvu/assert';
import { createMessage, flushInBatches, flushOnEach } from '../../../server/client/index.js';
import { OLD_VERSION, sharedArtemis, uniqueName } from '../../support/artemis.js';
import { until } from '../../support/until.js';
import { bodiesOn, clientSuite, failsWith, next, range, record, take, takeOne, WAIT } from './helpers.js';

const { test, open, proxyTo } = clientSuite('client messaging');
const { url, port, version } = await sharedArtemis();
const isOld = version === OLD_VERSION;

test('10,000 messages arrive in order, and their acks empty the queue', async () => {
  const [client, queue] = [await open(url), uniqueName()];
  await Promise.all(range(10_000).map((n) => client.send(queue, n)));
  const bodies = [];
  for await (const delivery of client.consume(queue, { windowBytes: 64 * 1024 })) {
    void delivery.ack();
    if (bodies.push(delivery.body) === 10_000) break;
  }
  assert.equal(bodies, range(10_000));
  await until(async () => (await client.queryQueue(queue))?.messageCount === 0, 'an empty queue');
});

test('a large message keeps its place among small ones, whatever the flush strategy', async () => {
  const [client, queue] = [await open(url), uniqueName()];
  const bodies = ['a', 'b'.repeat(200_000), 'c'];
  for (const strategy of [flushOnEach(), flushInBatches({ maxBytes: 1 << 20, maxDelayMs: 2 })]) {
    client.setFlushStrategy(strategy);
    await Promise.all(bodies.map((body) => client.send(queue, body)));
  }
  assert.equal(await bodiesOn(client, queue), [...bodies, ...bodies]);
});

for (const protocolVersion of [129, 130]) {
  test(`protocol version ${protocolVersion} sends, commits, nacks and manages`, async () => {
    const [client, queue] = [await open(url, { protocolVersion }), uniqueName()];
    assert.is(client.details?.protocolVersion, protocolVersion);
    const large = randomBytes(300_000);
    await Promise.all([client.send(queue, 'a'), client.send(queue, large)]);
    await client.sendBatch(queue, ['b'], { duplicateId: 'x' });
    assert.ok((await client.sendBatch(queue, ['b'], { duplicateId: 'x' })).duplicate);
    const consumer = client.consume(queue);
    const [first, second, third] = await take(consumer, 3);
    assert.equal([first.body, third.body], ['a', 'b']);
    assert.ok(large.equals(second.body));
    await first.nack();
    assert.is((await next(consumer)).deliveryCount, 2);
    assert.is(await client.manage(`queue.${queue}`, 'getName'), queue);
  });
}

test('the newest protocol version that the broker knows is agreed', async () => {
  assert.is((await open(url)).details?.protocolVersion, isOld ? 131 : 136);
});

test('queues are created, described and deleted', async () => {
  const [client, queue, address] = [await open(url), uniqueName('manual'), uniqueName()];
  await failsWith(client.send(queue, 'x'), 'QUEUE_DOES_NOT_EXIST');
  await failsWith(client.consume(queue).receive(), 'QUEUE_DOES_NOT_EXIST');
  await failsWith(bodiesOn(client, queue), 'QUEUE_DOES_NOT_EXIST');
  const options = { address, filter: 'n > 1', maxConsumers: 1, exclusive: true };
  assert.equal([await client.createQueue(queue, options), await client.createQueue(queue)], [true, false]);
  assert.is((await client.send(queue, 'x', { properties: { n: 2 } })).filter, 'n > 1');
  const consumer = client.consume(queue);
  await next(consumer);
  const info = await client.queryQueue(queue);
  assert.equal(info, { ...info, ...options, routing: 'anycast', messageCount: 1, consumerCount: 1 });
  await failsWith(client.consume(queue).receive(), 'MAX_CONSUMER_LIMIT_EXCEEDED');
  await failsWith(client.deleteQueue(queue), 'ILLEGAL_STATE');
  await consumer.close();
  assert.equal([await client.deleteQueue(queue), await client.deleteQueue(queue)], [true, false]);
  assert.is(await client.queryQueue(queue), undefined);
});

test('creating an address again never takes a routing type away', async () => {
  const [client, address] = [await open(url), uniqueName()];
  assert.is(await client.createAddress(address, 'multicast'), true);
  assert.is(await client.createAddress(address, 'anycast'), false);
  const types = JSON.parse((await client.manage(`address.${address}`, 'getRoutingTypesAsJSON')) as string);
  assert.equal(types.sort(), isOld ? ['MULTICAST'] : ['ANYCAST', 'MULTICAST']);
});

test('a topic copies to its subscriptions, and is not mistaken for a queue', async () => {
  const [client, topic, a, b] = [await open(url), uniqueName(), uniqueName(), uniqueName()];
  assert.is((await client.publish(topic, 'unheard')).subscriptions, 0);
  await client.createQueue(a, { address: topic, routing: 'multicast' });
  await client.createSharedQueue(b, { address: topic, routing: 'multicast' });
  assert.is((await client.publish(topic, 'both')).subscriptions, 2);
  await client.send(`${topic}::${a}`, 'only a');
  assert.equal(await bodiesOn(client, `${topic}::${a}`), ['both', 'only a']);
  assert.equal(await bodiesOn(client, b), ['both']);
  await failsWith(client.send(topic, 'x'), 'ROUTING_MISMATCH');
  await failsWith(client.consume(topic).receive(), 'ROUTING_MISMATCH');
  const queue = uniqueName();
  await client.createQueue(queue);
  await failsWith(client.publish(queue, 'x'), 'ROUTING_MISMATCH');
});

test('a send to a qualified name whose queue is missing is kept or refused, never dropped', async () => {
  const [client, address, queue] = [await open(url), uniqueName(), uniqueName()];
  await client.send(`${address}::${queue}`, 'kept');
  assert.equal(await bodiesOn(client, queue), ['kept']);
  await failsWith(client.send(`${uniqueName()}::${queue}`, 'x'), 'QUEUE_DOES_NOT_EXIST');
  await failsWith(client.send(`${uniqueName('manual')}::${uniqueName()}`, 'x'), 'QUEUE_DOES_NOT_EXIST');
});

test('a temporary queue outlives a break but not its client; a shared one goes with its last consumer', async () => {
  const proxy = await proxyTo(port);
  const [owner, other, shared] = [await open(proxy.url), await open(url), uniqueName()];
  const temporary = await owner.createTemporaryQueue();
  const connections = record(owner, 'connected');
  proxy.cut();
  await until(() => connections.length > 0, 'a new connection');
  await other.send(`temp-queue://${temporary}`, 'hi');
  assert.is((await takeOne(owner, temporary)).body, 'hi');
  await owner.close();
  await until(async () => !(await other.queryQueue(temporary)), 'the temporary queue to go');
  await other.createSharedQueue(shared, { durable: false });
  await other.send(shared, 'x');
  await takeOne(other, shared);
  await until(async () => !(await other.queryQueue(shared)), 'the shared queue to go');
});

test('filters select, browsing takes nothing, and a bad filter is named', async () => {
  const [client, queue] = [await open(url, { consumerWindowSize: 1000 }), uniqueName()];
  await Promise.all(range(50).map((n) => client.send(queue, n, { properties: { n } })));
  assert.equal(await bodiesOn(client, queue, 'n >= 48'), [48, 49]);
  assert.equal(await bodiesOn(client, queue), range(50));
  assert.is((await takeOne(client, queue, 'n = 7')).deliveryCount, 1);
  await failsWith(client.consume(queue, { filter: 'n =' }).receive(), 'INVALID_FILTER_EXPRESSION');
});

test("a message that carries the marker's property is browsed like any other", async () => {
  const [client, queue] = [await open(url), uniqueName()];
  await client.send(queue, 'lookalike', { properties: { '_hornetq.forced.delivery.seq': 99n } });
  assert.equal(await bodiesOn(client, queue), ['lookalike']);
});

test('the consumer of the higher priority is served first', async () => {
  const [client, queue] = [await open(url), uniqueName()];
  const [low, high] = [client.consume(queue, { priority: 1 }), client.consume(queue, { priority: 5 })];
  assert.equal([await low.receive(), await high.receive()], [undefined, undefined]);
  await client.sendBatch(queue, range(10));
  assert.equal(
    (await take(high, 10)).map(({ body }) => body),
    range(10),
  );
  assert.is(await low.receive(), undefined);
});

test('a window bounds what is fetched ahead, and window 0 fetches nothing, even after an abort', async () => {
  const [client, queue] = [await open(url), uniqueName()];
  const delivering = () => client.manage(`queue.${queue}`, 'getDeliveringCount') as Promise<number>;
  const lean = client.consume(queue, { windowBytes: 0 });
  assert.is(await lean.receive(), undefined);
  await failsWith(lean.receive({ ...WAIT, signal: AbortSignal.timeout(20) }), 'TIMEOUT');
  // Its answer comes on the consumers' session, after the credits have been taken back.
  await client.consume(uniqueName()).receive();
  await client.sendBatch(
    queue,
    range(100).map(() => Buffer.alloc(1000)),
  );
  assert.is(await delivering(), 0);
  await take(lean, 2);
  assert.is(await delivering(), 2);
  await lean.close();
  const windowed = client.consume(queue, { windowBytes: 10_000 });
  await take(windowed, 20);
  const ahead = await until(async () => (await delivering()) - 20, 'some to be fetched ahead');
  assert.ok(ahead > 0 && ahead <= 10, `${ahead} fetched ahead`);
});

test('acks take one message or all up to one; closing returns the rest uncounted', async () => {
  const [client, queue] = [await open(url), uniqueName()];
  await client.sendBatch(queue, range(6));
  const consumer = client.consume(queue);
  const deliveries = await take(consumer, 6);
  await deliveries[4].ack();
  await deliveries[2].ackUpTo();
  await failsWith(deliveries[0].ack(), 'ALREADY_SETTLED');
  await consumer.close();
  await failsWith(deliveries[3].ack(), 'DELIVERY_LOST');
  const again = await take(client.consume(queue), 2);
  assert.equal(
    again.map(({ body, deliveryCount }) => [body, deliveryCount]),
    [
      [3, 1],
      [5, 1],
    ],
  );
});

test('a nack returns one message alone, which is dead-lettered at the limit', async () => {
  const [client, queue] = [await open(url), uniqueName('dlq')];
  await client.sendBatch(queue, ['held', 'bad']);
  const consumer = client.consume(queue);
  const held = await next(consumer);
  for (const count of [1, 2, 3]) {
    const delivery = await next(consumer);
    assert.equal([delivery.body, delivery.deliveryCount], ['bad', count]);
    await delivery.nack();
  }
  assert.is((await takeOne(client, 'DLQ', `_AMQ_ORIG_QUEUE = '${queue}'`)).body, 'bad');
  await held.ack();
  assert.is(await consumer.receive(), undefined);
});

test('redelivery delay, scheduling and expiry hold messages back or move them', async () => {
  const client = await open(url);
  const [delayed, scheduled, expiring] = [uniqueName('delay'), uniqueName(), uniqueName('expiry')];
  const [consumer, slow] = [client.consume(delayed), client.consume(expiring)];
  await slow.receive();
  await client.send(expiring, 'stale', { ttlMs: 300 });
  await client.send(expiring, 'fresh');
  await client.send(delayed, 'again');
  const first = await next(consumer);
  const start = Date.now();
  await Promise.all([first.nack(), client.send(scheduled, 'later', { delayMs: 1000 })]);
  const arrivals = [next(consumer), takeOne(client, scheduled)].map((each) => each.then(() => Date.now()));
  for (const at of await Promise.all(arrivals)) assert.ok(at - start >= 990, `came after ${at - start} ms`);
  for await (const { body } of slow) {
    assert.is(body, 'fresh');
    break;
  }
  assert.is((await takeOne(client, 'ExpiryQueue', `_AMQ_ORIG_QUEUE = '${expiring}'`)).body, 'stale');
});

test('a group stays with one consumer', async () => {
  const [client, queue] = [await open(url), uniqueName()];
  const consumers = [client.consume(queue), client.consume(queue)];
  for (const consumer of consumers) await consumer.receive();
  for (const groupId of 'aabbab') await client.send(queue, groupId, { groupId });
  const seen = await Promise.all(consumers.map((consumer) => take(consumer, 3)));
  assert.equal(seen.map((each) => each.map(({ body }) => body).join('')).sort(), ['aaa', 'bbb']);
});

test('a transaction moves a message, or on failure or abort leaves all as it was', async () => {
  const [client, from, to] = [await open(url, { maxTransactions: 1 }), uniqueName(), uniqueName()];
  await client.send(from, 'order');
  const move = (end: () => unknown, signal?: AbortSignal) =>
    client.transaction(
      async (transaction) => {
        const message = await transaction.receive(from, WAIT);
        await transaction.send(to, message!.body as string);
        await end();
        return message!.deliveryCount;
      },
      { signal },
    );
  await failsWith(
    move(() => Promise.reject({ code: 'MINE' })),
    'MINE',
  );
  const controller = new AbortController();
  await failsWith(
    move(() => new Promise(() => controller.abort()), controller.signal),
    'ABORTED',
  );
  assert.equal(await bodiesOn(client, to), []);
  assert.is(await move(() => {}), 3);
  assert.equal([await bodiesOn(client, from), await bodiesOn(client, to)], [[], ['order']]);
});

test('a transaction whose failed step was ignored does not commit', async () => {
  const [client, queue] = [await open(url), uniqueName()];
  const work = client.transaction(async (transaction) => {
    await transaction.send(queue, 'a');
    await transaction.send(uniqueName('manual'), 'b').catch(() => {});
  });
  await failsWith(work, 'QUEUE_DOES_NOT_EXIST');
  assert.equal(await bodiesOn(client, queue), []);
});

test('a duplicate id stores a send once, and a batch once even when two clients race', async () => {
  const [a, b, queue] = [await open(url), await open(url), uniqueName()];
  for (const body of [-1, -2]) await a.send(queue, body, { duplicateId: 'single' });
  for (const n of range(40)) {
    const racing = [a, b, a, b].map((client) => client.sendBatch(queue, [n], { duplicateId: `batch ${n}` }));
    assert.is((await Promise.all(racing)).filter(({ duplicate }) => !duplicate).length, 1);
  }
  assert.equal(await bodiesOn(a, queue), [-1, ...range(40)]);
  const mixed = ['single', 'new'].map((duplicateId) => createMessage('x', { duplicateId }));
  await failsWith(a.sendBatch(queue, mixed), 'DUPLICATE_ID_REJECTED');
});

test('management answers and refuses; a request times out and leaves no queue', async () => {
  const [client, queue] = [await open(url), uniqueName()];
  assert.is(await client.manage('broker', 'getVersion'), version);
  await failsWith(client.manage('broker', 'noSuchOperation'), 'MANAGEMENT_FAILED', /noSuchOperation/);
  await failsWith(client.request(queue, 'anyone?', { timeoutMs: 10 }), 'NO_REPLY');
  const replyTo = (await takeOne(client, queue)).headers.replyTo!;
  await until(
    async () => !(await client.queryQueue(replyTo.replace('temp-queue://', ''))),
    'the queue to go',
  );
  await failsWith(client.send(replyTo, 'late'), 'QUEUE_DOES_NOT_EXIST');
});

for (const [prefix, code] of [
  ['block', 'ADDRESS_BLOCKED'],
  ['fail', 'ADDRESS_FULL'],
]) {
  test(`a full address gives ${code}, stalls no other, and recovers by itself`, async () => {
    const [client, admin] = [await open(url, { producerWindowSize: 8000 }), await open(url)];
    const [full, other] = [uniqueName(prefix), uniqueName()];
    const impatient = await open(url, { callTimeout: 1500 });
    await client.createQueue(full);
    await impatient.queryQueue(full);
    let confirmed = 0;
    const sends = range(100).map(() => client.send(full, Buffer.alloc(2000)).then(() => confirmed++));
    const outcomes = Promise.allSettled(sends);
    await until(
      async () => ((await admin.manage(`address.${full}`, 'getAddressSize')) as number) > 20_000,
      'a full address',
    );
    assert.ok((await failsWith(impatient.send(full, 'x'), code)).retryable);
    await client.send(other, 'passes');
    assert.ok(confirmed < 100);
    let received = 0;
    const consumer = admin.consume(full);
    const draining = (async () => {
      for await (const delivery of consumer) void delivery.ack().then(() => received++);
    })();
    await outcomes;
    if (prefix === 'block') assert.is(confirmed, 100);
    await until(() => received === confirmed, 'exactly the confirmed messages');
    await until(() => client.send(full, 'again').catch(() => false), 'room');
    await consumer.close();
    await draining;
  });
}

test.run();
