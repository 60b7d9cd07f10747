// Also runs on the old broker.
import { setImmediate } from 'node:timers/promises';
import * as assert from 'uvu/assert';
import { consumerSessionOf } from '../../../server/client/consumer/session/consumer-session.js';
import { createMessage } from '../../../server/client/index.js';
import { reconnectorOf } from '../../../server/client/client.js';
import { PacketType, startWire } from '../../faults/wire.js';
import { sharedArtemis, uniqueName } from '../../support/artemis.js';
import { interopSuite } from '../../support/interop-suite.js';
import { until } from '../../support/until.js';
import { startService } from './service.js';

const test = interopSuite('settling across breaks');
const artemis = await sharedArtemis();
const wire = await startWire(artemis.port, () => {});
const direct = await startService(artemis.url);
const proxied = await startService(`${wire.proxy.url}?ha=false`);
test.after.each(() => wire.proxy.heal());
test.after(async () => {
  await Promise.all([direct.service.close(), proxied.service.close()]);
  await wire.proxy.close();
});

/** Of one session. */
const MAX_IN_FLIGHT = 16_384;
const bodies = (messages) => messages.map(({ body }) => body);

async function filled(messages) {
  const queue = uniqueName('breaks');
  await direct.client.sendBatch(queue, messages);
  return queue;
}

test('a break strands no nack whose reply is lost', async () => {
  const queue = await filled(['a', 'b', 'c']);
  const held = [
    await proxied.receive(queue),
    await proxied.receive(queue),
    await proxied.receive(queue),
  ].flat();
  wire.proxy.drop('toClient');
  const settled = Promise.all([proxied.nack(held[0]), proxied.nack(held[1]), proxied.ack(held[2])]);
  await until(async () => (await direct.describe(queue)).messageCount === 2, 'the ack behind the nacks');
  // The broker took the nacks before the ack, so they need nothing more from this connection.
  assert.equal(bodies(await direct.receive(queue, { max: 3, autoAck: true })), ['a', 'b']);
  wire.proxy.cut();
  await settled;
});

/** Acks `b` and `c` of three, and returns once the broker has the start of that transaction and no more. */
async function stallInAck(service) {
  const queue = await filled(['a', 'b', 'c']);
  const [, b, c] = await service.receive(queue, { max: 3, waitMs: 30_000 });
  const stalled = wire.at('toServer', PacketType.individualAck, ({ start }) => {
    // The proxy passes the first piece in this turn, and then waits for a timer.
    wire.proxy.trickle({ bytes: start + 1, direction: 'toServer' });
    void setImmediate().then(() => wire.proxy.hold('toServer'));
  });
  const forwarded = wire.proxy.forwarded.toServer;
  const acked = service.ack(b, c);
  await stalled;
  await until(() => wire.proxy.forwarded.toServer > forwarded, 'the start of the branch');
  assert.is((await direct.describe(queue)).messageCount, 3);
  return { queue, acked };
}

/** Ends the proxied connections, and gives all that the broker then delivers again. */
async function returnedAfterCut(queue) {
  wire.proxy.cut();
  const returned = [];
  await until(async () => {
    returned.push(...bodies(await direct.receive(queue, { max: 3, autoAck: true })));
    return (await direct.describe(queue)).messageCount === 0;
  }, 'every message to be acked or delivered again');
  return returned.sort();
}

test('an ack that is confirmed after a stall in its middle is final', async () => {
  const { queue, acked } = await stallInAck(proxied);
  wire.proxy.heal();
  assert.equal(await acked, []);
  assert.equal(await returnedAfterCut(queue), ['a']);
});

test('an ack that stalls past its time limit is unknown, and leaves no message stuck', async () => {
  const impatient = await startService(`${wire.proxy.url}?ha=false`, { brokerTimeoutMs: 3000 });
  const { queue, acked } = await stallInAck(impatient);
  assert.equal(await acked, [
    [0, 'OUTCOME_UNKNOWN'],
    [1, 'OUTCOME_UNKNOWN'],
  ]);
  assert.equal(await returnedAfterCut(queue), ['a', 'b', 'c']);
  wire.proxy.heal();
  await impatient.service.close();
});

test('a branch that a break has left open on the broker is rolled back from the next connection', async () => {
  const service = await startService(`(${wire.proxy.url},${artemis.url})?ha=false&connectionTTL=600000`);
  const queue = await filled(['a', 'b']);
  const [, b] = await service.receive(queue, { max: 2, waitMs: 30_000 });
  const stalled = wire.at('toServer', PacketType.individualAck, ({ start, length }) => {
    wire.proxy.trickle({ bytes: start + length, direction: 'toServer' });
    void setImmediate().then(() => wire.proxy.hold('toServer'));
  });
  const nacked = service.nack(b);
  await stalled;
  assert.is((await direct.describe(queue)).messageCount, 2);
  // The broker does not learn that this connection has ended, so only our rollback can free the message.
  wire.proxy.refuse();
  reconnectorOf(service.client).current.connection.socket.destroy(new Error('cut'));
  await nacked;
  const again = await service.receive(queue, { waitMs: 30_000, autoAck: true });
  wire.proxy.heal();
  await service.service.close();
  assert.equal(bodies(again), ['b']);
});

test('a message that goes back unseen is not overtaken in its group while other acks are being stored', async () => {
  const session = await consumerSessionOf(await reconnectorOf(proxied.client).ready());
  for (let round = 0; round < 10; round++) {
    const queue = await filled(['a', 'b'].map((body) => createMessage(body, { groupId: 'g' })));
    const others = await proxied.receive(await filled(['other']));
    const consumer = session.openConsumer(queue, {});
    consumer.allow(1);
    await until(() => consumer.unsettled.size === 1, 'the first of the group');
    const rival = direct.receive(queue, { waitMs: 30_000, autoAck: true });
    await until(async () => (await direct.describe(queue)).consumerCount === 2, 'the rival to wait');
    const acked = proxied.ack(...others);
    await setImmediate();
    await Promise.all([acked, consumer.close()]);
    assert.equal(bodies(await rival), ['a']);
  }
});

test('a close that cannot be written ends the connection, so that its messages come back', async () => {
  const { service, client } = await startService(`${wire.proxy.url}?ha=false`, { brokerTimeoutMs: 2000 });
  const state = await reconnectorOf(client).ready();
  const session = await consumerSessionOf(state);
  const queue = await filled(['a']);
  const consumer = session.openConsumer(queue, {});
  await consumer.opened;
  wire.proxy.drop('toServer');
  for (let count = 0; count < MAX_IN_FLIGHT; count++) session.openConsumer(queue, {});
  await consumer.close();
  const { isOpen } = state;
  wire.proxy.heal();
  wire.proxy.cut();
  await service.close();
  assert.not(isOpen);
});

test.run();
