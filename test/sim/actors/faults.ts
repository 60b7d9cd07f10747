import { PACKETS, type PacketName } from '../../../codec/index.js';
import type { Actor, Part, Scene, Seat } from '../scene.js';
import type { Link } from '../world/link.js';

/** For a client to notice a break, pause, and connect again. */
const RECONNECT_MS = 4000;
/** The default `connectionTTL`, after which both ends give a silent link up. */
const TTL_MS = 30_000;

/** For a belief about the broker to be checked again. */
const RECHECK_MS = 5000;
/** The longest that a consumer takes care after the broker has closed it. */
const RECOVERY_MS = 65_000;

const SETTLING: PacketName[] = ['Acknowledge', 'IndividualAcknowledge', 'XaStart', 'XaEnd', 'XaCommit'];
const OTHERS: PacketName[] = [
  'Send',
  'SendContinuation',
  'SessionCommit',
  'CreateConsumer',
  'CloseConsumer',
  'ForceDelivery',
  'Receive',
];

const struckPackets = new WeakMap<Scene, Set<PacketName>>();

/** Each fault tells the scene whom it troubles, and for how long. */
const FAULTS: Record<string, (part: Part) => Promise<void> | void> = {
  'cuts a link': (part) => someLink(part)?.cut(),

  'cuts a link at some byte': (part) =>
    someLink(part)?.cutAfter(part.dice.pick(['toServer', 'toClient']), part.dice.logBetween(1, 20_000)),

  'cuts a link just behind a packet': async (part) => {
    const link = await nextPacket(part, part.dice.pick([...SETTLING, ...OTHERS]));
    link?.cutAfter('toClient', part.dice.logBetween(1, 100));
  },

  'drops a connection at a packet': async (part) => {
    const { scene, dice } = part;
    const packet = dice.pick([...SETTLING, 'Send', 'SessionCommit'] as const);
    if (!isFirstFor(part, packet)) return;
    scene.rig.broker.faults.dropOn(packet, { when: dice.pick(['before', 'after']) });
    await nextPacket(part, packet, (link) => scene.disturb(link.host, RECONNECT_MS));
  },

  'silences a link': async (part) => {
    const { scene, dice } = part;
    const link = someLink(part);
    if (link === undefined) return;
    const ms = dice.pick([500, 1.5 * scene.plan.timeoutMs, 2 * TTL_MS]);
    scene.disturb(link.host, Math.min(ms, TTL_MS) + RECONNECT_MS);
    scene.world.scheduler.after(ms, link.silence());
  },

  'keeps a host from connecting': async (part) => {
    const { scene, dice } = part;
    const link = someLink(part);
    if (link === undefined) return;
    const route = scene.world.network.route(link.host);
    const ms = dice.upTo(5000);
    route.connects = dice.pick(['refused', 'unanswered']);
    // An attempt that gets no answer takes ten seconds.
    scene.disturb(link.host, ms + 10_000 + RECONNECT_MS);
    link.cut();
    await scene.world.sleep(ms);
    if (!scene.replicaOn(link.host)?.isKilled) route.connects = 'accepted';
  },

  'kills a replica': async (part) => {
    const { scene, dice } = part;
    if (dice.chance(0.5)) await nextPacket(part, 'XaStart');
    await kill(part, dice.pick(scene.seats));
  },

  'replaces a replica gracefully': async ({ scene, dice }) => {
    const seat = dice.pick(scene.seats);
    const { service, name } = seat.replica;
    if (scene.isRetired(name)) return;
    scene.retire(name);
    await seat.start();
    await service.drain();
    await service.close();
  },

  'restarts the broker': async ({ scene, dice }) => {
    const downMs = dice.pick([0, 500, 5000]);
    // A clean stop waits two seconds for a client that does not hang up.
    scene.disturb(undefined, 2000 + downMs + RECONNECT_MS);
    await scene.rig.broker.faults.restart({ crash: dice.chance(0.5), downMs });
  },

  'closes a session': (part) => {
    const { scene, dice } = part;
    const { broker } = scene.rig;
    const withConsumers = broker.sessions().filter(({ consumers }) => consumers.length > 0);
    const session = dice.pick(dice.chance(0.7) ? withConsumers : broker.sessions());
    const link = [...scene.world.network.links].find(
      ({ client }) => client.localPort === session?.remotePort,
    );
    if (link === undefined) return;
    // Nothing tells a client of it, so the session's first use afterwards may fail, however late.
    const noticeMs = 3 * scene.plan.timeoutMs + RECONNECT_MS;
    const onPacket = ({ packet, channel }, other: Link) => {
      if (
        other !== link ||
        PACKETS.get(packet)?.from === 'broker' ||
        channel !== scene.rig.wire.channels.get(session.name)
      )
        return;
      scene.rig.wire.off('packet', onPacket);
      scene.disturb(link.host, noticeMs);
    };
    scene.rig.wire.on('packet', onPacket);
    scene.disturb(link.host, noticeMs);
    broker.faults.closeSessions(({ name }) => name === session.name);
  },

  // Artemis can do so at a break, which depends on its threads. Here a commit that takes no effect stands in for that.
  'leaves a branch open, and kills its replica': async (part) => {
    const { scene } = part;
    if (scene.plan.lanes.some(({ order }) => order !== 'none')) return;
    if (!isFirstFor(part, 'XaCommit')) return;
    const link = await nextPacket(part, 'XaCommit', ({ host }) => {
      scene.disturb(host, 1000 + RECONNECT_MS);
      scene.rig.broker.faults.reject('XaCommit');
    });
    const seat = scene.seats.find(({ replica }) => replica.name === link?.host);
    await scene.world.sleep(1000);
    if (seat) await kill(part, seat);
  },

  'sends a message that has no Core form': ({ scene, lane }) => {
    if (!(lane.address.maxDeliveryAttempts! > 0)) return;
    try {
      scene.rig.broker.faults.sendWithoutCoreForm(lane.queue, 'odd');
    } catch (error) {
      if (error.code === 'ADDRESS_FULL') return;
      throw error;
    }
    scene.books.oddMessages++;
    scene.disturb(undefined, RECOVERY_MS);
    // It may lie behind a backlog, or in a queue that is paused.
    scene.rig.wire.on(
      'closed',
      ({ queue }, isLost) => isLost && queue === lane.queue && scene.disturb(undefined, RECOVERY_MS),
    );
  },

  'fills an address, and then lets it page': async ({ scene, dice, lane }) => {
    const { rig, world } = scene;
    const { queue, address } = lane.forwardsTo ?? lane;
    const ms = dice.upTo(8000);
    scene.disturb(undefined, ms + scene.plan.timeoutMs + RECHECK_MS);
    rig.broker.configureAddress(queue, { whenFull: dice.pick(['block', 'fail']), maxAddressBytes: 1 });
    await world.sleep(ms);
    rig.broker.configureAddress(queue, Object.assign(address, { whenFull: 'page' }));
  },

  'refuses a request': async (part) => {
    const { scene, dice } = part;
    const packet = dice.pick(['Send', 'Send', 'CreateConsumer', 'SessionCommit'] as const);
    if (!isFirstFor(part, packet)) return;
    // A login that may not browse is known to cost groups their order.
    scene.rig.broker.faults.reject(packet, {
      code: packet === 'CreateConsumer' ? 'ILLEGAL_STATE' : 'SECURITY_EXCEPTION',
    });
    await nextPacket(part, packet, (link) => scene.disturb(link.host, 1000));
  },
};

