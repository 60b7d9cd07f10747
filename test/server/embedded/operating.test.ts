import { suite } from 'uvu';
import { startEmbeddedBroker } from '../../../server/testing.js';
import { CONTRACT_SETTINGS } from '../../contract/contract.js';
import { operatingContract } from '../../contract/operating.js';

const test = suite('operating queues through a gateway, on the embedded broker');
const broker = await startEmbeddedBroker(CONTRACT_SETTINGS);
await operatingContract(test, broker.url);
test.after(() => broker.close());
test.run();
