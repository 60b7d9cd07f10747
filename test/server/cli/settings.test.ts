import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { SETTINGS } from '../../../schemas/settings/settings-catalog.js';
import { parseSettings } from '../../../schemas/settings/settings.js';
import { addSettingFlags } from '../../../server/cli/settings/flags.js';
import { loadSettings, settingsNamed } from '../../../server/cli/settings/load.js';
import { jsonBreaks } from '../../release/compare-json.js';
import { tempFolder } from '../../support/temp-folder.js';

const folder = tempFolder('settings');
const utf16 = (text: string) => Buffer.from(text, 'utf16le');

function file(name: string, content: string | Buffer): string {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}

function load(args: string[], env: NodeJS.ProcessEnv = {}, entries = SETTINGS) {
  const command = addSettingFlags(new Command(), entries).exitOverride();
  return loadSettings(command.parse(args, { from: 'user' }).opts(), entries, env);
}

async function assertRefused(loading: Promise<unknown>, problem: RegExp): Promise<void> {
  const error = await loading.then(
    () => assert.unreachable(`accepted: ${problem}`),
    (thrown) => thrown,
  );
  assert.is(error.code, 'INVALID_SETTINGS', error.message);
  assert.match(error.message, problem);
  assert.not.match(error.message, 'hunter2');
}

test('a flag beats a variable, which beats the file', async () => {
  const config = file('order.json', '{"port": 1, "maxBatch": 1, "maxUsers": 1, "embedded": true}');
  const env = { COREWIRE_CONFIG: config, COREWIRE_PORT: '2', COREWIRE_MAX_BATCH: '2' };
  const { port, maxBatch, maxUsers, embedded } = await load(['--port', '3', '--no-embedded'], env);
  assert.equal([port, maxBatch, maxUsers, embedded], [3, 2, 1, false]);
});

test('flags and variables carry switches, lists and pairs', async () => {
  const expected = parseSettings({
    embedded: true,
    allowedHosts: ['a', 'b', 'c'],
    queueSchemas: { 'prices::eu': 'shop.Price', orders: 'shop.Order' },
    brokerPassword: '007',
  });
  const flags = '--embedded --allowed-hosts a,b --allowed-hosts c --broker-password 007';
  const pairs = 'prices::eu=shop.Price, orders=shop.Order';
  assert.equal(await load([...flags.split(' '), '--queue-schemas', pairs]), expected);
  const env = {
    COREWIRE_EMBEDDED: 'TRUE',
    COREWIRE_ALLOWED_HOSTS: 'a, b, c',
    COREWIRE_QUEUE_SCHEMAS: pairs,
    COREWIRE_BROKER_PASSWORD: '007\r',
    COREWIRE_BROKER: '',
  };
  assert.equal(await load([], env), expected);
});

test('times and sizes take units, wherever they are written', async () => {
  const times = {
    '30s': 30_000,
    '1.5 s': 1500,
    '250ms': 250,
    '1h30m': 5_400_000,
    PT2M: 120_000,
    P1DT1S: 86_401_000,
    '30_000': 30_000,
  };
  for (const [text, ms] of Object.entries(times))
    assert.is((await load(['--max-wait-ms', text])).maxWaitMs, ms, text);
  const sizes = {
    '8MiB': 8 << 20,
    '8Mi': 8 << 20,
    '8m': 8 << 20,
    '8 MB': 8e6,
    '1.5KiB': 1536,
    '2GiB': 2 ** 31,
    '9B': 9,
  };
  for (const [text, bytes] of Object.entries(sizes))
    assert.is((await load([], { COREWIRE_MAX_RAW_BYTES: text })).maxRawBytes, bytes, text);
  const config = file(
    'units.yaml',
    'maxBodyBytes: 1MiB\nwebhooks: [{ queue: q, url: "http://127.0.0.1:1", timeoutMs: 2s, retry: { delayMs: 1m } }]',
  );
  const { maxBodyBytes, webhooks } = await load(['--config', config]);
  assert.equal([maxBodyBytes, webhooks[0].timeoutMs, webhooks[0].retry.delayMs], [1 << 20, 2000, 60_000]);
});

