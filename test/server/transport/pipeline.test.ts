import { getEventListeners } from 'node:events';
import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { openSocket, Pipeline, TransportError } from '../../../server/transport/index.js';
import { until } from '../../support/until.js';
import { cleanUp, freeze, liveTimers, rejection, serve } from './helpers.js';

const create = (options = {}) =>
  new Pipeline({ maxInFlight: 2, maxWaiting: 10, timeoutMs: 60_000, ...options });
const nothing = () => undefined;

test.after.each(cleanUp);

test('writes at once up to the cap, then in order as replies come', async () => {
  const pipeline = create();
  const written = [];
  const replies = ['a', 'b', 'c', 'd'].map((name) => pipeline.request((id) => written.push(name + id)));
  assert.equal([written, pipeline.inFlight, pipeline.waiting], [['a-1', 'b-1'], 2, 2]);
  pipeline.settle('A');
  assert.equal(written, ['a-1', 'b-1', 'c-1']);
  assert.equal(
    ['B', 'C', 'D', 'E'].map((reply) => pipeline.settle(reply, -5)),
    [true, true, true, false],
  );
  assert.equal(await Promise.all(replies), ['A', 'B', 'C', 'D']);
});

test('a correlated reply answers only its own request, once', async () => {
  const pipeline = create({ maxInFlight: 3 });
  const ids = [];
  const replies = [true, false, true].map((correlated) =>
    pipeline.request((id) => ids.push(id), { correlated }),
  );
  assert.not(pipeline.settle('unknown', 99));
  assert.ok(pipeline.settle('third', ids[2]));
  assert.not(pipeline.settle('again', ids[2]));
  assert.ok(pipeline.settle('second'));
  assert.not(pipeline.settle('no id'));
  assert.ok(pipeline.settle('first', ids[0]));
  assert.equal(await Promise.all(replies), ['first', 'second', 'third']);
});

for (const correlated of [true, false]) {
  test(`a request of many replies takes them all, and ends at a refusal (correlated: ${correlated})`, async () => {
    const pipeline = create({ maxInFlight: 3, isRefusal: (reply) => reply === 'no' });
    const ids = [];
    const replies = [2, 3, 1].map((replies) =>
      pipeline.request((id) => ids.push(id), { correlated, replies }),
    );
    const answers = [['a', 'b'], ['c', 'no', 'd'], ['e']];
    for (const [index, id] of ids.entries())
      for (const reply of answers[index]) assert.ok(pipeline.settle(reply, id));
    assert.equal([await Promise.all(replies), pipeline.inFlight], [['b', 'no', 'e'], 0]);
  });
}

test('a full queue refuses the request unwritten', async () => {
  const pipeline = create({ maxInFlight: 1, maxWaiting: 1, timeoutMs: Infinity });
  pipeline.request(nothing);
  pipeline.request(nothing);
  const error = await rejection(pipeline.request(nothing));
  assert.equal(
    [error.code, error.retryable, error.written, pipeline.waiting],
    ['PIPELINE_FULL', true, false, 1],
  );
});

test('a write that throws fails alone and frees its place', async () => {
  const pipeline = create({ maxInFlight: 1 });
  const fault = new Error('cannot encode');
  const bad = () => {
    throw fault;
  };
  const results = Promise.allSettled([
    pipeline.request(bad),
    pipeline.request(nothing),
    pipeline.request(bad, { correlated: true }),
    pipeline.request(nothing),
  ]);
  pipeline.settle('one');
  pipeline.settle('two');
  assert.equal(
    (await results).map((result) => result.value ?? result.reason),
    [fault, 'one', fault, 'two'],
  );
});

test('a timeout tells written from unwritten, and the late reply is swallowed', async () => {
  const reported = [];
  const pipeline = create({
    maxInFlight: 1,
    timeoutMs: 5,
    onTimeout: (error) => reported.push(error.written),
  });
  const timedOut = [pipeline.request(nothing), pipeline.request(() => assert.unreachable())].map(rejection);
  const patient = pipeline.request(nothing, { timeoutMs: 60_000 });
  assert.equal(
    (await Promise.all(timedOut)).map(({ code, written }) => [code, written]),
    [
      ['TIMEOUT', true],
      ['TIMEOUT', false],
    ],
  );
  assert.equal([reported, pipeline.inFlight, pipeline.waiting], [[true, false], 1, 1]);
  assert.ok(pipeline.settle('late'));
  pipeline.settle('mine');
  assert.is(await patient, 'mine');
});

