import type { Int64 } from '../../../codec/index.js';

/** Above the highest concurrency, so that no message is forgotten between two of its attempts. */
const MAX_REMEMBERED = 2000;

/** A message whose call has failed. */
export interface Suspect {
  /** The moments of its first call and of that call's failure. */
  readonly calledAt: number;
  readonly failedAt: number;
  /** Whether the target has since taken a message from behind it. Its failures then show no outage. */
  isPassed: boolean;
  /** Whether its last call got no answer, as when it crashes the target. */
  gotNoAnswer: boolean;
  /** The failed attempts that count against its present delivery. */
  attempts: number;
}

export interface Failure {
  readonly suspect: Suspect;
  /** Whether another message failed too, with no success between the two. A later failure can make it true. */
  isShared(): boolean;
}

/**
 * Tells a target that is down from a message that is bad. Failures of different messages with no success between
 * them are an outage. A message that fails while those behind it succeed is at fault itself.
 */
export class Failures {
  readonly #concurrency: number;
  readonly #suspects = new Map<Int64, Suspect>();
  /** Up to two suspects that are not passed and have failed since the last success. */
  #run: Suspect[] = [];
  #moment = 0;
  /** When the newest message that has succeeded was first called. */
  #newestSuccess = 0;

  constructor(concurrency: number) {
    this.#concurrency = concurrency;
  }

  /** Orders calls and their ends. */
  now(): number {
    return ++this.#moment;
  }

  of(id: Int64): Suspect | undefined {
    return this.#suspects.get(id);
  }

  /** A call that was already under way at a failure proves nothing: the target may have gone down between them. */
  succeeded(id: Int64, calledAt: number): void {
    const place = this.#suspects.get(id)?.calledAt ?? calledAt;
    this.#newestSuccess = Math.max(this.#newestSuccess, place);
    if (this.#suspects.size === 0) return;
    this.#suspects.delete(id);
    for (const suspect of this.#suspects.values())
      suspect.isPassed ||= suspect.calledAt < place && suspect.failedAt < calledAt;
    this.#run = [];
  }

  failed(id: Int64, calledAt: number, gotNoAnswer: boolean): Failure {
    const suspect = this.#suspects.get(id) ?? this.#add(id, calledAt);
    const run = this.#run;
    suspect.gotNoAnswer = gotNoAnswer;
    if (!suspect.isPassed && run.length < 2 && run[0] !== suspect) run.push(suspect);
    return { suspect, isShared: () => run.some((other) => other !== suspect) };
  }

  #add(id: Int64, calledAt: number): Suspect {
    // A slow call is passed before it fails, by more messages than set out beside it.
    const isPassed = this.#newestSuccess > calledAt + this.#concurrency;
    const suspect = { calledAt, failedAt: this.now(), isPassed, gotNoAnswer: false, attempts: 0 };
    const [oldest] = this.#suspects.set(id, suspect).keys();
    if (this.#suspects.size > MAX_REMEMBERED) this.#suspects.delete(oldest ?? id);
    return suspect;
  }
}
