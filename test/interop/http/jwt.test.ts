import { once } from 'node:events';
import { createServer } from 'node:http';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { exportJWK, generateKeyPair, SignJWT, UnsecuredJWT } from 'jose';
import * as assert from 'uvu/assert';
import { parse } from 'yaml';
import { parseSettings } from '../../../schemas/settings/settings.js';
import { JwtVerifier } from '../../../server/http/login/jwt-verifier.js';
import { sharedArtemis, uniqueName } from '../../support/artemis.js';
import { examplesIn } from '../../support/doc-examples.js';
import { freePort } from '../../support/free-port.js';
import { bearer, queuePath, startGateway } from '../../support/gateway.js';
import { interopSuite } from '../../support/interop-suite.js';
import { AUDIENCE, startOpenIdProvider } from '../../support/openid-provider.js';
import { until, within } from '../../support/until.js';

const test = interopSuite('JWT logins');
const { url: broker } = await sharedArtemis();
const provider = await startOpenIdProvider(['shop', 'worker', 'prometheus']);
const settings = { broker, auth: 'jwt', jwtIssuer: provider.issuer, jwtAudience: AUDIENCE } as const;
const EVERYTHING = 'corewire.send:# corewire.receive:#';
const seconds = (fromNow: number) => Math.floor(Date.now() / 1000) + fromNow;
const open = [];
const start = async (more = {}) => open[open.push(await startGateway({ ...settings, ...more })) - 1];
const send = (gateway, token: string, queue = uniqueName()) =>
  gateway.with(bearer(token)).send(queue, { body: 'x' });
test.after.each(() => Promise.all(open.splice(0).map((gateway) => gateway.close())));
test.after(() => provider.stop());

test("a provider's scopes are rights, and its keys are discovered and fetched once", async () => {
  const before = provider.keyRequests;
  const [gateway, queue] = [await start(), uniqueName('shop')];
  const shop = await provider.token('shop', 'corewire.send:shop.# other');
  const worker = gateway.with(bearer(await provider.token('worker', 'corewire.receive:shop.#')));
  assert.is((await send(gateway, shop, queue)).status, 201);
  assert.is((await send(gateway, shop, 'bank.orders')).status, 403);
  assert.is((await worker.send(queue, { body: 'x' })).status, 403);
  assert.is((await worker.call('DELETE', queuePath(queue))).status, 403);
  const messages = await worker.receive(queue);
  assert.is((await gateway.with(bearer(shop)).ack(messages)).status, 403);
  assert.is((await worker.ack(messages)).status, 200);
  assert.is(provider.keyRequests - before, 1);
  assert.not.match(JSON.stringify(gateway.log), shop);
});

test('rights may be a list, a nested claim or a role, and a static token works beside them', async () => {
  const jwtRoles = { seller: { send: ['shop.#'] } };
  for (const [jwtRightsClaim, claimsOf] of [
    ['permissions', (list) => ({ permissions: list })],
    ['realm_access.roles', (roles) => ({ realm_access: { roles } })],
    ['https://acme.test/rights', (list) => ({ 'https://acme.test/rights': list.join(' ') })],
  ] as const) {
    const gateway = await start({
      jwtRightsClaim,
      jwtRoles,
      jwksUrl: `${provider.issuer}/jwks`,
      token: 'root',
    });
    const statusFor = async (claims) =>
      (await send(gateway, await provider.sign(claims), uniqueName('shop'))).status;
    assert.is(await statusFor(claimsOf(['seller'])), 201);
    assert.is(await statusFor(claimsOf(['constructor', 7, 'corewire.send:shop.*'])), 201);
    assert.is(await statusFor({ ...claimsOf(['buyer', 'corewire.send:']), scope: EVERYTHING }), 403);
    assert.is((await send(gateway, 'root')).status, 201);
  }
});

