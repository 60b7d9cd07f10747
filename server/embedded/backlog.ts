import type { Entry } from './entry.js';
import { OrderedList } from './ordered-list.js';

const MAX_PRIORITY = 9;

/** For each priority, the order up to which a consumer has looked. It saves looking at a message twice. */
export type Cursor = Map<number, number>;

/** The messages of a queue that are ready: highest priority first, then in order. */
export class Backlog {
  size = 0;
  /** Sparse, by `levelOf`. */
  readonly #levels: (OrderedList<Entry> | undefined)[] = [];

  add(entry: Entry): void {
    (this.#levels[levelOf(entry)] ??= new OrderedList()).add(entry);
    this.size++;
  }

  remove(entry: Entry): void {
    this.#levels[levelOf(entry)]?.remove(entry);
    this.size--;
  }

  /** Moves the cursor to the next entry, and returns that. */
  next(cursor: Cursor): Entry | undefined {
    for (let level = 0; level < this.#levels.length; level++) {
      const entry = this.#levels[level]?.after(cursor.get(level) ?? -Infinity);
      if (entry) {
        cursor.set(level, entry.order);
        return entry;
      }
    }
    return undefined;
  }

  extract(test: (entry: Entry) => boolean): Entry[] {
    const taken = this.#levels.flatMap((list) => list?.extract(test) ?? []);
    this.size -= taken.length;
    return taken;
  }

  toArray(): Entry[] {
    return this.#levels.flatMap((list) => list?.toArray() ?? []);
  }
}

function levelOf({ message }: Entry): number {
  return MAX_PRIORITY - Math.min(Math.max(message.priority, 0), MAX_PRIORITY);
}
