import { outcomeUnknown } from '../../client/errors.js';
import { WaitQueue } from '../../support/index.js';

/** Makes the attempts under one key take turns at this replica. Fast sends take no lock on the broker. */
export class KeyLocks {
  readonly #timeoutMs: number;
  /** The keys that are held, each with those who wait for it. */
  readonly #held = new Map<string, WaitQueue | undefined>();

  constructor(timeoutMs: number) {
    this.#timeoutMs = timeoutMs;
  }

  async whileHolding<Result>(key: string, attempt: () => Promise<Result>): Promise<Result> {
    if (this.#held.has(key)) await this.#waitFor(key);
    else this.#held.set(key, undefined);
    try {
      return await attempt();
    } finally {
      if (!this.#held.get(key)?.wakeOne()) this.#held.delete(key);
    }
  }

  async #waitFor(key: string): Promise<void> {
    const waiting = this.#held.get(key) ?? new WaitQueue();
    this.#held.set(key, waiting);
    await waiting.wait({ timeoutMs: this.#timeoutMs }).catch((error: unknown) => {
      throw outcomeUnknown('Another send with this duplicate id', error);
    });
  }
}
