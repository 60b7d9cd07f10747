// The routes that the console watches with, on real Artemis and on the embedded broker alike.
import { randomBytes } from 'node:crypto';
import * as assert from 'uvu/assert';
import { activitySchema, overviewSchema } from '../../../schemas/api/watch.js';
import { connect } from '../../../server/client/index.js';
import { startEmbeddedBroker } from '../../../server/testing.js';
import { sharedArtemis, uniqueName } from '../../support/artemis.js';
import { bearer, queuePath, startGateway } from '../../support/gateway.js';
import { interopSuite } from '../../support/interop-suite.js';
import { until } from '../../support/until.js';
import { reject } from './console-browser.js';
import { browse, depthOf, kill, operate, sendAmqp } from './helpers.js';

const artemis = await sharedArtemis();
const area = uniqueName('watch');
const [graves, graveyard] = [`${area}.graves`, `${area}.dying`];
const settings = { deadLetterAddress: graves, expiryAddress: graves };
const embedded = await startEmbeddedBroker({ addressSettings: { [`${graveyard}.#`]: settings } });

const tokens = [{ token: 'team', manage: [`${area}.team.#`, `${graveyard}.#`] }];
const rigs = await Promise.all(
  Object.entries({ Artemis: artemis.url, 'the embedded broker': embedded.url }).map(
    async ([kind, broker]) => ({
      kind,
      client: await connect(broker),
      server: await startGateway({ broker, token: 'root', tokens, maxInlineBytes: 200_000 }),
    }),
  ),
);

