import { suite } from 'uvu';
import { startEmbeddedBroker } from '../../../server/testing.js';
import { brokerContract, CONTRACT_SETTINGS } from '../../contract/contract.js';
import { checkRestart } from '../../contract/restarting.js';

const test = suite('the broker contract, on the embedded broker');
const broker = await startEmbeddedBroker({ ...CONTRACT_SETTINGS, onWarning: () => {} });
test.after(() => broker.close());
brokerContract(test, broker.port, (queue) =>
  broker.faults.sendWithoutCoreForm(queue, { properties: { odd: true } }),
);
for (const crash of [false, true]) {
  test(`what is durable outlives a ${crash ? 'crash' : 'restart'}`, () =>
    checkRestart(broker.port, () => broker.faults.restart({ crash }), { crash }));
}
test.run();
