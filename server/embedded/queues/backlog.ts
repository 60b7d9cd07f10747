import type { CoreMessage } from '../../../codec/index.js';
import { OrderedList } from './ordered-list.js';

const MAX_PRIORITY = 9;

/** For each priority, the order up to which a consumer has looked. It saves looking at a message twice. */
export type Cursor = Map<number, number>;

interface Ranked {
  readonly message: CoreMessage;
  readonly order: number;
}

/** The messages of a queue that are ready: highest priority first, then in order. */
export class Backlog<Item extends Ranked> {
  size = 0;
  /** Sparse, by `levelOf`. */
  readonly #levels: (OrderedList<Item> | undefined)[] = [];

  add(item: Item): void {
    (this.#levels[levelOf(item.message)] ??= new OrderedList()).add(item);
    this.size++;
  }

  remove(item: Item): void {
    this.#levels[levelOf(item.message)]?.remove(item);
    this.size--;
  }

  /** The first item that the cursor has not passed over. */
  peek(cursor?: Cursor): Item | undefined {
    for (let level = 0; level < this.#levels.length; level++) {
      const item = this.#levels[level]?.after(cursor?.get(level) ?? -Infinity);
      if (item) return item;
    }
    return undefined;
  }

  extract(test: (item: Item) => boolean): Item[] {
    const taken = this.#levels.flatMap((list) => list?.extract(test) ?? []);
    this.size -= taken.length;
    return taken;
  }

  toArray(): Item[] {
    return this.#levels.flatMap((list) => list?.toArray() ?? []);
  }
}

export function passOver(cursor: Cursor, { message, order }: Ranked): void {
  cursor.set(levelOf(message), order);
}

function levelOf({ priority }: CoreMessage): number {
  return MAX_PRIORITY - Math.min(Math.max(priority, 0), MAX_PRIORITY);
}
