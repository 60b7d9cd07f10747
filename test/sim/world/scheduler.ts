import type { Time } from '../../../server/support/time.js';

/** 15 January 2027. */
const EPOCH_MS = 1_800_000_000_000;

/** Something that will happen at a virtual time. */
export interface Event {
  readonly at: number;
  /** Breaks ties: of two events at one time, the one that was planned first runs first. */
  readonly order: number;
  /** Undefined once it has run or been cancelled. */
  run: (() => void) | undefined;
}

const isBefore = (one: Event, other: Event): boolean =>
  one.at < other.at || (one.at === other.at && one.order < other.order);

/** Virtual time: a heap of events, and a clock that jumps from each to the next. */
export class Scheduler {
  now = 0;
  readonly #heap: Event[] = [];
  #planned = 0;

  at(at: number, run: () => void): Event {
    const event = { at: Math.max(at, this.now), order: this.#planned++, run };
    const heap = this.#heap;
    let place = heap.length;
    for (let parent; place > 0 && isBefore(event, heap[(parent = (place - 1) >> 1)]!); place = parent)
      heap[place] = heap[parent]!;
    heap[place] = event;
    return event;
  }

  after(ms: number, run: () => void): Event {
    return this.at(this.now + ms, run);
  }

  /** Runs the next event. Gives false if there is none. */
  step(): boolean {
    for (let event; (event = this.#pop());) {
      const { run } = event;
      if (run === undefined) continue;
      event.run = undefined;
      this.now = event.at;
      run();
      return true;
    }
    return false;
  }

  #pop(): Event | undefined {
    const heap = this.#heap;
    const first = heap[0];
    const last = heap.pop();
    if (last === first) return first;
    let place = 0;
    for (let child; (child = 2 * place + 1) < heap.length; place = child) {
      if (child + 1 < heap.length && isBefore(heap[child + 1]!, heap[child]!)) child++;
      if (!isBefore(heap[child]!, last!)) break;
      heap[place] = heap[child]!;
    }
    heap[place] = last!;
    return first;
  }
}

/** What the code under test gets in place of Node's timers. */
export class Timers {
  readonly pending = new Set<Timer>();

  /** `lateness` gives how long after its time a timer fires. With `keepsOrigins`, each notes who set it. */
  constructor(
    readonly scheduler: Scheduler,
    readonly lateness: () => number,
    readonly keepsOrigins: boolean,
  ) {}

  get seam(): Time {
    const { scheduler } = this;
    const clear = (timer) => timer?.clear();
    return {
      now: () => scheduler.now,
      epochMs: () => EPOCH_MS + Math.floor(scheduler.now),
      setTimeout: (run, ms, ...values) => new Timer(this, 'timeout', run, ms, values) as never,
      setInterval: (run, ms) => new Timer(this, 'interval', run, ms, []) as never,
      setImmediate: (run, ...values) => new Timer(this, 'immediate', run, 0, values) as never,
      clearTimeout: clear,
      clearInterval: clear,
      clearImmediate: clear,
    };
  }
}

class Timer {
  readonly origin: string | undefined;
  #event: Event | undefined;
  #hasRef = true;

  constructor(
    private readonly timers: Timers,
    readonly kind: 'timeout' | 'interval' | 'immediate',
    private readonly run: (...values) => void,
    readonly ms: number,
    private readonly values: unknown[],
  ) {
    if (timers.keepsOrigins && kind !== 'immediate')
      this.origin = new Error().stack!.split('\n').slice(3, 6).join('\n');
    this.refresh();
  }

  refresh(): this {
    const { scheduler, pending, lateness } = this.timers;
    this.clear();
    pending.add(this);
    // As in Node, a delay that is too short, too long or no number is 1 ms.
    const ms = this.ms >= 1 && this.ms < 2 ** 31 ? this.ms : 1;
    this.#event = scheduler.after(this.kind === 'immediate' ? 0 : ms + lateness(), this.#fire.bind(this));
    return this;
  }

  clear(): void {
    if (this.#event) this.#event.run = undefined;
    this.timers.pending.delete(this);
  }

  ref(): this {
    this.#hasRef = true;
    return this;
  }

  unref(): this {
    this.#hasRef = false;
    return this;
  }

  hasRef(): boolean {
    return this.#hasRef;
  }

  #fire(): void {
    if (this.kind === 'interval') this.refresh();
    else this.timers.pending.delete(this);
    this.run(...this.values);
  }
}
