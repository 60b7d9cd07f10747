import * as assert from 'uvu/assert';
import { RoutingType } from '../../codec/index.js';
import { uniqueName } from '../support/artemis.js';
import { until } from '../support/until.js';
import type { Clause } from './contract.js';
import { codeOf, texts, type RawSession } from './raw-client.js';

const untilGone = (session: RawSession, queue: string) =>
  until(async () => !(await session.queryQueue(queue)).exists, `${queue} to be deleted`);

export function queues(clause: Clause): void {
  clause('a queue is described as it was created, and cannot be created twice', async ({ session }) => {
    const [address, queue] = [uniqueName(), uniqueName()];
    const given = { address, filter: 'n > 1', durable: false, maxConsumers: 2, exclusive: true };
    await session.createQueue(queue, given);
    await session.sendAll(address, 'ab', { properties: { n: 2 } });
    await (await session.consume(queue, { credits: 1 })).next();
    await session.untilCount(queue, 2);
    const state = await session.queryQueue(queue);
    const expected = { ...given, name: queue, consumerCount: 1, temporary: false, autoCreated: false };
    assert.equal(state, { ...state, ...expected, enabled: true, ringSize: -1, configurationManaged: false });
    assert.is(await codeOf(session.createQueue(queue)), 101);
  });

  clause('queries about a missing name say whether it would be auto-created', async ({ session }) => {
    for (const [name, autoCreate] of [
      [uniqueName(), true],
      [uniqueName('manual'), false],
    ] as const) {
      const [queue, address] = [await session.queryQueue(name), await session.queryAddress(name)];
      assert.equal([queue.exists, queue.autoCreateQueues], [false, autoCreate]);
      assert.equal(
        [address.exists, address.autoCreateAddresses, address.autoCreateQueues, address.supportsAnycast],
        [false, autoCreate, autoCreate, false],
      );
    }
  });

  clause('with auto-creation off, a queue needs its address first', async ({ session }) => {
    const address = uniqueName('manual');
    assert.is(await codeOf(session.createQueue(address)), 106);
    await session.call('CreateAddress', { address, routingTypes: [RoutingType.multicast] });
    assert.is(await codeOf(session.createQueue(address)), 0);
    await session.call('CreateAddress', {
      address,
      routingTypes: [RoutingType.multicast, RoutingType.anycast],
    });
    await session.createQueue(address);
    await session.send(address, 'a');
    assert.equal(texts(await session.peek(address)), ['a']);
  });

  clause('CreateAddress replaces the routing types, unless a queue needs one', async ({ session }) => {
    const address = uniqueName();
    const declare = (routingType: number) =>
      session.call('CreateAddress', { address, routingTypes: [routingType] });
    await declare(RoutingType.multicast);
    await declare(RoutingType.anycast);
    const { supportsAnycast, supportsMulticast } = await session.queryAddress(address);
    assert.equal([supportsAnycast, supportsMulticast], [true, false]);
    await session.createQueue(address);
    assert.is(await codeOf(declare(RoutingType.multicast)), 0);
  });

  clause(
    'deleting a queue is refused with 104 while it has consumers, but not browsers',
    async ({ session }) => {
      const queueName = uniqueName();
      await session.send(queueName, 'a');
      await session.consume(queueName, { browseOnly: true });
      const consumer = await session.consume(queueName);
      assert.is(await codeOf(session.call('DeleteQueue', { queueName })), 104);
      await consumer.close();
      await session.call('DeleteQueue', { queueName });
      assert.is(await codeOf(session.call('DeleteQueue', { queueName })), 100);
    },
  );

  clause(
    'a temporary queue outlives its session, and goes quietly with its connection',
    async ({ session, connect }) => {
      const queue = uniqueName('manual');
      const client = await connect();
      const owner = await client.session();
      await owner.createQueue(queue, { temporary: true, durable: false });
      await owner.call('SessionClose');
      await session.send(queue, 'a');
      assert.is((await session.queryQueue(queue)).temporary, true);
      const consumer = await session.consume(queue);
      const delivery = await consumer.next();
      client.socket.destroy();
      await untilGone(session, queue);
      await consumer.ack(delivery);
      assert.equal(session.inbox, []);
    },
  );

  clause('a shared queue may be asked for again, and goes with its last consumer', async ({ session }) => {
    const shared = {
      address: uniqueName(),
      queueName: uniqueName(),
      routingType: RoutingType.multicast,
      durable: false,
    };
    await session.call('CreateSharedQueueV2', shared);
    await session.call('CreateSharedQueueV2', shared);
    assert.is(await codeOf(session.call('CreateSharedQueueV2', { ...shared, filter: 'n = 1' })), 118);
    const [first, second] = [
      await session.consume(shared.queueName),
      await session.consume(shared.queueName),
    ];
    await first.close();
    assert.is((await session.queryQueue(shared.queueName)).exists, true);
    await second.close();
    await untilGone(session, shared.queueName);
  });

  clause('an address goes with its last queue only if it was auto-created', async ({ session }) => {
    for (const declared of [true, false]) {
      const address = uniqueName();
      if (declared) await session.call('CreateAddress', { address, routingTypes: [RoutingType.anycast] });
      await session.createQueue(address);
      await session.call('DeleteQueue', { queueName: address });
      assert.is((await session.queryAddress(address)).exists, declared);
    }
  });

  clause('a consumer past maxConsumers is refused with 214', async ({ session }) => {
    const queue = uniqueName();
    await session.createQueue(queue, { maxConsumers: 1 });
    const first = await session.consume(queue);
    assert.is(await codeOf(session.consume(queue, { credits: 0 })), 214);
    await session.consume(queue, { browseOnly: true });
    await first.close();
    await session.consume(queue);
  });
}
