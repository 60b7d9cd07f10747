import { setTimeout as sleep } from 'node:timers/promises';
import type { Direction } from '../support/tcp-proxy.js';
import { until } from '../support/until.js';
import type { Fault, Scene } from './fault.js';
import { RECOVERY_LIMIT_MS } from './rig.js';
import { PacketType } from './wire.js';

const LONG_TRICKLE_MS = 12_000;

/** Resolves once the gateway has given up the connection that it has now, and dialled again. */
function redialled({ wire: { proxy } }: Scene): Promise<unknown> {
  const { accepted } = proxy;
  return until(() => proxy.accepted > accepted, 'a new connection', RECOVERY_LIMIT_MS);
}

function cutInside(direction: Direction, type: number): Fault {
  return async (scene) => {
    const { wire, random } = scene;
    await wire.at(direction, type, ({ start, length }) =>
      wire.proxy.cutAfter(direction, start + random.between(1, length - 1)),
    );
    await redialled(scene);
    wire.proxy.heal();
  };
}

/** The broker gets the whole packet, and the gateway never hears the reply. */
function cutAfter(type: number): Fault {
  return async ({ wire, random }) => {
    await wire.at('toServer', type, () => wire.proxy.drop('toClient'));
    await sleep(random.pick([0, 2, 50]));
    wire.proxy.cut();
    wire.proxy.heal();
  };
}

export const LINK_FAULTS: Record<string, Fault> = {
  'cut inside a sent frame': cutInside('toServer', PacketType.send),
  'cut inside a delivered frame': cutInside('toClient', PacketType.receive),
  'cut inside a large message being sent': cutInside('toServer', PacketType.sendContinuation),
  'cut inside a large message being delivered': cutInside('toClient', PacketType.receiveContinuation),
  'cut inside an ack or nack': cutInside('toServer', PacketType.individualAck),
  "cut between a send's commit and its reply": cutAfter(PacketType.commit),
  "cut between an ack's commit and its reply": cutAfter(PacketType.xaCommit),

  /** What was held back reaches the broker late, after the gateway has moved on. */
  async 'link silent'(scene) {
    const { proxy } = scene.wire;
    if (scene.random.chance(0.5)) proxy.silence();
    else proxy.hold(scene.random.pick<Direction>(['toServer', 'toClient']));
    await redialled(scene);
    proxy.heal();
  },

  async 'bytes trickled'({ wire, random, isLong }) {
    const pace = isLong ? { bytes: 8, intervalMs: 100 } : { bytes: random.pick([1, 7, 500]), intervalMs: 1 };
    await wire.at('toServer', PacketType.individualAck, () => wire.proxy.trickle(pace));
    await sleep(isLong ? LONG_TRICKLE_MS : 1000);
    wire.proxy.heal();
  },
};
