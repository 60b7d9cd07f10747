import type { Scene } from '../scene.js';

/** The longest lease, and the longest that rule 7 lets a dead gateway's branch live, with time to work off the rest. */
const DRAIN_MS = 200_000;
/** About two minutes. */
const BRANCH_MS = 150_000;
/** Past the longest linger, and the time for which sessions are kept. */
const IDLE_MS = 15_000;

/** Once the storm and its faults are over, every queue empties. That includes rule 7: no branch strands a message. */
export async function checkDrains(scene: Scene): Promise<void> {
  const { world, rig, plan } = scene;
  const left = () =>
    plan.lanes.map(({ queue }) => rig.broker.queue(queue)!).filter(({ messageCount }) => messageCount > 0);
  const isLate = () => world.now > Math.max(scene.calmFrom, plan.stormMs) + DRAIN_MS;
  // A send or an ack of unknown outcome may be on its way for as long as a fault lasts.
  while (!isLate() && !(scene.isCalm(world.now) && left().length === 0)) {
    await world.sleep(world.now < plan.stormMs + 5000 ? 500 : 2500);
    for (const { ageMs, acknowledged } of rig.broker.branches())
      if (ageMs > BRANCH_MS && acknowledged > 0)
        world.fail('rule 7', `a branch has held ${acknowledged} messages for ${BRANCH_MS} ms`);
  }
  for (const { name, messageCount, deliveringCount } of left())
    world.fail(
      'queues drain',
      `${name} still has ${messageCount} messages, ${deliveringCount} of them with consumers`,
    );
}

/** With no caller, a replica holds nothing and is ready. Once all is closed, nothing at all is left. */
export async function checkNothingIsLeft(scene: Scene): Promise<void> {
  const { world, rig, books } = scene;
  const fail = (detail: string) => world.fail('nothing is left', detail);
  await world.sleep(IDLE_MS);
  if (scene.isCalm(world.now - IDLE_MS)) {
    const isAwaited = ({ queue, remotePort }) =>
      [...books.waits].some(
        ({ host, lane }) =>
          lane.queue === queue &&
          world.network.linksOf(host).some(({ client }) => client.localPort === remotePort),
      );
    for (const { queue } of rig.broker.consumers().filter((each) => !isAwaited(each)))
      fail(`a consumer of ${queue} has no caller`);
    for (const { replica } of scene.seats) {
      const { leases, waiters, sendsInFlight } = replica.service.gauges;
      if (leases + waiters + sendsInFlight > 0)
        fail(`${replica.name} counts ${JSON.stringify(replica.service.gauges)}`);
      const reason = await replica.service.whyNotReady();
      if (reason !== undefined) world.fail('rule 6', `${replica.name} is still not ready: ${reason}`);
    }
  }

  await rig.disconnect();
  if (!(await world.until(() => rig.broker.connectionCount === 0, 60_000, 500)))
    fail('a connection is still open');
  await rig.broker.close();
  const failAt = ({ kind, ms, origin = '' }) => fail(`a timer (${kind} of ${ms} ms) is still set\n${origin}`);
  await world.sleep(3000);
  [...world.timers.pending].filter((timer) => timer.hasRef()).forEach(failAt);
  // One that does not keep the process alive may run out by itself.
  await world.sleep(DRAIN_MS);
  world.timers.pending.forEach(failAt);
}
