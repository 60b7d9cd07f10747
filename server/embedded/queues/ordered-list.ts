const MIN_COMPACTION = 1024;

/** Items in rising `order`, equal ones as they came. Adding at either end and taking the first are O(1). */
export class OrderedList<Item extends { readonly order: number }> {
  #items: (Item | undefined)[] = [];
  #head = 0;

  get size(): number {
    return this.#items.length - this.#head;
  }

  /** The first item whose order is greater than `order`. */
  after(order: number): Item | undefined {
    return this.#items[this.#indexAfter(order)];
  }

  add(item: Item): void {
    const index = this.#indexAfter(item.order);
    if (index === this.#items.length) this.#items.push(item);
    else if (index === this.#head && index > 0) this.#items[--this.#head] = item;
    else this.#items.splice(index, 0, item);
  }

  /** The item must be in the list. */
  remove(item: Item): void {
    if (this.#items[this.#head] !== item) {
      this.#items.splice(this.#items.lastIndexOf(item, this.#indexAfter(item.order) - 1), 1);
      return;
    }
    this.#items[this.#head++] = undefined;
    if (this.#head >= MIN_COMPACTION && this.#head > this.size) this.#replace(this.toArray());
  }

  /** Removes and returns the items that pass the test. */
  extract(test: (item: Item) => boolean): Item[] {
    const kept: Item[] = [];
    const taken: Item[] = [];
    for (const item of this.toArray()) (test(item) ? taken : kept).push(item);
    this.#replace(kept);
    return taken;
  }

  toArray(): Item[] {
    return this.#items.slice(this.#head) as Item[];
  }

  #replace(items: Item[]): void {
    this.#items = items;
    this.#head = 0;
  }

  #indexAfter(order: number): number {
    let low = this.#head;
    let high = this.#items.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((this.#items[middle] as Item).order > order) high = middle;
      else low = middle + 1;
    }
    return low;
  }
}
