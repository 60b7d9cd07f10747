import { setTimeout as sleep } from 'node:timers/promises';
import * as assert from 'uvu/assert';
import { Client } from '../../server/client/index.js';
import { startArtemis } from '../support/artemis.js';
import { NO_KEEP_ALIVE } from '../support/gateway-process.js';
import { queuePath } from '../support/gateway.js';
import { until } from '../support/until.js';
import type { Fault } from './fault.js';
import { LANES } from './lanes.js';
import { LOGIN, RECOVERY_LIMIT_MS, securityWith } from './rig.js';

/** Long enough for several sends and receives to meet the missing queue. */
const DELETED_FOR_MS = 700;

function fill(queue: string, code: string): Fault {
  return async ({ rig: { traffic } }) => {
    const before = traffic.callers.errors.get(code);
    traffic.neglected.add(queue);
    await until(() => traffic.callers.errors.get(code) !== before, code, RECOVERY_LIMIT_MS);
    traffic.neglected.delete(queue);
  };
}

/** As an operator does it: consumers and all. */
function deleteQueue(queue: string): Fault {
  return async ({ rig, broker, random }) => {
    const operator = new Client(broker.url, LOGIN);
    try {
      const withAddress = random.chance(0.5);
      const deleted = rig.ledger.deleting(queue);
      await operator.manage('broker', 'destroyQueue', [queue, true, withAddress]);
      deleted();
      await sleep(DELETED_FOR_MS);
      await operator.createQueue(queue);
    } finally {
      await operator.close();
    }
  };
}

export const BROKER_STATE_FAULTS: Record<string, Fault> = {
  'address full, blocking': fill(LANES.blocking.queue, 'ADDRESS_BLOCKED'),
  'address full, failing': fill(LANES.failing.queue, 'ADDRESS_FULL'),
  'queue deleted, with auto-creation': deleteQueue(LANES.autoCreated.queue),
  'queue deleted, without auto-creation': deleteQueue(LANES.declared.queue),
};

/** The gateway's next connection reaches a broker that has another password for it. */
export const refuseCredentials: Fault = async ({ gateway, wire: { proxy }, broker, isLong }) => {
  const stranger = await startArtemis({ security: securityWith('changed') });
  gateway.output = '';
  proxy.targetPort = stranger.port;
  proxy.cut();
  const isRefused = async (): Promise<boolean> =>
    /AMQ229031/.test(gateway.output) && !(await gateway.isReady());
  await until(isRefused, 'the login to be refused', RECOVERY_LIMIT_MS);
  const { status, body } = await gateway.call(`${queuePath(LANES.bulk.queue)}/receive`, {}, NO_KEEP_ALIVE);
  assert.equal([status, body.code, body.retryable], [503, 'NOT_CONNECTED', true]);
  proxy.targetPort = broker.port;
  await stranger.dispose();
  // By itself it tries again only after 30 s.
  if (!isLong) await gateway.restart();
};
