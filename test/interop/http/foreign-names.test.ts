// Every field of every route is either in NAME_FIELDS, where a limited caller tries each form of a foreign name
// in it, or in NAMELESS. The routes and fields come from the OpenAPI document, so a new one fails this file.
import { createConnection } from 'node:net';
import * as assert from 'uvu/assert';
import { READ_ONLY_KEYS } from '../../../schemas/message/message-schema.js';
import { connect } from '../../../server/client/index.js';
import { sharedArtemis, uniqueName } from '../../support/artemis.js';
import { bearer, queuePath, startGateway, type GatewayCaller } from '../../support/gateway.js';
import { interopSuite } from '../../support/interop-suite.js';
import { until } from '../../support/until.js';

type Right = 'send' | 'receive' | 'manage';
/** A request: its path's parameters, query, headers and body. */
type Parts = { path?: object; query?: object; headers?: Record<string, string>; json?: unknown };
/** `with` gives the requests that carry a name in the field. Any one right of `needs` would allow them. */
type NameField = { needs: Right[]; with(name: string): Parts[] };

const test = interopSuite('foreign names');
const { url: broker, port } = await sharedArtemis();
const area = uniqueName('rights');
const [shop, bank] = [`${area}.shop`, `${area}.bank`];
const RIGHTS: Right[] = ['send', 'receive', 'manage'];

/** Each caller has every right in the shop. In the bank it has all but those that it is named after. */
const tokens = [['send'], ['receive'], ['manage'], ['send', 'receive'], RIGHTS].map((lacks) => ({
  token: lacks.join('+'),
  ...Object.fromEntries(
    RIGHTS.map((right) => [right, lacks.includes(right) ? [`${shop}.#`] : [`${shop}.#`, `${bank}.#`]]),
  ),
}));
const tapper = { token: 'tapper', send: [`${area}.#`], receive: [`${shop}.#`], manage: [`${shop}.#`] };
const everything = { token: 'everything', send: ['*'], receive: ['#'], manage: ['#'] };
const [root, gateway] = await Promise.all([
  connect(broker),
  startGateway({
    broker,
    token: 'root',
    tokens: [...tokens, tapper, everything],
    maxInlineBytes: 1024,
    headerProperties: { 'X-Reply-To': 'replyTo' },
  }),
]);
const as = (token: string) => gateway.with(bearer(token));
test.after(() => Promise.all([root.close(), gateway.close()]));

let receipt: string;
test.before(async () => {
  for (const [topic, queue] of [
    [`${bank}.events`, `${bank}.sub`],
    [`${shop}.events`, `${shop}.sub`],
    [`${shop}.events`, `${bank}.guest`],
  ])
    await root.createQueue(queue, { address: topic, routing: 'multicast' });
  await root.publish(`${bank}.events`, 'x');
  for (const queue of [`${bank}.orders`, `${shop}.a`, `${shop}.b`, `${shop}.leased`])
    await root.send(queue, 'x');
  [{ receipt }] = await as('root').receive(`${shop}.leased`, { leaseMs: 170_000, waitMs: 20_000 });
});

const FOREIGN = [
  ...['orders', 'events', 'sub', 'guest', 'new'].map((name) => `${bank}.${name}`),
  ...['queue', 'topic', 'temp-queue', 'temp-topic', 'queue://topic'].map((to) => `${to}://${bank}.orders`),
  `temp-queue://${bank}.sub`,
  `${bank}.orders::${bank}.orders`,
  `${bank}.orders::${shop}.tap`,
  `topic://${bank}.events::${shop}.tap`,
  `${shop}.a::${bank}.new`,
  `${shop}.events::${bank}.guest`,
  `${area}.#`,
  `${area}.*.events`,
];

/** How OpenWire, STOMP and MQTT consumers can be told to reply to `name`. */
const replyProperties = (name: string): Record<string, string>[] => [
  { JMSReplyTo: name },
  { JMSReplyTo: `queue://${shop}.a, ${name}` },
  { JMSReplyTo: `${shop}.a`, __HDR_REPLY_TO: name },
  { JMSReplyTo: `${shop}.a`, 'reply-to': name },
  { JMSReplyTo: `${shop}.a`, 'mqtt.response.topic': name.replaceAll('.', '/').replaceAll('*', '+') },
  { __HDR_REPLY_TO: `${shop}.a,${name}` },
  { note: `a\nreply-to:${name}` },
];

