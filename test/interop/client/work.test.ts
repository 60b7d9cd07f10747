import { once } from 'node:events';
import * as assert from 'uvu/assert';
import { z } from 'zod';
import { createMessage } from '../../../server/client/index.js';
import { sharedArtemis, uniqueName } from '../../support/artemis.js';
import { until, within } from '../../support/until.js';
import { bodiesOn, clientSuite, failsWith, range, takeOne } from './helpers.js';

const { test, open, proxyTo } = clientSuite('client.work');
const artemis = await sharedArtemis();

async function scene(bodies, { prefix = 'dlq', url = artemis.url } = {}) {
  const [queue, warnings, errors] = [uniqueName(prefix), [], []];
  const client = await open(url, { onWarning: (text) => warnings.push(text) });
  const other = await open(artemis.url);
  if (bodies.length > 0) await other.sendBatch(queue, bodies);
  const own = `_AMQ_ORIG_QUEUE = '${queue}'`;
  return {
    ...{ client, other, queue, warnings, errors, own },
    work: (handler, options?) =>
      client.work(queue, handler, options).on('error', (error) => errors.push(error)),
    emptied: () => until(async () => (await other.queryQueue(queue)).messageCount === 0, 'an empty queue'),
    deadLetters: () => bodiesOn(other, 'DLQ', own),
  };
}

function gate() {
  let release;
  const opened = new Promise((resolve) => (release = resolve));
  return { opened, release };
}

test('a message whose handler always throws is dead-lettered alone, and the rest keep their order', async () => {
  const { client, queue, warnings, emptied, deadLetters } = await scene(range(20));
  const seen = [];
  client.work(queue, ({ body, deliveryCount }) => {
    seen.push(`${body}/${deliveryCount}`);
    if (body === 0) throw new Error('bad job');
  });
  await emptied();
  assert.equal(seen, [
    '0/1',
    '0/2',
    '0/3',
    ...range(20)
      .slice(1)
      .map((job) => `${job}/1`),
  ]);
  assert.equal(await deadLetters(), [0]);
  assert.equal(
    warnings.map((text) => /failed on message "ID:.*bad job/.test(text)),
    [true, true, true],
  );
});

test('a message that kills its connection each time takes no other to the dead letters', async () => {
  const proxy = await proxyTo(artemis.port);
  const { work, emptied, deadLetters } = await scene(range(60), { url: proxy.url });
  const reasons = [];
  work(async ({ body }, { signal }) => {
    if (body !== 30) return;
    proxy.cut();
    await once(signal, 'abort');
    reasons.push(signal.reason.code);
  });
  await emptied();
  assert.equal([await deadLetters(), reasons], [[30], Array(3).fill('DELIVERY_LOST')]);
});

test('a loop that is left with its message unsettled counts no delivery, and warns once', async () => {
  const { client, queue, warnings } = await scene(range(3));
  for await (const delivery of client.consume(queue)) {
    await delivery.ack();
    break;
  }
  assert.equal(warnings, []);
  for (let round = 0; round < 2; round++) {
    for await (const { deliveryCount } of client.consume(queue)) {
      assert.is(deliveryCount, 1);
      break;
    }
  }
  assert.equal(
    warnings.map((text) => /unsettled.*client\.work/.test(text)),
    [true],
  );
});

for (const way of ['stop', 'signal', 'close', 'dispose']) {
  test(`four running handlers finish, send and are acked after a ${way}`, async () => {
    const { client, other, queue, work, errors } = await scene(range(10));
    const [{ opened, release }, aborter, results] = [gate(), new AbortController(), uniqueName()];
    let started = 0;
    const handler = async ({ body }) => {
      started++;
      await opened;
      await client.send(results, body);
    };
    const worker = work(handler, { concurrency: 4, signal: aborter.signal });
    await until(() => started === 4, 'four handlers');
    const stopped = {
      stop: () => worker.stop(),
      signal: () => (
        aborter.abort(),
        until(async () => (await other.queryQueue(queue)).consumerCount === 0, 'the stop')
      ),
      close: () => client.close(),
      dispose: () => worker[Symbol.asyncDispose](),
    }[way]();
    release();
    await stopped;
    assert.equal([started, errors, (await bodiesOn(other, results)).sort()], [4, [], range(4)]);
    assert.equal(await bodiesOn(other, queue), range(10).slice(4));
    assert.is((await takeOne(other, queue)).deliveryCount, 1);
  });
}

test('a handler that outlasts the grace has its signal fired and its message nacked', async () => {
  const { other, queue, work, errors } = await scene(['slow']);
  const signals = [];
  const worker = work((_, { signal }) => new Promise(() => signals.push(signal)));
  await until(() => signals.length === 1, 'the handler');
  await worker.stop({ graceMs: 10 });
  await within(worker.stop(), 'a second stop', 5000);
  assert.equal([signals[0].reason.code, errors.map(({ code }) => code)], ['TIMEOUT', ['TIMEOUT']]);
  assert.is((await takeOne(other, queue)).deliveryCount, 2);
});

for (const way of ['consume', 'receive', 'work']) {
  test(`synchronous jobs under ${way} let the event loop turn`, async () => {
    const { client, queue, work, emptied } = await scene(range(30));
    const turnOfJob = [];
    let turn = 0;
    const counter = setInterval(() => turn++, 1);
    const job = ({ body }) => {
      if (body < 24) return;
      turnOfJob.push(turn);
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 55);
    };
    if (way === 'work') work(job, { concurrency: 30 });
    else {
      const consumer = client.consume(queue);
      const iterator = consumer[Symbol.asyncIterator]();
      for (let count = 0; count < 30; count++) {
        const delivery =
          way === 'consume' ? (await iterator.next()).value : await consumer.receive({ waitMs: 30_000 });
        job(delivery);
        void delivery.ack();
      }
    }
    await emptied().finally(() => clearInterval(counter));
    assert.ok(new Set(turnOfJob).size >= 4, String(turnOfJob));
  });
}

