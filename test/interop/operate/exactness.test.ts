import fc from 'fast-check';
import * as assert from 'uvu/assert';
import { connect } from '../../../server/client/index.js';
import { sharedArtemis, uniqueName } from '../../support/artemis.js';
import { queuePath, startGateway } from '../../support/gateway.js';
import { interopSuite } from '../../support/interop-suite.js';
import { startTcpProxy } from '../../support/tcp-proxy.js';
import { until } from '../../support/until.js';
import { browse, depthOf, operate, sendAmqp } from './helpers.js';

const test = interopSuite('an operation touches exactly what was named');
const { url, port } = await sharedArtemis();
const [gateway, client, other] = await Promise.all([
  startGateway({ broker: url }),
  connect(url),
  connect(url),
]);
test.after(() => Promise.all([gateway.close(), client.close(), other.close()]));

const LATER = { delayMs: 3_600_000 };
const failure = (call: Promise<unknown>) =>
  call.then(
    () => assert.unreachable('it succeeded'),
    (error) => error,
  );

/** The properties of what a browse and the scheduled list show. What the broker has only mislaid is in neither. */
async function withinReach(queue: string) {
  const { messages } = await client.admin.listScheduled(queue, { max: Infinity });
  const found = new Map(messages.map(({ ref, properties }) => [ref, properties]));
  for await (const { ref, properties } of client.browse(queue)) found.set(ref, properties);
  return [...found.values()];
}

test('two redrives at once, or one beside a consumer, hide no scheduled message', async () => {
  for (const [rival, max] of [
    ['redrive', undefined],
    ['redrive', 150],
    ['consumer', undefined],
  ] as const) {
    const [source, to] = [uniqueName(), uniqueName()];
    const ready = max ? 200 : 2000;
    await client.sendBatch(source, Array(ready).fill('ready'), { durable: false });
    await client.sendBatch(source, Array(1000).fill('delayed'), { durable: false, ...LATER });
    await client.createQueue(to);
    const consume = async () => ({
      count: (await gateway.receive(source, { max: 150, autoAck: true })).length,
    });
    const [first, second] = await Promise.all([
      client.admin.redrive(source, { to, max }),
      rival === 'redrive' ? other.admin.redrive(source, { to, max }) : consume(),
    ]);
    await gateway.describe(source);
    const [left, moved] = [(await withinReach(source)).length, (await withinReach(to)).length];
    assert.is(moved, first.count + (rival === 'redrive' ? second.count : 0));
    assert.is(left + first.count + second.count, ready + 1000);
  }
});

test('nor one that waits out a redelivery delay, which no filter can tell from a ready one', async () => {
  const [source, to] = [uniqueName('slow'), uniqueName()];
  await client.manage('broker', 'addAddressSettings', [source, JSON.stringify({ redeliveryDelay: 600_000 })]);
  await client.sendBatch(source, Array(30).fill('x'));
  await gateway.settle('nack', await gateway.receive(source, { max: 20, waitMs: 20_000 }));
  const { scheduledCount } = await gateway.describe(source);
  assert.ok(scheduledCount > 2);
  await client.createQueue(to);
  await Promise.all(
    [client, other].map(({ admin }) => admin.redrive(source, { to, max: 28 - scheduledCount })),
  );
  assert.is((await withinReach(source)).length + (await withinReach(to)).length, 30);
});

test('the library refuses arguments that it does not understand, and deletes nothing', async () => {
  const [queue, to] = [uniqueName(), uniqueName()];
  await client.send(queue, 'stays');
  const wrong = [
    'test = true',
    { selector: 'test = true' },
    { filter: null },
    { filter: /a/ },
    ['a'],
    null,
    1,
  ];
  const calls = [
    ...wrong.map((options) => () => client.admin.purge(queue, options)),
    ...wrong.map((options) => () => client.admin.redrive(queue, options)),
    ...wrong.map((options) => () => client.admin.pause(queue, options)),
    ...wrong.map((options) => () => client.deleteQueue(queue, options)),
    () => client.admin.redrive(queue, { to, limit: 1 }),
    () => client.admin.redrive(queue, { to, max: '1' }),
    () => client.admin.deleteMessage(queue, undefined),
  ];
  for (const call of calls) assert.is((await failure(call())).code, 'INVALID_ARGUMENT', String(call));
  assert.match((await failure(client.admin.purge(queue, { selector: 'a' }))).message, '"selector"');
  const { messageCount, paused } = await client.admin.describeQueue(queue);
  assert.equal([messageCount, paused], [1, false]);
});

