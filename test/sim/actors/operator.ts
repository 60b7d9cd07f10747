import type { Actor } from '../scene.js';

/** Pauses a queue at one replica, and resumes it at any, or at the broker. */
export const operator: Actor = async ({ scene, dice, lane, seat, name }) => {
  const { books, world, rig } = scene;
  await scene.started;
  const { stormMs } = scene.plan;
  // As a rule its replica has messages out at that moment.
  if (dice.chance(0.7))
    await Promise.race([
      world.sleep(stormMs),
      new Promise((resolve) => books.on('handedOut', ({ host }) => host === seat.name && resolve(host))),
    ]);
  await world.sleep(dice.upTo(dice.pick([200, 200, stormMs])));
  books.pausedUntil.set(lane, Infinity);
  const { name: host, service } = seat.replica;
  await books.call(name, host, `pauses ${lane.queue}`, () => service.ownClient.queues.pause(lane.queue));
  await world.sleep(dice.upTo(dice.pick([300, 3000])));
  const other = dice.pick(scene.seats).replica;
  if (dice.chance(0.6))
    await books.call(name, other.name, `resumes ${lane.queue}`, () =>
      other.service.ownClient.queues.resume(lane.queue),
    );
  world.log(name, `resumes ${lane.queue} at the broker`);
  rig.broker.resumeQueue(lane.queue);
  books.pausedUntil.set(lane, world.now);
  // A request that met a fault may still be on its way.
  await world.until(() => scene.isCalm(world.now), Infinity, 1000);
  rig.broker.resumeQueue(lane.queue);
};
