import { coreFilterOf } from '../../../../codec/index.js';
import { abortable, time } from '../../../support/index.js';
import type { ByteBudget } from '../../../support/index.js';
import { splitQueueName } from '../../admin/queues.js';
import type { ConnectionState } from '../../connection/connection-state.js';
import type { Reconnector } from '../../connection/reconnector.js';
import type { WireDelivery } from '../session/broker-consumer.js';
import { CloseRecovery } from '../recovery/close-recovery.js';
import { consumerSessionOf } from '../session/consumer-session.js';
import type { ConsumerSession } from '../session/consumer-session.js';
import { DemandCredits } from './credit-policy.js';
import type { ReceiveTerms } from './pending-receives.js';
import { SharedConsumer } from './shared-consumer.js';

export interface ConsumerPoolOptions {
  lingerMs: number;
  readAheadBytes: number;
  maxHeldBack: number;
  assembling: ByteBudget;
}

export interface PooledReceive extends ReceiveTerms {
  queue: string;
  filter: string | undefined;
}

/** One consumer for each queue and filter that a client's callers are receiving from. */
export class ConsumerPool {
  readonly #reconnector: Reconnector;
  readonly #options: ConsumerPoolOptions;
  readonly #consumers = new Map<string, SharedConsumer>();
  /** Of consumers that closed in the middle of one. */
  readonly #recoveries = new Map<string, CloseRecovery>();

  constructor(reconnector: Reconnector, options: ConsumerPoolOptions) {
    this.#reconnector = reconnector;
    this.#options = options;
  }

  /** Whether no caller waits or has a message. */
  get isIdle(): boolean {
    return [...this.#consumers.values()].every(({ isIdle }) => isIdle);
  }

  /** A break is waited out, as far as `waitMs` and the client's `offlineWaitMs` allow. */
  async receive(terms: PooledReceive): Promise<{ consumer: SharedConsumer; deliveries: WireDelivery[] }> {
    const { signal } = terms;
    const deadline = time.now() + terms.waitMs;
    const filter = terms.filter === undefined ? undefined : coreFilterOf(terms.filter);
    const key = `${terms.queue.length} ${terms.queue}${filter ?? ''}`;
    for (let rest = terms; ; rest = { ...terms, waitMs: Math.max(deadline - time.now(), 0) }) {
      const state = this.#reconnector.current ?? (await this.#reconnector.ready(signal));
      try {
        let consumer = this.#consumers.get(key);
        if (consumer?.state !== state) {
          const session = await abortable(consumerSessionOf(state), signal);
          consumer = this.#consumerOn(state, session, key, { queue: terms.queue, filter });
        }
        return { consumer, deliveries: await consumer.receive(rest) };
      } catch (error) {
        if (state.isOpen || signal?.aborted || time.now() >= deadline) throw error;
      }
    }
  }

  /** The consumers of a queue, whichever way their callers wrote its name. */
  of(queue: string): SharedConsumer[] {
    const plainName = splitQueueName(queue).queue;
    return [...this.#consumers.values()].filter(
      ({ options }) => splitQueueName(options.queue).queue === plainName,
    );
  }

  async close(): Promise<void> {
    await Promise.all([...this.#consumers.values()].map((consumer) => consumer.close()));
  }

  #consumerOn(
    state: ConnectionState,
    session: ConsumerSession,
    key: string,
    target: Pick<PooledReceive, 'queue' | 'filter'>,
  ): SharedConsumer {
    const known = this.#consumers.get(key);
    if (known?.state === state) return known;
    const { readAheadBytes, ...options } = this.#options;
    const recovery = this.#recoveries.get(key) ?? new CloseRecovery();
    const consumer: SharedConsumer = new SharedConsumer(state, session, {
      ...options,
      ...target,
      credits: new DemandCredits(readAheadBytes),
      recovery,
      onClose: () => {
        if (this.#consumers.get(key) === consumer) this.#consumers.delete(key);
        this.#recoveries.set(key, recovery);
        for (const [other, { isRecent }] of this.#recoveries) if (!isRecent) this.#recoveries.delete(other);
      },
    });
    this.#consumers.set(key, consumer);
    return consumer;
  }
}
