import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { SETTINGS } from '../../../schemas/settings/settings-catalog.js';
import { parseSettings, SettingsError } from '../../../schemas/settings/settings.js';

const SECRET = 'hunter2-hunter2-hunter2';
const HOOK = { queue: 'orders', url: 'http://127.0.0.1:9000/hook' };

test('the defaults listen on loopback alone and name no broker', () => {
  const { host, port, auth, broker, embedded } = parseSettings({});
  assert.equal([host, port, auth, broker, embedded], ['127.0.0.1', 8080, 'none', undefined, false]);
});

test('auth follows whether a token is set', () => {
  assert.is(parseSettings({ token: SECRET }).auth, 'token');
  assert.is(parseSettings({ tokens: [{ token: SECRET, send: ['orders'] }] }).auth, 'token');
});

test('a webhook gets its defaults, also beside a partial retry', () => {
  assert.equal(parseSettings({ webhooks: [{ ...HOOK, retry: { attempts: 5 } }] }).webhooks, [
    {
      ...HOOK,
      concurrency: 1,
      timeoutMs: 15000,
      format: 'json',
      decodeBytes: false,
      keyOverlapMs: 86_400_000,
      reply: false,
      rejectStatuses: [],
      pauseStatuses: [429, 503],
      detectOutages: true,
      retry: {
        strategy: 'exponential',
        attempts: 5,
        delayMs: 500,
        maxDelayMs: 30000,
        jitter: 'full',
        jitterMs: 100,
      },
    },
  ]);
});

test('parsed settings parse to themselves', () => {
  for (const input of [{}, { token: SECRET, secret: SECRET, replicaUrl: 'http://a:1', webhooks: [HOOK] }]) {
    const settings = parseSettings(input);
    assert.equal(parseSettings(settings), settings);
  }
});

test('listening beyond loopback takes authentication or the opt-out', () => {
  for (const host of ['127.0.0.2', 'localhost', '::1']) assert.is(parseSettings({ host }).auth, 'none');
  for (const access of [{ token: SECRET }, { auth: 'basic' }, { allowUnauthenticated: true }]) {
    assert.is(parseSettings({ host: '0.0.0.0', ...access }).host, '0.0.0.0');
  }
});

const REFUSED: [input: object, field: string, problem: RegExp][] = [
  [{ prot: 1 }, 'prot', /did you mean "port"/],
  [{ port: 65536 }, 'port', /from 0 to 65535/],
  [{ maxHeaderBytes: 96 * 1024 }, 'maxHeaderBytes', /to 98303/],
  [{ maxLeaseMs: 2 ** 31 }, 'maxLeaseMs', /to 2147483647/],
  [{ host: '0.0.0.0' }, 'host', /allowUnauthenticated/],
  [{ host: '127.0.0.1.example.com' }, 'host', /allowUnauthenticated/],
  [{ auth: 'token' }, 'auth', /needs token/],
  [{ auth: 'none', token: SECRET }, 'auth', /would ignore/],
  [{ token: `${SECRET} x` }, 'token', /without spaces/],
  [{ token: SECRET, tokens: [{ token: SECRET }] }, 'tokens[0].token', /same as another/],
  [{ auth: 'jwt', jwtIssuer: 'https://a' }, 'auth', /needs jwtIssuer and jwtAudience/],
  [{ auth: 'basic', jwtIssuer: 'https://a' }, 'jwtIssuer', /only for auth "jwt"/],
  [{ jwtIssuer: 'acme', jwtAudience: 'a' }, 'jwtIssuer', /set jwksUrl/],
  [{ jwtAlgorithms: ['HS256'] }, 'jwtAlgorithms[0]', /RS256/],
  [{ tlsClientCa: 'ca.pem' }, 'auth', /needs tlsClientCa and certificates/],
  [{ tlsClientCa: 'ca.pem', certificates: [{ subject: '*' }] }, 'tlsClientCa', /needs tlsCert/],
  [{ certificates: [{ subject: 'shop' }] }, 'certificates[0].subject', /CN=shop/],
  [{ metricsCallers: ['prometheus'] }, 'metricsCallers', /log in/],
  [{ secret: 'hunter2' }, 'secret', /at least 16/],
  [{ replicaUrl: 'http://a:1' }, 'replicaUrl', /needs secret/],
  [{ replicaUrl: 'a:1', secret: SECRET }, 'replicaUrl', /http:\/\//],
  [{ tlsCert: 'cert.pem' }, 'tlsCert', /needs tlsKey/],
  [{ tlsKey: 'key.pem' }, 'tlsKey', /needs tlsCert/],
  [{ webhooks: [{ ...HOOK, secret: `whsec_${SECRET}` }] }, 'webhooks[0].secret', /base64/],
  [{ webhooks: [{ ...HOOK, headers: { a: 'hunter2\r\nb: c' } }] }, 'webhooks[0].headers.a', /printable/],
  [{ webhooks: [{ ...HOOK, retry: { atempts: 1 } }] }, 'webhooks[0].retry.atempts', /"attempts"/],
];

for (const [input, field, problem] of REFUSED) {
  test(`refuses ${field}, with ${problem.source}, and shows no secret`, () => {
    assert.throws(
      () => parseSettings(input),
      (error: unknown) => {
        assert.ok(error instanceof SettingsError);
        assert.is(error.field, field);
        assert.match(error.message, problem);
        assert.not.match(error.message, 'hunter2');
        return true;
      },
    );
  });
}

test('every setting has a description and a kind that text can be read as', () => {
  for (const { key, description, kind } of SETTINGS) {
    assert.ok(description, key);
    assert.ok(['boolean', 'integer', 'number', 'string', 'array', 'object'].includes(kind), key);
  }
});

test.run();
