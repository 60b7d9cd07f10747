import type { CoreMessage } from '../../../codec/index.js';
import type { Settings } from '../../../schemas/settings/settings.js';
import type { Client } from '../../client/index.js';
import { ConsumerPool } from '../../client/consumer/engine/consumer-pool.js';
import { hasCode } from '../../client/errors.js';
import { reconnectorOf } from '../../client/client.js';
import type { ConsumerPoolOptions } from '../../client/consumer/engine/consumer-pool.js';
import type { SharedConsumer } from '../../client/consumer/engine/shared-consumer.js';
import { Budget, sleep, time } from '../../support/index.js';

/** Beyond the linger itself: another replica must notice that its time is up, and the broker must act. */
const LINGER_MARGIN_MS = 1000;
const RETRY_MS = 100;

/** The consumers of this replica, under every login. */
export class ReplicaConsumers {
  readonly #options: ConsumerPoolOptions;
  /** A pool goes with the client of a user who has left. */
  readonly #pools = new Set<WeakRef<ConsumerPool>>();

  constructor(
    { consumerLingerMs, readAheadBytes, maxHeldBack, maxBufferedBytes }: Settings,
    onLost: () => void,
  ) {
    this.#options = {
      lingerMs: consumerLingerMs,
      readAheadBytes,
      maxHeldBack,
      assembling: new Budget(maxBufferedBytes),
      onLost,
      siblings: () => this.#livePools,
    };
  }

  poolOf(client: Client): ConsumerPool {
    for (const pool of this.#pools) if (pool.deref() === undefined) this.#pools.delete(pool);
    const pool = new ConsumerPool(reconnectorOf(client), this.#options);
    this.#pools.add(new WeakRef(pool));
    return pool;
  }

  /** Returns what idle consumers have read ahead, so that work on the queue itself sees those messages. */
  async giveBack(queue: string): Promise<void> {
    await Promise.all(this.#of(queue).map((consumer) => consumer.giveBack()));
  }

  /** How many messages could not be given back, because a caller has another of the same consumer. */
  buffered(queue: string): number {
    return this.#of(queue).reduce((sum, { buffered }) => sum + buffered, 0);
  }

  /** Deletes those of them that pass a test, and resolves to their number. */
  async discard(queue: string, test: (message: CoreMessage) => boolean): Promise<number> {
    const counts = await Promise.all(
      this.#of(queue).map(({ settlements }) => settlements.discard(({ message }) => test(message))),
    );
    return counts.reduce((sum, count) => sum + count, 0);
  }

  /** Keeps them from callers until `isStillPaused` says no, since the queue may be resumed anywhere. */
  withhold(queue: string, isStillPaused: () => Promise<boolean>): void {
    for (const consumer of this.#of(queue)) consumer.withhold(isStillPaused);
  }

  /**
   * Runs `work`, which the broker refuses while the queue has a consumer. Idle ones here are closed first. One at
   * another replica may be lingering too, so a refusal counts only once that would have closed.
   */
  async whenUnused<Result>(queue: string, work: () => Promise<Result>): Promise<Result> {
    const deadline = time.now() + this.#options.lingerMs + LINGER_MARGIN_MS;
    for (;;) {
      const consumers = this.#of(queue);
      const isInUse = consumers.some(({ isIdle }) => !isIdle);
      if (!isInUse) await Promise.all(consumers.map((consumer) => consumer.close()));
      try {
        return await work();
      } catch (error) {
        if (isInUse || !hasCode(error, 'ILLEGAL_STATE') || time.now() > deadline) throw error;
      }
      await sleep(RETRY_MS);
    }
  }

  /** Nacks what is waiting out a delay, and returns the rest uncounted. */
  async close(): Promise<void> {
    await Promise.all(this.#livePools.map((pool) => pool.close()));
  }

  #of(queue: string): SharedConsumer[] {
    return this.#livePools.flatMap((pool) => pool.of(queue));
  }

  get #livePools(): ConsumerPool[] {
    return [...this.#pools].flatMap((pool) => pool.deref() ?? []);
  }
}
