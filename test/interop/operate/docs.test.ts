import * as assert from 'uvu/assert';
import { startEmbeddedBroker } from '../../../server/testing.js';
import { startArtemis } from '../../support/artemis.js';
import { outputOf } from '../../support/command.js';
import { examplesIn, printedLines, promisedLines } from '../../support/doc-examples.js';
import { startGateway } from '../../support/gateway.js';
import { interopSuite } from '../../support/interop-suite.js';
import { bodiesOn } from './helpers.js';

const PAGE = 'operating-queues.md';
const test = interopSuite(PAGE);
const [artemis, embedded] = await Promise.all([
  startArtemis({ addressSettings: { '#': { deadLetterAddress: 'DLQ' } } }),
  startEmbeddedBroker(),
]);
test.after(() => Promise.all([artemis.dispose(), embedded.close()]));

for (const [name, { url }] of Object.entries({ Artemis: artemis, 'the embedded broker': embedded })) {
  test(`the examples run in order on ${name}`, async () => {
    const gateway = await startGateway({ broker: url });
    try {
      const script = examplesIn(PAGE, 'sh').join('').replace('http://localhost:8080', gateway.url);
      const output = await outputOf(['sh', '-ec', script]);
      for (const expected of ['"name":"prices-eu"', '"deliverAt"', '"paused":true', 'out of stock'])
        assert.match(output, expected);
      assert.match(output, /"brokerProperties":\{[^}]*"_AMQ_ORIG_QUEUE":"orders"/);
      assert.equal(
        [await bodiesOn(gateway, 'orders'), await bodiesOn(gateway, 'DLQ')],
        [[{ order: 17 }], []],
      );
      assert.is((await gateway.describe('reminders')).messageCount, 0);
    } finally {
      await gateway.close();
    }
    const [program] = examplesIn(PAGE, 'js');
    assert.equal(await printedLines(program.replace('tcp://127.0.0.1:61616', url)), promisedLines(program));
  });
}

test.run();
