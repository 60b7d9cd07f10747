import { brokerContract } from '../contract/contract.js';
import { sharedArtemis } from '../support/artemis.js';
import { interopSuite } from '../support/interop-suite.js';

const test = interopSuite('the broker contract, on Artemis');
brokerContract(test, (await sharedArtemis()).port);
test.run();
