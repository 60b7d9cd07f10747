import { time } from '../../../support/index.js';

/** Resolves to true if the broker had no more messages. */
export type Question = () => Promise<boolean>;

/** Asks the broker whether it has more for a consumer, one question at a time, and knows whom an answer speaks for. */
export class Questions {
  /** How many answers have come. */
  answers = 0;
  readonly #onAnswer: (isDrained: boolean) => void;
  readonly #onUnanswered: () => void;
  /** Orders questions and receives. */
  #clock = 0;
  #drainedAt = 0;
  #isOpen = false;
  #quietSince: number | undefined;

  /** `onUnanswered` is called in place of a question while the last one is still open after a whole interval. */
  constructor(onAnswer: (isDrained: boolean) => void, onUnanswered: () => void) {
    this.#onAnswer = onAnswer;
    this.#onUnanswered = onUnanswered;
  }

  tick(): number {
    return ++this.#clock;
  }

  /** Receives that began before this tick have seen the queue's end. An answer is used once, since more may come. */
  takeDrainedAt(): number {
    const drainedAt = this.#drainedAt;
    this.#drainedAt = 0;
    return drainedAt;
  }

  ask(question: Question): void {
    if (this.#isOpen) return;
    this.#isOpen = true;
    const askedAt = this.tick();
    void question().then((isDrained) => {
      this.#isOpen = false;
      this.answer(askedAt, isDrained);
    });
  }

  /** Asks now if it is urgent, and otherwise once in `intervalMs`. Returns when to call it again. */
  askInTime(isUrgent: boolean, intervalMs: number, question: Question): number {
    const now = time.now();
    this.#quietSince ??= now;
    if (now >= this.#quietSince + intervalMs || (isUrgent && !this.#isOpen && this.#drainedAt === 0)) {
      this.#quietSince = now;
      if (this.#isOpen) this.#onUnanswered();
      else this.ask(question);
    }
    return this.#quietSince + intervalMs;
  }

  answer(askedAt: number, isDrained: boolean): void {
    this.answers++;
    if (isDrained) this.#drainedAt = askedAt;
    this.#onAnswer(isDrained);
  }

  /** No caller waits, so the next interval begins when one does. */
  rest(): void {
    this.#quietSince = undefined;
  }
}
