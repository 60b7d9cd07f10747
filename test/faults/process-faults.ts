import { setTimeout as sleep } from 'node:timers/promises';
import * as assert from 'uvu/assert';
import type { Artemis } from '../support/artemis.js';
import { until } from '../support/until.js';
import type { Fault, Scene } from './fault.js';
import { LANES } from './lanes.js';
import type { Outcome } from './ledger.js';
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

/** The backup would take over, so it is stopped first. */
function restartBy(stop: (scene: Scene) => Promise<void>): Fault {
  return async (scene) => {
    await scene.rig.topology.backup?.kill();
    await stop(scene);
    await scene.broker.start();
  };
}

export const failOverAndBack: Fault = async ({ rig, broker: primary, random }) => {
  const backup = rig.topology.backup!;
  if (backup.pid === undefined) await backup.start();
  await rig.topology.formed();
  await (random.chance(0.7) ? primary.kill() : whileStopping(rig, primary, primary.stop()));
  await until(() => backup.status?.active, 'the backup to take over', RECOVERY_LIMIT_MS);
  await rig.flowing();
  await whileStopping(rig, backup, primary.start());
  await backup.kill();
};

/** While a node is down, the keys that belong to it are refused, and the other node takes the rest. */
export const loseNode: Fault = async ({ rig, broker }) => {
  const { ledger, traffic, replicas } = rig;
  await broker.kill();
  const { url } = replicas.find((replica) => replica.broker !== broker)!.gateway;
  const outcomes = new Set<Outcome>();
  const retries: (() => Promise<Outcome>)[] = [];
  const sendOne = async (): Promise<boolean> => {
    const send = ledger.open(LANES.singles.queue, [100]);
    const key = `key-${send.entries[0]!.number}`;
    outcomes.add(await traffic.callers.send(url, send, { key }));
    for (const { gateway } of replicas) retries.push(() => traffic.callers.send(gateway.url, send, { key }));
    return outcomes.has('confirmed') && outcomes.has('refused');
  };
  await until(sendOne, 'a key of each node', RECOVERY_LIMIT_MS);
  await broker.start();
  for (const retry of retries)
    await until(async () => (await retry()) === 'confirmed', 'a retry to be confirmed', RECOVERY_LIMIT_MS);
};

export const PROCESS_FAULTS: Record<string, Fault> = {
  'broker killed': restartBy(({ broker }) => broker.kill()),
  'broker stopped': restartBy(({ rig, broker }) => whileStopping(rig, broker, broker.stop())),

  async 'broker frozen'({ broker, random, isLong }) {
    broker.freeze();
    await sleep(isLong ? LONG_FREEZE_MS : random.between(500, 1.5 * CONNECTION_TTL_MS));
    broker.thaw();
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
