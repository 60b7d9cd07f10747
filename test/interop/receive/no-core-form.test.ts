import rhea from 'rhea';
import * as assert from 'uvu/assert';
import { connect } from '../../../server/client/index.js';
import { startArtemis, uniqueName } from '../../support/artemis.js';
import { interopSuite } from '../../support/interop-suite.js';
import { startTcpProxy } from '../../support/tcp-proxy.js';
import { until } from '../../support/until.js';
import { ack, bodies, browse, counts, poll, sendAmqp, startReplica, WAIT } from './helpers.js';

const test = interopSuite('AMQP messages that have no Core form');
const USER = { user: 'app', password: 'secret' };
const artemis = await startArtemis({
  security: {
    users: {
      [USER.user]: { password: USER.password, roles: ['app'] },
      reader: { password: USER.password, roles: ['reader'] },
    },
    permissions: { '#': { all: ['app'], consume: ['app', 'reader'] } },
  },
  addressSettings: {
    'own.#': { maxDeliveryAttempts: 10, deadLetterAddress: 'dead', autoCreateDeadLetterResources: true },
    'strict.#': { maxDeliveryAttempts: 2, deadLetterAddress: 'dead', autoCreateDeadLetterResources: true },
    'later.#': {
      maxDeliveryAttempts: 3,
      redeliveryDelay: 200,
      deadLetterAddress: 'dead',
      autoCreateDeadLetterResources: true,
    },
    'dropped.#': { maxDeliveryAttempts: 10 },
  },
});
const amqp = { port: artemis.port, username: USER.user, password: USER.password };
const distance = await startTcpProxy(artemis.port);
distance.delay(10);
const login = { brokerUser: USER.user, brokerPassword: USER.password };
const [gateway, far, reader, client] = await Promise.all([
  startReplica(artemis.url, login),
  startReplica(`${distance.url}?ha=false`, login),
  startReplica(artemis.url, { ...login, brokerUser: 'reader' }),
  connect(artemis.url, USER),
]);
test.after(async () => {
  await Promise.all([gateway.close(), far.close(), reader.close(), client.close()]);
  await Promise.all([distance.close(), artemis.dispose()]);
});

const NESTED = { body: { order: 7, lines: [{ sku: 'a' }] } };
const DATED = { body: 'dated', application_properties: { placedAt: new Date(0) } };
const GOOD = Array.from({ length: 20 }, (_, index) => `good ${index}`);
const texts = (from, to) => GOOD.slice(from, to).map((body) => ({ body }));
const depth = async (queue) => (await client.queryQueue(queue))?.messageCount ?? 0;

async function withOddOne(prefix, odd = [NESTED]) {
  const queue = uniqueName(prefix);
  await sendAmqp(amqp, queue, [...texts(0, 10), ...odd, ...texts(10, 20)]);
  return queue;
}

/** Polls and acks until the queue is empty. Only what the gateway confirmed counts as done. */
async function drain(caller, queue, terms) {
  const [done, warnings] = [[], new Set()];
  await until(
    async () => {
      const { status, text, json } = await poll(caller, queue, { waitMs: 300, ...terms });
      assert.is(status, 200, text);
      if (json.warning) warnings.add(json.warning);
      if (json.messages.length > 0 && (terms.autoAck || (await caller.ack(json.messages)).status === 200))
        done.push(...json.messages);
      return (await depth(queue)) === 0;
    },
    'an empty queue',
    60_000,
  );
  return { done, warnings: [...warnings].join() };
}

for (const [name, caller, prefix, odd, terms] of [
  ['a nested body', gateway, 'own', [NESTED], { max: 100 }],
  ['a timestamp property', gateway, 'own', [DATED], { max: 100 }],
  ['three of them in a row', gateway, 'own', [NESTED, DATED, NESTED], { max: 100 }],
  ['two delivery attempts', gateway, 'strict', [NESTED], { max: 100 }],
  ['one message a receive', gateway, 'strict', [NESTED], { max: 1 }],
  ['a broker 20 ms away', far, 'strict', [NESTED], { max: 100 }],
  ['automatic acks', gateway, 'own', [NESTED], { max: 1, autoAck: true }],
  ['automatic acks in batches', gateway, 'own', [NESTED], { max: 7, autoAck: true }],
]) {
  test(`with ${name}, a poll gets each good message once and only the odd ones are dead-lettered`, async () => {
    const queue = await withOddOne(prefix, odd);
    const { done, warnings } = await drain(caller, queue, terms);
    assert.equal(bodies(done), GOOD);
    assert.ok(Math.max(...counts(done)) <= 2, `delivery counts ${counts(done)}`);
    assert.is(await depth(`DLQ.${queue}`), odd.length);
    assert.match(warnings, /AMQP message that has no Core form/);
  });
}

