import { execFileSync } from 'node:child_process';
import { copyFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Agent } from 'undici';
import * as assert from 'uvu/assert';
import { sharedArtemis, uniqueName } from '../../support/artemis.js';
import { AUTHORITY, certificates, type Identity, issueCertificate } from '../../support/certificates.js';
import { freePort } from '../../support/free-port.js';
import { startGateway } from '../../support/gateway-process.js';
import { bearer, GatewayCaller, startGateway as startInProcess } from '../../support/gateway.js';
import { interopSuite } from '../../support/interop-suite.js';
import { tempFolder } from '../../support/temp-folder.js';
import { until } from '../../support/until.js';

const test = interopSuite('client certificates');
const { url: broker } = await sharedArtemis();
const { authority, server } = certificates();
const client = (name: string, subject: string, more = {}) =>
  issueCertificate(name, { subject, extensions: 'extendedKeyUsage=clientAuth', ...more });
const shop = client('shop', '/O=Acme, Inc./CN=shop');
const worker = client('worker', '/CN=x', { extensions: 'subjectAltName=URI:spiffe://acme/worker' });
const otherAuthority = issueCertificate('other-authority', { extensions: AUTHORITY, signer: null });
const outsider = client('outsider', '/O=Acme, Inc./CN=shop', { signer: otherAuthority });

const folder = tempFolder('certificates');
const tlsClientCa = join(folder, 'callers.pem');
copyFileSync(authority.certFile, tlsClientCa);
const config = join(folder, 'settings.json');
writeFileSync(
  config,
  JSON.stringify({
    tlsCert: server.certFile,
    tlsKey: server.keyFile,
    tlsClientCa,
    secret: 'shared by the replicas',
    tokens: [{ name: 'prometheus', token: 'scrape' }],
    metricsCallers: ['prometheus'],
    certificates: [
      { subject: 'CN=shop, O=Acme\\, Inc.', send: ['shop.#'] },
      { subject: 'URI:spiffe://acme/worker', receive: ['shop.#'] },
      { subject: 'CN=x', name: 'prometheus' },
    ],
  }),
);

const agents: Agent[] = [];
async function startReplica() {
  const port = await freePort();
  const url = `https://127.0.0.1:${port}`;
  const process = await startGateway({
    broker,
    port,
    ready: false,
    args: ['--config', config, '--replica-url', url],
  });
  const as = ({ cert, key }: Partial<Identity> = {}) =>
    new GatewayCaller(
      url,
      {},
      agents[agents.push(new Agent({ connect: { ca: authority.cert, cert, key } })) - 1],
    );
  await as().ready();
  return { process, as };
}
const [first, second] = await Promise.all([startReplica(), startReplica()]);
test.after(() =>
  Promise.all([first.process.kill(), second.process.kill(), ...agents.map((agent) => agent.destroy())]),
);
const send = async (caller: GatewayCaller, queue = uniqueName('shop')) => {
  const { status, json } = await caller.send(queue, { body: 'x' });
  return `${status} ${json.detail ?? ''}`;
};

test('rights follow the subject, and only a trusted certificate has one', async () => {
  assert.match(await send(first.as(shop)), /^201/);
  assert.match(await send(first.as(shop), 'bank.orders'), /^403/);
  assert.match(await send(first.as(worker)), /^403/);
  assert.match(await send(first.as()), /^401 Connect with a client certificate/);
  assert.match(await send(first.as(outsider)), /^401 .*not trusted/);
  assert.match(await send(first.as(client('namesake', '/O=Other/CN=shop'))), /^403 .*CN=shop,O=Other/);
  assert.match(await send(first.as(client('poser', '/CN=shop, O=Acme, Inc.'))), /^403/);
  assert.match(await send(first.as(shop).with({ origin: 'https://elsewhere.test' })), /^403 A web page/);
});

