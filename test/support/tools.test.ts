import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { tempFolder } from './temp-folder.js';
import { runTestFile } from './test-file.js';

const file = join(tempFolder('tools'), 'sample.test.mts');
writeFileSync(
  file,
  `import { test } from '${import.meta.resolve('uvu')}';
  import { needing } from '${import.meta.resolve('./tools.ts')}';
  needing(test, 'sh')('present', () => {});
  needing(test, 'sh', 'no-such-program')('absent', () => {});
  needing(test, { name: 'a module', isPresent: false })('absent too', () => {});
  test.run();`,
);

test('a test whose tool is missing counts as skipped', async () => {
  const { passed, failed, skipped, output } = await runTestFile(file, { CI: '', QUICK_TESTS: '' });
  assert.equal({ passed, failed, skipped }, { passed: 1, failed: 0, skipped: 2 });
  assert.match(output, 'Skipped for lack of no-such-program: absent');
});

test('with CI=true it fails', async () => {
  const { passed, failed, skipped } = await runTestFile(file, { CI: 'true', QUICK_TESTS: '' });
  assert.equal({ passed, failed, skipped }, { passed: 1, failed: 2, skipped: 0 });
});

test.run();
