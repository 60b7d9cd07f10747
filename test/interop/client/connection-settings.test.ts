import { copyFileSync, writeFileSync } from 'node:fs';
import * as assert from 'uvu/assert';
import { connect, parseBrokerUrl } from '../../../server/client/index.js';
import { unmask } from '../../../server/transport/index.js';
import { DEFAULT_CODEC } from '../../../server/transport/url/masked-password.js';
import { sharedArtemis, startArtemis, uniqueName } from '../../support/artemis.js';
import { certificates, revocationList, STORE_PASSWORD } from '../../support/certificates.js';
import { COREWIRE, runCommand } from '../../support/command.js';
import { basic, startGateway } from '../../support/gateway.js';
import { interopSuite } from '../../support/interop-suite.js';
import { startJavaPeer } from '../../support/java-peer.js';
import { javaStores, KEY_PASSWORD } from '../../support/java-stores.js';
import { startSocksProxy, startUpgradeFront } from '../../support/tunnels.js';

const test = interopSuite('connection settings, as Java has them');
const { authority, server, wrongHost } = certificates();
const security = { users: { ann: { password: 'p@ss', roles: ['app'] } } };
const [plain, broker, peer, { store, parameters, ownUrl, masked }] = await Promise.all([
  sharedArtemis(),
  startArtemis({ security, tls: { mutual: true } }),
  startJavaPeer(),
  javaStores(),
]);
test.after(() => Promise.all([broker.dispose(), peer.close()]));

const ann = { user: 'ann', password: 'p@ss' };
const maskOf = (text: string, key?: string) =>
  masked.find((it) => it.plain === text && it.key === key)!.masked;
const storeAt = (kind: string, path: string, type?: string, password = STORE_PASSWORD) =>
  `${kind}StorePath=${path};${type ? `${kind}StoreType=${type};` : ''}${password && `${kind}StorePassword=${password}`}`;
const trust = (name = 'trust.jks', ...rest: string[]) => storeAt('trust', store(name), ...rest);
const key = (name = 'ec.jks', ...rest: string[]) => storeAt('key', store(name), ...rest);
const secure = (...parts: string[]) => `${broker.url}?sslEnabled=true;${parts.join(';')}`;

/** Sends a message with each client, and gives the error of each that could not. */
async function attempt(url: string, login: object = ann) {
  const queue = uniqueName();
  const send = async () => {
    const client = await connect(url, { ...login, onWarning: () => undefined });
    await client.send(queue, 'x').finally(() => client.close());
  };
  const outcome = (sent: Promise<unknown>) =>
    sent.then(
      () => undefined,
      (error) => `${error.code}: ${error.message}`,
    );
  const [java, ours] = await Promise.all(
    [peer.send({ url, ...login, queue, messages: ['x'] }), send()].map(outcome),
  );
  return { java, ours };
}

async function bothConnect(urls: string[], login?: object) {
  for (const url of urls) assert.equal(await attempt(url, login), { java: undefined, ours: undefined }, url);
}

test('every parameter that the Java client takes is known', () => {
  assert.ok(parameters.length > 100);
  const unknown = parameters.filter((name) => {
    try {
      // That setter takes the URL itself.
      return name !== 'brokerURL' && !parseBrokerUrl(`tcp://a?${name}=1`);
    } catch (error) {
      return /is not supported/.test(error.message);
    }
  });
  assert.equal(unknown, []);
});

test('URLs that Java takes connect', async () => {
  const { url, port } = plain;
  await bothConnect(
    [
      `${url}?useTopologyForLoadBalancing=false`,
      `${url}?confirmationWindowSize=1048576&blockOnDurableSend=false&blockOnAcknowledge=true&preAcknowledge=true`,
      `${url}?enabledProtocols=TLSv1.2&verifyHost=false`,
      `(${url},localhost:${port})`,
      `(${url}?batchDelay=0,${url});ha=true;failoverAttempts=2;callFailoverTimeout=5000`,
      `${url}?type=XA_CF#${url}`,
      `tcp://127.0.0.1:1?host=localhost&port=${port}&localAddress=127.0.0.1&name=main`,
      `${url}?tcpSendBufferSize=1048576;protocols=CORE,AMQP;amqpCredits=1000;supportAdvisory=false`,
      `${url}?httpEnabled=true&producerMaxRate=-1&enable1xPrefixes=false&connectionTTL=31536000000`,
      ownUrl.replaceAll('61616', String(port)),
    ],
    {},
  );
});