test('a token that is not good is refused with the reason', async () => {
  const gateway = await start();
  const claims = { iss: provider.issuer, aud: AUDIENCE, exp: seconds(600), scope: EVERYTHING };
  const [head, , signature] = (await provider.sign({})).split('.');
  const forged = Buffer.from(JSON.stringify(claims)).toString('base64url');
  for (const [token, reason] of [
    ['not-a-jwt', /not a signed JWT/],
    [await provider.token('shop', EVERYTHING, { resource: 'https://other.test' }), /another audience/],
    [await provider.sign({ iss: 'https://other.test' }), /another issuer/],
    [await provider.sign({ exp: seconds(-60) }), /has expired/],
    [await provider.sign({ exp: undefined }), /no claim exp/],
    [await provider.sign({ aud: undefined }), /no claim aud/],
    [await provider.sign({}, { typ: 'logout+jwt' }), /logout/],
    [await provider.sign({ events: { 'http://schemas.openid.net/event/backchannel-logout': {} } }), /logout/],
    [await provider.sign({ cnf: { jkt: 'thumbprint' } }), /cnf/],
    [await provider.sign({ nbf: seconds(300) }), /not valid yet/],
    [await provider.sign({}, { kid: 'unheard-of' }), /does not list/],
    [`${head}.${forged}.${signature}`, /wrong signature/],
    [new UnsecuredJWT(claims).encode(), /algorithm/],
    [await new SignJWT(claims).setProtectedHeader({ alg: 'HS256' }).sign(Buffer.alloc(32)), /algorithm/],
  ] as const) {
    const { status, json, headers } = await send(gateway, token);
    assert.equal([status, json.code], [401, 'UNAUTHENTICATED'], String(reason));
    assert.match(json.detail, reason);
    assert.match(headers['www-authenticate'], /^Bearer/);
  }
  const late = await provider.sign({ scope: EVERYTHING, exp: seconds(-60) });
  assert.is((await send(await start({ jwtClockToleranceMs: 600_000 }), late)).status, 201);
  assert.is((await send(await start({ jwtAlgorithms: ['RS256'] }), await provider.sign(claims))).status, 401);
});

test('a new key works at once, and a withdrawn one stops', async () => {
  const gateway = await start({ jwksRefreshMs: 1000 });
  const old = await provider.token('shop', EVERYTHING);
  assert.is((await send(gateway, old)).status, 201);
  provider.rotateKey();
  assert.is((await send(gateway, await provider.token('shop', EVERYTHING))).status, 201);
  assert.is(
    (await send(gateway, await provider.sign({ scope: EVERYTHING }, { kid: undefined }))).status,
    201,
  );
  assert.is((await send(gateway, old)).status, 201);
  provider.rotateKey({ keepOld: 0 });
  const queue = uniqueName();
  await until(async () => (await send(gateway, old, queue)).status === 401, 'the old key to be dropped');
});

test('a withdrawn key ends its streams and polls, though no request comes', async () => {
  const gateway = await start({ jwksRefreshMs: 1000 });
  const old = gateway.with(bearer(await provider.token('worker', EVERYTHING)));
  provider.rotateKey();
  const kept = gateway.with(bearer(await provider.token('worker', EVERYTHING)));
  const [stream, other] = [await old.stream(uniqueName()), await kept.stream(uniqueName())];
  const poll = old.call('POST', `${queuePath(uniqueName())}/receive`, { json: { waitMs: 30_000 } });
  await until(async () => (await kept.metric('corewire_waiters')) === 3, 'the poll');
  provider.rotateKey({ keepOld: 1 });
  await within(stream.ended, 'the stream to end');
  assert.equal([stream.problems[0].code, (await poll).status], ['UNAUTHENTICATED', 401]);
  assert.is((await old.send(uniqueName(), {})).status, 401);
  assert.equal([(await kept.send(uniqueName(), {})).status, other.problems], [201, []]);
  other.close();
});

test("jwtType keeps ID tokens out, and a JWT never has a fixed token's name", async () => {
  const tokens = [{ name: 'prometheus', token: 'scrape' }];
  const gateway = await start({ jwtType: 'at+jwt', tokens, metricsCallers: ['prometheus', 'grafana'] });
  const statusOf = async (token: string) =>
    (await gateway.with(bearer(token)).call('GET', '/metrics')).status;
  assert.is(await statusOf('scrape'), 200);
  assert.is(await statusOf(await provider.token('prometheus', 'none')), 403);
  for (const [typ, status] of [
    ['application/AT+JWT', 200],
    ['JWT', 401],
    [undefined, 401],
  ])
    assert.is(await statusOf(await provider.sign({ sub: 'grafana' }, { typ })), status);
});