test('a management address that the broker does not have is named at once', async () => {
  const [queue, ordinary] = [uniqueName(), uniqueName()];
  for (const name of [queue, ordinary]) await client.createQueue(name);
  for (const managementAddress of [uniqueName(), ordinary]) {
    const lost = await connect(url, { managementAddress, callTimeout: 600_000 });
    for (const call of [lost.admin.listQueues(), lost.admin.purge(queue)].map(failure))
      assert.match((await call).message, 'Set managementAddress');
    assert.is((await lost.admin.describeQueue(queue)).messageCount, 0);
    await lost.close();
  }
  assert.is(await depthOf(client, ordinary), 0);
});

test('a redrive by filter passes over the rest of a queue a bounded number of times', async () => {
  const [source, to] = [uniqueName('page'), uniqueName()];
  await client.sendBatch(source, Array(10_000).fill('stays'), { durable: false });
  await client.sendBatch(source, Array(1000).fill('goes'), {
    durable: false,
    properties: { 'is-last': true },
  });
  assert.is(await client.manage(`address.${source}`, 'isPaging'), true);
  const proxy = await startTcpProxy(port);
  const move = Buffer.from('moveMessages', 'utf16le');
  let passes = 0;
  proxy.watch = () => (chunk) => void (passes += Number(chunk.includes(move)));
  const watched = await connect(proxy.url);
  const result = await watched.admin.redrive(source, { to, filter: 'hyphenated_props:is-last = true' });
  assert.equal([result, passes, await depthOf(client, to)], [{ count: 1000 }, 1, 1000]);
  await Promise.all([watched.close(), client.deleteQueue(source), client.deleteQueue(to)]);
  await proxy.close();
});

const QUEUES = 4;
const queueIndex = fc.nat(QUEUES - 1);
const picks = fc.array(fc.nat(200), { minLength: 1, maxLength: 4 });
const sometimes = <Value>(arbitrary: fc.Arbitrary<Value>) =>
  fc.option(arbitrary, { nil: undefined, freq: 2 });
const operation = fc.record({
  kind: fc.constantFrom('redrive', 'redrive', 'return', 'refs', 'purge', 'ref', 'id', 'lease', 'schedule'),
  on: queueIndex,
  to: fc.integer({ min: 1, max: QUEUES - 1 }),
  max: sometimes(fc.integer({ min: 1, max: 20 })),
  lot: fc.nat(9),
  isFiltered: fc.boolean(),
  picks,
});

/**
 * A paging queue, a plain one and two subscriptions, with a ledger of what was sent and what the answers said.
 * No transaction writes to the pages, and so no move either: Artemis can deliver such a message after it has
 * deleted or moved it, if it read the page before the commit.
 */
class Scene {
  readonly topic = uniqueName();
  readonly queues = [uniqueName('page'), uniqueName(), uniqueName(), uniqueName()];
  /** How many copies of each message were sent. A message's lot is the last digit of its key. */
  readonly copies: number[] = [];
  /** How many copies of each a delete has named. */
  readonly named = new Map<number, number>();
  readonly namedLots = new Set<number>();
  readonly takenFrom = this.queues.map(() => 0);
  readonly leases = [];
  deleted = 0;
  moved = 0;

  properties(copies = 1) {
    const key = this.copies.push(copies) - 1;
    return { key, lot: key % 10 };
  }

  async fill() {
    const [paging, plain, ...subscriptions] = this.queues;
    for (const queue of subscriptions) await gateway.subscribe(this.topic, queue);
    const some = (count: number, fields: object, copies = 1) =>
      Array.from({ length: count }, () => ({ body: 'x', properties: this.properties(copies), ...fields }));
    await gateway.publish(this.topic, [...some(15, {}, 2), ...some(5, LATER, 2)]);
    for (const queue of [paging, plain]) {
      await gateway.send(queue, [
        ...some(15, {}),
        ...some(10, LATER),
        ...some(2, { body: 'x'.repeat(80_000) }),
      ]);
      const amqp = [0, 1, 2].map(() => ({ body: 'amqp', application_properties: this.properties() }));
      await sendAmqp(port, queue, amqp);
    }
    await Promise.all(some(30, { body: 'x'.repeat(30_000) }).map((message) => gateway.send(paging, message)));
    assert.is(await client.manage(`address.${paging}`, 'isPaging'), true);
  }