test('a group keeps its order through retries while other groups pass, and delays follow the count', async () => {
  const messages = ['a1', 'a2', 'b1', 'b2'].map((body) => createMessage(body, { groupId: body[0] }));
  const { work, emptied } = await scene(messages);
  const [done, counts, { opened, release }] = [[], [], gate()];
  const handler = async ({ body, deliveryCount }) => {
    if (body === 'a1' && deliveryCount < 3) await opened.then(() => Promise.reject('not yet'));
    done.push(body);
    if (body === 'b2') release();
  };
  work(handler, { concurrency: 4, retryDelayMs: (count) => counts.push(count) * 10.5 });
  await emptied();
  assert.equal(
    [done, counts],
    [
      ['b1', 'b2', 'a1', 'a2'],
      [1, 2],
    ],
  );
});

test('slow handlers take no more than they run, and a pause leaves the queue to others', async () => {
  const { other, queue, work, emptied } = await scene(range(5));
  const [seen, { opened, release }] = [[], gate()];
  const worker = work(({ body }) => (seen.push(body), opened), { concurrency: 2 });
  await until(() => seen.length === 2, 'two handlers');
  assert.is((await takeOne(other, queue)).body, 2);
  const paused = worker.pause();
  release();
  await paused;
  assert.equal([worker.isPaused, (await takeOne(other, queue)).body], [true, 3]);
  worker.resume();
  await emptied();
  assert.equal(seen, [0, 1, 4]);
});

test('a schema gives its output, reads unmarked JSON, and rejects a bad body with the reason', async () => {
  const bodies = [{ order: '1' }, '{"order":2}', Buffer.from('{"order":3}'), { order: 'x' }];
  const { other, own, work, emptied, errors } = await scene(bodies);
  const seen = [];
  work(({ body }) => seen.push(body.order), { schema: z.object({ order: z.coerce.number() }) });
  await emptied();
  const dead = await takeOne(other, 'DLQ', own);
  assert.equal(
    [seen, dead.body, errors.map(({ code }) => code)],
    [[1, 2, 3], { order: 'x' }, ['INVALID_BODY']],
  );
  assert.match(dead.properties.corewireRejectReason, /^body\.order: /);
});

test('a bad body is nacked where there is no dead-letter address', async () => {
  const { other, queue, work, errors } = await scene(['x'], { prefix: 'queue' });
  const worker = work(() => assert.unreachable(), { schema: z.number(), retryDelayMs: 600_000 });
  await until(() => errors.length === 2, 'the errors');
  await worker.stop();
  assert.equal(errors.map(({ code }) => code).sort(), ['INVALID_BODY', 'NO_DEAD_LETTER_ADDRESS']);
  assert.is((await takeOne(other, queue)).deliveryCount, 2);
});

test('a handler may settle by itself, and an ack whose send is refused loses nothing', async () => {
  const { other, work, emptied, deadLetters, errors } = await scene([
    'ack',
    'nack',
    'reject',
    'send',
    'refused',
  ]);
  const [seen, results, missing] = [[], uniqueName(), uniqueName('manual')];
  work(async (delivery) => {
    const { body, deliveryCount } = delivery;
    seen.push(body);
    if (deliveryCount > 1) return;
    if (body === 'send') await delivery.ackAndSend([{ queue: results, body: 'result', priority: 7 }]);
    else if (body !== 'refused') await delivery[body]();
    else delivery.ackAndSend([{ queue: results, body: 'half' }, { queue: missing }]).catch(() => {});
  });
  await emptied();
  assert.equal(seen, ['ack', 'nack', 'nack', 'reject', 'send', 'refused', 'refused']);
  assert.equal([await bodiesOn(other, results), await deadLetters()], [['result'], ['reject']]);
  assert.equal(
    errors.map(({ message }) => message.includes(missing)),
    [true],
  );
});

test('a worker that cannot receive says so once, and goes on when it can', async () => {
  const { other, queue, work, errors, emptied } = await scene([]);
  work(() => {}, { create: false, concurrency: 8 });
  await until(() => errors.length > 0, 'the error');
  await other.sendBatch(queue, range(3));
  await emptied();
  assert.equal(
    errors.map(({ code }) => code),
    ['QUEUE_DOES_NOT_EXIST'],
  );
});

test('bad arguments are refused at once', async () => {
  const { client, queue } = await scene([]);
  const work = async (...args) => client.work(queue, ...args);
  await failsWith(work({}), 'INVALID_ARGUMENT', /function/);
  for (const options of [{ concurrency: 0 }, { retryDelayMs: -1 }, { schema: {} }, { retries: 3 }])
    await failsWith(
      work(() => {}, options),
      'INVALID_ARGUMENT',
      new RegExp(Object.keys(options)[0]),
    );
});

test.run();
