// A gateway with a small heap, at and past each limit, and with the input that costs it most.
import { once } from 'node:events';
import { gzipSync } from 'node:zlib';
import rhea from 'rhea';
import * as assert from 'uvu/assert';
import { deflateMessage, Header, TypedProperties } from '../../codec/index.js';
import { MAX_JSON_VALUES } from '../../schemas/json/json.js';
import { Client, createMessage } from '../../server/client/index.js';
import { sharedArtemis, uniqueName } from '../support/artemis.js';
import { startGateway } from '../support/gateway-process.js';
import { type Answer, GatewayCaller, queuePath } from '../support/gateway.js';
import { interopSuite } from '../support/interop-suite.js';
import { until } from '../support/until.js';

const MIB = 1 << 20;
const MAX_BODY = 8 * MIB;
const MAX_WAITERS = 20;

const test = interopSuite('limits');
const { url, port } = await sharedArtemis();
const gateway = await startGateway({
  broker: url,
  args: [
    '--max-waiters',
    `${MAX_WAITERS}`,
    '--max-event-loop-delay-ms',
    '0',
    '--broker-timeout-ms',
    '120000',
  ],
  env: { NODE_OPTIONS: '--max-old-space-size=192' },
});
const caller = new GatewayCaller(gateway.url);
const client = new Client(url, {});
let queue: string;

test.after(async () => {
  await Promise.all([caller.close(), client.close(), gateway.kill()]);
});

/** A test on a queue of its own, which the gateway and its connection must outlive. */
function survived(title: string, run: () => Promise<void>): void {
  test(title, async () => {
    await client.createQueue((queue = uniqueName('limits')));
    await run();
    assert.not.match(gateway.output, /out of memory|lost the broker/);
    assert.is((await caller.call('DELETE', queuePath(queue))).status, 204);
  });
}

const post = (body: string | Buffer, headers = {}) =>
  caller.call('POST', `${queuePath(queue)}/messages`, { body, headers });
const takeOne = async () => (await caller.receive(queue, { autoAck: true, waitMs: 60_000 }))[0];
const list = (count: number, item: (n: number) => string) =>
  Array.from({ length: count }, (_, n) => item(n)).join();
const members = (count: number) => `{${list(count, (n) => `"p${n.toString(36)}":1`)}}`;
const text = (bytes: number) => `{"body":"${'x'.repeat(bytes - 11)}"}`;
const filling = (unit: string) => unit.repeat(Math.floor((MAX_BODY - 100) / unit.length));
const times = <Result>(count: number, run: () => Promise<Result>) =>
  Promise.all(Array.from({ length: count }, run));

function assertRefused({ status, json }: Answer, detail: RegExp): void {
  assert.is(status, 413);
  assert.match(json.detail!, detail);
}

for (const [what, limit, documentOf, detail] of [
  ['body size', MAX_BODY, text, /8388608 bytes/],
  ['batch size', 1000, (n) => `[${list(n, () => '{}')}]`, /1000 messages/],
  ['nesting', 64, (n) => `{"body":${'['.repeat(n)}${']'.repeat(n)}}`, /64 levels/],
  ['property count', 256, (n) => `{"properties":${members(n)}}`, /256 properties/],
  ['header size', 32_737, (n) => `{"properties":{"p":"${'x'.repeat(n)}"}}`, /65536/],
  ['map entries', MAX_JSON_VALUES, (n) => `{"type":"map","body":${members(n)}}`, /250000 values/],
] as [string, number, (size: number) => string, RegExp][]) {
  survived(`${what}: the limit passes, and one more is refused`, async () => {
    assertRefused(await post(documentOf(limit + 1)), detail);
    assert.is((await caller.describe(queue)).messageCount, 0);
    const document = documentOf(limit);
    assert.is((await post(document)).status, 201);
    const [{ body, properties = {} }] = [JSON.parse(document)].flat();
    const received = await takeOne();
    assert.is(JSON.stringify([received.body, received.properties]), JSON.stringify([body, properties]));
  });
}

survived('a gzip request counts as what it inflates to', async () => {
  const headers = { 'content-encoding': 'gzip' };
  assert.is((await post(gzipSync(text(MAX_BODY)), headers)).status, 201);
  const gibibyte = Buffer.concat(Array(1024).fill(gzipSync(Buffer.alloc(MIB, ' '))));
  assertRefused(await post(gibibyte, headers), /8388608 bytes/);
});

survived('a full body of tiny values is carried as json, and refused where each would be built', async () => {
  for (const body of [`[${filling('1, ')}1]`, `"${filling('\\n')}"`]) {
    assert.is((await post(`{"body":${body}}`)).status, 201);
    assert.is(JSON.stringify((await takeOne()).body), body.replaceAll(' ', ''));
  }
  const junk = `[${filling('{},')}1]`;
  for (const body of [`{"type":"stream","body":[${filling('1,')}1]}`, `{"properties":${junk}}`]) {
    assertRefused(await post(body), /250000 values/);
  }
  assertRefused(await caller.call('POST', '/v1/ack', { body: `{"receipts":${junk}}` }), /250000 values/);
  const batch = await post(`[${list(20, () => `{"x":[${'{},'.repeat(130_000)}1]}`)}]`);
  assert.equal([batch.status, batch.json.field], [400, '[0].x']);
});

