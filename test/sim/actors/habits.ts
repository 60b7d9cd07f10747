import type { Handout } from '../books.js';
import type { Part } from '../scene.js';

export type Verdict = 'ack' | 'nack' | 'nack later' | 'reject' | 'abandon';

/** How one worker treats its messages during the storm. Afterwards every worker is quick, and acks. */
export class Habits {
  readonly #thinkMs: number;
  readonly #stallChance: number;
  readonly #failChance: number;
  readonly #failures: Verdict[];

  constructor(private readonly part: Part) {
    const { scene, dice, lane } = part;
    this.#thinkMs = dice.pick([0, 0, 3, 40, 700]);
    this.#stallChance = dice.pick(scene.plan.theme === 'slow groups' ? [0, 1] : [0, 0, 0.03, 0.5]);
    this.#failChance = dice.pick([0, 0, 0.05, 0.3]);
    this.#failures = [
      'nack',
      dice.pick(['nack', 'nack later', 'abandon', lane.forwardsTo ? 'nack' : 'reject']),
    ];
  }

  /** How long it works on one answer. */
  workMs(): number {
    const { scene, dice } = this.part;
    if (!scene.isStormy) return 0;
    return dice.chance(this.#stallChance) ? dice.pick([1500, 9000]) : dice.upTo(this.#thinkMs);
  }

  /** Where a queue limits the attempts, some messages fail at every worker until they are dead. */
  verdictOn({ message: { entry, lane, headers } }: Handout): Verdict {
    const { scene, dice } = this.part;
    const isPoison = entry.number % (headers.priority > 4 ? 2 : 23) === 1;
    if (isPoison && lane.address.maxDeliveryAttempts! > 0) return 'nack';
    // A worker that is quick could fail one message thousands of times before the storm ends.
    const mayFail = scene.isStormy && entry.deliveries < 4;
    return mayFail && dice.chance(this.#failChance) ? dice.pick(this.#failures) : 'ack';
  }
}

/** The pause after an empty answer or an error. It grows, so that waiting out a fault stays cheap. */
export class IdlePause {
  #ms = 0;

  constructor(private readonly part: Part) {}

  reset(): void {
    this.#ms = 0;
  }

  wait(): Promise<void> {
    this.#ms = Math.min(5 * this.#ms + 60, this.part.scene.isStormy ? 8000 : 30_000);
    return this.part.scene.pause(this.part.dice.upTo(this.#ms));
  }
}
