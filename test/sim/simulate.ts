import type { EmbeddedBrokerOptions } from '../../server/embedded/index.js';
import { Rig } from './rig.js';
import { World } from './world/world.js';

export interface SimulateOptions {
  seed?: number;
  broker?: EmbeddedBrokerOptions;
}

/**
 * Plays a script under virtual time, with a broker that has been started. It also fails at a hang or an unhandled
 * error. Nothing needs closing. `SIM_TRACE=1` prints the trace.
 */
export async function simulate(
  script: (rig: Rig) => Promise<unknown>,
  options: SimulateOptions = {},
): Promise<void> {
  const world = new World({ seed: options.seed, print: process.env.SIM_TRACE ? console.log : undefined });
  await world.run(async () => {
    const rig = new Rig(world);
    await rig.startBroker(options.broker);
    await script(rig);
  });
  for (const { rule, detail } of world.failures) throw new Error(`${rule}: ${detail}`);
}
