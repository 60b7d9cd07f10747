import type { Random } from './random.js';
import type { Replica, Rig } from './rig.js';

export interface Scene extends Replica {
  rig: Rig;
  random: Random;
  /** Whether to take the slow form of a fault that has one. */
  isLong: boolean;
}

/** Breaks something, waits for the sign that it did, and mends it. `gateway`, `wire` and `broker` are the victim's. */
export type Fault = (scene: Scene) => Promise<void>;
