import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { createMessage } from '../../../../server/client/index.js';
import { reconnectorOf } from '../../../../server/client/client.js';
import { CloseRecovery } from '../../../../server/client/consumer/recovery/close-recovery.js';
import { simulate } from '../../../sim/simulate.js';

test('a victim that comes again while its close is still being looked into is not waited for', () =>
  simulate(async (rig) => {
    rig.broker.createQueue('q');
    const state = await reconnectorOf(await rig.connect()).ready();
    const session = { ping: async () => {}, suspect() {} };
    const victim = { id: 1, deliveryCount: 1, message: createMessage('good') };
    const consumerWith = (first) => ({
      unsettled: { first },
      allow() {},
      revoke() {},
      sync: async () => true,
    });
    const targetWith = (head) => ({
      timeoutMs: 1000,
      browser: { peek: async () => (head ? [head] : []) },
      openEmpty: async () => [consumerWith(head)],
      hasRivals: async () => false,
    });
    const recovery = new CloseRecovery();
    await recovery.closed({ state, session, queue: 'q' }, []);

    const closed = recovery.closed({ state, session, queue: 'q' }, [victim]);
    assert.ok(await recovery.step(targetWith(victim)));
    await closed;
    await recovery.step(targetWith(undefined));
    assert.not(recovery.isActive);
  }));

test.run();