for (const { kind, client, server } of rigs) {
  const test = interopSuite(`watching ${kind}`);
  const isReal = kind === 'Artemis';
  const [gateway, team] = [server.with(bearer('root')), server.with(bearer('team'))];
  test.before(async () => {
    await client.createQueue(graves);
    if (!isReal) return;
    const json = JSON.stringify(settings);
    await client.manage('broker', 'addAddressSettings', [`${graveyard}.#`, json]);
  });
  test.after(() => Promise.all([client.close(), server.close(), isReal || embedded.close()]));

  const get = async (queue: string, rest: string) =>
    (await gateway.call('GET', `${queuePath(queue)}/${rest}`)).json;
  const count = async (queue: string, query: Record<string, string>) =>
    (await get(queue, `count?${new URLSearchParams(query)}`)).count;
  const overview = async (query: string, caller = gateway) =>
    overviewSchema.parse((await caller.call('GET', `/v1/overview?${query}`)).json);
  const names = async (query: string) =>
    (await overview(query)).queues.map(({ name }) => name.split('.').at(-1));

  test('the broker tells its name and version', async () => {
    const { json } = await gateway.call('GET', '/v1/broker');
    assert.equal([json.connected, typeof json.name], [true, 'string']);
    assert.match(String(json.version), isReal ? /^2\.\d+\.\d+/ : /./);
  });

  test('the overview sorts and searches across pages, and shows a limited caller only its own queues', async () => {
    for (const [name, depth] of Object.entries({ 'team.Alpha': 1, 'team.beta': 3, 'other.gamma': 2 }))
      await client.sendBatch(`${area}.${name}`, Array(depth).fill('x'));
    await client.send(`${area}.team.Alpha`, 'later', { delayMs: 3_600_000 });
    await client.send(`${area}.team.beta`, 'x');
    await client.send(`${area}.other.gamma`, 'x');
    await client.admin.pause(`${area}.other.gamma`);
    const mine = `search=${area.toUpperCase()}`;
    await until(async () => (await overview(`${mine}&concern=paused`)).matchCount === 1, 'a new reading');
    assert.equal(await names(mine), ['beta', 'gamma', 'Alpha', 'graves']);
    assert.equal(await names(`${mine}&max=2&offset=1`), ['gamma', 'Alpha']);
    assert.equal(await names(`${mine}&order=asc&max=1`), ['graves']);
    assert.equal(await names(`${mine}&sort=name`), ['graves', 'gamma', 'Alpha', 'beta']);
    assert.equal(await names(`${mine}&sort=scheduledCount&max=1`), ['Alpha']);
    assert.equal(await names(`${mine}.team.alp`), ['Alpha']);
    assert.equal(await names('search=corewire.temporary'), []);
    assert.is((await gateway.call('GET', '/v1/overview?sort=colour')).status, 400);

    const limited = await overview('', team);
    assert.equal([limited.queueCount, limited.attention.map(({ concern }) => concern)], [2, ['noConsumers']]);
    assert.not.match(JSON.stringify(limited), /gamma|graves/);
  });

  test('rates follow what comes and goes, and consumers are listed without browsers', async () => {
    const queue = `${area}.flow`;
    await client.sendBatch(queue, Array(10).fill('x'));
    const row = async () => (await overview(`search=${queue}`)).queues[0];
    const consumer = client.consume(queue, { windowBytes: 0, filter: 'skip IS NULL' });
    const first = await consumer.receive();
    const browser = client.browse(queue);
    await browser.next();
    const { consumers, addedCount, deliveringCount } = activitySchema.parse(await get(queue, 'activity'));
    await browser.return();
    assert.equal([addedCount, deliveringCount, consumers.length], [10, 1, 1]);
    const [{ protocol, filter, remoteAddress, createdAt }] = consumers;
    assert.equal([protocol, filter, consumers[0].deliveringCount], ['CORE', 'skip IS NULL', 1]);
    assert.match(remoteAddress, /^127\.0\.0\.1:\d+$/);
    assert.ok(Math.abs(createdAt - Date.now()) < 180_000);

    await first.ack();
    await until(async () => (await row())?.messageCount === 9, 'a reading after the ack');
    const { inRate, outRate, concern } = await until(async () => {
      await client.sendBatch(queue, Array(10).fill('x'));
      await (await consumer.receive()).ack();
      const now = await row();
      return now.addedCount > 10 && now.outRate > 0 && now;
    }, 'the rates');
    assert.ok(inRate > outRate * 3, `${inRate} in, ${outRate} out`);
    assert.is(concern, 'growing');
    await consumer.close();
  });

  test('a count is of one state, and of what matches', async () => {
    const queue = `${area}.counted`;
    await gateway.send(
      queue,
      Array.from({ length: 300 }, (_, n) => ({ body: n, properties: { n } })),
    );
    await gateway.send(queue, { body: 'later', properties: { n: 1000 }, delayMs: 3_600_000 });
    const consumer = client.consume(queue, { windowBytes: 0 });
    await consumer.receive();
    assert.is(await count(queue, {}), 299);
    assert.is(await count(queue, { filter: 'n >= 50 AND JMSPriority = 4' }), 250);
    assert.is(await count(queue, { state: 'scheduled' }), 1);
    await consumer.close();
    for (const query of ['state=scheduled&filter=n%3D1', 'filter=n%3D', 'selector=x'])
      assert.is((await get(queue, `count?${query}`)).status, 400, query);
    assert.is((await get(`${area}.missing`, 'count')).code, 'QUEUE_NOT_FOUND');
  });

  test("dead letters are grouped by origin and reason, and each group's filter picks it alone", async () => {
    const [a, b] = [`${graveyard}.a`, `${graveyard}.it's`];
    const bodies = (length: number) => Array.from({ length }, (_, body) => ({ body }));
    await reject(gateway, a, bodies(7), "can't /* parse */ JMSPriority");
    await reject(gateway, a, bodies(6), 'null');
    await reject(gateway, a, bodies(5));
    await reject(gateway, b, bodies(4), 'no stock');
    await client.sendBatch(graves, ['x', 'y', 'z']);
    await gateway.send(b, [{ ttlMs: 1 }, { ttlMs: 1 }]);
    if (isReal) await sendAmqp(artemis.port, b, [{ body: 'x', ttl: 1 }]);
    await until(async () => (await gateway.receive(b)) && (await depthOf(client, b)) === 0, 'the expiry');
    const expected = [
      [a, 'rejected', "can't /* parse */ JMSPriority", 7],
      [a, 'rejected', 'null', 6],
      [a, 'undelivered', undefined, 5],
      [b, 'rejected', 'no stock', 4],
      [undefined, 'undelivered', undefined, 3],
      [b, 'expired', undefined, isReal ? 3 : 2],
    ];
    if (isReal) {
      await sendAmqp(artemis.port, `${graveyard}.amqp`, [{ body: 'x' }]);
      await kill(client, `${graveyard}.amqp`);
      expected.push([`${graveyard}.amqp`, 'undelivered', undefined, 1]);
    }
    const { groups, total } = await get(graves, 'dead-letters');
    const found = groups.map(({ origin, cause, reason, count }) => [origin, cause, reason, count]);
    assert.equal(found.toSorted(), expected.toSorted());
    assert.equal([found[0][3], total], [7, isReal ? 29 : 27]);

    await until(
      async () => (await overview(`search=${graves}`)).queues[0].concern === 'deadLetters',
      'a reading',
    );
    assert.ok((await get(graves, 'activity')).holdsDeadLetters);
    assert.is((await get(a, 'activity')).deadLetterQueue, graves);
    const { status, json } = await team.call('GET', `${queuePath(a)}/activity`);
    assert.equal([status, json.deadLetterQueue], [200, undefined]);
    for (const { filter, count } of groups)
      assert.is((await operate(gateway, graves, 'purge', { filter })).json.count, count, filter);
  });

  test('a browsed body is downloaded whole, by its ref, and stays', async () => {
    const queue = `${area}.bodies`;
    const bodies = [randomBytes(1_000_000), 'grüß '.repeat(100_000), 'short', randomBytes(150_000)];
    for (const body of bodies) await client.send(queue, body);
    const messages = await browse(gateway, queue);
    const download = (ref: string, query = '', from = queue) =>
      gateway.call('GET', `${queuePath(from)}/messages/${ref}/body?${query}`);
    for (const [index, { ref, id }] of messages.entries()) {
      for (const query of ['', `id=${id}`, 'id=17']) {
        const { bytes, headers } = await download(ref, query);
        assert.ok(bytes.equals(Buffer.from(bodies[index])), `body ${index} with ${query}`);
        assert.is(headers['content-disposition'], 'attachment');
      }
    }
    assert.equal([messages.length, await depthOf(client, queue)], [4, 4]);
    assert.is((await download(messages[0].ref, '', graves)).json.code, 'MESSAGE_NOT_FOUND');
    assert.is((await download(messages[0].id)).status, 400);
    await until(async () => (await gateway.metric('corewire_waiters')) === 0, 'the downloads to end');
  });

  test.run();
}
