// Takes minutes, so it starts first.
import { chmodSync, copyFileSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import * as assert from 'uvu/assert';
import { parse, parseAllDocuments } from 'yaml';
import { SETTINGS } from '../../schemas/settings/settings-catalog.js';
import { loadSettings } from '../../server/cli/settings/load.js';
import { connect } from '../../server/client/index.js';
import { startArtemis } from '../support/artemis.js';
import { CHECKOUT } from '../support/checkout-copy.js';
import { type CommandLine, outputOf, runCommand } from '../support/command.js';
import { examplesIn } from '../support/doc-examples.js';
import { type Image, replayDockerfile } from '../support/dockerfile.js';
import { startGateway } from '../support/gateway-process.js';
import { interopSuite } from '../support/interop-suite.js';

const test = interopSuite('container', { timeoutMs: 400_000 });
const example = (name: string) => readFileSync(join(CHECKOUT, 'docker', name), 'utf8');
const SECRET = 'hunter2';
let image: Image;

const inImage = (path: string) => (path.startsWith('/') ? join(image.root, path) : path);
const commandOf = (words: string[] = []) => words.map(inImage) as CommandLine;

/** Runs as the image's user where the tests may change users, and otherwise as their own. */
function container(env: NodeJS.ProcessEnv = {}) {
  const [uid, gid] = process.getuid?.() === 0 ? image.user!.split(':').map(Number) : [];
  const system = {
    PATH: `${inImage('/usr/local/bin')}:${inImage('/bin')}`,
    HOME: inImage('/nonexistent'),
    TMPDIR: inImage('/tmp'),
  };
  return { uid, gid, cwd: inImage(image.workdir), env: { ...system, ...image.env, ...env } };
}

test.before(async () => {
  image = await replayDockerfile();
  for (const folder of ['/bin', '/tmp']) mkdirSync(inImage(folder));
  copyFileSync(process.execPath, inImage('/bin/node'));
  chmodSync(inImage('/tmp'), 0o1777);
  await outputOf(['chmod', '-R', 'a-w', inImage(image.workdir)]);
});

test.after(() => outputOf(['chmod', '-R', 'u+w', image.root]).then(() => undefined));

test('the image holds no development dependency, and its user is not root and cannot write there', async () => {
  const { dependencies, devDependencies } = JSON.parse(readFileSync(inImage('/app/package.json'), 'utf8'));
  const isInstalled = (name: string) => existsSync(inImage(`/app/node_modules/${name}`));
  assert.ok(Object.keys(dependencies).every(isInstalled));
  // Production packages need a few of them too, which the lock file knows.
  const { packages } = JSON.parse(readFileSync(join(CHECKOUT, 'package-lock.json'), 'utf8'));
  const onlyForDevelopment = Object.keys(devDependencies).filter(
    (name) => packages[`node_modules/${name}`].dev,
  );
  assert.ok(onlyForDevelopment.includes('typescript'));
  assert.equal(onlyForDevelopment.filter(isInstalled), []);
  assert.match(image.user!, /^[1-9]\d*:[1-9]\d*$/);
  const { stderr } = await runCommand(['node', '-e', 'fs.writeFileSync("x", "")'], container());
  assert.match(stderr, 'EACCES');
});

test('`corewire` is on the PATH', async () => {
  assert.match(await outputOf(['corewire', '--version'], container()), /^\d+\.\d+/);
});

test('without authentication it refuses to start', async () => {
  const command = commandOf([...image.entrypoint!, ...image.cmd!, '--embedded']);
  const { code, stderr } = await runCommand(command, container());
  assert.is(code, 2);
  assert.match(stderr, 'allowUnauthenticated');
});

test("with the sidecar example's settings it serves a secured broker, passes its probes and stops", async () => {
  const [sidecar] = parse(example('kubernetes-sidecar.yaml')).spec.template.spec.initContainers;
  const env = Object.fromEntries(sidecar.env.map(({ name, value }) => [name, inImage(value)]));
  for (const file of [env.COREWIRE_BROKER_PASSWORD_FILE, env.COREWIRE_TOKEN_FILE]) {
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, `${SECRET}\n`);
  }
  const login = { user: env.COREWIRE_BROKER_USER, password: SECRET };
  const properties = example('broker.properties')
    .match(/^\w.*/gm)!
    .map((line) => line.split('='));
  const [xml] = examplesIn('deployment.md', 'xml');
  const elements = [...xml.matchAll(/<([a-z-]+)>([^<\s]+)</g)];
  const deadLettering = Object.fromEntries(elements.map(([, name, value]) => [name, value]));
  const artemis = await startArtemis({
    security: { users: { [login.user]: { password: SECRET, roles: ['app'] } } },
    properties: Object.fromEntries(properties),
    addressSettings: { 'dying.#': deadLettering },
  });
  const options = container({ ...env, COREWIRE_BROKER: artemis.url, COREWIRE_HOST: '127.0.0.1' });
  const gateway = await startGateway({
    ...options,
    command: commandOf([...image.entrypoint!, ...image.cmd!]),
  });
  const healthcheck = async () => {
    const probeEnv = { ...options.env, COREWIRE_PORT: String(gateway.port) };
    return (await runCommand(commandOf(image.healthcheck), { ...options, env: probeEnv })).code;
  };
  assert.is(await healthcheck(), 0);
  for (const { httpGet } of [sidecar.startupProbe, sidecar.livenessProbe, sidecar.readinessProbe]) {
    assert.is((await gateway.call(httpGet.path)).status, 200);
  }

  // Long enough to pass through the temporary directory.
  const text = 'é'.repeat(2 << 20);
  const headers = { authorization: `Bearer ${SECRET}`, 'content-type': 'text/plain' };
  const sent = await fetch(`${gateway.url}/v1/queues/orders/raw`, { method: 'POST', headers, body: text });
  assert.is(sent.status, 201, await sent.text());
  const { body } = await gateway.call('/v1/queues/orders/receive', { autoAck: true }, headers);
  assert.ok(body.messages[0].body === text);

  assert.equal(await gateway.terminate(), { code: 0, signal: null });
  assert.is(await healthcheck(), 1);
  assert.not.match(gateway.output, SECRET);

  const client = await connect(artemis.url, login);
  for (const [key, value] of properties) {
    const [, match, setting] = /"(.*)"\.(\w+)$/.exec(key)!;
    const applied = await client.manage('broker', 'getAddressSettingsAsJSON', [match.replace('#', 'orders')]);
    assert.is(JSON.parse(String(applied))[setting], Number(value), key);
  }
  const dying = await client.manage('broker', 'getAddressSettingsAsJSON', ['dying.orders']);
  const { DLA, deadLetterAddress = DLA, maxDeliveryAttempts } = JSON.parse(String(dying));
  assert.equal([deadLetterAddress, maxDeliveryAttempts], ['DLQ', 5]);
  await client.close();
  await artemis.dispose();
});

