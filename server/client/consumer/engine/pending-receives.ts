import { abortError, LinkedList, Watchdog } from '../../../support/index.js';
import type { ListNode, Waiter } from '../../../support/index.js';
import type { WireDelivery } from '../session/broker-consumer.js';
import { LATE_MS } from '../timing.js';
import type { BatchLimits } from './delivery-buffer.js';

export interface ReceiveTerms extends BatchLimits {
  /** How long to wait for a first message. With 0, a receive takes what the queue has now. */
  readonly waitMs: number;
  /** Whether a missing queue is created, where the broker allows that. */
  readonly create: boolean;
  /** Whether the caller is sure to come back, as a webhook is. */
  readonly isSteady?: boolean | undefined;
  /** For a caller that takes no messages for the queue's end. It waits for as long as the broker keeps sending. */
  readonly mustLook?: boolean | undefined;
  readonly signal: AbortSignal | undefined;
}

/** A caller that is waiting for messages. */
export class PendingReceive implements Waiter {
  /** When it is `due` it may end once the queue has been found to have no more, and when `late` even before. */
  phase: 'waiting' | 'due' | 'late' = 'waiting';
  /** Whether the queue has been found to have nothing more for it. */
  hasLooked = false;
  /** An estimate may have brought more than it asked for. That is given back, once. */
  surplus: 'none' | 'possible' | 'given back' = 'none';
  readonly signal: AbortSignal | undefined;
  timeoutMs: number;
  deadline = Infinity;
  deadlineLink: ListNode<Waiter> | undefined = undefined;
  place: ListNode<PendingReceive> | undefined = undefined;

  constructor(
    readonly owner: PendingReceives,
    readonly terms: ReceiveTerms,
    /** Only a marker that was asked for later speaks for it. */
    readonly since: number,
    /** How much the broker had sent by then. */
    public progress: number,
    readonly resolve: (deliveries: WireDelivery[]) => void,
    readonly reject: (error: unknown) => void,
  ) {
    this.signal = terms.signal;
    this.timeoutMs = terms.waitMs;
  }

  abort(signal: AbortSignal): void {
    this.owner.fail(this, abortError(signal));
    this.owner.events.onChange();
  }

  expire(): void {
    this.owner.timeUp(this);
  }
}

interface PendingEvents {
  onChange(): void;
  /** It has had `timeoutMs` past its `waitMs`, and must be answered or failed now. */
  onOverdue(receive: PendingReceive): void;
}

/** The callers that wait on one consumer, first come first served. */
export class PendingReceives {
  /** How many messages they want in all. */
  wanted = 0;
  /** Those that are due or late. */
  readonly due = new Set<PendingReceive>();
  readonly events: PendingEvents;
  readonly #timeoutMs: number;
  readonly #line = new LinkedList<PendingReceive>();
  readonly #watchdog = new Watchdog();

  constructor(timeoutMs: number, events: PendingEvents) {
    this.#timeoutMs = timeoutMs;
    this.events = events;
  }

  get size(): number {
    return this.#line.size;
  }

  get first(): PendingReceive | undefined {
    return this.#line.first;
  }

  add(terms: ReceiveTerms, since: number, progress: number): Promise<WireDelivery[]> {
    return new Promise((resolve, reject) => {
      const receive = new PendingReceive(this, terms, since, progress, resolve, reject);
      receive.place = this.#line.push(receive);
      this.wanted += terms.max;
      if (terms.waitMs === 0) this.timeUp(receive);
      else this.#watchdog.watch(receive);
    });
  }

  /** Moves a receive to its next phase. */
  timeUp(receive: PendingReceive): void {
    const lateMs = Math.min(LATE_MS, this.#timeoutMs / 2);
    if (receive.phase === 'late') this.events.onOverdue(receive);
    else {
      receive.phase = receive.phase === 'waiting' ? 'due' : 'late';
      receive.timeoutMs = receive.phase === 'due' ? lateMs : this.#timeoutMs - lateMs;
      this.due.add(receive);
      this.#watchdog.watch(receive);
    }
    this.events.onChange();
  }

  /** Gives an overdue receive the same time again. */
  renew(receive: PendingReceive, progress: number): void {
    receive.progress = progress;
    this.#watchdog.watch(receive);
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
    for (const receive of [...this.#line]) if (isAffected(receive.terms)) this.fail(receive, error);
    this.#watchdog.rest();
  }

  answerAll(): void {
    for (const receive of [...this.#line]) this.answer(receive, []);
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
