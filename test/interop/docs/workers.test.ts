import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import * as assert from 'uvu/assert';
import { connect } from '../../../server/client/index.js';
import { sharedArtemis, uniqueName } from '../../support/artemis.js';
import { outputOf, startCommand } from '../../support/command.js';
import { examplesIn } from '../../support/doc-examples.js';
import { startGateway } from '../../support/gateway-process.js';
import { interopSuite } from '../../support/interop-suite.js';
import { startTcpProxy } from '../../support/tcp-proxy.js';
import { tempFolder } from '../../support/temp-folder.js';
import { needing } from '../../support/tools.js';
import { until, within } from '../../support/until.js';

const test = interopSuite('the workers of docs/examples');
const [TOKEN, LEASE_MS] = ['a-token-for-the-example-workers', 3000];
const artemis = await sharedArtemis();
const toBroker = await startTcpProxy(artemis.port);
const [gateway, client] = await Promise.all([
  startGateway({ broker: `${toBroker.url}?ha=false`, env: { COREWIRE_TOKEN: TOKEN } }),
  connect(artemis.url),
]);
test.after(() => Promise.all([gateway.kill(), client.close(), toBroker.close()]));

const example = (name) => fileURLToPath(new URL(`../../../docs/examples/${name}`, import.meta.url));
const depth = async (queue) => (await client.queryQueue(queue)).messageCount;

let goProgram;
async function builtGo() {
  const program = join(tempFolder('worker'), 'worker');
  await outputOf(['go', 'build', '-o', program, example('worker.go')]);
  return [program];
}

const WORKERS = [
  ['Node.js', test, () => [process.execPath, example('worker.mjs')]],
  ['Python', needing(test, 'python3'), () => ['python3', example('worker.py')]],
  ['Go', needing(test, 'go'), () => (goProgram ??= builtGo())],
];

function startWorker(command, env) {
  const child = startCommand(command, {
    env: { GATEWAY_URL: gateway.url, GATEWAY_TOKEN: TOKEN, LEASE_MS: String(LEASE_MS), ...env },
  });
  const closed = once(child, 'close');
  const worker = {
    output: '',
    printed: (text) =>
      until(() => worker.output.includes(text), text).catch(() => assert.match(worker.output, text)),
    exitCode: async () => (await within(closed, 'the worker to exit'))[0],
    terminate: () => (child.kill('SIGTERM'), worker.exitCode()),
    kill: () => child.kill('SIGKILL'),
  };
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (worker.output += text));
  return worker;
}

for (const [language, testWith, commandOf] of WORKERS) {
  testWith(
    `${language}: it waits for the gateway, acks, nacks, rejects, extends, and finishes at a stop`,
    async () => {
      const queue = uniqueName('dlq');
      await client.sendBatch(queue, [{ order: 1 }, { order: 2, failures: 1 }, 'no order']);
      const toGateway = await startTcpProxy(gateway.port);
      toGateway.refuse();
      const env = { QUEUE: queue, GATEWAY_URL: `http://127.0.0.1:${toGateway.port}` };
      const worker = startWorker(await commandOf(), env);
      try {
        await worker.printed('receive failed');
        toGateway.heal();
        await worker.printed('charged order 2');
        await client.sendBatch(queue, [{ order: 3, workMs: LEASE_MS + 500 }, { order: 4 }]);
        await worker.printed('charging order 3');
        assert.is(await worker.terminate(), 0);
      } finally {
        worker.kill();
        await toGateway.close();
      }
      const events = worker.output.match(/(?<=charged order )\d|is busy|no order|stopped/g);
      assert.equal(events.sort(), ['1', '2', '3', 'is busy', 'no order', 'stopped']);
      const receive = async (name, filter?) => {
        const terms = { max: 10, waitMs: 20_000, autoAck: true, filter };
        const headers = { authorization: `Bearer ${TOKEN}` };
        return (await gateway.call(`/v1/queues/${name}/receive`, terms, headers)).body.messages;
      };
      assert.equal(
        (await receive(queue)).map(({ body, deliveryCount }) => [body, deliveryCount]),
        [[{ order: 4 }, 1]],
      );
      assert.is(await depth(queue), 0);
      const [dead] = await receive('DLQ', `_AMQ_ORIG_QUEUE = '${queue}'`);
      assert.match(JSON.stringify(dead), /"corewireRejectReason":"the body has no order"/);
    },
  );

  testWith(
    `${language}: it nacks what cannot be rejected, and gives up work whose lease is lost`,
    async () => {
      const queue = uniqueName('undying');
      await client.sendBatch(queue, ['no order', { order: 1, workMs: 600_000 }]);
      const worker = startWorker(await commandOf(), { QUEUE: queue });
      try {
        await worker.printed('charging order 1');
        assert.match(worker.output, /reject failed: 409 .*NO_DEAD_LETTER_ADDRESS/);
        toBroker.cut();
        await worker.printed('lost the lease');
        assert.not.match(worker.output, /nack failed|charged/);
        assert.is(await depth(queue), 2);
      } finally {
        worker.kill();
      }
    },
  );

  testWith(`${language}: it tries again at a port forwarder that closes each connection`, async () => {
    const forwarder = createServer((socket) => socket.destroy()).listen(0, '127.0.0.1');
    await once(forwarder, 'listening');
    const env = { GATEWAY_URL: `http://127.0.0.1:${forwarder.address().port}` };
    const worker = startWorker(await commandOf(), env);
    try {
      await until(() => worker.output.match(/receive failed/g)?.length >= 2, 'a second attempt');
      assert.is(await worker.terminate(), 0);
    } finally {
      worker.kill();
      forwarder.close();
    }
  });

  testWith(`${language}: it exits on an error that will not pass`, async () => {
    const worker = startWorker(await commandOf(), { GATEWAY_TOKEN: 'wrong' });
    assert.is(await worker.exitCode(), 1);
    assert.match(worker.output, /receive failed: 401 .*UNAUTHENTICATED/);
  });
}

test("the page's messages are taken, and its ack sends an invoice", async () => {
  const open = await startGateway({ broker: artemis.url });
  const [orders, invoices] = [uniqueName('orders'), uniqueName('invoices')];
  const script = examplesIn('workers.md', 'sh')
    .filter((code) => code.includes('curl'))
    .join('')
    .replaceAll('localhost:8080', `127.0.0.1:${open.port}`)
    .replaceAll('/orders/', `/${orders}/`)
    .replaceAll('"invoices"', `"${invoices}"`);
  try {
    assert.match(await outputOf(['sh', '-ec', script]), /\{"count":1,"ids":\["ID:/);
    assert.equal([await depth(orders), await depth(invoices)], [3, 1]);
  } finally {
    await open.kill();
  }
});

test.run();
