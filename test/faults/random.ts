import { createHash } from 'node:crypto';

/** A repeatable series of choices. Each actor has its own, so that timing does not shift another's. */
export class Random {
  #state: number;

  constructor(seed: number, actor: string) {
    this.#state = createHash('sha256').update(`${seed} ${actor}`).digest().readUInt32BE() | 1;
  }

  /** A whole number from `min` to `max`, both included. */
  between(min: number, max: number): number {
    return min + Math.floor(this.#fraction() * (max - min + 1));
  }

  /** The same, with each order of magnitude equally likely. */
  logBetween(min: number, max: number): number {
    return Math.round(min * (max / min) ** this.#fraction());
  }

  chance(probability: number): boolean {
    return this.#fraction() < probability;
  }

  pick<Item>(items: readonly Item[]): Item {
    return items[this.between(0, items.length - 1)]!;
  }

  shuffled<Item>(items: readonly Item[]): Item[] {
    const ranked = items.map((item) => ({ item, rank: this.#fraction() }));
    return ranked.sort((a, b) => a.rank - b.rank).map(({ item }) => item);
  }

  /** Xorshift. */
  #fraction(): number {
    this.#state ^= this.#state << 13;
    this.#state ^= this.#state >>> 17;
    this.#state ^= this.#state << 5;
    return (this.#state >>> 0) / 2 ** 32;
  }
}