test('a placeholder is the value of its variable, at any depth and in any source', async () => {
  file('from-placeholder', 'in-a-file');
  const config = file(
    'placeholders.yaml',
    [
      'broker: tcp://${HOST}:${BROKER_PORT:-61616}',
      'port: ${PORT}',
      'maxWaitMs: ${WAIT:5s}',
      'allowedHosts: ${HOSTS}',
      'tokens:',
      '  - tokenFile: ${NAME}',
      '    send: ["${env:HOST}.#"]',
      'webhooks:',
      '  - { queue: q, url: "http://127.0.0.1:1", headers: { authorization: "Bearer ${API_TOKEN}" } }',
    ].join('\n'),
  );
  const env = { HOST: 'mq', PORT: '81\r', HOSTS: 'a,b', NAME: 'from-placeholder', API_TOKEN: 'x${PORT}$&' };
  const settings = await load(['--config', config, '--broker-user', '${HOST}'], {
    ...env,
    COREWIRE_TOKEN: '$API_TOKEN',
  });
  const { broker, port, maxWaitMs, allowedHosts, tokens, brokerUser, token } = settings;
  assert.equal(
    [broker, port, maxWaitMs, allowedHosts, tokens, brokerUser, token, settings.webhooks[0].headers],
    [
      'tcp://mq:61616',
      81,
      5000,
      ['a', 'b'],
      [{ token: 'in-a-file', send: ['mq.#'] }],
      'mq',
      'x${PORT}$&',
      { authorization: 'Bearer x${PORT}$&' },
    ],
  );
});

test('a password that only resembles a placeholder keeps its text, and so does any secret file', async () => {
  for (const text of [
    'pa$$word',
    '$ecret',
    '$ECRET',
    '$2a$10$abc',
    'pa${ss',
    'a${b}c',
    '100%A%',
    'a{{b}}',
    '30s',
  ])
    assert.is((await load(['--broker-password', text])).brokerPassword, text);
  assert.is((await load(['--broker-password', '$${HOME}'], { HOME: 'x' })).brokerPassword, '${HOME}');
  const path = file('literal', '${HOME}');
  assert.is((await load(['--broker-password-file', path], { HOME: 'x' })).brokerPassword, '${HOME}');
});

test('a value that nothing fills in is taken as written, with a warning that shows no secret', async () => {
  const webhook = {
    queue: 'q',
    url: 'http://127.0.0.1:1',
    filter: "t = '${ORDER_ID}'",
    headers: { 'X-Title': '{{.title}}' },
  };
  const written = { brokerPassword: '$ECRET_42', token: 'p${ABC}x-0123456789', webhooks: [webhook] };
  const [warnings, { write }] = [[] as string[], process.stderr];
  process.stderr.write = (text: string) => warnings.push(text) > 0;
  const settings = await load(['--config', file('unfilled.json', JSON.stringify(written))]).finally(
    () => (process.stderr.write = write),
  );
  assert.equal(jsonBreaks(written, settings), []);
  assert.equal(warnings.map((text) => /warning: (\S+) is taken as written/.exec(text)?.[1]).sort(), [
    'brokerPassword',
    'token',
    'webhooks[0].filter',
    'webhooks[0].headers.X-Title',
  ]);
  assert.match(warnings.join(), 'the variable ORDER_ID is not set');
  assert.not.match(warnings.join(), /ECRET|ABC/);
});

test('with placeholders off, from any source, every value is taken as written', async () => {
  const config = file('literal.yaml', 'placeholders: false');
  for (const text of ['${HOME}', '$${HOME}', '${UNSET:-default}', '${UNSET:?}', '$API_TOKEN']) {
    const env = { HOME: 'x', COREWIRE_TOKEN: text };
    assert.is((await load(['--no-placeholders'], env)).token, text);
    assert.is((await load([], { ...env, COREWIRE_PLACEHOLDERS: 'false' })).token, text);
    assert.is((await load(['--config', config], env, settingsNamed('token'))).token, text);
  }
});

test('a list of cluster nodes is not split inside a node', async () => {
  const nodes = [
    '(tcp://a,tcp://b)?ha=true',
    '(tcp://c?password=ENC(1),tcp://d)',
    'tcp://e?sslEnabled=true&enabledProtocols=TLSv1.3',
    'f',
  ];
  assert.equal((await load(['--cluster-nodes', nodes.join()])).clusterNodes, nodes);
});

test('the variables that Kubernetes injects for Services are ignored', async () => {
  const env = Object.fromEntries(
    ['COREWIRE', 'COREWIRE_BROKER'].flatMap((service) => [
      [`${service}_SERVICE_HOST`, '127.0.0.9'],
      [`${service}_SERVICE_PORT`, '80'],
      [`${service}_SERVICE_PORT_HTTP`, '80'],
      [`${service}_PORT`, 'tcp://127.0.0.9:80'],
      ...['', '_PROTO', '_PORT', '_ADDR'].map((end) => [`${service}_PORT_80_TCP${end}`, '80']),
    ]),
  );
  assert.equal(await load([], env), parseSettings({}));
});