test('a token works beside certificates', async () => {
  assert.is((await first.as().with(bearer('scrape')).call('GET', '/metrics')).status, 200);
  for (const certificate of [shop, client('namesake-of-a-token', '/CN=x')])
    assert.is((await first.as(certificate).call('GET', '/metrics')).status, 403);
});

test('a replica vouches for the caller whose receipt it forwards, and nobody else can', async () => {
  const queue = uniqueName('shop');
  await send(first.as(shop), queue);
  const messages = await first.as(worker).receive(queue);
  assert.is((await second.as(shop).ack(messages)).status, 403);
  const claim = Buffer.from(JSON.stringify(['URI:spiffe://acme/worker', 'x', Date.now() + 60_000]));
  for (const signature of ['', 'A'.repeat(22)]) {
    const authorization = `Corewire-Replica ${claim.toString('base64url')}.${signature}`;
    assert.is((await first.as().with({ authorization }).ack(messages)).status, 401);
  }
  assert.is((await second.as(worker).settle('extend', messages, 60_000)).status, 200);
  assert.is((await second.as(worker).ack(messages)).status, 200);
});

test('an intermediate authority will do, a subject may be pasted from openssl, and replicas may have their own authority', async () => {
  const [intermediate, sibling] = ['intermediate', 'sibling'].map((name) =>
    issueCertificate(name, { extensions: AUTHORITY, signer: otherAuthority }),
  );
  const subject = '/O=Müller \\+ Söhne, "GmbH" /OU=a+CN=shop';
  const [member, cousin] = [intermediate, sibling].map((signer, n) =>
    client(`member${n}`, subject, { signer }),
  );
  const pasted = execFileSync('openssl', [
    'x509',
    '-in',
    member.certFile,
    '-noout',
    '-subject',
    '-nameopt',
    'RFC2253',
  ])
    .toString()
    .slice(0, -1);
  assert.match(pasted, 'M\\C3\\BCller');
  const start = async (more = {}) => {
    const port = await freePort();
    const replicaUrl = `https://127.0.0.1:${port}`;
    const { certFile: tlsCert, keyFile: tlsKey } = issueCertificate(`replica${port}`);
    const rights = [{ subject: pasted, send: ['shop.#'], receive: ['shop.#'] }];
    const tls = { tlsCert, tlsKey, tlsClientCa: intermediate.certFile, certificates: rights, ...more };
    const replica = { broker, brokerWaitMs: 30_000, port, replicaUrl, secret: 'shared by the replicas' };
    const gateway = await startInProcess({ ...replica, ...tls }, { ready: false });
    const as = (cert: string, key: string) =>
      new GatewayCaller(
        replicaUrl,
        {},
        agents[agents.push(new Agent({ connect: { ca: authority.cert, cert, key } })) - 1],
      );
    return { gateway, as, member: as(member.cert, member.key) };
  };
  const [wary, trusting, queue] = [
    await start(),
    await start({ replicaCa: authority.certFile }),
    uniqueName('shop'),
  ];
  assert.match(await send(wary.member, queue), /^201/);
  assert.match(
    await send(wary.as(member.cert + intermediate.cert + otherAuthority.cert, member.key)),
    /^201/,
  );
  assert.match(await send(wary.as(cousin.cert + sibling.cert + otherAuthority.cert, cousin.key)), /^401/);
  assert.is((await trusting.member.ack(await wary.member.receive(queue, { waitMs: 20_000 }))).status, 200);
  await send(wary.member, queue);
  assert.is((await wary.member.ack(await trusting.member.receive(queue, { waitMs: 20_000 }))).status, 503);
  assert.match(await start({ replicaCa: config }).catch(String), /replicaCa: .*no PEM certificate/);
  await Promise.all([wary, trusting].map(({ gateway }) => gateway.close()));
});

test('the authorities are read again when their file changes', async () => {
  copyFileSync(otherAuthority.certFile, tlsClientCa);
  await until(async () => /^201/.test(await send(first.as(outsider))), 'the new authority');
  assert.match(await send(first.as(shop)), /^401/);
});

test.run();