for (const [name, declaration, more] of [
  ['an exclusive queue', { exclusive: true }, {}],
  ['a queue with one consumer', { maxConsumers: 1 }, {}],
  ['one group', {}, { group_id: 'g' }],
]) {
  test(`in ${name}, the good messages keep their order and lose one attempt at most`, async () => {
    const queue = uniqueName('strict');
    await client.createQueue(queue, declaration);
    const messages = [...texts(0, 10), NESTED, ...texts(10, 20)];
    await sendAmqp(
      amqp,
      queue,
      messages.map((message) => ({ ...message, ...more })),
    );
    assert.equal(bodies((await drain(gateway, queue, { max: 100 })).done), GOOD);
    assert.is(await depth(`DLQ.${queue}`), 1);
  });
}

/** Good messages that a filter on the size cannot tell from `odd`. */
function ofSameSize(odd, more = () => ({})) {
  const sizeOf = (message) => rhea.message.encode(message).length;
  return GOOD.slice(0, 6).map((text, index) => {
    const padding = sizeOf(odd) - sizeOf({ body: text, ...more(index) });
    return { body: text + '.'.repeat(padding), ...more(index) };
  });
}

for (const count of [1, 3]) {
  test(`good messages with no id come from behind ${count} odd ones of their own size`, async () => {
    const [queue, good] = [uniqueName('own'), ofSameSize(NESTED)];
    await sendAmqp(amqp, queue, [...Array(count).fill(NESTED), ...good]);
    assert.equal(bodies((await drain(gateway, queue, { max: 100 })).done).sort(), bodies(good));
    assert.is(await depth(`DLQ.${queue}`), count);
  });
}

test('on an exclusive queue, good messages with ids come from behind an odd one of their own size', async () => {
  const queue = uniqueName('strict');
  const odd = { ...NESTED, message_id: "it's x" };
  const good = ofSameSize(odd, (index) => ({ message_id: `it's ${index}` }));
  await client.createQueue(queue, { exclusive: true });
  await sendAmqp(amqp, queue, [odd, ...good]);
  assert.equal(bodies((await drain(gateway, queue, { max: 100 })).done), bodies(good));
  assert.is(await depth(`DLQ.${queue}`), 1);
});

test('Core messages of mixed sizes behind an odd one at the head all come', async () => {
  const queue = uniqueName('strict');
  const sent = [5, 150_000, 40, 3000, 41, 7].map((length) => 'x'.repeat(length));
  await sendAmqp(amqp, queue, [DATED]);
  await client.sendBatch(queue, sent);
  const { done } = await drain(gateway, queue, { max: 100 });
  assert.equal(
    done.map(({ body }) => body.length),
    sent.map(({ length }) => length),
  );
  assert.is(await depth(`DLQ.${queue}`), 1);
});

test('a broker user who may not browse loses none of the messages that have timestamps of their own', async () => {
  const queue = uniqueName('strict');
  await sendAmqp(amqp, queue, [NESTED]);
  await client.sendBatch(queue, GOOD);
  assert.equal(bodies((await drain(reader, queue, { max: 100 })).done), GOOD);
  assert.is(await depth(`DLQ.${queue}`), 1);
});

test('under a redelivery delay, a good message loses one attempt at most', async () => {
  const queue = await withOddOne('later');
  const { done } = await drain(gateway, queue, { max: 100 });
  assert.equal(bodies(done).sort(), [...GOOD].sort());
  assert.ok(Math.max(...counts(done)) <= 2, `delivery counts ${counts(done)}`);
  assert.is(await depth(`DLQ.${queue}`), 1);
});

test('several workers lose no good message', async () => {
  const queue = await withOddOne('own', [NESTED, DATED]);
  const results = await Promise.all([1, 3, 100, 1].map((max) => drain(gateway, queue, { max })));
  assert.equal(bodies(results.flatMap(({ done }) => done)).sort(), [...GOOD].sort());
  assert.is(await depth(`DLQ.${queue}`), 2);
});