const path = (right: Right, key = 'name'): NameField => ({
  needs: [right],
  with: (name) => [{ path: { [key]: name } }, { path: { [key]: '-' }, query: { [key]: name } }],
});
const field = (needs: Right[], partsOf: (name: string) => Parts): NameField => ({
  needs,
  with: (name) => [partsOf(name)],
});
const REPLY: Right[] = ['send', 'receive'];
const inMessage = (partsOf: (message: object) => Parts, prefix = ''): Record<string, NameField> => ({
  [`${prefix}replyTo`]: {
    needs: REPLY,
    with: (name) => [name, `${shop}.a,${name}`].map((replyTo) => partsOf({ replyTo })),
  },
  [`${prefix}properties`]: {
    needs: REPLY,
    with: (name) => replyProperties(name).map((properties) => partsOf({ properties })),
  },
});
const sending = { name: path('send'), ...inMessage((message) => ({ json: [{}, message] })) };
const sendingRaw = {
  name: path('send'),
  'X-Reply-To': field(REPLY, (name) => ({ headers: { 'x-reply-to': name } })),
  ...inMessage(({ properties = {}, ...headers }: { properties?: object }) => {
    const named = Object.entries(properties).map(([key, value]) => [`property.${key}`, value]);
    return { query: { ...headers, ...Object.fromEntries(named) } };
  }),
};
const acking = (item: object): Parts => ({
  json: { receipts: [receipt], send: [{ queue: `${shop}.b`, message: {} }, item] },
});
const managing = { name: path('manage') };
const subscribing = { ...managing, queue: path('manage', 'queue') };
const receiving = { name: path('receive') };

/** By operation, and then by field. */
const NAME_FIELDS: Record<string, Record<string, NameField>> = {
  sendToQueue: sending,
  sendToTopic: sending,
  sendRawToQueue: sendingRaw,
  sendRawToTopic: sendingRaw,
  request: {
    name: path('send'),
    properties: field(REPLY, (name) => ({ json: { properties: { 'reply-to': name } } })),
  },
  receive: receiving,
  stream: receiving,
  viewTopic: receiving,
  browse: receiving,
  ack: {
    'send.queue': field(['send'], (queue) => acking({ queue, message: {} })),
    'send.topic': field(['send'], (topic) => acking({ topic, message: {} })),
    ...inMessage((message) => acking({ queue: `${shop}.b`, message }), 'send.message.'),
  },
  createQueue: managing,
  describeQueue: managing,
  deleteQueue: managing,
  subscribe: subscribing,
  unsubscribe: subscribing,
  listSubscriptions: managing,
  deleteMessage: managing,
  purgeQueue: managing,
  redriveQueue: { ...managing, to: field(['send'], (to) => ({ json: { to } })) },
  pauseQueue: managing,
  resumeQueue: managing,
  queueActivity: managing,
  countMessages: managing,
  summarizeDeadLetters: receiving,
  downloadBrowsedBody: receiving,
  // These take receipts or list names, which the tests below cover.
  nack: {},
  reject: {},
  extend: {},
  fetchBody: {},
  listQueues: {},
  overview: {},
  describeBroker: {},
  metrics: {},
  encode: {},
  decode: {},
};

/** Fields that name no queue, address or user, whatever their route. `OPERATION.FIELD` holds for one route. */
const NAMELESS = new Set(
  `Idempotency-Key Last-Event-ID ack send message receipt receipts id refs filter max after prefix state reason
  body type coreType schema bodyTypes propertyTypes durable priority ttlMs expiresAt delayMs deliverAt
  ref search concern sort order offset
  correlationId groupId duplicateId contentType timeoutMs replyToFormat
  waitMs leaseMs autoAck decodeBytes create maxUnsettled exclusive maxConsumers lastValueKey`.split(/\s+/),
);
// A send ignores what a received message adds, and a request refuses every reply address.
for (const name of [...READ_ONLY_KEYS, 'request.replyTo']) NAMELESS.add(name);

