import { rmSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { outcomeOf, sourceProgram, startCommand } from '../../support/command.js';
import { freePort } from '../../support/free-port.js';
import { startGateway } from '../../support/gateway.js';
import { interopSuite } from '../../support/interop-suite.js';
import { TARGET } from '../../support/java-build.js';
import { until } from '../../support/until.js';

const test = interopSuite('npm run artemis');

test("its broker dead-letters the tutorial's rejected order", async () => {
  const port = await freePort();
  const broker = startCommand([...sourceProgram('test/support/run-artemis.ts'), '--port', String(port)]);
  const ended = outcomeOf(broker);
  let output = '';
  broker.stdout.on('data', (chunk) => (output += chunk));
  try {
    await until(() => output.includes('is listening'), 'the broker', 150_000);
    const gateway = await startGateway({ broker: `tcp://127.0.0.1:${port}` });
    await gateway.send('orders', { body: { order: 17 } });
    const [{ receipt }] = await gateway.receive('orders', { waitMs: 20_000 });
    const { status } = await gateway.call('POST', '/v1/reject', { json: { receipts: [receipt] } });
    const { messageCount } = await gateway.describe('DLQ');
    await gateway.close();
    assert.equal([status, messageCount], [200, 1]);
  } finally {
    broker.kill();
    await ended;
    rmSync(join(TARGET, `data-${port}`), { recursive: true, force: true });
  }
});

test.run();
