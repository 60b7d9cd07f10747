import type { uvu } from 'uvu';
import * as assert from 'uvu/assert';
import { uniqueName } from '../support/artemis.js';
import { queuePath, startGateway, type Received } from '../support/gateway.js';
import { until } from '../support/until.js';
import { refsAndPagesContract } from './refs-and-pages.js';

const BACKLOG = 400;
const TAKEN = 150;

/** Declares what a gateway's callers can do to queues, on real Artemis and on the embedded broker alike. */
export async function operatingContract(test: uvu.Test, broker: string): Promise<void> {
  const gateway = await startGateway({ broker });
  test.after(() => gateway.close());
  refsAndPagesContract(test, gateway);

  const post = async (path: string, json?: object) => (await gateway.call('POST', path, { json })).json;
  const operate = (queue: string, action: string, json?: object) =>
    post(`${queuePath(queue)}/${action}`, json);
  const settle = (action: string, messages: Received[], json: object) =>
    post(`/v1/${action}`, { receipts: messages.map(({ receipt }) => receipt), ...json });
  const remove = async (queue: string, id: string) =>
    (await gateway.call('DELETE', `${queuePath(queue)}/messages/${id}`)).status;
  const browse = async (queue: string, query = '') =>
    (await gateway.call('GET', `${queuePath(queue)}/messages?${query}`)).json.messages;
  const take = (queue: string, max = 1) => gateway.receive(queue, { max, waitMs: 20_000 });
  const bodies = (messages: Received[]) => messages.map(({ body }) => body);

  /** A queue that a quick worker has just been at, so that the gateway has read ahead. */
  async function worked() {
    const queue = uniqueName('dlq');
    const messages = Array.from({ length: BACKLOG }, (_, n) => ({ body: n, properties: { n } }));
    const { ids } = (await gateway.send(queue, messages)).json;
    for (let taken = 0; taken < TAKEN;) {
      const batch = await take(queue, Math.min(10, TAKEN - taken));
      await gateway.ack(batch);
      taken += batch.length;
    }
    return { queue, ids };
  }

  /** A queue with a leased message, whose group's followers the gateway has fetched and holds back. */
  async function heldBack() {
    const queue = uniqueName();
    const messages = [0, 1, 2, 3].map((n) => ({ body: n, groupId: 'g', properties: { n } }));
    const { ids } = (await gateway.send(queue, [...messages, { body: 'free' }])).json;
    const leased = await take(queue);
    const free = await take(queue);
    assert.equal(bodies([...leased, ...free]), [0, 'free']);
    await gateway.ack(free);
    return { queue, ids, leased };
  }

  test('just after receives, a description and a browse see every message as ready', async () => {
    const { messageCount, deliveringCount, oldestAgeMs } = await gateway.describe((await worked()).queue);
    assert.equal([messageCount, deliveringCount, typeof oldestAgeMs], [BACKLOG - TAKEN, 0, 'number']);
    assert.equal(bodies(await browse((await worked()).queue, 'max=1')), [TAKEN]);
  });

  test('just after receives, a purge and a cancel reach the next messages', async () => {
    const cancelled = await worked();
    assert.is(await remove(cancelled.queue, cancelled.ids[TAKEN]), 204);
    const [{ body, deliveryCount }] = await take(cancelled.queue);
    assert.equal([body, deliveryCount], [TAKEN + 1, 1]);

    const { queue } = await worked();
    assert.equal(await operate(queue, 'purge', { filter: 'n < 300' }), { count: 300 - TAKEN });
    assert.equal(await operate(queue, 'purge'), { count: BACKLOG - 300 });
    assert.equal(await gateway.receive(queue), []);
  });

  test('just after receives, a redrive moves every message in order, and the queue can be deleted', async () => {
    const [{ queue }, to] = [await worked(), uniqueName()];
    assert.equal(await operate(queue, 'redrive', { to }), { count: BACKLOG - TAKEN });
    assert.equal(bodies(await browse(to, 'max=2')), [TAKEN, TAKEN + 1]);
    const doomed = (await worked()).queue;
    assert.is((await gateway.call('DELETE', queuePath(doomed))).status, 204);
    assert.is((await gateway.describe(doomed)).code, 'QUEUE_NOT_FOUND');
  });

  test('a queue can be deleted just after receives at another replica', async () => {
    const other = await startGateway({ broker });
    const { queue } = await worked();
    const deleted = await other.call('DELETE', queuePath(queue)).finally(() => other.close());
    assert.is(deleted.status, 204);
  });

  test('a pause and a purge reach what was fetched for a stream, which then goes on', async () => {
    const queue = uniqueName();
    await gateway.send(
      queue,
      Array.from({ length: BACKLOG }, (_, body) => ({ body })),
    );
    const stream = await gateway.stream(queue, 'maxUnsettled=10');
    try {
      for (let acked = 0; acked <= TAKEN; acked += 10) {
        await until(() => stream.messages.length === acked + 10, 'the next events');
        if (acked < TAKEN) await gateway.ack(stream.messages.slice(acked));
      }
      await operate(queue, 'pause');
      await gateway.ack(stream.messages.slice(TAKEN));
      assert.equal(await operate(queue, 'purge'), { count: BACKLOG - TAKEN - 10 });
      await gateway.send(queue, { body: 'next' });
      await operate(queue, 'resume');
      await until(() => stream.messages.length > TAKEN + 10, 'the stream to go on');
      assert.equal(bodies(stream.messages.slice(TAKEN + 10)), ['next']);
    } finally {
      stream.close();
    }
  });

  for (const isLeased of [false, true]) {
    test(`just after receives, with ${isLeased ? 'a' : 'no'} lease open, a pause stops delivery`, async () => {
      const { queue } = await worked();
      const leased = isLeased ? await take(queue) : [];
      assert.is((await operate(queue, 'pause')).paused, true);
      assert.equal(await gateway.receive(queue), []);
      if (isLeased) assert.is((await gateway.ack(leased)).status, 200);
      assert.equal(await gateway.receive(queue), []);
      await operate(queue, 'resume');
      const [{ body, deliveryCount }] = await take(queue);
      assert.equal([body, deliveryCount], [TAKEN + leased.length, 1]);
    });
  }

  test('beside an open lease, a purge and a cancel reach what was read ahead', async () => {
    const { queue, ids } = await worked();
    const leased = await take(queue);
    assert.equal([await remove(queue, ids[TAKEN]), await remove(queue, ids[TAKEN + 1])], [404, 204]);
    assert.equal(await operate(queue, 'purge'), { count: BACKLOG - TAKEN - 2 });
    assert.equal(await gateway.receive(queue), []);
    assert.is((await gateway.call('DELETE', queuePath(queue))).json.code, 'QUEUE_IN_USE');
    assert.is((await gateway.ack(leased)).status, 200);
    assert.is((await gateway.describe(queue)).messageCount, 0);
  });

  test('beside an open lease, a purge and a cancel reach the followers of its group', async () => {
    const { queue, ids, leased } = await heldBack();
    assert.is(await remove(queue, ids[2]), 204);
    assert.match((await operate(queue, 'purge', { filter: 'n = 3' })).warning, 'not applied to 2');
    assert.equal(await operate(queue, 'purge'), { count: 2 });
    await gateway.settle('nack', leased);
    assert.equal(bodies(await take(queue, 10)), [0]);
  });

  test('a pause keeps back the followers of a leased message, and a resume frees them', async () => {
    const paused = await heldBack();
    await operate(paused.queue, 'pause');
    await gateway.ack(paused.leased);
    assert.equal(await gateway.receive(paused.queue), []);
    await operate(paused.queue, 'resume');
    assert.equal(bodies(await take(paused.queue)), [1]);

    const { queue } = await heldBack();
    for (const action of ['pause', 'resume']) await operate(queue, action);
    await gateway.send(queue, { body: 'new' });
    assert.equal(bodies(await take(queue)), ['new']);
  });

  test('a scheduled message is listed, counted and cancelled', async () => {
    const queue = uniqueName();
    const { id } = (await gateway.send(queue, { body: { a: 1 }, delayMs: 600_000 })).json;
    const [listed] = await browse(queue, 'state=scheduled');
    assert.equal([listed.id, listed.type], [id, 'json']);
    const { queues } = (await gateway.call('GET', `/v1/queues?prefix=${queue}`)).json;
    assert.equal([queues[0].name, queues[0].scheduledCount], [queue, 1]);
    assert.equal([await remove(queue, id), await remove(queue, id)], [204, 404]);
  });

  test('a rejected message, small or large, is redriven to its subscription alone', async () => {
    const [topic, failing, other] = [uniqueName('dlq'), uniqueName(), uniqueName()];
    for (const queue of [failing, other]) await gateway.subscribe(topic, queue);
    const sent = ['small', 'x'.repeat(300_000)];
    const filter = `_AMQ_ORIG_QUEUE = '${failing}'`;
    for (const body of sent) {
      await gateway.publish(topic, { body }, { 'idempotency-key': String(body.length) });
      assert.equal(await settle('reject', await take(failing), { reason: 'no stock' }), { count: 1 });
    }
    const dead = await browse('DLQ', `filter=${encodeURIComponent(filter)}`);
    assert.equal(bodies(dead), sent);
    assert.match(JSON.stringify(dead[0]), '"corewireRejectReason":"no stock"');
    assert.equal(await operate('DLQ', 'redrive', { filter }), { count: 2 });
    for (const queue of [failing, other]) assert.equal(bodies(await browse(queue)), sent);
  });

  test('a nack with a delay brings its message back later, counted', async () => {
    const queue = uniqueName();
    await gateway.send(queue, { body: 'again' });
    const first = await take(queue);
    const start = performance.now();
    await settle('nack', first, { delayMs: 300 });
    const [{ body, deliveryCount }] = await take(queue);
    assert.equal([body, deliveryCount, performance.now() - start >= 299], ['again', 2, true]);
  });

  test('an ack and its sends take effect together, once', async () => {
    const [input, output] = [uniqueName(), uniqueName()];
    await gateway.send(input, { body: 'in' });
    const leased = await take(input);
    const sends = (...queues: string[]) => ({
      send: queues.map((queue) => ({ queue, message: { body: 'out' } })),
    });
    assert.is((await settle('ack', leased, sends(output, uniqueName('manual')))).status, 404);
    assert.is((await settle('ack', leased, sends(output))).count, 1);
    await settle('ack', leased, sends(output));
    assert.equal(bodies(await browse(output)), ['out']);
    await until(async () => (await gateway.describe(input)).messageCount === 0, 'the ack');
  });

  test('JMS selectors work on a receive, a subscription and a purge', async () => {
    const [topic, queue] = [uniqueName(), uniqueName()];
    await gateway.subscribe(topic, queue, "JMSDeliveryMode = 'PERSISTENT' AND JMSPriority > 1");
    const messages = [1, 2, 3, 4].map((priority) => ({
      body: priority,
      priority,
      correlationId: `c${priority}`,
    }));
    const { ids } = (await gateway.publish(topic, messages)).json;
    const filter = `JMSMessageID = '${ids[2]}'`;
    assert.equal(bodies(await gateway.receive(queue, { filter, autoAck: true, waitMs: 20_000 })), [3]);
    assert.equal(await operate(queue, 'purge', { filter: "JMSCorrelationID = 'c4'" }), { count: 1 });
    assert.equal(bodies(await browse(queue)), [2]);
  });
}
