import { once } from 'node:events';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { SETTINGS } from '../../../schemas/settings/settings-catalog.js';
import { connect } from '../../../server/client/index.js';
import { certificates } from '../../support/certificates.js';
import { COREWIRE, runCommand, startCommand } from '../../support/command.js';
import { freePort } from '../../support/free-port.js';
import { startGateway } from '../../support/gateway-process.js';
import { until } from '../../support/until.js';

const run = (args: string, env?: NodeJS.ProcessEnv) => runCommand([...COREWIRE, ...args.split(' ')], { env });

test('--embedded serves, says what it is for and where it listens, and logs only JSON', async () => {
  const gateway = await startGateway({ args: ['--embedded'], env: { COREWIRE_TOKEN: 'hunter2' } });
  const login = { authorization: 'Bearer hunter2' };
  assert.is((await gateway.call('/v1/queues/q/messages', { body: 'hello' }, login)).status, 201);
  const { body } = await gateway.call('/v1/queues/q/receive', { autoAck: true }, login);
  assert.is(body.messages[0].body, 'hello');

  const second = await run(`serve --embedded --port ${gateway.port}`);
  assert.is(second.code, 1);
  assert.match(second.stderr, `127.0.0.1:${gateway.port}: the port is in use`);

  assert.equal(await gateway.terminate('SIGINT'), { code: 0, signal: null });
  assert.is(gateway.logs.length, gateway.output.trim().split('\n').length);
  assert.match(gateway.output, 'for trying and testing');
  assert.match(gateway.output, `listening on ${gateway.url}`);
  assert.not.match(gateway.output, 'hunter2');
});

test('a signal that comes much later than the first ends a drain at once', async () => {
  const gateway = await startGateway({ args: ['--embedded', '--shutdown-grace-ms', '600000'] });
  await gateway.call('/v1/queues/q/messages', { body: 'held' });
  await gateway.call('/v1/queues/q/receive', { leaseMs: 600_000 });
  process.kill(gateway.pid, 'SIGINT');
  await until(
    () => /"leases":1.*waiting up to shutdownGraceMs/.test(gateway.output),
    'the reason for the wait',
  );
  await until(() => !gateway.pid || !process.kill(gateway.pid, 'SIGTERM'), 'the exit');
  assert.is((await gateway.exited).code, 143);
});

test('bad settings stop the start with exit code 2 and no secret', async () => {
  const cases: [string, NodeJS.ProcessEnv, RegExp][] = [
    ['serve', {}, /needs --broker .* or --embedded/],
    ['serve --embedded', { COREWIRE_BROKER: 'tcp://u:hunter2@127.0.0.1:1' }, /not both/],
    ['serve --broker amqp://u:hunter2@127.0.0.1:1', {}, /amqp:\/\/ is not supported/],
    ['serve --broker-pasword=hunter2', {}, /"--broker-pasword…"; did you mean --broker-password/],
    ['serve --embedded --port hunter2', {}, /port: .*from --port/],
  ];
  for (const [args, env, problem] of cases) {
    const { code, stdout, stderr } = await run(args, env);
    assert.is(code, 2, stderr);
    assert.match(stderr, problem);
    assert.not.match(stdout + stderr, 'hunter2');
  }
});

test('--help lists every flag', async () => {
  const { stdout, code } = await run('serve --help');
  assert.is(code, 0);
  for (const { flag, isFileOnly } of SETTINGS) assert.is(stdout.includes(`  ${flag} `), !isFileOnly, flag);
});

test('health finds an HTTPS gateway by its settings, and tells alive from ready', async () => {
  const { certFile, keyFile } = certificates().server;
  const env = { COREWIRE_TLS_CERT: certFile, COREWIRE_TLS_KEY: keyFile };
  const gateway = await startGateway({ broker: `tcp://127.0.0.1:${await freePort()}`, env, ready: false });
  assert.is((await run(`health --port ${gateway.port}`, env)).code, 0);
  const notReady = await run(`health --ready --port ${gateway.port}`, env);
  assert.equal([notReady.code, /503/.test(notReady.stderr)], [1, true]);
  assert.is((await gateway.terminate()).code, 0);
  assert.is((await run(`health --port ${gateway.port}`, env)).code, 1);
});

test('broker prints a URL that clients can use, and stops with 0', async () => {
  const child = startCommand([...COREWIRE, 'broker', '--port', '0']);
  const [[line], [notice]] = await Promise.all([once(child.stdout, 'data'), once(child.stderr, 'data')]);
  assert.match(String(notice), 'for trying and testing');
  const client = await connect(/tcp:\S+/.exec(String(line))![0]);
  await client.send('q', 'hello');
  assert.is((await client.consume('q').receive())?.body, 'hello');
  child.kill('SIGTERM');
  assert.equal(await once(child, 'exit'), [0, null]);
  await client.close();
});

test.run();
