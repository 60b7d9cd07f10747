import * as assert from 'uvu/assert';
import { connect } from '../../../server/client/index.js';
import { startArtemis, uniqueName } from '../../support/artemis.js';
import { startGateway } from '../../support/gateway.js';
import { interopSuite } from '../../support/interop-suite.js';
import { depthOf, operate } from './helpers.js';

const test = interopSuite('operating a broker that is full, under a management address of its own');
const managementAddress = 'acme.management';
const { url } = await startArtemis({
  core: { globalMaxSize: 200_000, managementAddress },
  addressSettings: { '#': { addressFullMessagePolicy: 'FAIL' } },
});
const [gateway, client] = await Promise.all([startGateway({ broker: url, managementAddress }), connect(url)]);
test.after(() => Promise.all([gateway.close(), client.close()]));

test('a client that does not know the address is told the setting', async () => {
  const error = await client.admin.listQueues().catch((thrown) => thrown);
  assert.equal([error.code, /Set managementAddress/.test(error.message)], ['MANAGEMENT_FAILED', true]);
});

test('a refusal means that nothing was done, and a purge still makes room', async () => {
  const [small, large] = [uniqueName(), uniqueName()];
  await client.sendBatch(small, ['a', 'b']);
  for (let isFull = false; !isFull;)
    isFull = (await gateway.send(large, { body: 'x'.repeat(20_000) })).status === 503;
  assert.is((await operate(gateway, small, 'redrive', { to: large })).json.code, 'ADDRESS_FULL');
  assert.is(await depthOf(client, small), 2);
  for (const action of ['purge', 'pause'])
    assert.is((await operate(gateway, small, action)).json.code, 'OUTCOME_UNKNOWN');
  await operate(gateway, large, 'purge');
  assert.equal([await depthOf(client, large), (await gateway.describe(small)).paused], [0, true]);
});

test.run();
