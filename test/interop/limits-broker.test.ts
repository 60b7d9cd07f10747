// What the gateway accepts must not harm the broker, and what Artemis does by default must lose nothing.
import { setTimeout as sleep } from 'node:timers/promises';
import * as assert from 'uvu/assert';
import { Client } from '../../server/client/index.js';
import { startArtemis, uniqueName } from '../support/artemis.js';
import { basic, queuePath, startGateway } from '../support/gateway.js';
import { interopSuite } from '../support/interop-suite.js';
import { until } from '../support/until.js';

const LONG_LOGIN = { user: 'u'.repeat(1900), password: 'p'.repeat(2000) };
const LARGEST_HEADERS = 96 * 1024 - 1;

const test = interopSuite('limits of the broker');
const artemis = await startArtemis({
  core: { addressQueueScanPeriod: 10 },
  acceptor: { anycastPrefix: 'jms.queue.', multicastPrefix: 'jms.topic.' },
  addressSettings: {
    'auto.#': { autoDeleteQueues: true, autoDeleteAddresses: true },
    'drop.#': { maxSizeBytes: 20_000, addressFullMessagePolicy: 'DROP' },
  },
  security: {
    users: {
      ann: { password: 'secret', roles: ['app'] },
      [LONG_LOGIN.user]: { password: LONG_LOGIN.password, roles: ['app'] },
    },
  },
});
const gateway = await startGateway(
  {
    broker: artemis.url,
    auth: 'basic',
    brokerUser: 'ann',
    brokerPassword: 'secret',
    maxHeaderBytes: LARGEST_HEADERS,
  },
  { ready: false },
);
const ann = gateway.with(basic('ann', 'secret'));
const client = new Client(artemis.url, { user: 'ann', password: 'secret' });

/** A test that also fails if the gateway lost a connection, or the broker met an error. */
function harmless(title: string, run: () => Promise<void>): void {
  test(title, async () => {
    await run();
    assert.equal(
      gateway.log.filter(({ msg }) => msg === 'lost the broker connection'),
      [],
    );
    assert.is(
      /(?:StackOverflow|ClassCast|NullPointer|Invalid conversion| ERROR ).*/.exec(artemis.log)?.[0],
      undefined,
    );
  });
}

test.after(async () => {
  await Promise.all([gateway.close(), client.close()]);
  await artemis.dispose();
});

const takeOne = async (queue: string, filter?: string) =>
  (await ann.receive(queue, { autoAck: true, waitMs: 30_000, filter }))[0];

harmless(
  'the largest headers, name and key reach the dead-letter queue with a body of any size',
  async () => {
    const queue = uniqueName('dlq').padEnd(1024, 'q');
    const properties = { p: 'x'.repeat((LARGEST_HEADERS - 61) / 2) };
    for (const size of [1, 12_000, 17_000, 51_000, 1 << 20]) {
      const key = { 'idempotency-key': String(size).padEnd(255, 'k') };
      assert.is((await ann.send(queue, { body: 'x'.repeat(size), properties }, key)).status, 201);
      for (let attempt = 0; attempt < 3; attempt++) {
        assert.is(
          (await ann.settle('nack', await ann.receive(queue, { waitMs: 30_000 }))).json.code,
          undefined,
        );
      }
      const dead = await takeOne('DLQ');
      assert.equal(
        [(dead.body as string).length, dead.properties, dead.brokerProperties?._AMQ_ORIG_QUEUE],
        [size, properties, queue],
      );
    }
  },
);

harmless('no way of sending passes the frame limit of a broker with security on', async () => {
  const [queue, properties] = [uniqueName(), { p: 'x'.repeat(40_000) }];
  const body = 'x'.repeat(50_000);
  assert.is((await ann.send(queue, { body, properties })).status, 201);
  assert.is(
    (await ann.call('POST', `${queuePath(queue)}/raw?property.p=${properties.p}`, { body: body + body }))
      .status,
    201,
  );
  const generous = new Client(artemis.url, { user: 'ann', password: 'secret', minLargeMessageSize: 1 << 20 });
  await generous.send(queue, body.repeat(4)).finally(() => generous.close());
  assert.is((await ann.describe(queue)).messageCount, 3);
  assert.not.match(artemis.log, 'Frame size exceeded');
});

harmless('the longest login works or is refused, and harms no other', async () => {
  const queue = uniqueName();
  assert.is((await gateway.with(basic(LONG_LOGIN.user, 'x'.repeat(25_000))).send(queue, {})).status, 401);
  assert.is(
    (await gateway.with(basic(LONG_LOGIN.user, LONG_LOGIN.password)).send(queue, { body: 'hi' })).status,
    201,
  );
  assert.is((await takeOne(queue)).body, 'hi');
});

harmless('the longest and deepest filters run', async () => {
  const queue = uniqueName();
  for (const filter of [
    `a${'+a'.repeat(2045)}>0`,
    `${'- '.repeat(2040)}a=1`,
    `${'NOT '.repeat(1022)}(a=1)`,
    `${'-('.repeat(100)}a${'*a'.repeat(1800)}${')'.repeat(100)}=1`,
    `s NOT LIKE '%${'a'.repeat(4000)}b%'`,
    `s LIKE '${'_'.repeat(2000)}%'`,
  ]) {
    const { json } = await ann.send(queue, { properties: { a: 1, s: 'a'.repeat(30_000) } });
    assert.is((await takeOne(queue, filter)).id, json.id, filter.slice(0, 20));
  }
});