test('a file means the same in every form that editors save', async () => {
  const settings = { brokerUser: 'Zoë 東京', port: 9000, allowedHosts: ['a'] };
  const forms = {
    json: `${JSON.stringify(settings, null, '\t')}\n`,
    yaml: '---\n# the gateway\nbrokerUser: Zoë 東京\n\nport: "9000"\nmaxBatch:\nallowedHosts:\n  - a\n',
  };
  for (const [extension, text] of Object.entries(forms)) {
    const windows = text.replaceAll('\n', '\r\n');
    const marked = `\ufeff${windows}`;
    for (const content of [
      text,
      text.replaceAll('\n', '\r'),
      windows,
      marked,
      utf16(marked),
      utf16(marked).swap16(),
      utf16(windows),
    ]) {
      for (const name of [`a.${extension}`, `A.${extension.toUpperCase()}`, 'settings']) {
        const config = file(name, content);
        assert.equal(await load(['--config', config]), parseSettings({ ...settings, config }));
      }
    }
  }
  assert.is((await load(['--config', file('blank.yml', '# nothing yet\n')])).port, 8080);
});

test('paths and secret files are found beside the settings file', async () => {
  const key = 'whsec_c2l4dGVlbiBieXRlcyBvZiBrZXk=';
  file('password', utf16('\ufeff pass wörd \r\n'));
  file('shop', '\ufeffshop-token \r\n \n');
  file('key', `${key}\n`);
  const config = file(
    'paths.yaml',
    `{ tlsCert: tls/cert.pem, tlsKey: /key.pem, protoFiles: [shop.proto], brokerPasswordFile: password,
       tokens: [{ tokenFile: shop }], webhooks: [{ queue: q, url: 'http://127.0.0.1:1', secretFile: key }] }`,
  );
  const settings = await load(['--config', config]);
  assert.equal([settings.tlsCert, settings.tlsKey], [join(folder, 'tls/cert.pem'), '/key.pem']);
  assert.equal(settings.protoFiles, [join(folder, 'shop.proto')]);
  assert.is(settings.brokerPassword, ' pass wörd ');
  assert.equal(settings.tokens, [{ token: 'shop-token' }]);
  assert.is(settings.webhooks[0].secret, key);
});

test('a secret and its file override each other across sources', async () => {
  const path = file('token', 'from-file\n');
  assert.is((await load(['--token-file', path], { COREWIRE_TOKEN: 'direct' })).token, 'from-file');
  assert.is((await load(['--token', 'direct'], { COREWIRE_TOKEN_FILE: '/missing' })).token, 'direct');
});

test('a command that needs only the broker opens no other secret', async () => {
  const config = file('some.yaml', 'broker: tcp://a:1\nhost: 0.0.0.0\ntokens: [{ tokenFile: missing }]');
  const settings = await load(
    ['--config', config],
    { COREWIRE_SECRET_FILE: '/missing' },
    settingsNamed('broker'),
  );
  assert.is(settings.broker, 'tcp://a:1');
});