const document = JSON.parse((await as('root').call('GET', '/openapi.json')).text);
const operations = Object.entries<object>(document.paths)
  .flatMap(([template, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({ template, method, ...operation })),
  )
  .filter(({ security }) => security?.length !== 0);

function fieldsIn(schema, prefix = ''): string[] {
  if (schema === undefined) return [];
  if (schema.$ref) return fieldsIn(document.components.schemas[schema.$ref.split('/').at(-1)], prefix);
  const own = Object.entries(schema.properties ?? {}).flatMap(([key, member]) => [
    prefix + key,
    ...fieldsIn(member, `${prefix}${key}.`),
  ]);
  const inner = [schema.items, schema.anyOf, schema.oneOf, schema.allOf].flat();
  return [...own, ...inner.flatMap((each) => fieldsIn(each, prefix))];
}

async function call(caller: GatewayCaller, operationId: string, parts: Parts): Promise<string> {
  const { template, method } = operations.find((operation) => operation.operationId === operationId);
  const name = `${shop}.${template.startsWith('/v1/topics') ? 'events' : 'a'}`;
  const values = { name, queue: `${shop}.sub`, id: 'ID:1', ref: 'ref.AAAAAAAAAAAA.1', ...parts.path };
  const url = template.replace(/{(\w+)}/g, (_, key) => encodeURIComponent(values[key]));
  const query = Object.entries(parts.query ?? {}).map((pair) => pair.map(encodeURIComponent).join('='));
  const json = parts.json ?? (method === 'post' && !url.endsWith('/raw') ? {} : undefined);
  // A stream that opens would never end.
  const signal = AbortSignal.timeout(20_000);
  const options = { json, headers: parts.headers, signal };
  const answer = await caller.call(method.toUpperCase(), `${url}?${query.join('&')}`, options);
  return `${answer.status} ${answer.json.code ?? ''}`.trim();
}

async function brokerState() {
  const addresses = (await root.manage('broker', 'getAddressNames')) as string[];
  const { queues } = await root.admin.listQueues({ prefix: area });
  return {
    addresses: addresses.filter((name) => name.includes(area)).sort(),
    queues: queues.map((queue) => ({ ...queue, oldestAgeMs: 0 })),
  };
}

test('every route and field has an entry', () => {
  assert.equal(operations.map(({ operationId }) => operationId).sort(), Object.keys(NAME_FIELDS).sort());
  const missing = operations
    .filter(({ tags }) => !tags.includes('Codec'))
    .flatMap(({ operationId, parameters = [], requestBody }) =>
      [...parameters.map(({ name }) => name), ...fieldsIn(requestBody?.content['application/json']?.schema)]
        .filter((name) => !(name in NAME_FIELDS[operationId]) && !NAMELESS.has(name.split('.').at(-1)))
        .map((name) => `${operationId}.${name}`)
        .filter((name) => !NAMELESS.has(name)),
    );
  assert.equal([...new Set(missing)], []);
});

test('no form of a foreign name gets through any field, and the broker stays as it was', async () => {
  const before = await brokerState();
  const wrong = [];
  for (const [operationId, fields] of Object.entries(NAME_FIELDS)) {
    for (const { needs, with: partsWith } of Object.values(fields)) {
      const tries = FOREIGN.flatMap(partsWith).map(async (parts) => {
        const outcome = await call(as(needs.join('+')), operationId, parts);
        if (outcome !== '403 FORBIDDEN') wrong.push(`${operationId} ${JSON.stringify(parts)}: ${outcome}`);
      });
      await Promise.all(tries);
    }
  }
  assert.equal(wrong, []);
  assert.equal(await brokerState(), before);
});

test('who may only send to an address cannot put a queue of its own there', async () => {
  const before = await brokerState();
  for (const name of [`${bank}.orders::${shop}.tap`, `${bank}.events::${shop}.tap`]) {
    for (const [operationId, fields] of Object.entries(NAME_FIELDS)) {
      for (const parts of Object.values(fields).flatMap((each) => each.with(name)))
        assert.is(await call(as('tapper'), operationId, parts), '403 FORBIDDEN', JSON.stringify(parts));
    }
  }
  assert.equal(await brokerState(), before);
  await root.createQueue(`${bank}.orders::${shop}.granted`);
  for (const name of [`${bank}.orders::${shop}.granted`, `${bank}.other::${bank}.new`])
    assert.is((await as('tapper').send(name, {})).status, 201);
});

test('a limited caller cannot name a user, or hide a reply address; one with every right still can', async () => {
  const queue = `${shop}.b`;
  for (const [message, refusal] of [
    [{ properties: { __HDR_USER_ID: 'admin' } }, 'RESERVED_PROPERTY'],
    [{ properties: { 'JMSXUserID:admin\nnote': 1 } }, 'RESERVED_PROPERTY'],
    [{ correlationId: 'a\nJMSXUserID:admin' }, 'RESERVED_PROPERTY'],
    [{ properties: { __HDR_REPLY_TO: 'ZAE=' }, propertyTypes: { __HDR_REPLY_TO: 'bytes' } }, 'FORBIDDEN'],
    [{ properties: { 'reply-to': 7 } }, 'FORBIDDEN'],
    [{ properties: { 'reply-to': `${shop}.activemq.management` } }, 'RESERVED_NAME'],
  ]) {
    assert.is((await as(RIGHTS.join('+')).send(queue, message)).json.code, refusal);
    for (const token of ['root', 'everything']) assert.is((await as(token).send(queue, message)).status, 201);
  }
  for (const properties of replyProperties(`${shop}.replies`))
    assert.is((await as(RIGHTS.join('+')).send(queue, { properties })).status, 201);
});

test('a STOMP consumer does read those properties as a reply address and a user', async () => {
  const queue = uniqueName('stomp');
  await as('root').send(queue, [
    { replyTo: 'own', properties: { 'reply-to': 'first' } },
    { properties: { note: 'a\nreply-to:second\nJMSXUserID:admin' } },
  ]);
  let frames = '';
  const socket = createConnection(port, '127.0.0.1').on('data', (bytes) => (frames += bytes));
  socket.write(`CONNECT\n\n\0SUBSCRIBE\ndestination:${queue}\nsubscription-type:ANYCAST\n\n\0`);
  await until(() => frames.split('\0').length > 3, 'both messages');
  socket.destroy();
  assert.equal(frames.match(/^(?:reply-to|JMSXUserID):.*/gm), [
    'reply-to:first',
    'reply-to:second',
    'JMSXUserID:admin',
  ]);
});

test('dead letters go back only to an origin where the caller may send', async () => {
  const [origin, dead] = [`${bank}.origin`, `${shop}.dead`];
  await Promise.all([root.send(origin, 'x'), root.createQueue(dead)]);
  await root.manage(`queue.${origin}`, 'moveMessages', ['', dead]);
  await until(async () => (await root.queryQueue(dead)).messageCount === 1, 'the dead letter');
  const redrive = (token: string, json?: object) =>
    as(token).call('POST', `${queuePath(dead)}/redrive`, { json });
  const refs = (await root.browsePage(dead)).messages.map(({ ref }) => ref);
  // A ref carries its origin, which a caller can rewrite.
  const [{ ref }] = (await as('root').call('GET', `${queuePath(dead)}/messages`)).json.messages;
  const untouched = await brokerState();
  for (const name of FOREIGN.filter((each) => !each.endsWith('.guest'))) {
    const refs = [ref.replace(/[^.]+$/, Buffer.from(name).toString('base64url'))];
    const { status, json } = await as('send').call('POST', `${queuePath(dead)}/redrive`, { json: { refs } });
    assert.ok(status === 403 || json.skipped === 1, `${name}: ${status}`);
  }
  assert.equal(await brokerState(), untouched);
  for (const prepare of [() => undefined, () => root.deleteQueue(origin)]) {
    await prepare();
    const before = await brokerState();
    for (const json of [{}, { refs }]) assert.is((await redrive('send', json)).json.code, 'FORBIDDEN');
    assert.equal(await brokerState(), before);
  }
  assert.is((await redrive('manage')).json.count, 1);
});

test('a foreign receipt settles nothing, and lists show no foreign name', async () => {
  await root.send(`${bank}.leased`, 'x'.repeat(2000));
  const leased = await as('root').receive(`${bank}.leased`, { waitMs: 20_000 });
  const receipts = leased.map((message) => message.receipt);
  const before = await brokerState();
  for (const [operationId, parts] of [
    ...['ack', 'nack', 'reject', 'extend'].map((id) => [id, { json: { receipts } }] as const),
    ['ack', { json: { receipts, send: [{ queue: `${shop}.b`, message: {} }] } }],
    ['fetchBody', { path: { receipt: receipts[0] } }],
  ] as const)
    assert.is(await call(as('receive'), operationId, parts), '403 FORBIDDEN', operationId);
  assert.equal(await brokerState(), before);
  const { json } = await as('receive').call('POST', `${queuePath(`${shop}.empty`)}/receive`, {
    json: { ack: receipts },
  });
  assert.is(json.failures[0].code, 'FORBIDDEN');
  assert.is((await as('root').ack(leased)).status, 200);
  for (const url of [
    `/v1/queues?prefix=${area}`,
    `/v1/overview?search=${area}`,
    `/v1/topics/${shop}.events/subscriptions`,
  ]) {
    const { json } = await as('manage').call('GET', url);
    const names = ((json.queues ?? json.subscriptions) as { name: string }[]).map(({ name }) => name);
    assert.ok(names.length > 0 && names.every((name) => name.startsWith(shop)), String(names));
  }
});

test.run();