test('a short limit behind a long one still expires, and one timer serves all', async () => {
  const pipeline = create({ maxInFlight: 100 });
  const slow = Array.from({ length: 50 }, () => pipeline.request(nothing));
  assert.is(liveTimers(), 1);
  assert.is((await rejection(pipeline.request(nothing, { timeoutMs: 1 }))).code, 'TIMEOUT');
  slow.forEach((_, index) => pipeline.settle(index));
  assert.is((await Promise.all(slow))[49], 49);
  assert.is(liveTimers(), 0);
});

test('a reply that came while the process was frozen beats the timeout', async () => {
  let peer;
  const socket = await openSocket((await serve((accepted) => (peer = accepted))).address);
  await until(() => peer, 'the connection');
  const pipeline = create({ timeoutMs: 20 });
  socket.on('data', (data) => pipeline.settle(String(data)));
  await new Promise(setImmediate);
  const reply = pipeline.request(() => peer.write('in time'));
  freeze(100);
  assert.is(await reply, 'in time');
});

test('failAll tells written from unwritten, and ids are not reused after it', async () => {
  const pipeline = create();
  const ids = [];
  const send = (correlated) => pipeline.request((id) => ids.push(id), { correlated });
  const failures = [true, false, true].map(send).map(rejection);
  const cause = new TransportError('IDLE_TIMEOUT', 'silent', { retryable: true });
  pipeline.failAll(cause);
  const errors = await Promise.all(failures);
  assert.equal(
    errors.map((error) => error.written),
    [true, true, false],
  );
  assert.ok(
    errors.every((error) => error.code === 'IDLE_TIMEOUT' && error.retryable && error.cause === cause),
  );
  const next = send(true);
  assert.not(pipeline.settle('stale', ids[0]));
  pipeline.settle('fresh', ids.at(-1));
  assert.is(await next, 'fresh');
});

test('thousands of requests share one signal listener, and remove it', async () => {
  const pipeline = create({ maxInFlight: 10, maxWaiting: 5000 });
  const controller = new AbortController();
  const listeners = () => getEventListeners(controller.signal, 'abort').length;
  const many = () =>
    Array.from({ length: 5000 }, () => pipeline.request(nothing, { signal: controller.signal }));
  const answered = many();
  assert.is(listeners(), 1);
  answered.forEach(() => pipeline.settle('ok'));
  assert.is(listeners(), 0);

  const pending = many();
  controller.abort('why');
  pending.push(pipeline.request(nothing, { signal: controller.signal }));
  const errors = await Promise.all(pending.map(rejection));
  assert.ok(
    errors.every((error) => error.code === 'ABORTED' && error.name === 'AbortError' && error.cause === 'why'),
  );
  assert.equal([errors.filter((error) => error.written).length, pipeline.waiting, listeners()], [10, 0, 0]);
});

test('whatever is aborted, every other request gets its own reply', async () => {
  const step = fc.tuple(fc.constantFrom('plain', 'correlated', 'abort', 'reply'), fc.nat());
  const property = fc.asyncProperty(fc.array(step, { minLength: 20, maxLength: 80 }), async (steps) => {
    const pipeline = create({ maxInFlight: 3, maxWaiting: 100 });
    const atPeer = [];
    const requests = [];
    const reply = (pick) => {
      const chosen = atPeer[pick % atPeer.length];
      const index = chosen.id >= 0 ? atPeer.indexOf(chosen) : atPeer.findIndex(({ id }) => id < 0);
      const [{ id, number }] = atPeer.splice(index, 1);
      assert.ok(pipeline.settle(number, id));
    };
    for (const [action, pick] of steps) {
      if (action === 'abort') requests[pick % requests.length]?.controller.abort();
      else if (action === 'reply') atPeer.slice(0, 1).forEach(() => reply(pick));
      else {
        const number = requests.length;
        const request = { controller: new AbortController(), written: false, outcome: undefined };
        const write = (id) => (request.written = atPeer.push({ id, number }) > 0);
        const options = { signal: request.controller.signal, correlated: action === 'correlated' };
        request.outcome = pipeline.request(write, options).catch((error) => error);
        requests.push(request);
      }
      assert.ok(atPeer.length <= 3);
    }
    while (atPeer.length > 0) reply(0);
    for (const [number, { controller, written, outcome }] of requests.entries()) {
      const result = await outcome;
      if (result instanceof Error) assert.equal([controller.signal.aborted, result.written], [true, written]);
      else assert.is(result, number);
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 150 });
});

test.run();