test('groupID and autoGroup put every message in one group', async () => {
  for (const query of ['groupID=ours', 'autoGroup=true']) {
    const [url, queue] = [`${plain.url}?${query}`, uniqueName()];
    const client = await connect(url);
    await client.send(queue, 'a');
    await client.sendBatch(queue, ['b', 'c'.repeat(200_000)]);
    await client.close();
    const received = await peer.receive({ url: plain.url, queue, count: 3 });
    const groups = new Set(received.map(({ properties }) => properties.JMSXGroupID));
    assert.is(groups.size, 1);
    assert.match([...groups][0] as string, query === 'groupID=ours' ? /^ours$/ : /^[\da-f-]{36}$/);
  }
});

test('SOCKS proxies and HTTP upgrades carry both clients', async () => {
  const [socks, front] = await Promise.all([startSocksProxy('me:secret'), startUpgradeFront(plain.port)]);
  const through = `socksEnabled=true;socksHost=127.0.0.1;socksPort=${socks.port};socksUsername=me`;
  await bothConnect([`${plain.url}?${through};socksPassword=secret`], {});
  assert.equal(socks.targets, [], 'this machine is reached directly');
  await bothConnect([secure(trust(), key(), through, 'socksPassword=secret;socksRemoteDNS=true')]);
  assert.ok(socks.targets.length >= 2);
  await bothConnect([`${plain.url}?${through};socksPassword=secret;socksRemoteDNS=true`], {});
  const refused = await attempt(`${plain.url}?${through};socksPassword=hunter2;socksRemoteDNS=true`, {});
  assert.ok(refused.java);
  assert.match(refused.ours!, /^PROXY_REFUSED(?!.*hunter2)/);

  await bothConnect([`tcp://127.0.0.1:${front.port}?httpUpgradeEnabled=true&httpUpgradeEndpoint=acc`], {});
  assert.equal([...new Set(front.acceptors)], ['acc']);
  await Promise.all([socks.close(), front.close()]);
});

test('every kind of trust store', () =>
  bothConnect(
    [
      trust('trust.jks'),
      trust('trust.jks', 'JKS', ''),
      trust('trust.pkcs12', 'PKCS12'),
      trust('trust.pkcs12'),
      trust('trust.jceks', 'JCEKS'),
      trust('trust.pemcfg', 'PEMCFG', ''),
      storeAt('trust', `file://${authority.certFile}`, 'PEMCA', ''),
      trust('pinned.jks'),
      trust('pinned.pkcs12', 'PKCS12'),
      storeAt('trust', server.certFile, 'PEM', ''),
      `${trust()};crlPath=${revocationList(wrongHost)}`,
      'trustAll=true;verifyHost=false;trustStorePath=/missing',
    ].map((trusted) => secure(trusted, key())),
  ));

test('every kind of key store', () =>
  bothConnect(
    [
      ...['rsa.jks', 'ec.pkcs12', 'rsa.pkcs12', 'ec-legacy.p12', 'rsa-legacy.p12'].map((name) => key(name)),
      key('ec.jceks', 'JCEKS'),
      key('with-secret.pkcs12'),
      key('key.pem', 'PEM', ''),
      key('key.pemcfg', 'PEMCFG', ''),
      `${key('two.jks')};keyStoreAlias=good`,
      `${key('two.pkcs12')};keyStoreAlias=good`,
      `${key('own-password.jks')};keyPassword=${KEY_PASSWORD}`,
      `${key('own-password.pkcs12')};keyPassword=${KEY_PASSWORD}`,
    ].map((identity) => secure(trust(), identity)),
  ));

test('what Java refuses is refused, with the cause', async () => {
  for (const [query, cause] of [
    [`${trust('trust.jks', 'JKS', 'hunter2')};${key()}`, /trust store .*password is wrong/],
    [`${trust()};${key('ec.pkcs12', 'PKCS12', 'hunter2')}`, /key store .*password is wrong/],
    [`${trust()};${key('own-password.jks')}`, /keyPassword/],
    [`${trust()};${key('two.jks')};keyStoreAlias=other`, /its keys are: .*good/],
    [`${trust()};${key('two.jks')};keyStoreAlias=bad`, /handshake/],
    // The authority in the key store's chain must not widen what is trusted.
    [`${storeAt('trust', wrongHost.certFile, 'PEM', '')};${key('ec-legacy.p12')}`, /handshake/],
    [`${trust('ec-legacy.p12')};${key()}`, /handshake/],
    [`${trust()};${key()};crlPath=${revocationList(server)}`, /revoked/],
    [`${trust()};${key()};enabledCipherSuites=TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256`, /handshake/],
  ] as const) {
    const { java, ours } = await attempt(secure(query));
    assert.ok(java, query);
    assert.match(ours ?? query, /^TLS_FAILED(?!.*hunter2)/);
    assert.match(ours!, cause);
  }
});