  async run({ kind, on, to, max, lot, isFiltered, picks }) {
    const queue = this.queues[on];
    const target = this.queues[to === on ? (to % (QUEUES - 1)) + 1 : to];
    const filter = isFiltered ? `lot >= ${lot}` : undefined;
    const pick = async () => {
      const shown = await browse(gateway, queue, `max=200&state=${isFiltered ? 'scheduled' : 'ready'}`);
      return shown.length === 0 ? [] : picks.map((at) => shown[at % shown.length]);
    };
    const counted = async (answer, total: 'moved' | 'deleted') => {
      const { status, json, text } = await answer;
      assert.ok(status < 300 || json.code === 'MESSAGE_NOT_FOUND', text);
      const count = status === 204 ? 1 : (json.count ?? 0);
      this[total] += count;
      this.takenFrom[on] += count;
      return count;
    };
    if (kind === 'redrive' || kind === 'return') {
      const notToPaging = `_AMQ_ORIG_QUEUE <> '${this.queues[0]}' AND ${filter ?? 'TRUE'}`;
      const json = kind === 'redrive' ? { filter, max, to: target } : { filter: notToPaging, max };
      assert.ok((await counted(operate(gateway, queue, 'redrive', json), 'moved')) <= (max ?? Infinity));
    } else if (kind === 'refs') {
      const refs = (await pick()).map(({ ref }) => ref);
      await counted(operate(gateway, queue, 'redrive', { refs, to: target }), 'moved');
    } else if (kind === 'purge') {
      this.namedLots.add(lot);
      await counted(operate(gateway, queue, 'purge', { filter: `lot = ${lot}` }), 'deleted');
    } else if (kind === 'lease') {
      this.leases.push(...(await gateway.receive(queue, { max: max ?? 1, leaseMs: 170_000 })));
    } else if (kind === 'schedule') {
      const messages = picks.map(() => ({ body: 'x', properties: this.properties(), ...LATER }));
      for (const message of messages)
        assert.is((await gateway.send(this.queues[on % 2], message)).status, 201);
    } else {
      for (const message of await pick()) {
        const path = `${queuePath(queue)}/messages/${encodeURIComponent(message[kind])}`;
        const count = await counted(gateway.call('DELETE', path), 'deleted');
        const key = keyOf(message.properties);
        assert.ok(count <= (kind === 'ref' ? 1 : this.copies[key]));
        this.named.set(key, (this.named.get(key) ?? 0) + count);
      }
    }
  }

  async check() {
    if (this.leases.length > 0) assert.is((await gateway.settle('nack', this.leases)).status, 200);
    const missing = [...this.copies];
    let added = 0;
    for (const [index, queue] of this.queues.entries()) {
      await until(async () => (await gateway.describe(queue)).deliveringCount === 0, 'the leases to end');
      const found = await withinReach(queue);
      for (const properties of found) missing[keyOf(properties)]--;
      const addedHere = (await client.manage(`queue.${queue}`, 'getMessagesAdded')) as number;
      assert.is(found.length, addedHere - this.takenFrom[index], `what is left on queue ${index}`);
      added += addedHere;
    }
    const sum = (counts: number[]) => counts.reduce((total, count) => total + count);
    assert.equal([sum(missing), added - sum(this.copies)], [this.deleted, this.moved]);
    for (const [key, count] of missing.entries()) {
      const named = this.named.get(key) ?? 0;
      assert.ok(
        this.namedLots.has(key % 10) ? count >= named : count === named,
        `${count} of message ${key} went`,
      );
    }
  }
}

/** The list of scheduled messages puts a prefix before an AMQP message's properties. */
const keyOf = (properties) => Number(properties.key ?? properties['applicationProperties.key']);

test('after random operations side by side, each message is in one place or was named, and each count was true', () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(fc.array(operation, { minLength: 4, maxLength: 4 }), { minLength: 6, maxLength: 6 }),
      async (rounds) => {
        const scene = new Scene();
        await scene.fill();
        for (const round of rounds) await Promise.all(round.map((each) => scene.run(each)));
        await scene.check();
      },
    ),
    {
      seed: Number(process.env.SEED ?? 25),
      numRuns: Number(process.env.RUNS ?? 3),
      endOnFailure: true,
      includeErrorInReport: true,
      unbiased: true,
    },
  ));

test.run();
