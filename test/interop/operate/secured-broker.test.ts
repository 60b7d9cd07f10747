// Also runs on the old broker.
import * as assert from 'uvu/assert';
import { connect } from '../../../server/client/index.js';
import { AMONG_MANY_QUEUES, OLD_VERSION, startArtemis, uniqueName } from '../../support/artemis.js';
import { basic, queuePath, startGateway, topicPath } from '../../support/gateway.js';
import { interopSuite } from '../../support/interop-suite.js';
import { until } from '../../support/until.js';
import { bodiesOn, browse, depthOf, from, kill, operate } from './helpers.js';

const test = interopSuite('operating a broker with logins');
const user = (role: string) => ({ password: 'secret', roles: [role] });
const everyone = ['admin', 'app', 'operator'];
const broker = await startArtemis({
  core: { ...AMONG_MANY_QUEUES, managementNotificationAddress: 'acme.events' },
  addressSettings: {
    'drop.#': { addressFullMessagePolicy: 'DROP', maxSizeBytes: 20_000, pageSizeBytes: 10_000 },
  },
  security: {
    users: { root: user('admin'), app: user('app'), operator: user('operator'), mute: user('mute') },
    permissions: {
      '#': { all: everyone },
      'activemq.management': { all: ['admin'], manage: ['admin', 'operator', 'mute'] },
      'corewire.temporary.#': {
        createAddress: [...everyone, 'mute'],
        createNonDurableQueue: [...everyone, 'mute'],
        send: everyone,
        consume: [...everyone, 'mute'],
      },
      'dlq.closed.#': { all: ['admin'] },
    },
  },
});
const [server, client] = await Promise.all([
  startGateway({ broker: broker.url, auth: 'basic', brokerUser: 'root', brokerPassword: 'secret' }),
  connect(broker.url, { user: 'root', password: 'secret' }),
]);
const [root, app, operator] = ['root', 'app', 'operator'].map((name) => server.with(basic(name, 'secret')));
test.after(() => Promise.all([server.close(), client.close()]));

test('a user without manage is told so, and can still create, describe, browse and delete', async () => {
  const [queue, topic, subscription] = [uniqueName(), uniqueName(), uniqueName()];
  assert.is((await app.call('PUT', queuePath(queue))).status, 201);
  const { id } = (await app.send(queue, { body: 'stays' })).json;
  const refusals = [
    await app.call('GET', '/v1/queues'),
    await app.call('GET', `${queuePath(queue)}/messages?state=scheduled`),
    await app.call('DELETE', `${queuePath(queue)}/messages/${id}`),
    ...(await Promise.all(
      ['purge', 'redrive', 'pause', 'resume'].map((action) => operate(app, queue, action)),
    )),
  ];
  for (const { status, json } of refusals) {
    assert.equal([status, json.code], [403, 'SECURITY_EXCEPTION']);
    assert.match(json.detail, '"manage" permission');
  }
  const described = await app.describe(queue);
  assert.equal(
    [described.messageCount, described.paused, described.scheduledCount],
    [1, undefined, undefined],
  );
  assert.equal(await bodiesOn(app, queue), ['stays']);
  assert.is((await app.subscribe(topic, subscription)).status, 201);
  assert.is(
    (await app.call('GET', `${topicPath(topic)}/subscriptions`)).json.subscriptions[0].name,
    subscription,
  );
  assert.is((await app.call('DELETE', queuePath(queue))).status, 204);
});

test('neither refusals nor idle times leave reply queues or sessions on the broker', async () => {
  const replyQueues = async () => {
    const { queues } = await client.admin.listQueues({ prefix: 'corewire.temporary.' });
    return new Map(queues.map(({ name, consumerCount }) => [name, consumerCount]));
  };
  const listBoth = () => Promise.all([app, operator].map((caller) => caller.call('GET', '/v1/queues')));
  await listBoth();
  const before = [...(await replyQueues()).keys()];
  const consumers = async () => [...(await replyQueues()).values()].reduce((sum, count) => sum + count);
  await until(async () => (await consumers()) === 1, "all but this client's session to close");
  for (let round = 0; round < 3; round++)
    assert.equal(
      (await listBoth()).map(({ status }) => status),
      [403, 200],
    );
  assert.equal([...(await replyQueues()).keys()], before);
});

test('a user who may manage, but may not be sent a reply, is refused before anything is done', async () => {
  const [queue, mute] = [uniqueName(), server.with(basic('mute', 'secret'))];
  const { id } = await client.send(queue, 'stays');
  for (const action of ['purge', 'pause']) assert.is((await operate(mute, queue, action)).status, 403);
  assert.is((await mute.call('DELETE', `${queuePath(queue)}/messages/${id}`)).status, 403);
  const { messageCount, paused } = await client.admin.describeQueue(queue);
  assert.equal([messageCount, paused], [1, false]);
});

