import type { Given, Handout } from '../books.js';
import type { Actor, Part } from '../scene.js';
import { Habits, IdlePause } from './habits.js';
import { workOn } from './settling.js';

/** Reads a stream, and works on its answers side by side. It opens another whenever that ends. */
export const streamer: Actor = async (part) => {
  const { scene, dice } = part;
  const habits = new Habits(part);
  const idle = new IdlePause(part);
  const terms = { maxUnsettled: dice.pick([1, 3, 20]), leaseMs: dice.pick([1000, 12_000]) };
  const working: Promise<void>[] = [];
  await scene.started;
  while (!scene.ended.aborted) {
    const hangUp = scene.isStormy && dice.chance(0.3) ? new AbortController() : undefined;
    if (hangUp) scene.world.scheduler.after(dice.upTo(scene.plan.stormMs), () => hangUp.abort());
    await readStream(part, terms, hangUp?.signal ?? scene.ended, (handouts, given) => {
      working.push(workOn(part, habits, handouts, given));
    });
    await idle.wait();
  }
  await Promise.all(working);
};

/** A worker that has frozen. Its socket still takes what the gateway writes. */
export const frozenReader: Actor = async (part) => {
  const { scene, dice, name } = part;
  const terms = { maxUnsettled: dice.pick([1, 4]), leaseMs: 1000 };
  let count = 0;
  await scene.started;
  await readStream(part, terms, scene.ended, (handouts) => {
    if ((count += handouts.length) > 2 * terms.maxUnsettled && scene.isCalm(0))
      scene.world.fail(
        'rule 8',
        `${name} has settled nothing, and was given ${count} messages, ${terms.maxUnsettled} at a time`,
      );
  });
};

async function readStream(
  { scene, lane, seat, name: who }: Part,
  terms: { maxUnsettled: number; leaseMs: number },
  signal: AbortSignal,
  onAnswer: (handouts: Handout[], given: Given[]) => void,
): Promise<void> {
  const { books, world } = scene;
  const { name: host, service } = seat.replica;
  let leased: Handout[] = [];
  const countLeased = (marginMs: number) =>
    leased.filter(
      ({ message, at }) => message.handedOutAt === at && message.leasedUntil > world.now + marginMs,
    ).length;
  const hasRoom = () => countLeased(-100) < terms.maxUnsettled;
  const wait = books.beginWait({ who, host, lane, max: terms.maxUnsettled, waitMs: Infinity, hasRoom });
  try {
    const stream = service.ownClient.receiving.stream({
      queue: lane.queue,
      autoAck: false,
      signal,
      ...terms,
    });
    for await (const { messages } of stream) {
      if (messages.length === 0) continue;
      const given = messages.map((json) => JSON.parse(json));
      const handouts = books.handOut(wait, given, terms.leaseMs, books.ledger.now());
      leased = [...leased.filter(({ expiresAt }) => expiresAt > world.now - 100), ...handouts];
      onAnswer(handouts, given);
    }
    books.endWait(wait);
  } catch (error) {
    const hasLetOneExpire = leased.some(({ expiresAt }) => expiresAt < world.now + 5);
    books.endWait(wait, error.code === 'LEASE_EXPIRED' && hasLetOneExpire ? undefined : { error });
  }
}
