import * as assert from 'uvu/assert';
import { startEmbeddedBroker } from '../../../server/embedded/index.js';
import { sharedArtemis, uniqueName } from '../../support/artemis.js';
import { outputOf } from '../../support/command.js';
import { examplesIn } from '../../support/doc-examples.js';
import { startGateway } from '../../support/gateway.js';
import { interopSuite } from '../../support/interop-suite.js';
import { browse } from './helpers.js';

const test = interopSuite('receiving.md');
const [artemis, embedded] = await Promise.all([sharedArtemis(), startEmbeddedBroker()]);
test.after(() => embedded.close());

for (const [name, broker] of [
  ['real Artemis', artemis.url],
  ['the embedded broker', embedded.url],
]) {
  test(`the examples run in order on ${name}`, async () => {
    const [gateway, jobs] = [await startGateway({ broker }), uniqueName('dlq')];
    const script = examplesIn('receiving.md', 'sh')
      .join('')
      .replace('http://localhost:8080', gateway.url)
      .replaceAll('jobs', jobs)
      .replaceAll('results', uniqueName());
    const output = await outputOf(['sh', '-ec', script]);
    const dead = await browse(gateway, 'DLQ', `_AMQ_ORIG_QUEUE = '${jobs}'`);
    const { messageCount } = await gateway.describe(jobs);
    await gateway.close();
    assert.match(output, /^data: .*"body":"done"/m);
    assert.equal(
      [messageCount, dead.messages.map(({ properties }) => properties.corewireRejectReason)],
      [0, ['unknown customer']],
    );
  });
}

test.run();