test("a redrive needs the broker's own right to send to each target", async () => {
  const [open, closed] = [uniqueName('dlq'), uniqueName('dlq.closed')];
  for (const queue of [open, closed]) {
    await client.send(queue, 'dead');
    await kill(client, queue);
  }
  assert.is((await operate(operator, 'DLQ', 'redrive', { filter: from(open, closed) })).status, 403);
  assert.equal([await depthOf(client, open), await depthOf(client, closed)], [0, 0]);
  assert.equal((await operate(operator, 'DLQ', 'redrive', { filter: from(open) })).json, { count: 1 });
});

test('a redrive stops before a full target drops a message', async () => {
  const [parked, target] = [uniqueName(), uniqueName('drop')];
  await client.sendBatch(parked, Array(10).fill('x'.repeat(3000)));
  assert.is((await operate(root, parked, 'redrive', { to: target })).json.code, 'QUEUE_NOT_ACCEPTING');
  const moved = await depthOf(client, target);
  assert.ok(moved > 0);
  assert.is(moved + (await depthOf(client, parked)), 10);
});

test('no wildcard subscription gets notifications, management replies or replies meant for others', async () => {
  const patterns = ['#', '*.*', 'acme.*', 'acme.events.#', '#.events', 'corewire.*.*', '*.temporary.#'];
  const queues = patterns.map(() => uniqueName());
  for (const status of [201, 200]) {
    for (const [index, pattern] of patterns.entries()) {
      const { json, ...answer } = await root.subscribe(pattern, queues[index]);
      assert.equal([answer.status, json.filter, json.warning], [status, undefined, undefined], pattern);
    }
  }
  const [filtered, unguarded, withoutManage] = [uniqueName(), uniqueName(), uniqueName()];
  const filter = 'region IS NULL OR region = 1';
  for (const status of [201, 200]) assert.is((await root.subscribe('#', filtered, filter)).status, status);
  assert.is((await root.describe(filtered)).filter, filter);
  assert.is((await app.subscribe('acme.#', withoutManage)).status, 201);
  assert.is((await root.subscribe('#', uniqueName(), 'TRUE) OR (TRUE')).status, 400);
  await client.createQueue(unguarded, { address: '#', routing: 'multicast' });

  // A consumer causes notifications, a list causes management replies, and a responder may answer by multicast.
  await root.receive(uniqueName());
  await root.call('GET', '/v1/queues');
  await client.createAddress('corewire.temporary.other', 'multicast');
  await client.publish('corewire.temporary.other', 'a reply');
  await client.publish('acme.news', 'news');
  await until(async () => (await depthOf(client, unguarded)) > 3, 'what an unguarded subscription gets');
  for (const [index, queue] of [...queues, filtered, withoutManage].entries())
    assert.equal(await bodiesOn(root, queue), [3, 4, 5, 6].includes(index) ? [] : ['news'], patterns[index]);
  assert.match((await root.subscribe('#', unguarded)).json.warning, 'notifications');
  for (const queue of [unguarded, ...queues, filtered, withoutManage]) await client.deleteQueue(queue);
});

test('a wildcard subscription that can match none of those keeps the very filter that it was given', async () => {
  const queue = uniqueName();
  await root.subscribe('house.#', queue);
  assert.is((await client.queryQueue(queue)).filter, undefined);
  await client.publish('house.kitchen', 'warm');
  assert.is((await browse(root, queue)).length, 1);
});

const MANY = broker.version === OLD_VERSION ? 3000 : 10_000;

test(`${MANY} queues are listed page by page, each once`, async () => {
  const names = Array.from({ length: MANY }, (_, n) => `many.${String(n).padStart(5, '0')}`);
  for (let at = 0; at < names.length; at += 200) {
    const create = (name: string) =>
      client.createQueue(name, { address: `many.${at}`, routing: 'multicast', durable: false });
    await Promise.all(names.slice(at, at + 200).map(create));
  }
  const listed = [];
  for (let more = true; more;) {
    const { json } = await root.call(
      'GET',
      `/v1/queues?prefix=many.&max=2500&after=${listed.at(-1)?.name ?? ''}`,
    );
    listed.push(...json.queues);
    more = json.more;
  }
  assert.equal(
    listed.map(({ name }) => name),
    names,
  );
  assert.ok(listed.every(({ paused }) => paused === false));
});

test.run();