test('protocols and cipher suites limit what is agreed', async () => {
  for (const [query, protocol] of [
    ['enabledProtocols=TLSv1,TLSv1.1,TLSv1.2', 'TLSv1.2'],
    ['enabledProtocols=TLSv1.3', 'TLSv1.3'],
    ['enabledCipherSuites=TLS_ECDHE_ECDSA_WITH_AES_128_CBC_SHA256', 'TLSv1.2'],
    ['enabledCipherSuites=TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256', 'TLSv1.2'],
    ['enabledCipherSuites=TLS_AES_128_GCM_SHA256,TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384', 'TLSv1.3'],
  ]) {
    const url = secure(trust(), key(), query);
    await bothConnect([url]);
    const client = await connect(url, ann);
    assert.is(client.details!.tlsProtocol, protocol, query);
    await client.close();
  }
});

test('a replaced store is used at the next connect, and a spoiled one is not', async () => {
  const warnings: string[] = [];
  const reconnect = async () =>
    (
      await connect(secure(trust(), key('live')), { ...ann, onWarning: (text) => warnings.push(text) })
    ).close();
  copyFileSync(store('ec.jks'), store('live'));
  await reconnect();
  writeFileSync(store('live'), 'half a file');
  await reconnect();
  await reconnect();
  assert.is(warnings.length, 1);
  assert.match(warnings[0], /earlier content stays: the key store/);
  copyFileSync(certificates().untrusted.storeFile, store('live'));
  assert.is((await reconnect().catch((error) => error)).code, 'TLS_FAILED');
});

test("whatever Java's default codec masks is unmasked", () => {
  for (const { plain, key, masked: text } of masked)
    assert.is(unmask(text, 'password', key && `${DEFAULT_CODEC};key=${key}`), plain, text);
  assert.ok(masked.some(({ masked: text }) => /^ENC\(-[\da-f]{29,30}\)$/.test(text)));
  assert.throws(() => unmask(maskOf('p@ss', 'our-own-key'), 'password'), /another key/);
});

test('masked passwords open the stores and log in', async () => {
  const stores = (password: string) => [trust('trust.jks', 'JKS', password), key('ec.jks', 'JKS', password)];
  const own = (text: string) => maskOf(text, 'our-own-key');
  const codec = `${DEFAULT_CODEC}%3Bkey=our-own-key`;
  await bothConnect([secure(...stores(maskOf(STORE_PASSWORD)))], {
    user: maskOf('ann'),
    password: maskOf('p@ss'),
  });
  await bothConnect([
    secure(...stores(maskOf(STORE_PASSWORD).slice(4, -1)), 'activemq.usemaskedpassword=true'),
  ]);
  await bothConnect(
    [secure(...stores(own(STORE_PASSWORD)), `activemq.passwordcodec=${codec}`, `passwordCodec=${codec}`)],
    {
      user: 'ann',
      password: own('p@ss'),
    },
  );
  const inList = `(${secure(trust(), key(), `user=ann;password=${own('p@ss')}`)});passwordCodec=${DEFAULT_CODEC};key=our-own-key`;
  await (await connect(inList)).close();
});

test('the command line and the gateway take the same settings, and say once what has no effect', async () => {
  const [url, queue] = [secure(trust(), key('rsa-legacy.p12'), 'useEpoll=true'), uniqueName()];
  const env = {
    COREWIRE_BROKER_PASSWORD: maskOf('p@ss', 'our-own-key'),
    ARTEMIS_DEFAULT_SENSITIVE_STRING_CODEC_KEY: 'our-own-key',
  };
  const sent = await runCommand(
    [...COREWIRE, 'send', queue, 'hello', '--broker', url, '--broker-user', 'ann'],
    { env },
  );
  assert.is(sent.code, 0, sent.stderr);
  assert.match(sent.stderr, /^corewire: .*no effect here: useEpoll[^\n]*\n$/);

  const gateway = await startGateway({
    broker: url,
    auth: 'basic',
    brokerUser: 'ann',
    brokerPassword: maskOf('p@ss'),
  });
  assert.is((await gateway.with(basic('ann', 'p@ss')).receive(queue))[0].body, 'hello');
  const asMasked = await gateway.with(basic('ann', maskOf('p@ss'))).send(queue, { body: 'x' });
  assert.is(asMasked.status, 401, "a caller's password is not unmasked");
  assert.is(gateway.log.filter(({ msg }) => /no effect/.test(String(msg))).length, 1);
  await gateway.close();
});

test.run();
