// Also runs on the old broker.
import { randomBytes } from 'node:crypto';
import * as assert from 'uvu/assert';
import { connect } from '../../../server/client/index.js';
import { OLD_VERSION, sharedArtemis, uniqueName } from '../../support/artemis.js';
import { queuePath } from '../../support/gateway.js';
import { interopSuite } from '../../support/interop-suite.js';
import { startJavaPeer } from '../../support/java-peer.js';
import { startTcpProxy } from '../../support/tcp-proxy.js';
import { until } from '../../support/until.js';
import {
  ack,
  bodies,
  browse,
  counts,
  fill,
  numbered,
  poll,
  receipts,
  startReplica,
  WAIT,
  work,
} from './helpers.js';

const test = interopSuite('reject, delayed nack, and ack with sends');
const { url, port, version } = await sharedArtemis();
const settings = { maxInlineBytes: 400_000 };
const [a, b, client, peer] = await Promise.all([
  startReplica(url, settings),
  startReplica(url, settings),
  connect(url),
  startJavaPeer(),
]);
test.after(() => Promise.all([a.close(), b.close(), client.close(), peer.close()]));

const post = (gateway, action, messages, more = {}) =>
  gateway.call('POST', `/v1/${action}`, { json: { receipts: receipts(messages), ...more } });
const codesOf = ({ json }) => json.failures?.map(({ code }) => code) ?? json.code;
const depth = async (queue) => (await client.queryQueue(queue))?.messageCount ?? 0;
const diedOn = (queue) => `_AMQ_ORIG_QUEUE = '${queue}'`;
const deadLettersOf = (queue, count = 1) =>
  peer.coreReceive({ url, queue: 'DLQ', filter: diedOn(queue), count });

test("a rejected message has the marks of the broker's own dead letters, and its reason", async () => {
  const message = { body: 'x', properties: { region: 'eu' }, ttlMs: 600_000, priority: 7, groupId: 'g' };
  const [ours, theirs] = [
    await fill(a, uniqueName('dlq'), [message]),
    await fill(a, uniqueName('dlq'), [message]),
  ];
  for (let count = 0; count < 3; count++) await post(a, 'nack', await a.receive(theirs, WAIT));
  const leased = await a.receive(ours, WAIT);
  assert.is((await post(b, 'reject', leased, { reason: "no such 'customer'" })).status, 200);
  const [[rejected], [expected]] = [await deadLettersOf(ours), await deadLettersOf(theirs)];
  const { corewireRejectReason, ...marks } = rejected.properties;
  const comparable = ({ properties, propertyTypes, expiration, priority, durable, address }, queue) => ({
    properties: JSON.stringify(
      Object.keys(properties)
        .filter((name) => name !== 'corewireRejectReason')
        // The old broker has no mark for the original routing type.
        .filter((name) => version !== OLD_VERSION || !name.endsWith('ROUTING_TYPE'))
        .sort()
        .map((name) => [name, propertyTypes[name], name.endsWith('_ID') ? '' : properties[name]]),
    ).replaceAll(queue, 'QUEUE'),
    headers: { expiration, priority, durable, address },
  });
  assert.equal(comparable(rejected, ours), comparable(expected, theirs));
  assert.equal([corewireRejectReason, marks._AMQ_ORIG_ADDRESS], ["no such 'customer'", ours]);
  assert.equal([await depth(ours), codesOf(await post(a, 'ack', leased))], [0, ['ALREADY_REJECTED']]);
});

test('keyed, large and streamed messages are rejected whole, and other leases stay', async () => {
  const queue = uniqueName('dlq');
  const sent = [10, 300_000, 900_000].map((size) => randomBytes(size));
  for (const body of sent)
    await a.call('POST', `${queuePath(queue)}/raw`, {
      body,
      headers: { 'idempotency-key': `${body.length}` },
    });
  const leased = [];
  while (leased.length < 3) leased.push(...(await a.receive(queue, WAIT)));
  for (const message of leased) assert.is((await post(a, 'reject', [message])).status, 200);
  const dead = await deadLettersOf(queue, 3);
  assert.ok(dead.length === 3 && dead.every(({ body }, index) => body === sent[index].toString('base64')));
});

test('with no dead-letter address a reject is refused, and the lease stays', async () => {
  const queue = await fill(a, uniqueName(), numbered(1));
  const leased = await a.receive(queue, WAIT);
  const refused = await post(b, 'reject', leased);
  assert.equal([refused.status, codesOf(refused)], [409, ['NO_DEAD_LETTER_ADDRESS']]);
  assert.equal(await b.receive(queue), []);
  await ack(b, leased);
});

