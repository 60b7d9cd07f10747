export interface ListNode<Value> {
  readonly value: Value;
  list: LinkedList<Value> | undefined;
  previous: ListNode<Value> | undefined;
  next: ListNode<Value> | undefined;
}

/** A FIFO that also removes from the middle in O(1). A Set would do, but finding its head is not O(1). */
export class LinkedList<Value> {
  size = 0;
  head: ListNode<Value> | undefined;
  tail: ListNode<Value> | undefined;

  get first(): Value | undefined {
    return this.head?.value;
  }

  /** The present value may be removed on the way. */
  *[Symbol.iterator](): Generator<Value, void> {
    for (let link = this.head, next; link; link = next) {
      next = link.next;
      yield link.value;
    }
  }

  push(value: Value): ListNode<Value> {
    return this.insert(value, undefined);
  }

  /** Puts the value before `next`, or last. */
  insert(value: Value, next: ListNode<Value> | undefined): ListNode<Value> {
    const previous = next ? next.previous : this.tail;
    const link: ListNode<Value> = { value, list: this, previous, next };
    if (previous) previous.next = link;
    else this.head = link;
    if (next) next.previous = link;
    else this.tail = link;
    this.size++;
    return link;
  }

  shift(): Value | undefined {
    const head = this.head;
    this.remove(head);
    return head?.value;
  }

  /** Does nothing if the link is not in this list. */
  remove(link: ListNode<Value> | undefined): void {
    if (link?.list !== this) return;
    if (link.previous) link.previous.next = link.next;
    else this.head = link.next;
    if (link.next) link.next.previous = link.previous;
    else this.tail = link.previous;
    link.list = link.previous = link.next = undefined;
    this.size--;
  }
}
