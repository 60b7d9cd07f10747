import * as assert from 'uvu/assert';
import { runCommand } from '../support/command.js';
import { examplesIn } from '../support/doc-examples.js';
import { interopSuite } from '../support/interop-suite.js';
import { userProject } from '../support/user-project.js';
import { needing } from '../support/tools.js';

const test = interopSuite('the embedded broker from Python and Go');

needing(test, 'python3')('the Python test in embedded-broker.md passes', async () => {
  const cwd = userProject({ 'test_orders.py': examplesIn('embedded-broker.md', 'python')[0] });
  const { code, stderr } = await runCommand(['python3', '-m', 'unittest'], { cwd });
  assert.equal([code, /^Ran 1 test/m.test(stderr)], [0, true], stderr);
});

needing(test, 'go')('the Go test in embedded-broker.md passes', async () => {
  const cwd = userProject({ 'orders_test.go': examplesIn('embedded-broker.md', 'go')[0] });
  const { stdout, stderr } = await runCommand(['go', 'test', '-v', '-vet=off', 'orders_test.go'], { cwd });
  assert.match(stdout + stderr, '--- PASS: TestAnOrderIsTaken');
});

test.run();