test('the library rejects, and nacks with a delay', async () => {
  const queue = await fill(a, uniqueName('dlq'), numbered(2));
  const consumer = client.consume(queue);
  await (await consumer.receive(WAIT)).reject({ reason: 'bad' });
  const nackedAt = Date.now();
  await (await consumer.receive(WAIT)).nack({ delayMs: 400 });
  const again = await consumer.receive(WAIT);
  assert.equal([again.body, again.deliveryCount, Date.now() - nackedAt >= 395], [1, 2, true]);
  await again.ack();
  await consumer.close();
  assert.is((await deadLettersOf(queue))[0].properties.corewireRejectReason, 'bad');
});

test('a delayed nack keeps its message and its group away, while others pass', async () => {
  const queue = await fill(a, uniqueName(), [...numbered(2, () => ({ groupId: 'g' })), { body: 'other' }]);
  const leased = await a.receive(queue, WAIT);
  const nackedAt = Date.now();
  assert.is((await post(b, 'nack', leased, { delayMs: 1500 })).status, 200);
  assert.equal(codesOf(await post(a, 'ack', leased)), ['ALREADY_NACKED']);
  const all = await work(a, queue, 3);
  const group = all.filter(({ groupId }) => groupId === 'g');
  assert.equal([bodies(group), counts(group), Date.now() - nackedAt >= 1495], [[0, 1], [2, 1], true]);
});

test('delayed nacks count towards dead-lettering, and a shutdown ends the delay', async () => {
  const queue = await fill(a, uniqueName('dlq'), numbered(1));
  for (const delayMs of [1, 1]) await post(a, 'nack', await a.receive(queue, WAIT), { delayMs });
  const leaver = await startReplica(url);
  await post(leaver, 'nack', await leaver.receive(queue, WAIT), { delayMs: 3_600_000 });
  await leaver.close();
  assert.is((await deadLettersOf(queue)).length, 1);
});

test('an ack and its sends take effect together, at any replica, and once', async () => {
  const [input, output, topic, subscription] = [uniqueName(), uniqueName(), uniqueName(), uniqueName()];
  await a.subscribe(topic, subscription);
  await fill(a, input, numbered(2));
  const leased = await a.receive(input, { ...WAIT, max: 2 });
  const body = `{"receipts":${JSON.stringify(receipts(leased))},"send":[
    {"queue":"${output}","message":{"body":{"ref":1234567890123456789}}},
    {"topic":"${topic}","message":{"body":"${'y'.repeat(150_000)}"}}]}`;
  const answers = await Promise.all([a, b, b].map((gateway) => gateway.call('POST', '/v1/ack', { body })));
  assert.equal(answers.map(({ status }) => status).sort(), [200, 409, 409]);
  const [seen] = await peer.receive({ url, queue: output });
  assert.equal(
    [seen.body, seen.messageId],
    ['{"ref":1234567890123456789}', answers.find(({ status }) => status === 200).json.ids[0]],
  );
  assert.equal(await Promise.all([input, output, subscription].map(depth)), [0, 0, 1]);
});

test('one stale receipt sends nothing and acks nothing', async () => {
  const [input, output] = [await fill(a, uniqueName(), numbered(2)), uniqueName()];
  const [stale, good] = await a.receive(input, { ...WAIT, max: 2 });
  await post(a, 'nack', [stale]);
  const refused = await post(b, 'ack', [good, stale], { send: [{ queue: output, message: { body: 1 } }] });
  assert.equal([codesOf(refused), await depth(input), await depth(output)], [['ALREADY_NACKED'], 2, 0]);
  await ack(a, [good]);
});

test('a send that is refused leaves the lease open, and the other sends undone', async () => {
  const [input, output, topic] = [await fill(a, uniqueName(), numbered(1)), uniqueName(), uniqueName()];
  await a.subscribe(topic, uniqueName());
  const full = uniqueName('fail');
  await until(async () => (await a.send(full, { body: 'x'.repeat(5000) })).status === 503, 'a full address');
  const leased = await a.receive(input, WAIT);
  for (const [item, status] of [
    [{ queue: uniqueName('manual'), message: {} }, 404],
    [{ queue: topic, message: {} }, 409],
    [{ queue: full, message: { body: 'x' } }, 503],
    [{ queue: 'activemq.management', message: {} }, 403],
    [{ queue: output, message: { bdoy: 1 } }, 400],
  ]) {
    const answer = await post(a, 'ack', leased, { send: [{ queue: output, message: { body: 1 } }, item] });
    assert.is(answer.status, status, answer.text);
  }
  assert.equal([await depth(input), await depth(output)], [1, 0]);
  assert.is((await post(a, 'ack', leased, { send: [{ queue: output, message: { body: 1 } }] })).status, 200);
  assert.equal([await depth(input), await depth(output)], [0, 1]);
});

test('receipts of two replicas cannot share a transaction', async () => {
  const [input, output] = [await fill(a, uniqueName(), numbered(2)), uniqueName()];
  const leased = [...(await a.receive(input, WAIT)), ...(await b.receive(input, WAIT))];
  const refused = await post(a, 'ack', leased, { send: [{ queue: output, message: {} }] });
  assert.equal([refused.json.code, await depth(output)], ['MIXED_RECEIPTS', 0]);
  await ack(a, leased);
});

