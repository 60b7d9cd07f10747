import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { startEmbeddedBroker } from '../../../server/testing.js';
import { COREWIRE, outputOf } from '../../support/command.js';
import { examplesIn } from '../../support/doc-examples.js';
import { tempFolder } from '../../support/temp-folder.js';

test('the commands in cli.md run in order', async () => {
  const broker = await startEmbeddedBroker();
  const corewire = `corewire() { ${COREWIRE.map((word) => `'${word}'`).join(' ')} "$@"; }`;
  const script = [corewire, ...examplesIn('cli.md', 'sh'), 'gunzip < report.gz'].join('\n');
  const options = { cwd: tempFolder('docs'), env: { COREWIRE_BROKER: broker.url } };
  const output = await outputOf(['sh', '-ec', script], options).finally(() => broker.close());
  for (const expected of [
    '"messageCount":2',
    '"body":"hello"',
    '"weight":"double"',
    '{"count":0}',
    'a report',
  ])
    assert.match(output, expected);
});

test.run();
