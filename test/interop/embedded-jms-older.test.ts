import { jmsSuite } from '../contract/jms.js';
import { OLD_VERSION } from '../support/artemis-releases.js';

// The current client forgives a missing reply field on which these fail.
for (const { test } of await Promise.all([jmsSuite(OLD_VERSION), jmsSuite('2.40.0')])) test.run();
