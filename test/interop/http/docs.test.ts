import * as assert from 'uvu/assert';
import { startArtemis } from '../../support/artemis.js';
import { outputOf } from '../../support/command.js';
import { examplesIn } from '../../support/doc-examples.js';
import { startGateway } from '../../support/gateway.js';
import { interopSuite } from '../../support/interop-suite.js';

const test = interopSuite('docs/http.md');
const gateway = await startGateway({ broker: (await startArtemis()).url });
test.after(() => gateway.close());

test('the examples run in order', async () => {
  const blocks = examplesIn('http.md', 'sh').filter((code) => !code.includes('schemathesis'));
  const output = await outputOf(['sh', '-ec', blocks.join('').replace('http://localhost:8080', gateway.url)]);
  for (const expected of [
    '"ids":[',
    '"more":false',
    '"body":{"price":9.5}',
    '"subscriptions":1',
    '"body":"up"',
  ])
    assert.match(output, expected);
  assert.match(output, /^data: .*"body":"any file, streamed\\n"/m);
  assert.is((await gateway.describe('orders')).messageCount, 0);
});

test.run();
