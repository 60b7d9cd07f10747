import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { startEmbeddedBroker } from '../../server/embedded/index.js';
import { COREWIRE, runCommand } from '../support/command.js';
import { examplesIn, printedLines, promisedLines } from '../support/doc-examples.js';
import { startGateway } from '../support/gateway.js';
import { tempFolder } from '../support/temp-folder.js';

for (const page of ['buffers.md', 'codec.md', 'fixtures.md']) {
  test(`the programs in ${page} print what their comments say`, async () => {
    const examples = examplesIn(page, 'js', 'ts');
    assert.ok(examples.length > 0);
    for (const example of examples) assert.equal(await printedLines(example), promisedLines(example));
  });
}

test('the commands in fixtures.md and captures.md print what the pages show', async () => {
  const broker = await startEmbeddedBroker();
  const gateway = await startGateway({ broker: broker.url });
  const cwd = tempFolder('docs');
  const corewire = `corewire() { ${COREWIRE.map((word) => `'${word}'`).join(' ')} "$@"; }; exec 2>&1`;
  copyFileSync(new URL('../vectors/orders.pcap', import.meta.url), join(cwd, 'orders.pcap'));
  const blocks = ['fixtures.md', 'captures.md'].flatMap((page) => examplesIn(page, 'console'));
  const steps = blocks.join('').split(/^\$ /m).slice(1);
  try {
    assert.ok(steps.length > 0);
    for (const step of steps) {
      const [command, ...shown] = step.replace('localhost:8080', gateway.url).trim().split('\n');
      const { stdout } = await runCommand(['sh', '-c', `${corewire}; ${command}`], { cwd });
      assert.is(stdout.trimEnd(), shown.join('\n'), command);
    }
  } finally {
    await gateway.close();
    await broker.close();
  }
});

test.run();