test('the recipes of security.md log in the tokens of their providers', async () => {
  const { privateKey, publicKey } = await generateKeyPair('RS256');
  const keys = [{ ...(await exportJWK(publicKey)), kid: 'k', use: 'sig', alg: 'RS256' }];
  let issuer: string;
  // As Kubernetes does, it serves its keys under their own media type alone.
  const server = createServer(({ url, headers }, response) => {
    if (url !== '/keys') response.end(JSON.stringify({ issuer, jwks_uri: `${origin}/keys` }));
    else if (!headers.accept.includes('application/jwk-set+json')) response.writeHead(406).end();
    else response.setHeader('content-type', 'application/jwk-set+json').end(JSON.stringify({ keys }));
  });
  const port = await freePort();
  const origin = `http://127.0.0.1:${port}`;
  await once(server.listen(port, '127.0.0.1').unref(), 'listening');
  const orders = uniqueName('orders');
  const account = { namespace: 'shop', serviceaccount: { name: 'api', uid: 'b1f0' } };
  const [cognitoId, entraApp] = ['first-app-client-id', 'application-id-of-the-gateway'];
  const seller = { realm_access: { roles: ['offline_access', 'seller'] }, azp: 'shop', sub: 'f3a1' };
  const cognito = { sub: cognitoId, token_use: 'access', scope: 'corewire/seller', version: 2 };
  const auth0 = {
    sub: 'abc@clients',
    azp: 'abc',
    gty: 'client-credentials',
    permissions: [`corewire.send:${orders}`],
  };
  /** For each provider, the claims that log in, and then some of the same signer that must not. */
  const shapes = {
    kubernetes: [
      [{ aud: ['corewire'], sub: 'system:serviceaccount:shop:api', 'kubernetes.io': account }],
      [{ aud: ['https://kubernetes.default.svc.cluster.local'], sub: 'system:serviceaccount:shop:api' }],
    ],
    cognito: [
      [cognitoId, 'second-app-client-id'].map((id) => ({ ...cognito, client_id: id })),
      [
        { ...cognito, client_id: 'other' },
        cognito,
        { ...cognito, client_id: cognitoId, aud: 'other' },
        { ...cognito, aud: cognitoId, token_use: 'id' },
      ],
    ],
    realms: [
      [{ ...seller, aud: ['corewire', 'account'], typ: 'Bearer', scope: 'profile email' }],
      [{ ...seller, aud: 'corewire', typ: 'ID' }],
    ],
    microsoftonline: [
      [{ aud: entraApp, azp: '6e74', sub: '0c9d', oid: '0c9d', roles: ['Orders.Send'], ver: '2.0' }],
      [{ aud: 'another-application', azp: entraApp, roles: ['Orders.Send'], ver: '2.0' }],
    ],
    auth0: [
      [{ ...auth0, aud: ['https://corewire.example', 'https://acme.eu.auth0.com/userinfo'] }],
      [{ ...auth0, aud: 'abc' }],
    ],
  };
  for (const [provided, [good, bad]] of Object.entries(shapes)) {
    const example = examplesIn('security.md', 'yaml').findLast((text) => text.includes(provided));
    const recipe = parse(example.replace('[orders]', `[${orders}]`).replace(/https:\/\/[^/\n]+/, origin));
    issuer = recipe.jwtIssuer;
    const gateway = await start(recipe);
    const sign = (claims) =>
      new SignJWT({ iss: issuer, iat: seconds(0), exp: seconds(600), ...claims })
        .setProtectedHeader({ alg: 'RS256', kid: 'k', ...(!/kub|cog/.test(provided) && { typ: 'JWT' }) })
        .sign(privateKey);
    for (const claims of good) {
      assert.is((await send(gateway, await sign(claims), orders)).status, 201, provided);
      assert.is((await send(gateway, await sign(claims))).status, 403, provided);
    }
    for (const claims of bad)
      assert.is((await send(gateway, await sign(claims), orders)).status, 401, provided);
  }
  server.close().closeAllConnections();
});

