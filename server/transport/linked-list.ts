export interface Link<Value> {
  readonly value: Value;
  list: LinkedList<Value> | undefined;
  previous: Link<Value> | undefined;
  next: Link<Value> | undefined;
}

/** A FIFO that also removes from the middle in O(1). A Set would do, but finding its head is not O(1). */
export class LinkedList<Value> {
  size = 0;
  #head: Link<Value> | undefined;
  #tail: Link<Value> | undefined;

  get first(): Value | undefined {
    return this.#head?.value;
  }

  push(value: Value): Link<Value> {
    const link: Link<Value> = { value, list: this, previous: this.#tail, next: undefined };
    if (this.#tail) this.#tail.next = link;
    else this.#head = link;
    this.#tail = link;
    this.size++;
    return link;
  }

  shift(): Value | undefined {
    const head = this.#head;
    this.remove(head);
    return head?.value;
  }

  /** Does nothing if the link is not in this list. */
  remove(link: Link<Value> | undefined): void {
    if (link?.list !== this) return;
    if (link.previous) link.previous.next = link.next;
    else this.#head = link.next;
    if (link.next) link.next.previous = link.previous;
    else this.#tail = link.previous;
    link.list = link.previous = link.next = undefined;
    this.size--;
  }
}
