import { abortError, LinkedList, Watchdog } from '../../../support/index.js';
import type { ListNode, Waiter } from '../../../support/index.js';
import type { WireDelivery } from '../session/broker-consumer.js';
import type { BatchLimits } from './delivery-buffer.js';

export interface ReceiveTerms extends BatchLimits {
  /** How long to wait for a first message. With 0, a receive takes what the queue has now. */
  readonly waitMs: number;
  /** Whether a missing queue is created, where the broker allows that. */
  readonly create: boolean;
  readonly signal: AbortSignal | undefined;
}

/** A caller that is waiting for messages. */
export class PendingReceive implements Waiter {
  readonly signal: AbortSignal | undefined;
  timeoutMs: number;
  deadline = Infinity;
  deadlineLink: ListNode<Waiter> | undefined = undefined;
  place: ListNode<PendingReceive> | undefined = undefined;
  /** Whether the queue has been found to have nothing more for it. Until then it may not end empty. */
  hasLooked = false;
  /** Whether it has had its chance to wait for messages that the broker must read from disk. */
  hasHadGrace = false;

  constructor(
    readonly owner: PendingReceives,
    readonly terms: ReceiveTerms,
    /** Only a marker that was asked for later speaks for it. */
    readonly since: number,
    readonly resolve: (deliveries: WireDelivery[]) => void,
    readonly reject: (error: unknown) => void,
  ) {
    this.signal = terms.signal;
    this.timeoutMs = terms.waitMs === 0 ? Infinity : terms.waitMs;
  }

  abort(signal: AbortSignal): void {
    this.owner.fail(this, abortError(signal));
    this.owner.onChange();
  }

  expire(): void {
    this.owner.extend(this, 0);
  }
}

/** The callers that wait on one consumer, first come first served. */
export class PendingReceives {
  /** How many messages they want in all. */
  wanted = 0;
  /** Those whose time is up. */
  readonly due = new Set<PendingReceive>();
  readonly onChange: () => void;
  readonly #line = new LinkedList<PendingReceive>();
  readonly #watchdog = new Watchdog();

  constructor(onChange: () => void) {
    this.onChange = onChange;
  }

  get size(): number {
    return this.#line.size;
  }

  get first(): PendingReceive | undefined {
    return this.#line.first;
  }

  add(terms: ReceiveTerms, since: number): Promise<WireDelivery[]> {
    return new Promise((resolve, reject) => {
      const receive = new PendingReceive(this, terms, since, resolve, reject);
      receive.place = this.#line.push(receive);
      this.wanted += terms.max;
      if (terms.waitMs === 0) this.due.add(receive);
      this.#watchdog.watch(receive);
    });
  }

  /** Its time is now up in `ms`. With Infinity it waits until this is called again. */
  extend(receive: PendingReceive, ms: number): void {
    if (receive.place === undefined) return;
    this.#watchdog.unwatch(receive);
    receive.timeoutMs = ms === 0 ? Infinity : ms;
    this.#watchdog.watch(receive);
    if (ms > 0) this.due.delete(receive);
    else {
      this.due.add(receive);
      this.onChange();
    }
  }

  answer(receive: PendingReceive, deliveries: WireDelivery[]): void {
    this.#remove(receive);
    receive.resolve(deliveries);
  }

  fail(receive: PendingReceive, error: unknown): void {
    this.#remove(receive);
    receive.reject(error);
  }

  failAll(error: unknown, isAffected: (terms: ReceiveTerms) => boolean = () => true): void {
    for (let place = this.first?.place; place;) {
      const { value, next } = place;
      if (isAffected(value.terms)) this.fail(value, error);
      place = next;
    }
    this.#watchdog.rest();
  }

  #remove(receive: PendingReceive): void {
    if (receive.place === undefined) return;
    this.#line.remove(receive.place);
    receive.place = undefined;
    this.wanted -= receive.terms.max;
    this.due.delete(receive);
    this.#watchdog.unwatch(receive);
  }
}
