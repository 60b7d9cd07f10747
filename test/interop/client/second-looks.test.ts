// What the client has learnt about a broker, it checks again.
import dns from 'node:dns';
import { once } from 'node:events';
import { createServer } from 'node:net';
import * as assert from 'uvu/assert';
import { sharedArtemis, startArtemis, uniqueName } from '../../support/artemis.js';
import { until } from '../../support/until.js';
import { clientSuite, failsWith, range, record } from './helpers.js';

const PING_BYTES = 21;

const { test, open, proxyTo, defer } = clientSuite('second looks');
const { url, port } = await sharedArtemis();

/** Makes `broker.test` resolve to whatever the array holds at the time. */
function resolveTo(addresses: string[]): void {
  const { lookup } = dns;
  defer(() => (dns.lookup = lookup));
  dns.lookup = (host, options, answer) =>
    host === 'broker.test'
      ? setImmediate(
          answer,
          null,
          addresses.map((address) => ({ address, family: 4 })),
        )
      : lookup(host, options, answer);
}

/** A client that has yet to ask for credits, and an address that is full until `letPage` is called. */
async function fullAddress(prefix: string) {
  const [operator, client, queue] = [await open(url), await open(url), uniqueName(prefix)];
  await operator.send(queue, 'x'.repeat(15_000));
  const paging = { addressFullMessagePolicy: 'PAGE', maxSizeBytes: 20_000, pageSizeBytes: 10_000 };
  const letPage = () => operator.manage('broker', 'addAddressSettings', [queue, JSON.stringify(paging)]);
  return { client, queue, letPage };
}

test('a blocked send goes out once the operator lets the address page', async () => {
  const { client, queue, letPage } = await fullAddress('block');
  const blocked = client.send(queue, 'first');
  await failsWith(client.send(queue, 'second', { signal: AbortSignal.timeout(500) }), 'TIMEOUT');
  await letPage();
  await blocked;
});

test('refused sends work again once the operator lets the address page', async () => {
  const { client, queue, letPage } = await fullAddress('fail');
  await failsWith(client.send(queue, 'first'), 'ADDRESS_FULL', /^Nothing was sent/);
  await letPage();
  await until(
    () => client.send(queue, 'second').catch((error) => assert.is(error.code, 'ADDRESS_FULL')),
    'a send to pass',
  );
});

test('a host name whose first address accepts and closes is reached at its second', async () => {
  const proxy = await proxyTo(port);
  let knocks = 0;
  const forwarder = createServer((socket) => (knocks++, socket.destroy()));
  await once(forwarder.listen(proxy.port, '127.0.0.2'), 'listening');
  defer(() => forwarder.close());
  const addresses = ['127.0.0.2', '127.0.0.1'];
  resolveTo(addresses);
  const named = `tcp://broker.test:${proxy.port}?ha=false`;
  const client = await open(named, { initialConnectAttempts: 1 });
  assert.is(knocks, 1);

  addresses.pop();
  await failsWith(open(named, { initialConnectAttempts: 1 }), 'CONNECTION_LOST');
  const retries = record(client, 'retrying');
  proxy.cut();
  await until(() => retries.length > 1, 'tries at the only address');
  addresses[0] = '127.0.0.1';
  await until(() => client.isConnected, 'the new answer of the resolver to be used');
});

test("under a broker's connection-ttl-override, the first drop names it and heartbeats come sooner", async () => {
  const broker = await startArtemis({
    core: { connectionTtlOverride: 2500, connectionTtlCheckInterval: 100 },
  });
  defer(() => broker.dispose());
  const proxy = await proxyTo(broker.port);
  let pings = 0;
  proxy.watch = (direction) => {
    pings = 0;
    return (chunk) => void (pings += Number(direction === 'toServer' && chunk.length === PING_BYTES));
  };
  const client = await open(`${proxy.url}?ha=false`, { connectionTTL: 120_000 });
  const drops = record(client, 'disconnected');
  await until(() => drops.length > 0, 'the broker to drop the connection');
  assert.match(drops[0].message, 'connection-ttl-override');
  await until(() => pings >= 4, 'one connection to live through four heartbeats');
});

test('requests made side by side leave no reply address behind', async () => {
  const [asker, service, queue] = [await open(url), await open(url), uniqueName()];
  await service.createQueue(queue);
  const replyQueues: string[] = [];
  const answering = (async () => {
    for await (const request of service.consume(queue)) {
      const replyTo = request.headers.replyTo!.replace('queue://', '');
      await Promise.all([service.send(replyTo, 'pong'), request.ack()]);
      if (replyQueues.push(replyTo) === 40) break;
    }
  })();
  for (let round = 0; round < 4; round++)
    await Promise.all(range(10).map(() => asker.request(queue, 'ping')));
  await answering;
  const left = async () =>
    ((await asker.manage('broker', 'getAddressNames')) as string[]).filter((name) =>
      replyQueues.includes(name),
    );
  await until(async () => (await left()).length === 0, 'the reply addresses to go');
});

test.run();
