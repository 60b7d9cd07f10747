// Each row of the table in docs/permissions.md runs with exactly its permissions, and then without each one.
import { readFileSync } from 'node:fs';
import * as assert from 'uvu/assert';
import { connect } from '../../../server/client/index.js';
import type { Security } from '../../support/artemis-options.js';
import { startArtemis, uniqueName } from '../../support/artemis.js';
import { basic, queuePath, startGateway, topicPath } from '../../support/gateway.js';
import type { Answer, GatewayCaller } from '../../support/gateway.js';
import { until } from '../../support/until.js';
import { range } from '../client/helpers.js';
import { keyed, sendSuite } from './helpers.js';

type Grant = readonly [match: string, permission: string];
type Outcome = Pick<Answer, 'status'> & { text?: string };
type Scenario = (user: GatewayCaller, name: string) => Promise<Outcome>;

const REPLIES = 'corewire.temporary.#';
const REPLY_QUEUES = ['createNonDurableQueue', 'consume'].map((each): Grant => [REPLIES, each]);
const MANAGEMENT: Grant[] = [
  ...REPLY_QUEUES,
  [REPLIES, 'createAddress'],
  [REPLIES, 'send'],
  ['activemq.management', 'manage'],
];
const [TARGET, DEAD_LETTERS] = ['target', 'DLQ'];
const PASSWORD = 'secret';
const MAX_SESSIONS = 10;

const rows = [
  ...readFileSync(new URL('../../../docs/permissions.md', import.meta.url), 'utf8').matchAll(
    /^\| (`[A-Z]+ .*?) *\|(.*?)\|(.*?)\|$/gm,
  ),
].map(([, request, own, elsewhere]) => ({
  request: request.replaceAll('`', ''),
  grants: [
    ...[...own.matchAll(/`(\w+)`/g)].map(([, permission]): Grant => ['own', permission]),
    ...(elsewhere.includes('Reply queues') ? REPLY_QUEUES : []),
    ...(elsewhere.includes('Management') ? MANAGEMENT : []),
    ...(elsewhere.includes('`send` on each target') ? [[TARGET, 'send'] as const] : []),
    ...(elsewhere.includes('`send` on the dead-letter') ? [[DEAD_LETTERS, 'send'] as const] : []),
  ],
}));

/** Each trial has a user, a role and an address of its own, all under one name. */
const trials = rows
  .flatMap(({ request, grants }) =>
    [undefined, ...grants].map((lacks) => ({
      request,
      lacks,
      grants: grants.filter((each) => each !== lacks),
    })),
  )
  .map((trial, index) => ({ ...trial, name: `dlq.trial${index}` }));
const askers = [
  [],
  ['deleteNonDurableQueue'],
  ['deleteNonDurableQueue', 'createAddress', 'deleteAddress'],
].map((more, index) => ({
  name: `asker${index}`,
  grants: [['own', 'send'] as const, ...REPLY_QUEUES, ...more.map((each): Grant => [REPLIES, each])],
}));

const security: Required<Security> = { users: {}, permissions: { '#': { all: ['root'] } } };
for (const name of ['root', 'limited']) security.users[name] = { password: PASSWORD, roles: ['root'] };
for (const { name, grants } of [...trials, ...askers]) {
  security.users[name] = { password: PASSWORD, roles: [name] };
  for (const [match, permission] of grants)
    ((security.permissions[match === 'own' ? name : match] ??= { all: ['root'] })[permission] ??= []).push(
      name,
    );
}

const { test, gatewayTo } = sendSuite('a broker with logins');
const broker = await startArtemis({
  security,
  queues: [TARGET],
  xml: `<resource-limit-settings><resource-limit-setting match="limited">
    <max-connections>${MAX_SESSIONS}</max-connections></resource-limit-setting></resource-limit-settings>`,
});
const loginOf = (brokerUser: string) => ({ brokerUser, brokerPassword: PASSWORD });
const [root, gateway] = await Promise.all([
  connect(broker.url, { user: 'root', password: PASSWORD }),
  startGateway({
    broker: broker.url,
    auth: 'basic',
    maxUsers: trials.length + 10,
    maxInlineBytes: 1024,
    ...loginOf('root'),
  }),
]);
test.after(() => Promise.all([root.close(), gateway.close()]));

const post = (user: GatewayCaller, path: string, json?: unknown) => user.call('POST', path, { json });
const subscription = (name: string) => `${topicPath(name)}/subscriptions/${name}.sub`;
const after =
  (prepare: (name: string) => Promise<unknown>) =>
  (scenario: Scenario): Scenario =>
  (user, name) =>
    prepare(name).then(() => scenario(user, name));
