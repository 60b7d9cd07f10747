import { once } from 'node:events';
import * as assert from 'uvu/assert';
import { sharedArtemis, startArtemis, uniqueName } from '../../support/artemis.js';
import { startCluster, startPrimaryAndBackup } from '../../support/topologies.js';
import { until, within } from '../../support/until.js';
import { bodiesOn, clientSuite, failsWith, next, range, record, takeOne } from './helpers.js';

const { test, open, defer } = clientSuite('client failover');

test('when the primary is killed, work carries on at a backup known only from the topology', async () => {
  const { primary, backup, dispose } = await startPrimaryAndBackup();
  defer(dispose);
  const client = await open(primary.url, { resend: true, callTimeout: 120_000 });
  const [queue, held] = [uniqueName(), uniqueName()];
  await until(() => client.topology[0]?.backup?.port === backup.port, 'the backup to be announced');
  await client.send(held, 'held');
  const consumer = client.consume(held);
  await next(consumer);
  const sends = range(3000).map((n) => client.send(queue, n));
  await sends[100];
  await primary.kill();
  await Promise.all(sends);
  assert.equal(await bodiesOn(client, queue), range(3000));
  assert.is(client.details?.remotePort, backup.port);
  assert.is((await next(consumer)).body, 'held');
});

test('a router redirects; after a clean stop a waiting consumer starts; a frozen broker does not hold up close', async () => {
  const target = await sharedArtemis();
  const router = await startArtemis({
    acceptor: { router: 'away' },
    connectors: { target: target.url },
    xml: `<connection-routers><connection-router name="away">
      <key-type>CLIENT_ID</key-type><local-target-filter>stay.*</local-target-filter>
      <policy name="FIRST_ELEMENT"/>
      <pool><check-period>100</check-period>
        <static-connectors><connector-ref>target</connector-ref></static-connectors></pool>
    </connection-router></connection-routers>`,
  });
  defer(() => router.dispose());
  const queue = uniqueName();
  const redirected = await open(router.url, { clientID: 'go', initialConnectAttempts: 20 });
  assert.is(redirected.details?.remotePort, target.port);
  await redirected.send(queue, 'elsewhere');

  const client = await open(router.url, { clientID: 'stay', callTimeout: 120_000 });
  assert.is(client.details?.remotePort, router.port);
  const [breaks, early] = [record(client, 'disconnected'), client.consume(uniqueName())];
  await client.send(queue, 'durable');
  await early.receive();
  const waiting = early.receive({ waitMs: Infinity });
  await router.stop();
  await until(() => breaks.length > 0, 'the break');
  assert.is(breaks[0].code, 'BROKER_DISCONNECTED');
  const late = client.consume(queue).receive({ waitMs: Infinity });
  await Promise.all([router.start(), once(client, 'connected')]);
  assert.is((await late)?.body, 'durable');

  await client.send(queue, 'warm');
  router.freeze();
  const sent = client.send(queue, 'unanswered').catch(({ code }) => code);
  await within(client.close({ graceMs: 50 }), 'the close', 20_000);
  assert.ok(['OUTCOME_UNKNOWN', 'CLIENT_CLOSED'].includes(await sent));
  assert.is(await waiting, undefined);
});

test('queues and subscriptions on the other node of a cluster get their messages', async () => {
  const { nodes, dispose } = await startCluster({ addresses: { 'manual.remote': ['ANYCAST'] } });
  defer(dispose);
  const [here, there] = [await open(nodes[0].url), await open(nodes[1].url)];
  await until(() => here.topology.length === 2, 'both nodes');
  const bound = (address: string) =>
    until(async () => (await here.queryAddress(address)).queueNames.length > 0, 'the remote binding');
  const queue = uniqueName();
  const consumer = there.consume(queue);
  await consumer.receive();
  await bound(queue);
  await here.send(queue, 'over');
  assert.is((await next(consumer)).body, 'over');
  // A node forwards only for a queue that it has, or may create, itself.
  await there.createQueue('manual.remote');
  await bound('manual.remote');
  await failsWith(here.send('manual.remote', 'x'), 'ADDRESS_DOES_NOT_EXIST');
  const temporary = await there.createTemporaryQueue();
  await bound(temporary);
  await here.send(`temp-queue://${temporary}`, 'reply');
  assert.is((await takeOne(there, temporary)).body, 'reply');
  const [topic, subscription] = [uniqueName(), uniqueName()];
  await there.createQueue(subscription, { address: topic, routing: 'multicast' });
  await bound(topic);
  assert.is((await here.publish(topic, 'news')).subscriptions, 1);
  assert.is((await takeOne(there, subscription)).body, 'news');
});

test.run();
