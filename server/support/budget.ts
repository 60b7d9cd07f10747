import { WaitQueue } from './wait-queue.js';

/** Limits how much of something, such as bytes or messages, is in use at once. Work that is alone always fits. */
export class Budget {
  readonly limit: number;
  readonly #freed = new WaitQueue();
  #used = 0;

  constructor(limit: number) {
    this.limit = limit;
  }

  get used(): number {
    return this.#used;
  }

  tryTake(amount: number): boolean {
    return this.tryResize(0, amount);
  }

  /** Changes the share of work that already has `held`. Users that differ in their limit pass their own. */
  tryResize(held: number, wanted: number, limit: number = this.limit): boolean {
    const others = this.#used - held;
    if (others > 0 && others + wanted > limit) return false;
    this.#used = others + wanted;
    return true;
  }

  giveBack(amount: number): void {
    this.#used -= amount;
    this.#freed.wakeAll();
  }

  /** Waits until `amount` fits, and holds it while `work` runs. */
  async spend(amount: number, signal: AbortSignal, work: () => Promise<void>): Promise<void> {
    while (!this.tryTake(amount)) await this.#freed.wait({ signal });
    try {
      await work();
    } finally {
      this.giveBack(amount);
    }
  }
}