const onQueue = after((name) => root.send(name, 'x'.repeat(2000), { duplicateId: 'first' }));
const onTopic = after((name) => root.createQueue(`${name}.sub`, { address: name, routing: 'multicast' }));
const onLease = (use: (user: GatewayCaller, receipt: string) => Promise<Outcome>) =>
  onQueue(async (user, name) => {
    const answer = await post(user, `${queuePath(name)}/receive`, { waitMs: 20_000 });
    return answer.json.messages ? use(user, answer.json.messages[0].receipt) : answer;
  });
const settling = (action: string, more = {}) =>
  onLease((user, receipt) => post(user, `/v1/${action}`, { receipts: [receipt], ...more }));
const operating = (action: string, json?: object) =>
  onQueue((user, name) => post(user, `${queuePath(name)}/${action}`, json));
const reading = (what: string) => onQueue((user, name) => user.call('GET', `${queuePath(name)}/${what}`));
const sendsTo =
  (path: typeof queuePath): Scenario =>
  async (user, name) => {
    const answers = [];
    for (const json of [{}, [{}, {}], { duplicateId: 'k' }, { body: 'x'.repeat(200_000) }])
      answers.push(await post(user, `${path(name)}/messages`, json));
    return answers.find(({ status }) => status !== 201) ?? answers[0];
  };

async function ask(user: GatewayCaller, name: string): Promise<Answer> {
  await root.createQueue(name);
  const service = root.consume(name);
  const served = service.receive({ waitMs: Infinity }).then(async (request) => {
    await request?.ack();
    if (request) await root.send(request.headers.replyTo ?? '', 'reply');
  });
  const answer = await post(user, `${queuePath(name)}/request`, {});
  await Promise.all([service.close(), served]);
  return answer;
}

const SCENARIOS: Record<string, Scenario> = {
  'POST /v1/queues/{name}/messages': onQueue(sendsTo(queuePath)),
  'POST /v1/queues/{name}/raw': operating('raw'),
  'POST /v1/queues/{name}/messages that creates the queue': sendsTo(queuePath),
  'POST /v1/topics/{name}/messages': onTopic(sendsTo(topicPath)),
  'POST /v1/topics/{name}/raw': onTopic((user, name) => post(user, `${topicPath(name)}/raw`)),
  'POST /v1/topics/{name}/messages that creates the topic': sendsTo(topicPath),
  'POST /v1/queues/{name}/request': ask,
  'POST /v1/queues/{name}/receive': operating('receive'),
  'POST /v1/queues/{name}/receive that creates the queue': (user, name) =>
    post(user, `${queuePath(name)}/receive`),
  'GET /v1/queues/{name}/stream': onQueue(async (user, name) => {
    const stream = await user.stream(name);
    if (stream.status === 200) await until(() => stream.messages.length > 0, 'an event');
    stream.close();
    return stream;
  }),
  'GET /v1/topics/{name}/stream': onTopic(async (user, name) => {
    const stream = await user.stream(name, '', topicPath);
    stream.close();
    return stream;
  }),
  'GET /v1/bodies/{receipt}': onLease((user, receipt) => user.call('GET', `/v1/bodies/${receipt}`)),
  'POST /v1/ack': settling('ack'),
  'POST /v1/ack with send': settling('ack', { send: [{ queue: TARGET, message: {} }] }),
  'POST /v1/nack': settling('nack'),
  'POST /v1/extend': settling('extend', { leaseMs: 60_000 }),
  'POST /v1/reject': settling('reject'),
  'GET /v1/queues/{name}/messages': onQueue((user, name) => user.call('GET', `${queuePath(name)}/messages`)),
  'GET /v1/queues/{name}/messages with state=scheduled': onQueue((user, name) =>
    user.call('GET', `${queuePath(name)}/messages?state=scheduled`),
  ),
  'PUT /v1/queues/{name}': (user, name) => user.call('PUT', queuePath(name)),
  'PUT /v1/queues/{name} with durable: false': (user, name) =>
    user.call('PUT', queuePath(name), { json: { durable: false } }),
  'GET /v1/queues/{name}': onQueue((user, name) => user.call('GET', queuePath(name))),
  'DELETE /v1/queues/{name}': onQueue((user, name) => user.call('DELETE', queuePath(name))),
  'DELETE /v1/queues/{name} of a queue that is not durable': after((name) =>
    root.createQueue(name, { durable: false }),
  )((user, name) => user.call('DELETE', queuePath(name))),
  'PUT /v1/topics/{name}/subscriptions/{queue}': onTopic((user, name) => user.subscribe(name, `${name}.new`)),
  'PUT /v1/topics/{name}/subscriptions/{queue} that creates the topic': (user, name) =>
    user.call('PUT', subscription(name)),
  'DELETE /v1/topics/{name}/subscriptions/{queue}': onTopic((user, name) =>
    user.call('DELETE', subscription(name)),
  ),
  'GET /v1/topics/{name}/subscriptions': onTopic((user, name) =>
    user.call('GET', `${topicPath(name)}/subscriptions`),
  ),
  'GET /v1/queues': (user) => user.call('GET', '/v1/queues?max=1'),
  'DELETE /v1/queues/{name}/messages/{id}': async (user, name) =>
    user.call('DELETE', `${queuePath(name)}/messages/${(await root.send(name, 'a')).id}`),
  'GET /v1/broker': (user) => user.call('GET', '/v1/broker'),
  'GET /v1/overview': (user) => user.call('GET', '/v1/overview'),
  'GET /v1/queues/{name}/activity': reading('activity'),
  'GET /v1/queues/{name}/count': reading('count'),
  'GET /v1/queues/{name}/dead-letters': reading('dead-letters'),
  'GET /v1/queues/{name}/messages/{ref}/body': onQueue(async (user, name) => {
    const [{ ref }] = (await root.browsePage(name)).messages;
    return user.call('GET', `${queuePath(name)}/messages/${encodeURIComponent(ref)}/body`);
  }),
  'POST /v1/queues/{name}/purge': operating('purge'),
  'POST /v1/queues/{name}/pause': operating('pause'),
  'POST /v1/queues/{name}/resume': operating('resume'),
  'POST /v1/queues/{name}/redrive': operating('redrive', { to: TARGET }),
};

