import { ignore, time } from '../../../support/index.js';
import type { WireDelivery } from '../session/broker-consumer.js';

export type Verdict = 'ack' | 'nack';

interface Gathering {
  deliveries: WireDelivery[];
  done: Promise<void>;
}

/** A commit costs the broker the same however much it holds, so past this many, settlements wait and gather. */
const COMMITS_AT_ONCE = 4;
/** How long they wait at most. */
const MAX_GATHER_MS = 5;

/** Lets the messages that are settled in one turn, or while the broker is busy, share a transaction. */
export class AckBatcher {
  readonly #commit: (verdict: Verdict, deliveries: WireDelivery[]) => Promise<void>;
  readonly #gatherings: Partial<Record<Verdict, Gathering>> = {};
  readonly #underWay = new Set<Promise<void>>();

  constructor(commit: (verdict: Verdict, deliveries: WireDelivery[]) => Promise<void>) {
    this.#commit = commit;
  }

  add(delivery: WireDelivery, verdict: Verdict): Promise<void> {
    const gathering = (this.#gatherings[verdict] ??= this.#start(verdict));
    gathering.deliveries.push(delivery);
    return gathering.done;
  }

  #gathered(): Promise<void> {
    return new Promise((resolve) => {
      if (this.#underWay.size < COMMITS_AT_ONCE) {
        time.setImmediate(resolve);
        return;
      }
      const timer = time.setTimeout(resolve, MAX_GATHER_MS);
      void Promise.all(this.#underWay).then(() => {
        time.clearTimeout(timer);
        time.setImmediate(resolve);
      });
    });
  }

  #start(verdict: Verdict): Gathering {
    const deliveries: WireDelivery[] = [];
    const done = this.#gathered().then(() => {
      this.#gatherings[verdict] = undefined;
      return this.#commit(verdict, deliveries);
    });
    // Being handled here, a failed ack that nobody awaits does not end the process: the message comes again.
    const tracked: Promise<void> = done.catch(ignore).then(() => void this.#underWay.delete(tracked));
    this.#underWay.add(tracked);
    return { deliveries, done };
  }
}
