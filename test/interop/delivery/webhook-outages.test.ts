import { once } from 'node:events';
import { createServer } from 'node:https';
import { connect as connectTcp, createServer as createTcpServer } from 'node:net';
import * as assert from 'uvu/assert';
import { connect } from '../../../server/client/index.js';
import { uniqueName } from '../../support/artemis.js';
import { certificates } from '../../support/certificates.js';
import { until } from '../../support/until.js';
import { bodies, counts, reply, webhookSuite } from './webhook-pair.js';

const { test, artemis, startPair } = await webhookSuite('webhooks in an outage');
const numbers = (length) => Array.from({ length }, (_, index) => index);
const sorted = (values) => values.toSorted((a, b) => a - b);
/** With one attempt and three deliveries, nine counted failures would dead-letter three messages. */
const QUICK = { attempts: 1, delayMs: 5, maxDelayMs: 20 };
const gapsOf = (calls) => calls.slice(1).map(({ at }, index) => at - calls[index].at);

test('a closed port costs no message an attempt', async () => {
  const pair = await startPair({ concurrency: 4, retry: QUICK }, reply(200), { prefix: 'dlq', isUp: false });
  await pair.client.sendBatch(pair.queue, numbers(20));
  assert.match((await pair.paused()).reason, 'ECONNREFUSED');
  await until(() => pair.counts.delivered >= 30, 'many probes');
  await pair.target.open();
  await pair.emptied();
  assert.equal([sorted(bodies(pair.calls)), counts(pair.calls)], [numbers(20), Array(20).fill(1)]);
  assert.equal(
    pair.logs.filter(({ text }) => /webhook/.test(text)).map(({ text }) => /paused|resumed/.exec(text)?.[0]),
    ['paused', 'resumed'],
  );
  assert.not.match(JSON.stringify(pair.logs), 'hidden');
});

test('a certificate that is not trusted is an outage, since no call is made', async () => {
  const server = createServer(certificates().untrusted);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  try {
    const url = `https://127.0.0.1:${server.address().port}/`;
    const pair = await startPair({ url, retry: QUICK }, reply(200), { prefix: 'dlq' });
    await pair.client.send(pair.queue, 'a');
    assert.match((await pair.paused()).reason, /certificate/);
    await until(() => pair.counts.delivered >= 6, 'many probes');
    assert.equal(await pair.deadLetters(), []);
  } finally {
    server.close();
  }
});

for (const status of [429, 503]) {
  test(`a ${status} is probed by one call at a time, never sooner than the backoff`, async () => {
    const retry = { attempts: 1, delayMs: 40, maxDelayMs: 160 };
    const answer = (response, { length }) =>
      reply(length <= 9 ? status : 200, { 'retry-after': '0' })(response);
    const { client, queue, calls, emptied, paused } = await startPair({ concurrency: 4, retry }, answer, {
      prefix: 'dlq',
    });
    await client.send(queue, 0);
    await paused();
    await client.sendBatch(queue, numbers(20).slice(1));
    await emptied();
    const least = [40, 80, 160, 160, 160, 160, 160, 160, 160];
    for (const [index, gap] of gapsOf(calls.slice(0, 10)).entries())
      assert.ok(gap >= least[index] - 2, `pause ${index}: ${gap}`);
    assert.equal([sorted(bodies(calls.slice(9))), counts(calls)], [numbers(20), Array(29).fill(1)]);
  });
}

test('Retry-After lengthens the pause of an outage, and pauseStatuses says what one is', async () => {
  const answer = (response, { length }) =>
    reply([502, 503, 200][length - 1], { 'retry-after': length === 1 ? '1' : '0' })(response);
  const { client, queue, calls, emptied } = await startPair({ pauseStatuses: [502], retry: QUICK }, answer);
  await client.send(queue, 'a');
  await emptied();
  assert.equal(counts(calls), [1, 1, 2]);
  assert.ok(gapsOf(calls)[0] >= 990);
});

test('an outage counts no delivery while leased messages fill maxLeasedBytes', async () => {
  const answer = (response, { length }) => reply(length <= 5 ? 503 : 200)(response);
  const settings = { maxLeasedBytes: 0 };
  const { client, queue, calls, emptied } = await startPair({ retry: QUICK }, answer, { settings });
  await client.send(queue, 'a');
  await emptied();
  assert.equal(counts(calls), Array(6).fill(1));
});

test('one worker keeps its order through outages', async () => {
  const answer = (response, { length }) => reply(length % 25 < 3 ? 503 : 200)(response);
  const { client, queue, calls, emptied } = await startPair({ retry: QUICK }, answer);
  await client.sendBatch(queue, numbers(100));
  await emptied();
  assert.equal(bodies(calls.filter(({ response }) => response.statusCode === 200)), numbers(100));
});