survived('many costly requests at once are each stored or shed', async () => {
  const wide = `{"body":"東${'x'.repeat(MAX_BODY - 100)}"}`;
  let stored = 0;
  for (const [body, size] of [
    [wide, 1],
    [`[${list(1000, () => `{"properties":${members(256)}}`)}]`, 1000],
  ] as const) {
    const bytes = Buffer.from(body);
    // The heap may still be full from the burst before, and then all of this one is shed.
    const burst = async () => {
      const outcomes = (await times(12, () => post(bytes))).map(({ json }) => json.code ?? 'stored');
      assert.equal(
        outcomes.filter((outcome) => !['stored', 'OVERLOADED'].includes(outcome)),
        [],
      );
      return outcomes.filter((outcome) => outcome === 'stored').length;
    };
    stored += size * (await until(burst, 'a stored request', 90_000));
  }
  await until(async () => (await caller.describe(queue)).messageCount === stored, 'the stored messages');
});

survived('many receivers share a backlog that is larger than the heap', async () => {
  await times(16, () => client.send(queue, Buffer.alloc(12e6), { durable: false }));
  assert.equal(await times(16, async () => ((await takeOne()).body as string).length), Array(16).fill(16e6));
});

survived('a waiter past the limit is refused, and the others are served', async () => {
  const waiting = times(MAX_WAITERS, takeOne);
  await until(async () => (await caller.metric('corewire_waiters')) === MAX_WAITERS, 'the waiters');
  const { status, json } = await caller.call('POST', `${queuePath(queue)}/receive`);
  assert.equal([status, json.code], [429, 'TOO_MANY_WAITERS']);
  await client.sendBatch(queue, Array(MAX_WAITERS).fill('hello'));
  assert.equal(
    (await waiting).map(({ body }) => body),
    Array(MAX_WAITERS).fill('hello'),
  );
});

survived('a compressed message is not inflated past the limit, whatever size it declares', async () => {
  const bomb = deflateMessage(createMessage(Buffer.alloc(32 * MIB)));
  await client.send(queue, bomb);
  const [omitted] = await caller.receive(queue, { waitMs: 60_000 });
  assert.equal([omitted.body, omitted.bodyBytes], [undefined, 32 * MIB]);
  await caller.ack([omitted]);
  for (const size of [10n, Infinity, 'many']) {
    await client.send(queue, bomb, { properties: { [Header.largeBodySize]: size } });
    assert.match((await takeOne()).decodeError!, /inflates to more than/);
  }
});

survived('a map with a million entries arrives', async () => {
  const map = new TypedProperties();
  for (let n = 0; n < 1e6; n++) map.append(n.toString(36), 1, 'byte');
  await client.send(queue, map);
  const { status, text } = await caller.call('POST', `${queuePath(queue)}/receive`, {
    json: { autoAck: true, waitMs: 60_000 },
  });
  assert.is(status, 200);
  assert.ok(text.includes('"lflr":1},"bodyTypes":{"0":"byte"'));
});

survived('strings with an odd number of bytes arrive, and a forwarder keeps them', async () => {
  const properties = new TypedProperties().append('k', 'v', 'string', { oddNameByte: 1, oddValueByte: 2 });
  await client.send(queue, Object.assign(createMessage('hello'), { properties }));
  for await (const { message } of client.browse(queue)) {
    assert.equal(message.properties.entry('k'), properties.entry('k'));
  }
  assert.equal((await takeOne()).properties, { k: 'v' });
});

survived('an AMQP message, which the broker sends as one frame, arrives past 64 MiB', async () => {
  const amqp = rhea.create_container().connect({ host: '127.0.0.1', port, reconnect: false });
  const sender = amqp.open_sender(queue);
  await once(sender, 'sendable');
  const bytes = Buffer.alloc(65 * MIB, 'amqp');
  sender.send({ body: rhea.message.data_section(bytes) });
  await once(sender, 'accepted');
  amqp.close();
  await once(amqp, 'connection_close');
  assert.ok(bytes.equals((await caller.call('GET', (await takeOne()).bodyUrl!)).bytes));
});

test('receives that are never settled meet a 429 before the heap is full', async () => {
  const small = await startGateway({
    broker: url,
    args: ['--max-event-loop-delay-ms', '0'],
    env: { NODE_OPTIONS: '--max-old-space-size=96' },
  });
  const taker = new GatewayCaller(small.url);
  await client.createQueue((queue = uniqueName('limits')));
  const message = createMessage('x'.repeat(200), { durable: false });
  for (let sent = 0; sent < 40_000; sent += 1000) await client.sendBatch(queue, Array(1000).fill(message));
  const untilRefused = async () => {
    for (;;) {
      const json = { waitMs: 1000, leaseMs: 600_000 };
      const answer = await taker.call('POST', `${queuePath(queue)}/receive`, { json });
      if (answer.json.messages?.length !== 1) return answer;
    }
  };
  const refusals = await times(32, untilRefused);
  const leases = await taker.metric('corewire_leases');
  await Promise.all([taker.close(), small.kill()]);
  await until(async () => (await client.queryQueue(queue))?.consumerCount === 0, 'the consumers to close');
  await client.deleteQueue(queue);
  for (const { json } of refusals) assert.match(json.code!, /^(TOO_MANY_LEASES|OVERLOADED)$/);
  assert.ok(leases > 10_000, `only ${leases} leases`);
});

test.run();