test('a bad variable is named', async () => {
  const cases: [NodeJS.ProcessEnv, RegExp][] = [
    [{ COREWIRE_BROKR: 'hunter2' }, /"COREWIRE_BROKR"; did you mean COREWIRE_BROKER\?/],
    [{ COREWIRE_COLOUR: 'hunter2' }, /Unknown variable "COREWIRE_COLOUR"$/],
    [{ COREWIRE_BROKER_PORT: '61616' }, /Unknown variable "COREWIRE_BROKER_PORT"/],
    [{ COREWIRE_PORT: 'hunter2' }, /^port: .* 0 to 65535 \(from COREWIRE_PORT\)/],
    [{ COREWIRE_MAX_BODY_BYTES: '8s' }, /bytes, .*8MiB.*COREWIRE_MAX_BODY_BYTES/],
    [{ COREWIRE_MAX_WAIT_MS: '8MiB' }, /milliseconds, .*30s.*COREWIRE_MAX_WAIT_MS/],
    [{ COREWIRE_MAX_WAIT_MS: '30.000' }, /whole milliseconds/],
    [{ COREWIRE_MAX_WAIT_MS: '0.4ms' }, /whole milliseconds/],
    [{ COREWIRE_MAX_WAIT_MS: 'P1M' }, /whole milliseconds/],
    [{ COREWIRE_MAX_BATCH: '1k' }, /^maxBatch: expected a whole number/],
    [{ COREWIRE_HOST: '127.0.0.1:8080' }, /^host: must have no port.*COREWIRE_HOST/],
    [{ COREWIRE_HOST: '[::1]:8080' }, /^host: must have no port/],
    [{ COREWIRE_HOST: 'http://localhost:8080' }, /^host: .*not a URL/],
    [{ COREWIRE_PORT: '0.0.0.0:8080' }, /^port: .*the setting host/],
    [{ COREWIRE_TOKEN: '${API_TOKEN}' }, /^token: the variable API_TOKEN is not set.*COREWIRE_TOKEN/],
    [{ COREWIRE_TOKEN: '${api_token}' }, /api_token is not set/],
    [{ COREWIRE_TOKEN: 'a-${API_TOKEN:?needed}' }, /API_TOKEN is not set/],
    [{ COREWIRE_SECRET: '${THE_KEY_OF_THE_REPLICAS}' }, /^secret: the variable THE_KEY/],
    [{ COREWIRE_TOKEN: '$API_TOKEN' }, /API_TOKEN is not set/],
    [{ COREWIRE_TOKEN: '${API_TOKEN}', API_TOKEN: '' }, /^token: /],
    ...['$(API_TOKEN)', '%API_TOKEN%', '{{.Values.token}}', '${{secrets.TOKEN}}', '${api.token}'].map(
      (token): [NodeJS.ProcessEnv, RegExp] => [{ COREWIRE_TOKEN: token }, /^token: is a placeholder/],
    ),
    [{ COREWIRE_EMBEDDED: 'hunter2' }, /boolean.*COREWIRE_EMBEDDED/],
    [{ COREWIRE_QUEUE_SCHEMAS: 'orders' }, /queueSchemas.orders: .*COREWIRE_QUEUE_SCHEMAS/],
    [{ COREWIRE_TOKEN: '' }, /^token: .*COREWIRE_TOKEN/],
    [{ COREWIRE_WEBHOOKS: '[]' }, /only in the settings file/],
    [{ COREWIRE_TOKEN: 'hunter2', COREWIRE_TOKEN_FILE: 'a' }, /token or tokenFile, not both/],
    [{ COREWIRE_SECRET_FILE: '/missing' }, /Cannot read \/missing: no such file.*COREWIRE_SECRET_FILE/],
    [{ COREWIRE_SECRET_FILE: file('empty', '\n') }, /is empty/],
    [{ COREWIRE_SECRET_FILE: file('short', 'hunter2') }, /at least 16.*COREWIRE_SECRET_FILE/],
    [{ COREWIRE_CONFIG: folder }, /config: Cannot read .*directory/],
  ];
  for (const [env, problem] of cases) await assertRefused(load([], env), problem);
});

test('a bad file is refused with the place, and none of its values', async () => {
  const cases: [string, string | Buffer, RegExp][] = [
    [
      'a.json',
      '{"brokerPasword": "hunter2"}',
      /a\.json: unknown key "brokerPasword"; did you mean brokerPassword/,
    ],
    ['a.json', '{\n"token": hunter2}', /a\.json: Invalid JSON at line 2, column 10: expected a value$/],
    ['a.json', '{"port": 1, // hunter2\n}', /no comments/],
    ['a.json', '{"token": "a", "token": "hunter2"}', /"token" appears twice/],
    ['a.json', '["hunter2"]', /expected settings by name/],
    ['a.json', '{"config": "b.json"}', /unknown key "config"/],
    [
      'a.json',
      Buffer.from('{"token": "hunter2é"}', 'latin1'),
      /Invalid UTF-8 at byte offset 18 in .*save it as UTF-8/,
    ],
    ['a.json', ' '.repeat(2 ** 20 + 1), /larger than 1 MiB/],
    ['a.yaml', 'port: 1\ntoken: "hunter2', /a\.yaml: Invalid YAML at line 2/],
    ['a.yaml', 'token: !hunter2', /line 1, column 8: tag/],
    ['a.yaml', 'token: *hunter2', /in quotes/],
    ['a.yaml', 'token: a\ntoken: hunter2', /duplicate key/],
    ['a.yaml', 'token:hunter2', /expected settings by name/],
    ['a.yaml', 'tokens: [{token:hunter2}]', /tokens\[0\]: unknown key "token…"/],
    ['a.yaml', 'tokens:\n  - token: ${SHOP}', /^tokens\[0\]\.token: the variable SHOP is not set.*a\.yaml/],
    ['a.yaml', 'tokens: [{ token: ${SHOP} }]', /put \$\{NAME\} in quotes/],
    ['a.yaml', 'token:', /^token: expected string/],
    ['a.yaml', 'brokerPassword: 007', /^brokerPassword: expected string.*a\.yaml/],
    ['a.yaml', 'tokens: [{token: hunter2, tokenFile: b}]', /tokens\[0\]: set token or tokenFile/],
    ['a.yaml', 'webhooks: [{queue: q, url: hunter2}]', /^webhooks\[0\]\.url: .*a\.yaml/],
  ];
  for (const [name, content, problem] of cases)
    await assertRefused(load(['--config', file(name, content)]), problem);
});

test.run();
