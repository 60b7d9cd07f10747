import { once } from 'node:events';
import { mkdtempSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { connect } from 'node:tls';
import { Webhook } from 'standardwebhooks';
import * as assert from 'uvu/assert';
import { sharedArtemis, startArtemis, uniqueName } from '../../support/artemis.js';
import { certificates, issueCertificate } from '../../support/certificates.js';
import { freePort } from '../../support/free-port.js';
import { startGateway as startProcess } from '../../support/gateway-process.js';
import { bearer, GatewayCaller, startGateway } from '../../support/gateway.js';
import { interopSuite } from '../../support/interop-suite.js';
import { tempFolder } from '../../support/temp-folder.js';
import { until, within } from '../../support/until.js';

const test = interopSuite('secrets that change');
const { url: broker } = await sharedArtemis();
const cleanUp: (() => unknown)[] = [];
test.after.each(() => Promise.all(cleanUp.splice(0).map((step) => step())));

/** A folder that changes as a Kubernetes volume does: by swapping the one link that its files lead through. */
function volume(files: Record<string, string>) {
  const folder = tempFolder('volume');
  const path = (name: string) => join(folder, name);
  const update = (changes: Record<string, string>) => {
    const version = mkdtempSync(path('..version'));
    for (const [name, content] of Object.entries(Object.assign(files, changes)))
      writeFileSync(join(version, name), content);
    symlinkSync(version, path('..next'));
    renameSync(path('..next'), path('..data'));
  };
  update({});
  for (const name of Object.keys(files)) symlinkSync(join('..data', name), path(name));
  return { path, update };
}

async function serve(options) {
  const process = await startProcess({ broker, ...options, env: { COREWIRE_MAX_EVENT_LOOP_DELAY_MS: '0' } });
  const caller = new GatewayCaller(process.url);
  cleanUp.push(
    () => process.kill(),
    () => caller.close(),
  );
  const logged = (pattern: RegExp) => until(() => pattern.test(process.output), `the log line ${pattern}`);
  return { process, caller, logged };
}

test('tokens, the receipt key and a webhook key are read again, and a bad file changes nothing', async () => {
  const [queue, pushed] = [uniqueName(), uniqueName()];
  const [oldKey, newKey] = ['old', 'new'].map((age) => `whsec_${btoa(`the ${age} webhook key`)}`);
  const calls = [];
  const target = createServer(async (request, response) => {
    calls.push({ body: await text(request), headers: request.headers });
    response.end();
  });
  await once(target.listen(0, '127.0.0.1'), 'listening');
  cleanUp.push(() => target.close().closeAllConnections());
  const files = volume({
    root: 'root-1',
    worker: 'worker-1\n',
    secret: 'the first receipt key',
    hook: oldKey,
    'settings.json': JSON.stringify({
      tokenFile: 'root',
      secretFile: 'secret',
      tokens: [{ tokenFile: 'worker', receive: ['*'] }],
      webhooks: [
        {
          queue: pushed,
          url: `http://127.0.0.1:${(target.address() as AddressInfo).port}`,
          secretFile: 'hook',
        },
      ],
    }),
  });
  const port = await freePort();
  const args = ['--config', files.path('settings.json'), '--replica-url', `http://127.0.0.1:${port}`];
  const { process, caller, logged } = await serve({ port, args });
  const as = (token: string) => caller.with(bearer(token));
  await as('root-1').send(
    queue,
    ['a', 'b', 'c'].map((body) => ({ body })),
  );
  const before = await as('worker-1').receive(queue, { leaseMs: 170_000 });
  const stream = await as('worker-1').stream(uniqueName());

  files.update({ root: 'two words', worker: '', secret: 'short', hook: 'hunter2!' });
  for (const name of ['tokenFile', 'tokens\\[0\\].tokenFile', 'secretFile', 'webhooks\\[0\\].secretFile'])
    await logged(new RegExp(`"setting":"${name}".*old value stays`));
  assert.is((await as('root-1').send(pushed, { body: 'before' })).status, 201);
  assert.equal(stream.problems, []);
  await until(() => calls.length === 1, 'the first call');

  files.update({ root: 'root-2', worker: 'worker-2', secret: 'the second receipt key', hook: newKey });
  await until(
    () => process.logs.filter(({ msg }) => msg === 'read a changed secret file').length === 4,
    'the new files',
  );
  for (const token of ['root-1', 'worker-1']) assert.is((await as(token).ack(before)).status, 401);
  await within(stream.ended, "the old token's stream to end");
  assert.match(stream.problems[0].detail, /replaced/);
  assert.is((await as('worker-2').ack(before)).status, 200);

  // One replica has not heard of the new key yet, and one has never known the old.
  for (const secret of ['the first receipt key', 'the second receipt key']) {
    const replica = await startGateway({ broker, secret, token: 'root-2' });
    cleanUp.push(() => replica.close());
    assert.is(
      (await replica.with(bearer('root-2')).ack(await as('worker-2').receive(queue))).status,
      200,
      secret,
    );
  }

  await as('root-2').send(pushed, { body: 'after' });
  await until(() => calls.length === 2, 'the second call');
  for (const key of [oldKey, newKey]) new Webhook(key).verify(calls[1].body, calls[1].headers);
  assert.not.match(process.output, /hunter2|root-\d|worker-\d|receipt key|whsec_\w/);
});

test('the HTTPS certificate is read again, and only together with its key', async () => {
  const { authority, server } = certificates();
  const renewed = issueCertificate('renewed', { rsa: true });
  const files = volume({ cert: server.cert, key: server.key });
  const args = ['--tls-cert', files.path('cert'), '--tls-key', files.path('key')];
  const { process, logged } = await serve({ args, ready: false });
  const served = async () => {
    const socket = connect({ host: '127.0.0.1', port: process.port, ca: authority.cert });
    await once(socket, 'secureConnect');
    const name = socket.getPeerCertificate().subject.CN;
    socket.destroy();
    return name;
  };
  files.update({ cert: renewed.cert });
  await logged(/not a pair.*old ones stay/);
  assert.is(await served(), 'server');
  files.update({ key: renewed.key });
  await until(async () => (await served()) === 'renewed', 'the new certificate');
});

test('the broker password may change first in the file or first on the broker', async () => {
  const security = { users: { ann: { password: 'first', roles: ['app'] } } };
  const artemis = await startArtemis({ security, core: { securityInvalidationInterval: 200 } });
  cleanUp.push(() => artemis.dispose());
  const files = volume({ password: 'mistyped' });
  const args = ['--broker-user', 'ann', '--broker-password-file', files.path('password')];
  const { process, caller, logged } = await serve({ broker: artemis.url, args, ready: false });
  const queue = uniqueName();
  const confirmed: unknown[] = [];
  const send = async () => {
    const { status, json } = await caller.send(queue, { body: 'x' });
    if (status === 201) confirmed.push(json.id);
    return status === 201;
  };
  const reconnects = () => process.logs.filter(({ msg }) => /^reconnecting with the new/.test(msg)).length;

  await logged(/stopped connecting/);
  for (const { status, text } of [
    await caller.call('GET', '/readyz'),
    await caller.send(queue, { body: 'x' }),
  ]) {
    assert.is(status, 503);
    assert.match(text, /refuses the gateway's/);
    assert.not.match(text, /\bann\b/);
  }
  files.update({ password: 'first' });
  await until(send, 'the corrected password');

  files.update({ password: 'second' });
  await logged(/cannot log in with the new broker password/);
  assert.ok(await send(), 'the old password stays in use');
  await caller.receive(queue, { leaseMs: 170_000 });
  artemis.setPassword('ann', 'second');
  await until(async () => (await send()) && reconnects() === 2, 'the second password');

  artemis.setPassword('ann', 'third');
  await until(async () => !(await send()), 'the broker to refuse the open session');
  files.update({ password: 'third' });
  await until(send, 'the third password');
  const received = await caller.receive(queue, { max: 1000 });
  assert.equal(received.map(({ id }) => id).sort(), confirmed.sort());
});

test.run();
