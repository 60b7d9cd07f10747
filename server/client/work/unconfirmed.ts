import { ignore, WaitQueue } from '../../support/index.js';

const MAX_MESSAGES = 1000;
const MAX_BYTES = 64 * 1024 * 1024;

interface Settlement {
  messages: number;
  bytes: number;
  isDelayed: boolean;
}

/** The messages whose jobs have ended, while the broker has yet to confirm their acks or delayed nacks. */
export class Unconfirmed {
  /** Messages that share a transaction share its promise. */
  readonly #settlements = new Map<Promise<unknown>, Settlement>();
  readonly #shrunk = new WaitQueue();
  #messages = 0;
  #bytes = 0;

  /** Whether to take no further message for now. */
  get isFull(): boolean {
    return this.#messages >= MAX_MESSAGES || this.#bytes >= MAX_BYTES;
  }

  add(confirmed: Promise<unknown>, bytes: number, isDelayed = false): void {
    const settlement = this.#settlements.get(confirmed) ?? this.#watch(confirmed, isDelayed);
    settlement.messages++;
    settlement.bytes += bytes;
    this.#messages++;
    this.#bytes += bytes;
  }

  /** Resolves when it is no longer full, or when the signal fires. */
  async room(signal: AbortSignal): Promise<void> {
    while (this.isFull && !signal.aborted) await this.#shrunk.wait({ signal }).catch(ignore);
  }

  /** Resolves when the acks that are under way now have been confirmed or have failed. */
  async acks(): Promise<void> {
    await Promise.allSettled(
      [...this.#settlements].flatMap(([ack, { isDelayed }]) => (isDelayed ? [] : ack)),
    );
  }

  #watch(confirmed: Promise<unknown>, isDelayed: boolean): Settlement {
    const settlement = { messages: 0, bytes: 0, isDelayed };
    const end = (): void => {
      this.#settlements.delete(confirmed);
      this.#messages -= settlement.messages;
      this.#bytes -= settlement.bytes;
      if (!this.isFull) this.#shrunk.wakeAll();
    };
    this.#settlements.set(confirmed, settlement);
    confirmed.then(end, end);
    return settlement;
  }
}
