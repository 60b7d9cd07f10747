// Also runs on the old broker.
import { setImmediate } from 'node:timers/promises';
import * as assert from 'uvu/assert';
import { createMessage } from '../../../server/client/index.js';
import { PacketType, startWire } from '../../faults/wire.js';
import { sharedArtemis, uniqueName } from '../../support/artemis.js';
import { interopSuite } from '../../support/interop-suite.js';
import { until } from '../../support/until.js';
import { startService } from './service.js';

const test = interopSuite('settling across breaks');
const artemis = await sharedArtemis();
const wire = await startWire(artemis.port);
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

test('a link that stalls in the middle of an ack leaves no message stuck', async () => {
  const queue = await filled(['a', 'b', 'c']);
  const [a, b, c] = await proxied.receive(queue, { max: 3, waitMs: 30_000 });
  const stalled = wire.at('toServer', PacketType.individualAck, ({ start }) =>
    wire.proxy.trickle({ bytes: start + 1, intervalMs: 12_000, direction: 'toServer' }),
  );
  const forwarded = wire.proxy.forwarded.toServer;
  const acked = proxied.ack(b, c);
  await stalled;
  await until(() => wire.proxy.forwarded.toServer > forwarded, 'the start of the branch');
  wire.proxy.heal();
  await acked;
  await proxied.ack(a);
  const isEmpty = async () => {
    await direct.receive(queue, { max: 3, autoAck: true });
    return (await direct.describe(queue)).messageCount === 0;
  };
  await until(isEmpty, 'every message to be acked or delivered again');
});

test('a message that goes back unseen is not overtaken in its group while other acks are being stored', async () => {
  const inbox = await (await proxied.client.link.ready()).inbox();
  for (let round = 0; round < 10; round++) {
    const queue = await filled(['a', 'b'].map((body) => createMessage(body, { groupId: 'g' })));
    const others = await proxied.receive(await filled(['other']));
    const receiver = inbox.openConsumer(queue, {});
    receiver.allow(1);
    await until(() => receiver.arrived.length === 1, 'the first of the group');
    const rival = direct.receive(queue, { waitMs: 30_000, autoAck: true });
    await until(async () => (await direct.describe(queue)).consumerCount === 2, 'the rival to wait');
    const acked = proxied.ack(...others);
    await setImmediate();
    await Promise.all([acked, receiver.close()]);
    assert.equal(bodies(await rival), ['a']);
  }
});

test('a close that cannot be written ends the connection, so that its messages come back', async () => {
  const { service, client } = await startService(`${wire.proxy.url}?ha=false`, { brokerTimeoutMs: 2000 });
  const line = await client.link.ready();
  const inbox = await line.inbox();
  const queue = await filled(['a']);
  const receiver = inbox.openConsumer(queue, {});
  await receiver.opened;
  wire.proxy.drop('toServer');
  for (let count = 0; count < MAX_IN_FLIGHT; count++) inbox.openConsumer(queue, {});
  await receiver.close();
  const { isOpen } = line;
  wire.proxy.heal();
  wire.proxy.cut();
  await service.close();
  assert.not(isOpen);
});

test.run();