test('requests leave no queue or address behind, whatever their user may delete', async () => {
  const replyAddresses = async () =>
    ((await root.manage('broker', 'getAddressNames')) as string[]).filter((name) =>
      name.startsWith('corewire.'),
    );
  for (const { name } of askers) {
    const user = gateway.with(basic(name, PASSWORD));
    for (let count = 0; count < 3; count++) assert.is((await ask(user, name)).json.body, 'reply');
    assert.is((await post(user, `${queuePath(name)}/request?timeoutMs=1`, {})).json.code, 'NO_REPLY');
  }
  await until(async () => (await replyAddresses()).length === 1, 'only the reply queue of this question');
});

test('sends take turns on the few sessions of a user, and receives still work', async () => {
  const [limited, queue] = [await gatewayTo(broker.url, loginOf('limited')), uniqueName()];
  const burst = (round: number) => range(40).map((n) => limited.send(queue, {}, keyed(`${round}.${n}`)));
  const statusesOf = async (answers: Promise<Answer>[]) =>
    new Set((await Promise.all(answers)).map(({ status }) => status));
  assert.equal(await statusesOf(burst(0)), new Set([201]));
  const during = burst(1);
  for (let left = 80; left > 0;) {
    const messages = await limited.receive(queue, { max: 25, waitMs: 20_000 });
    assert.is((await limited.ack(messages)).status, 200);
    left -= messages.length;
  }
  assert.equal(await statusesOf(during), new Set([201]));
  assert.is((await limited.describe(queue)).deliveringCount, 0);

  const sessions = async () => {
    const all: { principal: string }[] = JSON.parse(
      String(await root.manage('broker', 'listAllSessionsAsJSON')),
    );
    return all.filter(({ principal }) => principal === 'limited').length;
  };
  assert.ok((await sessions()) > 0);
  await until(async () => (await sessions()) <= MAX_SESSIONS / 2, 'idle sessions to close');
});

test('the table has every route that reaches the broker', async () => {
  const { paths } = (await gateway.with(basic('root', PASSWORD)).call('GET', '/openapi.json')).json;
  const routes = Object.entries(paths as object)
    .filter(([path]) => /^\/v1\/(?!codec)/.test(path))
    .flatMap(([path, methods]) => Object.keys(methods).map((method) => `${method.toUpperCase()} ${path}`));
  assert.equal(new Set(rows.map(({ request }) => request.split(' ', 2).join(' '))), new Set(routes));
});

test('each request works with the permissions in its row, and is refused without any one of them', async () => {
  const wrong = [];
  for (const { request, lacks, name } of trials) {
    const { status, text = '' } = await SCENARIOS[request](gateway.with(basic(name, PASSWORD)), name);
    if (lacks ? status !== 403 : status >= 300)
      wrong.push(`${request}, lacking ${lacks?.join(' ') ?? 'nothing'}: ${status} ${text.slice(0, 300)}`);
  }
  assert.is(wrong.join('\n'), '');
});

test.run();