test('tokens that are remembered take little more memory than their text, whatever their role', async () => {
  const patterns = (prefix: string) => Array.from({ length: 200 }, (_, n) => `${prefix}${n}.#`);
  const jwtRoles = { wide: { send: patterns('team') } };
  const verifier = new JwtVerifier(parseSettings({ ...settings, jwtRoles }), assert.unreachable);
  setFlagsFromString('--expose-gc');
  // V8 lets go of a compiled pattern only at the second collection.
  const heapUsed = () => (runInNewContext('gc(), gc()'), process.memoryUsage().heapUsed);
  await verifier.prepare();
  const before = heapUsed();
  for (let n = 0; n < 300; n++) {
    const scope = ['wide', ...patterns(`corewire.send:own${n}.`)].join(' ');
    assert.not.ok((await verifier.verify(await provider.sign({ scope }))).scopes.cover('send', 'other'));
  }
  const grown = heapUsed() - before;
  assert.ok(grown < 20e6, `${grown} bytes`);
  verifier.close();
});

test('made-up keys do not flood the issuer', async () => {
  const gateway = await start();
  const tokens = await Promise.all(
    Array.from({ length: 40 }, (_, kid) => provider.sign({}, { kid: `${kid}` })),
  );
  const [before, since] = [provider.keyRequests, performance.now()];
  const answers = await Promise.all(tokens.map((token) => send(gateway, token)));
  assert.ok(answers.every(({ status }) => status === 401));
  assert.ok(provider.keyRequests - before <= 2 + (performance.now() - since) / 1000);
});

test('while the issuer is down, known keys work and unknown ones get 503', async () => {
  const gateway = await start({ jwksRefreshMs: 1000 });
  assert.is((await send(gateway, await provider.token('shop', EVERYTHING))).status, 201);
  const known = await provider.token('worker', EVERYTHING);
  await provider.stop();
  provider.rotateKey();
  const unknown = await provider.sign({ scope: EVERYTHING });
  const startedMeanwhile = await start();
  for (const replica of [gateway, startedMeanwhile]) {
    const { status, json, headers } = await send(replica, unknown);
    assert.equal([status, json.code, 'retry-after' in headers], [503, 'ISSUER_UNAVAILABLE', true]);
  }
  assert.is((await send(gateway, known)).status, 201);
  assert.match(JSON.stringify(gateway.log), /issuer's keys/);
  await provider.start();
  for (const replica of [gateway, startedMeanwhile]) assert.is((await send(replica, unknown)).status, 201);
});

test('a stream ends when its token expires, and a new token can settle what it gave', async () => {
  const [gateway, queue] = [await start(), uniqueName()];
  const lasting = gateway.with(bearer(await provider.token('worker', EVERYTHING)));
  await lasting.send(queue, { body: 'first' });
  const other = await lasting.stream(uniqueName());
  const stream = await gateway
    .with(bearer(await provider.token('worker', EVERYTHING, { seconds: 4 })))
    .stream(queue);
  await within(stream.ended, 'the stream to end');
  assert.equal(
    stream.problems.map(({ code }) => code),
    ['UNAUTHENTICATED'],
  );
  assert.equal(other.problems, []);
  other.close();
  assert.is((await lasting.ack(stream.messages)).status, 200);
  await lasting.send(queue, { body: 'second' });
  assert.equal(
    (await lasting.receive(queue, { waitMs: 5000 })).map(({ body }) => body),
    ['second'],
  );
});

test('a receipt crosses replicas, and metrics can be kept for named callers', async () => {
  const replica = async () => {
    const port = await freePort();
    const replicaUrl = `http://127.0.0.1:${port}`;
    return start({ port, replicaUrl, secret: 'shared by the replicas', metricsCallers: ['prometheus'] });
  };
  const [first, second, queue] = [await replica(), await replica(), uniqueName()];
  const worker = bearer(await provider.token('worker', EVERYTHING));
  const scraper = bearer(await provider.token('prometheus', 'none'));
  await first.with(worker).send(queue, { body: 'x' });
  const messages = await first.with(worker).receive(queue);
  assert.is((await second.with(scraper).ack(messages)).status, 403);
  assert.is((await second.with(worker).ack(messages)).status, 200);
  assert.is((await first.with(worker).call('GET', '/metrics')).status, 403);
  assert.is((await first.with(scraper).call('GET', '/metrics')).status, 200);
});

test.run();