test('a keyed message that is posted back with its ack is not taken for a repeat', async () => {
  const queue = uniqueName();
  await a.send(queue, { body: 'again' }, { 'idempotency-key': 'order-1' });
  const [message] = await a.receive(queue, WAIT);
  assert.is((await post(a, 'ack', [message], { send: [{ queue, message }] })).status, 200);
  assert.equal(bodies((await browse(a, queue)).messages), ['again']);
});

test('workers whose connection is cut again and again give one output for each input', async () => {
  const proxy = await startTcpProxy(port);
  const shaky = await startReplica(`${proxy.url}?ha=false&retryInterval=10`);
  const [input, output] = [await fill(a, uniqueName(), numbered(300)), uniqueName()];
  let rounds = 0;
  const worker = () =>
    until(
      async () => {
        const leased = await shaky.receive(input, { max: 3, waitMs: 100 }).catch(() => []);
        if (++rounds % 25 === 0 && rounds <= 150)
          proxy.cutAfter(rounds % 50 ? 'toServer' : 'toClient', rounds * 3);
        const send = leased.map(({ body }) => ({ queue: output, message: { body } }));
        if (leased.length > 0) await post(shaky, 'ack', leased, { send });
        return (await depth(input)) === 0;
      },
      'an empty input',
      120_000,
    );
  await Promise.all([1, 2, 3, 4].map(worker));
  await shaky.close();
  await proxy.close();
  assert.ok(proxy.accepted > 2);
  assert.equal(
    bodies((await browse(a, output)).messages).sort((x, y) => x - y),
    bodies(numbered(300)),
  );
});

test('a receive acks first, at any replica, and lists the receipts that failed beside its messages', async () => {
  const queue = await fill(a, uniqueName(), numbered(2));
  const other = await fill(a, uniqueName(), numbered(2));
  const [first, second] = await a.receive(queue, { max: 2, ...WAIT });
  await a.ack([second]);
  const { status, json } = await poll(b, other, { ack: ['nonsense', ...receipts([first, second])], ...WAIT });
  assert.equal([status, bodies(json.messages)], [200, [0]]);
  assert.equal(
    json.failures.map(({ index, code }) => [index, code]),
    [
      [0, 'INVALID_RECEIPT'],
      [2, 'ALREADY_ACKED'],
    ],
  );
  assert.is((await client.queryQueue(queue)).messageCount, 0);
  const ack = receipts(json.messages);
  assert.is((await poll(b, other, { ack, max: 0 })).status, 400);
  const { json: next } = await poll(b, other, { ack, ...WAIT });
  assert.equal([Object.keys(next), bodies(next.messages)], [['messages'], [1]]);
  assert.equal((await poll(b, other, { ack: receipts(next.messages) })).json, { messages: [] });
  assert.is((await client.queryQueue(other)).messageCount, 0);
});

test('the leases that a receive acks hold back neither their group nor new leases', async () => {
  const limited = await startReplica(url, { maxLeases: 1 });
  for (const gateway of [a, limited]) {
    const queue = await fill(
      a,
      uniqueName(),
      numbered(4, () => ({ groupId: 'g' })),
    );
    let messages = await gateway.receive(queue, WAIT);
    for (const expected of [[1], [2], [3], []]) {
      messages = await gateway.receive(queue, { ack: receipts(messages) });
      assert.equal(bodies(messages), expected);
    }
  }
  await limited.close();
});

test('the ack and the receive are both sent before the broker has answered either', async () => {
  const proxy = await startTcpProxy(port);
  const far = await startReplica(`${proxy.url}?ha=false`, { readAheadBytes: 0, consumerLingerMs: 60_000 });
  const queue = await fill(a, uniqueName(), numbered(2));
  const ack = receipts(await far.receive(queue, WAIT));
  proxy.hold('toClient');
  const answer = poll(far, queue, { ack, ...WAIT });
  await until(async () => {
    const { messageCount, deliveringCount } = await client.admin.describeQueue(queue);
    return messageCount === 1 && deliveringCount === 1;
  }, 'the ack and the delivery');
  proxy.heal();
  assert.equal(bodies((await answer).json.messages), [1]);
  await far.close();
  await proxy.close();
});

test('a replica that does not confirm an ack does not use up the new leases', async () => {
  const proxy = await startTcpProxy(port);
  const silent = await startReplica(`${proxy.url}?ha=false`);
  const [queue, other] = [await fill(a, uniqueName(), numbered(1)), await fill(a, uniqueName(), numbered(1))];
  const ack = receipts(await silent.receive(queue, WAIT));
  proxy.silence();
  const { json } = await poll(a, other, { ack, leaseMs: 2000, ...WAIT });
  assert.equal([bodies(json.messages), json.failures[0].code], [[0], 'OUTCOME_UNKNOWN']);
  proxy.heal();
  await silent.close();
  await proxy.close();
});

test.run();