for (const count of [30, 0]) {
  test(`the odd one goes although another consumer has taken a victim, with ${count} messages to follow`, async () => {
    const queue = uniqueName('own');
    const fresh = Array.from({ length: count }, (_, index) => ({ body: `fresh ${index}` }));
    await sendAmqp(amqp, queue, [{ body: 'victim', application_properties: { mine: true } }, NESTED]);
    await until(async () => {
      const { json } = await poll(gateway, queue, { max: 100 });
      if (json.messages.length > 0) await gateway.settle('nack', json.messages);
      return json.warning;
    }, 'the broker to close the consumer');
    const rival = client.consume(queue, { filter: 'mine = true' });
    await (await rival.receive(WAIT)).ack();
    await sendAmqp(amqp, queue, fresh);
    const done = [];
    while (done.length < fresh.length) {
      const messages = await gateway.receive(queue, WAIT);
      if ((await gateway.ack(messages)).status === 200) done.push(...messages);
    }
    // Well within the 60 s after which the gateway would stop waiting for the victim.
    const isGone = async () => (await gateway.receive(queue, { waitMs: 100 }), (await depth(queue)) === 0);
    if (count === 0) await until(isGone, 'the odd one to go', 45_000);
    await rival.close();
    assert.equal([bodies(done), await depth(`DLQ.${queue}`)], [bodies(fresh), 1]);
  });
}

test('with no dead-letter address only the odd one goes, and the log and a metric say why', async () => {
  const queue = await withOddOne('dropped');
  assert.equal(bodies((await drain(gateway, queue, { max: 100 })).done), GOOD);
  assert.ok(gateway.log.some(({ reason }) => /no Core form/.test(reason)));
  const { text } = await gateway.call('GET', '/metrics');
  assert.match(text, new RegExp(`^corewire_consumers?_closed\\w*\\{.*"${queue}".*\\} [1-9]`, 'm'));
});

test('a stream delivers every good message, and warns', async () => {
  const queue = await withOddOne('own');
  const stream = await gateway.stream(queue, 'maxUnsettled=100');
  const done = [];
  await until(async () => {
    for (const message of stream.messages.splice(0))
      if ((await gateway.ack([message])).status === 200) done.push(message);
    return (await depth(queue)) === 0;
  }, 'an empty queue');
  stream.close();
  assert.equal(bodies(done), GOOD);
  assert.match(stream.warnings.join(), /no Core form/);
  assert.is(await depth(`DLQ.${queue}`), 1);
});

test('the library delivers every good message, and emits consumerClosed', async () => {
  const queue = await withOddOne('strict');
  const [done, closes] = [[], []];
  client.on('consumerClosed', (name, warning) => name === queue && closes.push(warning));
  const consumer = client.consume(queue);
  await until(async () => {
    const delivery = await consumer.receive({ waitMs: 300 });
    await delivery?.ack().then(
      () => done.push(delivery.body),
      ({ code }) => assert.is(code, 'DELIVERY_LOST'),
    );
    return (await depth(queue)) === 0;
  }, 'an empty queue');
  await consumer.close();
  assert.equal(done, GOOD);
  assert.match(closes[0], /no Core form/);
  assert.is(await depth(`DLQ.${queue}`), 1);
});

test('a browse lists the good messages, warns, and moves nothing', async () => {
  const queue = await withOddOne('own', [NESTED, DATED]);
  const { messages, warning } = await browse(gateway, queue);
  assert.equal(bodies(messages), GOOD);
  assert.match(warning, /AMQP message that has no Core form/);
  assert.is(await depth(queue), 22);
});

test('a browse warns of an odd message at the end, and not of a leased or scheduled one', async () => {
  const [odd, plain] = [uniqueName('own'), uniqueName('own')];
  await sendAmqp(amqp, odd, [...texts(0, 2), NESTED]);
  assert.match((await browse(gateway, odd)).warning, /AMQP message that has no Core form/);
  await gateway.send(plain, [...texts(0, 3), { body: 'later', delayMs: 600_000 }]);
  const leased = await gateway.receive(plain, WAIT);
  const { messages, warning } = await browse(gateway, plain);
  assert.equal([bodies(messages), warning], [GOOD.slice(1, 3), undefined]);
  await ack(gateway, leased);
});

test('where attempts have no limit, the odd one stays and the others pass it', async () => {
  const queue = await withOddOne('endless');
  const done = [];
  await until(async () => {
    done.push(...(await gateway.receive(queue, { waitMs: 300, max: 100, autoAck: true })));
    return done.length >= GOOD.length;
  }, 'the good messages');
  assert.equal([bodies(done), await depth(queue)], [GOOD, 1]);
});

test.run();
