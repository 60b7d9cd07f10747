import * as assert from 'uvu/assert';
import { connect } from '../../../server/client/index.js';
import { startArtemis, uniqueName } from '../../support/artemis.js';
import { certificates, STORE_PASSWORD } from '../../support/certificates.js';
import { bodiesOn, clientSuite, failsWith } from './helpers.js';

const { test, open, proxyTo, defer } = clientSuite('client security');
const { authority, client: identity } = certificates();
const ca = authority.cert;
const FOREVER = { initialConnectAttempts: -1 };
const security = {
  users: { ann: { password: 'p@ss', roles: ['app'] }, root: { password: 'x', roles: ['admin'] } },
  permissions: { 'audit.#': { all: ['admin'] } },
};
const broker = await startArtemis({ security, tls: { mutual: true }, queues: ['audit.log'] });
test.after(() => broker.dispose());
const tls = { ca, cert: identity.cert, key: identity.key };
const ann = { user: 'ann', password: 'p@ss' };

test('mutual TLS and a login work from options and from the URL', async () => {
  const queue = uniqueName();
  const first = await open(broker.url, { tls, ...ann });
  await first.send(queue, 'x'.repeat(200_000));
  const stores = `trustStorePath=${authority.certFile};keyStorePath=${identity.storeFile};keyStorePassword=${STORE_PASSWORD}`;
  const second = await open(`tcp://ann:p%40ss@127.0.0.1:${broker.port}?sslEnabled=true;${stores}`);
  assert.equal(await bodiesOn(second, queue), ['x'.repeat(200_000)]);
});

test('a wrong password is tried once, at one broker, and is not shown', async () => {
  const [first, second] = [await proxyTo(broker.port), await proxyTo(broker.port)];
  const login = connect(`(${first.url},${second.url})`, {
    tls,
    user: 'ann',
    password: 'hunter2',
    ...FOREVER,
  });
  const error = await failsWith(login, 'SECURITY_EXCEPTION');
  assert.equal([error.retryable, error.message.includes('hunter2')], [false, false]);
  assert.equal([first.accepted, second.accepted], [1, 0]);
});

test('a missing permission fails the call and not the connection', async () => {
  const client = await open(broker.url, { tls, ...ann });
  await failsWith(client.send('audit.log', 'x'), 'SECURITY_EXCEPTION');
  await failsWith(client.sendBatch('audit.log', ['x']), 'SECURITY_EXCEPTION');
  await failsWith(client.send('audit.log', Buffer.alloc(500_000)), 'SECURITY_EXCEPTION');
  await failsWith(client.consume('audit.log').receive(), 'SECURITY_EXCEPTION');
  await client.send(uniqueName(), 'x');
  assert.is((await client.queryQueue('audit.log'))?.messageCount, 0);
});

test('an unknown authority, or no client certificate, is not retried for ever', async () => {
  const proxy = await proxyTo(broker.port);
  await failsWith(connect(proxy.url, { tls: { ...tls, ca: undefined }, ...ann, ...FOREVER }), 'TLS_FAILED');
  assert.is(proxy.accepted, 1);
  await failsWith(connect(broker.url, { tls: { ca }, ...ann, ...FOREVER }), 'TLS_FAILED');
});

test('a certificate for another host is refused, unless verifyHost is off', async () => {
  const misnamed = await startArtemis({ tls: { identity: 'wrongHost' } });
  defer(() => misnamed.dispose());
  await failsWith(connect(misnamed.url, { tls: { ca }, ...FOREVER }), 'TLS_FAILED', /127\.0\.0\.1/);
  const client = await open(`${misnamed.url}?sslEnabled=true;verifyHost=false`, { tls: { ca } });
  await client.send(uniqueName(), 'x');
});

test.run();