test('a message that takes its target down each time still ends as a dead letter', async () => {
  const answer = (response, { length }) => (length % 2 === 1 ? response.destroy() : reply(503)(response));
  const { client, queue, calls, emptied, deadLetters } = await startPair(
    { retry: { ...QUICK, attempts: 3 } },
    answer,
    { prefix: 'dlq' },
  );
  await client.send(queue, 'poison');
  await emptied();
  assert.equal([calls.length, (await deadLetters(30_000)).length], [17, 1]);
});

test('a message that always gets a 429 holds up no other, and uses up its attempts', async () => {
  const answer = (response, calls) => reply(bodies(calls).at(-1) === 0 ? 429 : 200)(response);
  const { client, queue, calls, emptied, deadLetters } = await startPair(
    { concurrency: 4, retry: { ...QUICK, attempts: 2 } },
    answer,
    { prefix: 'dlq' },
  );
  await client.sendBatch(queue, numbers(31));
  await emptied();
  assert.equal(sorted(bodies(calls).filter((body) => body > 0)), numbers(31).slice(1));
  assert.equal(
    (await deadLetters(30_000)).map(({ body }) => body),
    [0],
  );
});

test('with one call at a time that message keeps its place, and the webhook stays paused', async () => {
  const { client, queue, calls, logs } = await startPair({ retry: QUICK }, reply(429), { prefix: 'dlq' });
  await client.sendBatch(queue, numbers(31));
  await until(() => calls.length > 10, 'many probes');
  assert.equal([new Set(bodies(calls)), new Set(counts(calls))], [new Set([0]), new Set([1])]);
  assert.not(logs.some(({ text }) => /resumed/.test(text)));
});

for (const concurrency of [1, 4]) {
  test(`a port forwarder that hangs up is an outage, at concurrency ${concurrency}`, async () => {
    let hangUps = 0;
    const forwarder = createTcpServer((socket) => {
      socket.on('error', () => {});
      if (++hangUps <= 30) socket.once('data', () => socket.destroy());
      else socket.pipe(connectTcp(new URL(pair.target.origin).port, '127.0.0.1')).pipe(socket);
    });
    await once(forwarder.listen(0, '127.0.0.1'), 'listening');
    forwarder.unref();
    const url = `http://127.0.0.1:${forwarder.address().port}/`;
    const pair = await startPair({ url, concurrency, retry: QUICK }, reply(200), { prefix: 'dlq' });
    await pair.client.sendBatch(pair.queue, numbers(20));
    await pair.emptied();
    assert.equal([sorted(bodies(pair.calls)), await pair.deadLetters()], [numbers(20), []]);
  });
}

test('a target that demands a client certificate under TLS 1.3 is an outage', async () => {
  const { server: identity, authority } = certificates();
  const server = createServer({ ...identity, ca: authority.cert, requestCert: true, minVersion: 'TLSv1.3' });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  server.unref();
  const url = `https://localhost:${server.address().port}/`;
  const pair = await startPair({ url, tlsCa: authority.certFile, retry: QUICK }, reply(200), {
    prefix: 'dlq',
  });
  await pair.client.send(pair.queue, 'a');
  await pair.paused();
  await until(() => pair.counts.delivered >= 6, 'many probes');
  assert.equal(await pair.deadLetters(), []);
});

test('a replica whose target is up gets the messages of one whose target is down', async () => {
  const down = await startPair(
    { concurrency: 4, retry: { delayMs: 600_000, maxDelayMs: 600_000 } },
    reply(200),
    { isUp: false },
  );
  await down.client.sendBatch(down.queue, numbers(20));
  await down.paused();
  const up = await startPair({ queue: down.queue }, reply(200));
  await up.emptied();
  assert.equal([sorted(bodies(up.calls)), counts(up.calls)], [numbers(20), Array(20).fill(1)]);
});

test('a stop during an outage is quick, and counts no delivery', async () => {
  const down = await startPair({ retry: { delayMs: 600_000, maxDelayMs: 600_000 } }, reply(503));
  await down.client.send(down.queue, 'a');
  await down.paused();
  await down.service.drain();
  await down.service.close();
  const up = await startPair({ queue: down.queue }, reply(200));
  await up.emptied();
  assert.equal(counts(up.calls), [1]);
});

for (const status of [503, 500]) {
  test(`a queue that is purged without consumers keeps its messages through the pause after a ${status}`, async () => {
    const [queue, client] = [uniqueName('hooks'), await connect(artemis.url)];
    try {
      await client.createQueue(queue, { purgeOnNoConsumers: true });
      const answer = (response, { length }) =>
        (length === 1 ? reply(status, { 'retry-after': '1' }) : reply(200))(response);
      const settings = { consumerLingerMs: 50 };
      const { calls } = await startPair({ queue, retry: QUICK }, answer, { settings });
      await until(async () => (await client.queryQueue(queue)).consumerCount === 1, 'the consumer');
      await client.sendBatch(queue, numbers(50));
      await until(() => calls.length === 51, 'every message');
      assert.equal(bodies(calls.slice(1)), numbers(50));
      assert.ok(gapsOf(calls)[0] >= 990);
    } finally {
      await client.close();
    }
  });
}

test.run();
