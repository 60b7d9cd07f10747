import type { Consumer, Delivery } from '../../../server/client/index.js';
import { numbersOf, type Given, type Handout } from '../books.js';
import type { Actor, Part } from '../scene.js';
import { NUMBER } from '../wire.js';
import { Habits, IdlePause } from './habits.js';

/** Reads one message at a time with `client.consume`, and now and then closes its consumer. */
export const libraryWorker: Actor = async (part) => {
  const { scene, dice, lane, name } = part;
  const { books, world } = scene;
  const client = await scene.connect(part, { consumerWindowSize: dice.pick([0, 0, 4096, 1024 * 1024]) });
  const habits = new Habits(part);
  const idle = new IdlePause(part);
  const waitMs = dice.pick([0, 35_000, 35_000]);
  const closeChance = dice.pick([0, 0, 0.1]);
  let consumer: Consumer = client.consume(lane.queue);
  const keptBack: Handout[] = [];
  const reopen = async () => {
    // A close ends the delay of a nack.
    books.letGo(keptBack.splice(0));
    await books.call(name, name, 'closes its consumer', () => consumer.close());
    consumer = client.consume(lane.queue);
  };

  while (!scene.ended.aborted) {
    const wait = books.beginWait({ who: name, host: name, lane, max: 1, waitMs });
    const delivery = await consumer.receive({ waitMs, signal: scene.ended }).catch((error) => {
      books.endWait(wait, scene.ended.aborted ? undefined : { error });
    });
    const [handout] = books.handOut(wait, delivery ? [givenOf(delivery)] : [], Infinity);
    books.endWait(wait, { count: delivery ? 1 : 0 });
    if (!delivery) {
      await idle.wait();
      continue;
    }
    idle.reset();
    const workMs = habits.workMs();
    if (workMs > 0) await world.sleep(workMs);
    const verdict = habits.verdictOn(handout!);
    // As in Java, what a consumer has fetched goes out ahead of a nacked message. So in an order it leaves instead.
    const leaves = scene.isStormy && verdict !== 'ack' && (verdict === 'abandon' || lane.order !== 'none');
    if (verdict === 'nack later') keptBack.push(handout!);
    if (leaves) books.letGo([handout!]);
    const error = leaves
      ? undefined
      : await settle(part, delivery, handout!, lane.order === 'none' ? verdict : 'ack');
    // A message whose ack has failed may come again, so what has been fetched behind it must not be taken.
    if (leaves || (error && lane.order !== 'none') || (scene.isStormy && dice.chance(closeChance)))
      await reopen();
    if (leaves) await world.sleep(500);
  }
  await books.call(name, name, 'closes its consumer', () => consumer.close());
};

export function givenOf(delivery: Delivery): Given {
  const { id, deliveryCount, message, headers } = delivery;
  const properties = { [NUMBER]: message.properties.get(NUMBER) };
  return {
    id,
    timestamp: message.timestamp,
    body: delivery.body,
    groupId: headers.groupId,
    deliveryCount,
    properties,
  };
}

async function settle({ scene, name }: Part, delivery: Delivery, handout: Handout, verdict: string) {
  const { books } = scene;
  const mayFail = () => !scene.isCalm(handout.at, name);
  const what = `${verdict}s ${numbersOf([handout])}`;
  if (verdict === 'ack' || verdict === 'reject') {
    const answered = books.acking([handout]);
    const error = await books.call(name, name, what, () => delivery[verdict](), mayFail);
    answered(() => error);
    // A refused reject leaves the message with its caller.
    if (error) await delivery.nack().catch(() => {});
    return error;
  }
  const delayMs = verdict === 'nack later' ? 300 : 0;
  books.letGo([handout], delayMs);
  return books.call(name, name, `nacks ${numbersOf([handout])}`, () => delivery.nack({ delayMs }), mayFail);
}
