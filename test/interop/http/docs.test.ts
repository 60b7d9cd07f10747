import * as assert from 'uvu/assert';
import { outputOf } from '../../support/command.js';
import { examplesIn, printedLines, promisedLines } from '../../support/doc-examples.js';
import { startGateway } from '../../support/gateway.js';
import { interopSuite } from '../../support/interop-suite.js';
import { startStockArtemis } from '../../support/stock-artemis.js';

const test = interopSuite('the HTTP pages, on a stock broker');
const broker = await startStockArtemis();
const login = { brokerUser: broker.user, brokerPassword: broker.password };
const gateway = await startGateway({ broker: broker.url, ...login });
test.after(() => gateway.close().then(() => broker.dispose()));

test('the examples of http.md, sending.md and receiving.md run in order', async () => {
  const drain = `curl -sN "$API/queues/orders/stream?autoAck=true" --max-time 2 || true`;
  const script = ['http.md', 'sending.md', 'receiving.md']
    .flatMap((page) => examplesIn(page, 'sh'))
    .concat(drain)
    .join('')
    .replaceAll('http://localhost:8080', gateway.url);
  const output = await outputOf(['sh', '-ec', script]);
  for (const expected of [
    '"ids":[',
    '"more":false',
    '"body":{"price":9.5}',
    '"subscriptions":1',
    '"body":"up"',
    '"name":"shop/orders"',
    JSON.stringify(JSON.parse(examplesIn('http.md', 'json')[0])),
  ])
    assert.match(output, expected);
  assert.match(output, /^data: .*"body":"any file\\n"/m);
  assert.is((await gateway.describe('orders')).messageCount, 0);
});

test('the plugin example of deployment.md sends a message', async () => {
  const [example] = examplesIn('deployment.md', 'js');
  const program = example
    .replace("'fastify'", `'${import.meta.resolve('fastify')}'`)
    .replace("'tcp://127.0.0.1:61616'", `'${broker.url}', brokerWaitMs: 20_000, ...${JSON.stringify(login)}`);
  assert.equal(await printedLines(program), promisedLines(example));
  assert.is((await gateway.describe('orders')).messageCount, 1);
});

test.run();
