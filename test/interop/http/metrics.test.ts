import { readFileSync } from 'node:fs';
import * as assert from 'uvu/assert';
import { sharedArtemis, uniqueName } from '../../support/artemis.js';
import { runCommand } from '../../support/command.js';
import { queuePath, startGateway } from '../../support/gateway.js';
import { interopSuite } from '../../support/interop-suite.js';
import { startTcpProxy } from '../../support/tcp-proxy.js';
import { needing } from '../../support/tools.js';

const test = interopSuite('metrics');
const withPromtool = needing(test, 'promtool');
const read = (path: string) => readFileSync(new URL(`../../../${path}`, import.meta.url), 'utf8');
const [watched, missing] = [uniqueName('metrics"\\'), uniqueName('metrics')];
const proxy = await startTcpProxy((await sharedArtemis()).port);
const gateway = await startGateway({
  broker: proxy.url,
  brokerTimeoutMs: 60_000,
  metricsQueues: [watched, missing],
});
const scrape = async () => (await gateway.call('GET', '/metrics')).text;
test.after(() => gateway.close().then(() => proxy.close()));

test('named queues have their depth, and asking creates none', async () => {
  await gateway.send(watched, [{ body: 1 }, { body: 2 }]);
  assert.is(await gateway.metric(`corewire_queue_messages{queue=${JSON.stringify(watched)}}`), 2);
  assert.not.match(await scrape(), missing);
  assert.is((await gateway.describe(missing)).status, 404);
});

test('a silent broker costs a scrape only the depths', async () => {
  proxy.hold('toClient');
  const text = await scrape().finally(() => proxy.heal());
  assert.match(text, 'corewire_broker_connected 1');
  assert.not.match(text, 'corewire_queue_messages{');
  assert.match(await scrape(), 'corewire_queue_messages{');
});

test('responses are counted by route and status, with no label that a caller chooses', async () => {
  await gateway.send(watched, { bod: 1 });
  await gateway.call('GET', '/no/such/path');
  await gateway.call('PATCH', '/v1/ack');
  for (const labels of [
    'method="POST",route="/v1/queues/:name/messages",status="201"',
    'method="POST",route="/v1/queues/:name/messages",status="400"',
    'method="(other)",route="(other)",status="404"',
    'method="(other)",route="/v1/ack",status="405"',
  ])
    assert.is(await gateway.metric(`corewire_http_responses_total{${labels}}`), 1, labels);
});

test('replies use up no destination labels', async () => {
  const [service, later] = [uniqueName('metrics'), uniqueName('metrics')];
  for (let round = 0; round < 7; round++) {
    const asking = Array.from({ length: 30 }, () =>
      gateway.call('POST', `${queuePath(service)}/request`, { json: { body: 'ping' } }),
    );
    for (let answered = 0; answered < 30;) {
      const requests = await gateway.receive(service, { max: 30, waitMs: 30_000, autoAck: true });
      await Promise.all(requests.map(({ replyTo }) => gateway.send(replyTo!, { body: 'pong' })));
      answered += requests.length;
    }
    await Promise.all(asking);
  }
  await gateway.send(later, { body: 'x' });
  assert.is(await gateway.metric(`corewire_messages_sent_total{destination="${later}"}`), 1);
  assert.is(await gateway.metric('corewire_messages_sent_total{destination="(temporary)"}'), 210);
});

withPromtool('promtool finds nothing in our metrics', async () => {
  const input = `${(await scrape()).match(/^(?:# \w+ )?corewire_.*/gm)!.join('\n')}\n`;
  const { code, stdout, stderr } = await runCommand(['promtool', 'check', 'metrics'], { input });
  assert.equal([code, stdout + stderr], [0, '']);
});

test('operations.md describes exactly these metrics, and the alert rules use no other', async () => {
  const namesIn = (text: string, pattern: RegExp) =>
    new Set(Array.from(text.matchAll(pattern), ([, name]) => name));
  const served = namesIn(await scrape(), /^# TYPE (corewire_\w+)/gm);
  assert.equal([...namesIn(read('docs/operations.md'), /^\| `(corewire_\w+)`/gm)].sort(), [...served].sort());
  for (const name of namesIn(read('docker/alerts.yaml'), /(corewire_\w+?)(?:_bucket)?\b/g))
    assert.ok(served.has(name), name);
});

test.run();
