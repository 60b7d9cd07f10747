import { suite } from 'uvu';
import { startEmbeddedBroker } from '../../../server/testing.js';
import { brokerContract, CONTRACT_SETTINGS } from '../../contract/contract.js';

const test = suite('the broker contract, on the embedded broker');
const broker = await startEmbeddedBroker(CONTRACT_SETTINGS);
test.after(() => broker.close());
brokerContract(test, broker.port);
test.run();
