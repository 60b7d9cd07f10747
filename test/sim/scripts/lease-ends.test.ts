import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { simulate } from '../simulate.js';

test('a lease that a refused reject has left open still expires', () =>
  simulate(
    async (rig) => {
      const replica = await rig.startReplica();
      rig.broker.send('q', 'a');
      const leased = await replica.receive('q', { waitMs: 5000, leaseMs: 500 });
      const start = rig.world.now;
      const [{ error }] = await replica.settle({ action: 'reject' }, leased);
      assert.is(error.code, 'NO_DEAD_LETTER_ADDRESS');
      const [again] = await replica.receive('q', { waitMs: 5000 });
      assert.equal([again.deliveryCount, rig.world.now - start >= 499], [2, true]);
    },
    { broker: { deadLetterAddress: null } },
  ));

test('with consumerLingerMs 0, no consumer stays after the last lease; by default one does', () =>
  simulate(async (rig) => {
    for (const [queue, settings, consumers] of [
      ['at-once', { consumerLingerMs: 0 }, 0],
      ['later', {}, 1],
    ] as const) {
      const replica = await rig.startReplica(settings);
      rig.broker.send(queue, 'a');
      await replica.ack(await replica.receive(queue, { waitMs: 5000 }));
      await rig.world.sleep(20);
      assert.is(rig.broker.queue(queue).consumerCount, consumers, queue);
    }
  }));

test.run();