/** Strikes once during the storm, as a rule while messages are moving. */
export const saboteur: Actor = async (part) => {
  const { scene, dice, name } = part;
  await scene.started;
  await scene.world.sleep(dice.upTo(dice.pick([100, scene.plan.stormMs])));
  if (dice.chance(0.6)) await nextPacket(part, 'Receive');
  const fault = dice.pick(Object.keys(FAULTS));
  scene.world.log(name, fault);
  await FAULTS[fault]!(part);
};

async function kill({ scene, dice }: Part, seat: Seat): Promise<void> {
  const { replica } = seat;
  if (scene.isRetired(replica.name)) return;
  const isSilent = dice.chance(0.3);
  scene.disturb(undefined, isSilent ? TTL_MS + RECONNECT_MS : RECONNECT_MS);
  scene.retire(replica.name);
  await Promise.all([
    replica.kill({ isSilent }),
    scene.world.sleep(dice.upTo(1000)).then(() => seat.start()),
  ]);
}

/** A second fault for one kind of packet would strike later than it is announced. */
function isFirstFor({ scene }: Part, packet: PacketName): boolean {
  const packets = struckPackets.get(scene) ?? new Set();
  const isFirst = !packets.has(packet);
  struckPackets.set(scene, packets.add(packet));
  return isFirst;
}

function someLink({ scene, dice }: Part): Link | undefined {
  return watched({ scene }, dice.pick([...scene.world.network.links]));
}

function watched({ scene }: Pick<Part, 'scene'>, link: Link | undefined): Link | undefined {
  if (link) link.onCut = () => scene.disturb(link.host, RECONNECT_MS);
  return link;
}

/** Gives the link of the next such packet, or undefined if the storm ends first. `atOnce` runs before the broker acts. */
function nextPacket(part: Part, name: PacketName, atOnce?: (link: Link) => void): Promise<Link | undefined> {
  const { rig, world, plan } = part.scene;
  return new Promise((resolve) => {
    const listener = ({ packet }, link: Link) => {
      if (packet !== name) return;
      rig.wire.off('packet', listener);
      atOnce?.(link);
      resolve(watched(part, link));
    };
    rig.wire.on('packet', listener);
    world.scheduler.at(plan.stormMs, () => {
      rig.wire.off('packet', listener);
      rig.broker.faults.clear();
      resolve(undefined);
    });
  });
}