harmless('a filter that would hold up the broker is refused on every route', async () => {
  const [path, filter] = [queuePath(uniqueName()), "s LIKE '%a%a%a%a%b'"];
  const query = `?filter=${encodeURIComponent(filter)}`;
  for (const { status, json } of [
    await ann.call('POST', `${path}/receive`, { json: { filter } }),
    await ann.call('GET', `${path}/messages${query}`),
    await ann.call('GET', `${path}/stream${query}`),
    await ann.call('PUT', path, { json: { filter } }),
    await ann.subscribe(uniqueName(), uniqueName(), filter),
  ]) {
    assert.equal([status, json.field], [400, 'filter']);
    assert.match(json.detail!, /LIKE pattern/);
  }
});

harmless('values that the broker would cast or unpack are refused', async () => {
  for (const message of [
    { properties: { _AMQ_SCHED_DELIVERY: 'soon' } },
    { properties: { _AMQ_GROUP_SEQUENCE: 1.5 } },
    { properties: { _AMQ_LVQ_NAME: 1 } },
    { type: 'bytes', body: 'RU1C', coreType: 7 },
    { type: 'bytes', body: 'RU1C', coreType: 8 },
    { priority: 10 },
    { priority: -1 },
    { ttlMs: 1e16 },
  ]) {
    assert.is((await ann.send(uniqueName(), message)).json.code, 'INVALID_FIELD', JSON.stringify(message));
  }
});

harmless('extreme values that are accepted leave the queue working', async () => {
  const queue = uniqueName();
  await client.createQueue(queue, { lastValueKey: 'key' });
  const later = [
    { deliverAt: 2 ** 53 - 1, expiresAt: 2 ** 53 - 1 },
    { properties: { _AMQ_SCHED_DELIVERY: `${2n ** 63n - 1n}` } },
  ];
  const bytesKey = { properties: { key: 'AAEC' }, propertyTypes: { key: 'bytes' } };
  for (const document of [bytesKey, [{}, bytesKey], { ...bytesKey, body: 'x'.repeat(200_000) }]) {
    const { status, json } = await ann.send(queue, document);
    assert.equal([status, json.detail], [400, 'The last-value key "key" cannot hold bytes']);
  }
  for (const message of later) assert.is((await ann.send(queue, message)).status, 201);
  for (const message of [
    { properties: { _AMQ_SCHED_DELIVERY: `${-(2n ** 63n)}` } },
    { groupId: '', properties: { _AMQ_GROUP_SEQUENCE: -(2 ** 31) } },
    { properties: { _AMQ_DUPL_ID: '' } },
    { duplicateId: 'x'.repeat(49_000) },
    {
      properties: { _AMQ_DUPL_ID: Buffer.alloc(98_000, 'x').toString('base64') },
      propertyTypes: { _AMQ_DUPL_ID: 'bytes' },
    },
    { properties: { key: 1.5 } },
    { properties: { key: null } },
    { type: 'bytes', body: '/w==', coreType: 5 },
  ]) {
    const { json } = await ann.send(queue, message);
    assert.is((await takeOne(queue)).id, json.id, JSON.stringify(message).slice(0, 80));
  }
});

harmless('an acceptor prefix names the same queue, and opens no reserved name', async () => {
  const queue = uniqueName();
  await ann.send(`jms.queue.${queue}`, { body: 'hi' });
  assert.is((await takeOne(queue)).body, 'hi');
  const spying = await ann.subscribe('jms.topic.activemq.notifications', uniqueName());
  const managing = await ann.publish('jms.topic.activemq.management', {});
  assert.equal([spying.json.code, managing.json.code], ['RESERVED_NAME', 'RESERVED_NAME']);
});

harmless('nothing is lost while the broker deletes idle queues', async () => {
  const [queue, witness] = [uniqueName('auto'), uniqueName('auto')];
  await ann.receive(queue);
  await client.createQueue(witness, { autoDelete: true });
  await ann.receive(witness);
  await until(async () => !(await client.queryQueue(witness)), 'the broker to delete an idle queue');
  assert.ok(await client.queryQueue(queue));
  const exchange = async (name: string) => {
    for (let n = 0; n < 20; n++) {
      const { json } = await ann.send(name, {});
      assert.is((await takeOne(name))?.id, json.id);
      // Spreads the sends over the phases of the broker's scan.
      await sleep((n * 7) % 35);
    }
  };
  await Promise.all(Array.from({ length: 10 }, () => exchange(uniqueName('auto'))));
});

harmless(
  'the DROP policy and ring queues discard confirmed messages, and a non-destructive queue keeps acked ones',
  async () => {
    const [drop, ring, kept] = [uniqueName('drop'), uniqueName(), uniqueName()];
    await client.createQueue(ring, { ringSize: 1 });
    await client.createQueue(kept, { nonDestructive: true });
    for (const queue of [drop, ring, kept]) {
      for (let n = 0; n < 3; n++)
        assert.is((await ann.send(queue, { body: 'x'.repeat(15_000) })).status, 201);
    }
    for (const queue of [drop, ring])
      await until(async () => (await ann.describe(queue)).messageCount === 1, 'one message');
    const { id } = await takeOne(kept);
    const other = client.consume(kept);
    const again = await other.receive({ waitMs: 30_000 });
    await other.close();
    assert.equal([again?.id, (await ann.describe(kept)).messageCount], [id, 3]);
  },
);

test.run();
