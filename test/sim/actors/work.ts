import type { Delivery } from '../../../server/client/index.js';
import type { Actor } from '../scene.js';
import { Habits } from './habits.js';
import { givenOf } from './library.js';

/** Works through a queue with `client.work`, and may pause for a while. */
export const handlerWorker: Actor = async (part) => {
  const { scene, dice, lane, name } = part;
  const { books, world } = scene;
  const client = await scene.connect(part, { consumerWindowSize: dice.pick([0, 4096, 1024 * 1024]) });
  const habits = new Habits(part);
  const [concurrency, retryDelayMs] = [dice.pick([1, 1, 4, 16]), dice.pick([0, 0, 300])];
  let running = 0;
  const hasRoom = () => running < concurrency && !worker.isPaused;
  const wait = books.beginWait({ who: name, host: name, lane, max: concurrency, waitMs: Infinity, hasRoom });

  async function handle(delivery: Delivery): Promise<void> {
    const handouts = books.handOut(wait, [givenOf(delivery)], Infinity, books.ledger.now() - 1);
    if (++running > concurrency) world.fail('concurrency', `${name} runs ${running} handlers`);
    const workMs = habits.workMs();
    if (workMs > 0) await world.sleep(workMs);
    running--;
    const verdict = habits.verdictOn(handouts[0]!);
    if (verdict !== 'ack' && verdict !== 'reject') {
      books.letGo(handouts, retryDelayMs);
      throw new Error('The job has failed');
    }
    // A handler never hears whether the worker's ack went through.
    books.acking(handouts)(() => Object.assign(new Error(), { code: 'OUTCOME_UNKNOWN' }));
    handouts[0]!.message.isAckedLazily ||= verdict === 'ack';
    if (verdict === 'reject') await delivery.reject();
  }

  const worker = client.work(lane.queue, handle, { concurrency, retryDelayMs });
  worker.on('error', (error) =>
    world.log(name, `reports ${error['code'] ?? 'a failed job'}`, () => error.message),
  );
  if (dice.chance(0.3)) {
    await scene.pause(dice.upTo(scene.plan.stormMs));
    void worker.pause();
    await scene.pause(dice.upTo(2000));
    worker.resume();
  }
  if (!scene.ended.aborted) await new Promise((resolve) => scene.ended.addEventListener('abort', resolve));
  // A stop waits for the handlers, and one whose message was lost may still be at work.
  await world.until(() => running === 0, Infinity, 500);
  books.endWait(wait);
  await books.call(name, name, 'stops its worker', () => worker.stop());
};
