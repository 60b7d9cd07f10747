import * as assert from 'uvu/assert';
import { outputOf } from '../support/command.js';
import { examplesIn } from '../support/doc-examples.js';
import { interopSuite } from '../support/interop-suite.js';
import { userProject } from '../support/user-project.js';

const test = interopSuite('the embedded broker from JUnit');

test('the Maven project in embedded-broker.md passes', async () => {
  const cwd = userProject({
    'pom.xml': examplesIn('embedded-broker.md', 'xml')[0],
    'src/test/java/OrdersTest.java': examplesIn('embedded-broker.md', 'java')[0],
  });
  const env = { JAVA_TOOL_OPTIONS: '-XX:TieredStopAtLevel=1 -XX:+UseSerialGC' };
  assert.match(
    await outputOf(['mvn', '-B', 'test'], { cwd, env }),
    'Tests run: 1, Failures: 0, Errors: 0, Skipped: 0',
  );
});

test.run();
