import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import * as assert from 'uvu/assert';
import { COREWIRE, outputOf } from '../support/command.js';
import { examplesIn } from '../support/doc-examples.js';
import { interopSuite } from '../support/interop-suite.js';
import { tempFolder } from '../support/temp-folder.js';

const test = interopSuite('the embedded broker from JUnit');

test('the Maven project in embedded-broker.md passes', async () => {
  const cwd = tempFolder('junit');
  const files = {
    'pom.xml': examplesIn('embedded-broker.md', 'xml')[0],
    'src/test/java/OrdersTest.java': examplesIn('embedded-broker.md', 'java')[0],
    'node_modules/.bin/corewire': `#!/bin/sh\nexec ${COREWIRE.map((word) => `'${word}'`).join(' ')} "$@"\n`,
  };
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(cwd, path)), { recursive: true });
    writeFileSync(join(cwd, path), text, { mode: 0o755 });
  }
  const env = { JAVA_TOOL_OPTIONS: '-XX:TieredStopAtLevel=1 -XX:+UseSerialGC' };
  assert.match(
    await outputOf(['mvn', '-B', 'test'], { cwd, env }),
    'Tests run: 1, Failures: 0, Errors: 0, Skipped: 0',
  );
});

test.run();
