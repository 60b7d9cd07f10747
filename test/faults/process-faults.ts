import { setTimeout as sleep } from 'node:timers/promises';
import * as assert from 'uvu/assert';
import type { Artemis } from '../support/artemis.js';
import { until } from '../support/until.js';
import type { Fault } from './fault.js';
import { CONNECTION_TTL_MS, RECOVERY_LIMIT_MS, type Rig } from './rig.js';

const LONG_FREEZE_MS = 12_000;

/** A broker that stops cleanly ends its connections without a word in its log. */
async function whileStopping({ ledger }: Rig, broker: Artemis, stopping: Promise<unknown>): Promise<void> {
  const { pid } = broker;
  const hasStopped = (): boolean => {
    ledger.connectionEnded();
    return broker.pid !== pid || broker.status?.active !== true;
  };
  await Promise.all([stopping, until(hasStopped, 'the broker to stop', RECOVERY_LIMIT_MS)]);
}

export const PROCESS_FAULTS: Record<string, Fault> = {
  async 'broker killed'({ rig }) {
    await rig.brokers.backup.kill();
    await rig.broker.kill();
    await rig.broker.start();
  },

  async 'broker stopped'({ rig }) {
    await rig.brokers.backup.kill();
    await whileStopping(rig, rig.broker, rig.broker.restart());
  },

  async 'broker frozen'({ rig, random, isLong }) {
    rig.broker.freeze();
    await sleep(isLong ? LONG_FREEZE_MS : random.between(500, 1.5 * CONNECTION_TTL_MS));
    rig.broker.thaw();
  },

  async 'broker failed over and back'({ rig, random }) {
    const { primary, backup, formed } = rig.brokers;
    if (backup.pid === undefined) await backup.start();
    await formed();
    await (random.chance(0.7) ? primary.kill() : whileStopping(rig, primary, primary.stop()));
    await until(() => backup.status?.active, 'the backup to take over', RECOVERY_LIMIT_MS);
    await rig.flowing();
    await whileStopping(rig, backup, primary.start());
    await backup.kill();
  },

  async 'gateway frozen'({ gateway, random }) {
    gateway.freeze();
    await sleep(random.between(500, 2 * CONNECTION_TTL_MS));
    gateway.thaw();
  },
};

/** The faults that a gateway's process does not live through. */
export const GATEWAY_ENDINGS: Record<string, Fault> = {
  async 'gateway killed'({ gateway }) {
    await gateway.kill();
    await gateway.start();
  },

  async 'gateway terminated'({ gateway }) {
    assert.equal(await gateway.terminate(), { code: 0, signal: null }, gateway.output.slice(-2000));
    await gateway.start();
  },
};
