import * as assert from 'uvu/assert';
import { sharedArtemis, uniqueName } from '../../support/artemis.js';
import { startGateway } from '../../support/gateway.js';
import { interopSuite } from '../../support/interop-suite.js';
import { startJavaPeer } from '../../support/java-peer.js';

const test = interopSuite('parity: duplicate ids and a deleted queue');
const [{ url }, peer] = await Promise.all([sharedArtemis(), startJavaPeer()]);
const gateway = await startGateway({ broker: url });
test.after(async () => void (await Promise.all([gateway.close(), peer.close()])));

const SENDERS = {
  Java: (queue) => peer.send({ url, queue, messages: [{ body: 'order', duplicateId: 'key' }] }),
  'the gateway': async (queue) =>
    assert.is((await gateway.send(queue, { body: 'order' }, { 'idempotency-key': 'key' })).status, 201),
};

for (const [sender, send] of Object.entries(SENDERS)) {
  for (const hasSibling of [false, true]) {
    const fate = hasSibling
      ? 'stays while its address has another queue'
      : "goes with its address's last queue";
    test(`a key from ${sender} ${fate}`, async () => {
      const queue = uniqueName('keyed');
      const sendAndTake = async () => {
        await send(queue);
        return (await peer.receive({ url, queue, count: 2, timeoutMs: 0 })).length;
      };
      await peer.createQueue({ url, queue });
      if (hasSibling)
        await peer.createQueue({ url, queue: `${queue}.other`, address: queue, filter: 'a = 1' });
      const counts = [await sendAndTake(), await sendAndTake()];
      await peer.deleteQueue({ url, queue });
      await peer.createQueue({ url, queue });
      assert.equal([...counts, await sendAndTake()], [1, 0, hasSibling ? 0 : 1]);
    });
  }
}

test.run();
