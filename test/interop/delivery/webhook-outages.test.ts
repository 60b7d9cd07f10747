import { once } from 'node:events';
import { createServer } from 'node:https';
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
