import { cast } from './cast.js';
import { checkCalls } from './checks/calls.js';
import { checkChurn } from './checks/churn.js';
import { checkDeliveries } from './checks/deliveries.js';
import { checkDrains, checkNothingIsLeft } from './checks/ending.js';
import { checkHoldings } from './checks/holdings.js';
import { checkStarvation } from './checks/starvation.js';
import { planOf } from './plan.js';
import { Scene } from './scene.js';
import { World, type Failure, type WorldOptions } from './world/world.js';

/** Longer than any poll waits. */
const QUIET_MS = 40_000;
const LONGEST_MS = 15 * 60_000;

export interface Played {
  /** The first one. The run stops there. */
  failure: Failure | undefined;
  traceHash: string;
  virtualMs: number;
  messages: number;
}

export interface PlayOptions extends WorldOptions {
  /** Rules that may be broken. */
  ignored?: readonly string[];
}

/** Runs one seed. */
export async function play({ ignored = [], ...options }: PlayOptions): Promise<Played> {
  const world = new World(options);
  const scene = new Scene(world, planOf(world.dice('plan')));
  const failure = () => world.failures.find(({ rule }) => !ignored.includes(rule));
  world.log('plan', '', () => JSON.stringify(scene.plan, undefined, 1).replace(/\s+/g, ' '));

  await world
    .run(
      async () => {
        for (const check of [checkCalls, checkHoldings, checkStarvation, checkChurn]) check(scene);
        const closeLedger = checkDeliveries(scene);
        const { leading, others } = cast(scene);
        world.scheduler.at(LONGEST_MS, () => world.fail('no hang', 'the run has not come to its end'));
        await scene.start();
        await Promise.all(leading);
        await checkDrains(scene);
        if (scene.plan.theme === 'quiet') await world.sleep(QUIET_MS);
        scene.end();
        await Promise.all(others);
        closeLedger();
        await checkNothingIsLeft(scene);
      },
      () => world.failures.length > 0 && failure() !== undefined,
    )
    .catch((error) => world.fail('no crash', error.stack));
  return {
    failure: failure(),
    traceHash: world.traceHash,
    virtualMs: world.now,
    messages: scene.books.messages.length,
  };
}
