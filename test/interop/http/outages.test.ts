import * as assert from 'uvu/assert';
import { startArtemis, uniqueName } from '../../support/artemis.js';
import { GatewayCaller, startGateway } from '../../support/gateway.js';
import { startGateway as startProcess } from '../../support/gateway-process.js';
import { interopSuite } from '../../support/interop-suite.js';
import { startJavaPeer } from '../../support/java-peer.js';
import { until } from '../../support/until.js';

const test = interopSuite('outages and overload over HTTP');
const [artemis, peer] = await Promise.all([startArtemis(), startJavaPeer()]);
const { url } = artemis;
test.after(() => peer.close());

test('while the broker is down sends get 503, and afterwards nothing is lost and a stream delivers', async () => {
  const gateway = await startGateway({ broker: url, brokerWaitMs: 100 });
  const [kept, streamed] = [uniqueName('kept'), uniqueName('streamed')];
  await gateway.send(kept, {
    body: { order: 17 },
    properties: { region: 'eu', weight: 2 },
    propertyTypes: { weight: 'double' },
  });
  await gateway.send(streamed, { body: 'waiting' });
  await artemis.stop();
  const refused = await gateway.send(kept, { body: 'too late' });
  assert.equal(
    [refused.status, refused.json.code, 'retry-after' in refused.headers],
    [503, 'NOT_CONNECTED', true],
  );
  assert.equal(
    [(await gateway.call('GET', '/healthz')).status, (await gateway.call('GET', '/readyz')).status],
    [200, 503],
  );
  const stream = await gateway.stream(streamed);
  assert.is(stream.status, 200);

  await artemis.start();
  await until(() => stream.messages[0]?.body === 'waiting', 'the stream to deliver');
  const [message, ...others] = await peer.browse({ url, queue: kept });
  const { jmsClass, body, propertyTypes } = message;
  assert.equal(
    [jmsClass, body, propertyTypes.region, propertyTypes.weight, others],
    ['TextMessage', '{"order":17}', 'string', 'double', []],
  );
  assert.is(await gateway.metric('corewire_reconnects_total'), 1);
  stream.close();
  await gateway.close();
});

test('a burst of 10,000 sends is slowed or refused, and every 201 is stored', async () => {
  const gateway = await startGateway({ broker: url, maxSendsInFlight: 50, brokerTimeoutMs: 60_000 });
  const queue = uniqueName('burst');
  const answers = await Promise.all(
    Array.from({ length: 10_000 }, (_, body) => gateway.send(queue, { body })),
  );
  const refused = answers.filter(({ status }) => status !== 201);
  assert.ok(refused.length > 0 && refused.length < answers.length);
  assert.equal(
    new Set(refused.map(({ status, headers }) => `${status} ${'retry-after' in headers}`)),
    new Set(['503 true']),
  );
  assert.is((await gateway.describe(queue)).messageCount, answers.length - refused.length);
  await gateway.close();
});

test('a blocked address times out with its reason, holds up no other, and recovers', async () => {
  const gateway = await startGateway({ broker: url, brokerTimeoutMs: 3000 });
  const [full, other] = [uniqueName('block'), uniqueName('free')];
  const message = { body: 'x'.repeat(10_000) };
  let [answer, stored] = [await gateway.send(full, message), 0];
  for (; answer.status === 201 && stored < 50; stored++) answer = await gateway.send(full, message);
  assert.equal([answer.status, answer.json.code], [503, 'ADDRESS_BLOCKED']);
  assert.is((await gateway.send(other, message)).status, 201);
  assert.is((await gateway.receive(full, { max: 100, autoAck: true })).length, stored);
  assert.is((await gateway.send(full, message)).status, 201);
  assert.ok((await gateway.metric('corewire_blocked_seconds_total')) > 0);
  await gateway.close();
});

test('a gateway frozen past its TTL reconnects, and says that old leases are lost', async () => {
  const child = await startProcess({
    broker: `${url}?connectionTTL=2000`,
    args: ['--max-event-loop-delay-ms', '0'],
  });
  const [gateway, queue] = [new GatewayCaller(child.url), uniqueName('frozen')];
  await gateway.send(queue, { body: 'a' });
  const leased = await gateway.receive(queue, { leaseMs: 600_000 });
  child.freeze();
  await until(
    async () => (await peer.queryQueue({ url, queue })).consumerCount === 0,
    'the broker to drop the gateway',
  );
  child.thaw();
  await until(async () => (await gateway.metric('corewire_reconnects_total')) > 0, 'the reconnect');
  const { status, json } = await gateway.ack(leased);
  assert.equal([status, json.failures[0].code], [410, 'LEASE_LOST']);
  assert.equal(
    (await gateway.receive(queue, { waitMs: 30_000 })).map(({ deliveryCount }) => deliveryCount),
    [2],
  );
  await Promise.all([gateway.close(), child.kill()]);
});

test.run();
