import type { Given, Tracked } from '../books.js';
import type { Actor, Part } from '../scene.js';
import { Habits, IdlePause } from './habits.js';
import { workOn } from './settling.js';

/** Polls, works and settles. It may hang up while it waits. */
export const poller: Actor = (part) => poll(part, {});

/** Takes only every other message, so that its replica has two consumers on the queue. */
export const filteringPoller: Actor = (part) =>
  poll(part, { filter: 'odd = TRUE', wants: ({ headers }) => headers.properties.odd });

async function poll(
  part: Part,
  { filter, wants }: { filter?: string; wants?: (message: Tracked) => boolean },
) {
  const { scene, dice, lane, name: who } = part;
  const { books, world } = scene;
  const habits = new Habits(part);
  const idle = new IdlePause(part);
  const max = dice.pick([1, 1, 1, 3, 30]);
  const waits =
    scene.plan.theme === 'quiet' ? [35_000] : dice.pick([[0], [0, 100, 3000], [15_000], [35_000]]);
  const leaseMs = dice.pick([1000, 6000, 12_000]);
  const autoAck = lane.order === 'none' && !lane.forwardsTo && dice.chance(0.1);
  const hangUpChance = dice.pick([0, 0, 0.2]);
  const roams = dice.chance(0.15);
  const restMs = dice.pick([0, 0, 0, 600]);
  await scene.started;
  if (dice.chance(0.3)) await scene.pause(dice.upTo(scene.plan.stormMs));

  while (!scene.ended.aborted) {
    const { name: host, service } = (roams ? dice.pick(scene.seats) : part.seat).replica;
    const hangUp = scene.isStormy && dice.chance(hangUpChance) ? new AbortController() : undefined;
    const signal = hangUp?.signal ?? scene.ended;
    if (hangUp) world.scheduler.after(dice.upTo(dice.pick([1, 50, 2000])), () => hangUp.abort());
    const waitMs = dice.pick(waits);
    const wait = books.beginWait({ who, host, lane, max, waitMs, wants });
    const terms = { queue: lane.queue, filter, max, waitMs, leaseMs, autoAck, signal };
    const answer = await service.ownClient.receiving.receive(terms).catch((error) => {
      books.endWait(wait, signal.aborted ? undefined : { error });
      return undefined;
    });
    const given: Given[] = answer?.messages.map((json) => JSON.parse(json)) ?? [];
    if (given.length > max)
      world.fail('limits hold', `${who} asked for ${max} messages and got ${given.length}`);
    const handouts = books.handOut(wait, given, leaseMs);
    books.endWait(wait, { count: given.length });
    if (given.length === 0) {
      await idle.wait();
      continue;
    }
    idle.reset();
    // Only a message whose body has yet to be fetched has a receipt.
    const acked = handouts.filter(({ receipt }) => receipt === '');
    const doubt = answer!.warning?.includes('may come again') ? { code: 'OUTCOME_UNKNOWN' } : undefined;
    books.acking(acked)(() => doubt as never);
    const leased = handouts.filter(({ receipt }) => receipt !== '');
    // Fetching it would ack it.
    const shown = autoAck ? leased.map(() => ({ body: '' }) as Given) : given;
    if (leased.length > 0) await workOn(part, habits, leased, shown);
    if (restMs > 0 && scene.isStormy) await scene.pause(restMs);
  }
}

/** Asks for replies that never come, each under a filter of its own, as callers do that match by correlation id. */
export const asker: Actor = async ({ scene, dice, lane, seat, name: who }) => {
  await scene.started;
  for (let request = 0; request < 14 && scene.isStormy; request++) {
    const { name: host } = seat.replica;
    const wait = scene.books.beginWait({ who, host, lane, max: 1, waitMs: 0, wants: () => false });
    await seat.replica.receive(lane.queue, { filter: `reply = ${request}` }).then(
      ({ length: count }) => scene.books.endWait(wait, { count }),
      (error) => scene.books.endWait(wait, { error }),
    );
    await scene.pause(dice.upTo(20));
  }
};