test("the compose file's settings are valid, and give the gateway its broker's login", async () => {
  const { artemis, gateway } = parse(example('compose.yaml').replace(/\$\{(\w+):.*\}/g, '$1')).services;
  const settings = await loadSettings({}, SETTINGS, { ...image.env, ...gateway.environment });
  const { ARTEMIS_USER, ARTEMIS_PASSWORD } = artemis.environment;
  assert.equal(
    [settings.auth, settings.brokerUser, settings.brokerPassword],
    ['token', ARTEMIS_USER, ARTEMIS_PASSWORD],
  );
  assert.match(gateway.ports[0], new RegExp(`:${settings.port}$`));
  const [, mounted] = artemis.volumes.find((volume) => volume.startsWith('./broker.properties:')).split(':');
  assert.equal(artemis.command, ['run', '--properties', mounted]);
});

test("the Deployment's settings make replicas, which its Service and disruption budget select", async () => {
  const [deployment, service, budget] = parseAllDocuments(example('kubernetes.yaml')).map((each) =>
    each.toJS(),
  );
  const { metadata, spec } = deployment.spec.template;
  const [gateway] = spec.containers;
  for (const selector of [
    deployment.spec.selector.matchLabels,
    service.spec.selector,
    budget.spec.selector.matchLabels,
  ])
    assert.equal(selector, metadata.labels);
  assert.ok(deployment.spec.replicas > budget.spec.maxUnavailable);

  const env = { ...image.env };
  for (const { name, value = '' } of gateway.env)
    env[name] = inImage(value.replace('$(POD_IP)', '127.0.0.1'));
  for (const [, file] of Object.entries(env).filter(([name]) => name.endsWith('_FILE'))) {
    assert.is(dirname(file), inImage(gateway.volumeMounts[0].mountPath));
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, SECRET.repeat(10));
  }
  const settings = await loadSettings({}, SETTINGS, env);
  const [{ name, containerPort }] = gateway.ports;
  assert.equal(
    [settings.auth, settings.replicaUrl, settings.port, service.spec.ports[0].targetPort],
    ['token', `http://127.0.0.1:${containerPort}`, containerPort, name],
  );
  const [, preStopSeconds] = gateway.lifecycle.preStop.exec.command;
  const stopSeconds =
    Number(preStopSeconds) + (settings.shutdownGraceMs + settings.brokerTimeoutMs) / 1000 + 5;
  assert.ok(spec.terminationGracePeriodSeconds > stopSeconds);
});

test.run();
