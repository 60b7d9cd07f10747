import { coreFilterOf } from '../../../../codec/index.js';
import { abortable, Alarm, time } from '../../../support/index.js';
import type { Budget } from '../../../support/index.js';
import { splitQueueName } from '../../admin/queues.js';
import type { ConnectionState } from '../../connection/connection-state.js';
import type { Reconnector } from '../../connection/reconnector.js';
import { CloseRecovery } from '../recovery/close-recovery.js';
import type { WireDelivery } from '../session/broker-consumer.js';
import { consumerSessionOf } from '../session/consumer-session.js';
import type { ConsumerSession } from '../session/consumer-session.js';
import { PAUSE_MS } from '../timing.js';
import { PacedWindow } from './credit-policy.js';
import type { ReceiveTerms } from './pending-receives.js';
import { SharedConsumer } from './shared-consumer.js';

export interface ConsumerPoolOptions {
  /** How long a consumer stays open with no caller waiting and no message out. */
  lingerMs: number;
  readAheadBytes: number;
  maxHeldBack: number;
  assembling: Budget;
  /** The broker has taken back messages that callers had. */
  onLost?: (() => void) | undefined;
  /** The pools whose idle consumers make way for this one's. The default is this one alone. */
  siblings?: (() => ConsumerPool[]) | undefined;
}

export interface PooledReceive extends ReceiveTerms {
  queue: string;
  filter: string | undefined;
}

export interface PooledDeliveries {
  consumer: SharedConsumer;
  deliveries: WireDelivery[];
  /** Set if the broker has closed the consumer over a message that it could not send. */
  warning: string | undefined;
}

interface Pooled {
  consumer: SharedConsumer;
  recovery: CloseRecovery;
  /** The queue's name without its address. */
  name: string;
}

/** The bytes of a consumer's cap, unless `readAheadBytes` is more. */
const CAP_BYTES = 16 * 1024 * 1024;
/** The queue visits each consumer for every message that it skips. */
const MAX_IDLE_PER_QUEUE = 8;

/** One consumer for each queue and filter that a client's callers are receiving from. */
export class ConsumerPool {
  readonly #reconnector: Reconnector;
  readonly #options: ConsumerPoolOptions;
  readonly #byKey = new Map<string, Pooled>();
  readonly #byQueue = new Map<string, Set<SharedConsumer>>();
  readonly #closing = new Map<Promise<void>, string>();
  /** Of consumers that closed in the middle of one. */
  readonly #recoveries = new Map<string, CloseRecovery>();

  constructor(reconnector: Reconnector, options: ConsumerPoolOptions) {
    this.#reconnector = reconnector;
    this.#options = options;
  }

  /** Whether no caller waits or has a message. */
  get isIdle(): boolean {
    return [...this.#byKey.values()].every(({ consumer }) => consumer.isIdle);
  }

  /** A break is waited out, as far as `waitMs` and the client's `offlineWaitMs` allow. */
  async receive(terms: PooledReceive): Promise<PooledDeliveries> {
    const { signal } = terms;
    const startedAt = time.now();
    const deadline = startedAt + terms.waitMs;
    const filter = terms.filter === undefined ? undefined : coreFilterOf(terms.filter);
    const key = `${terms.queue.length} ${terms.queue}${filter ?? ''}`;
    for (let rest = terms; ; rest = { ...terms, waitMs: Math.max(deadline - time.now(), 0) }) {
      const state = this.#reconnector.current ?? (await this.#reconnector.ready(signal));
      try {
        let pooled = this.#byKey.get(key);
        if (pooled?.consumer.state !== state) {
          const session = await abortable(consumerSessionOf(state), signal);
          pooled = this.#open(state, session, key, { queue: terms.queue, filter });
        }
        const { consumer, recovery } = pooled;
        const deliveries = await consumer.receive(rest);
        return { consumer, deliveries, warning: recovery.warningFor(terms.queue, startedAt) };
      } catch (error) {
        if (state.isOpen || signal?.aborted || time.now() >= deadline) throw error;
      }
    }
  }

  /** The consumers of a queue, whichever way their callers wrote its name. */
  of(queue: string): SharedConsumer[] {
    return [...(this.#byQueue.get(splitQueueName(queue).queue) ?? [])];
  }

  async close(): Promise<void> {
    for (const { consumer } of this.#byKey.values()) void consumer.close();
    await Promise.all(this.#closing.keys());
  }

  #open(
    state: ConnectionState,
    session: ConsumerSession,
    key: string,
    target: Pick<PooledReceive, 'queue' | 'filter'>,
  ): Pooled {
    const known = this.#byKey.get(key);
    if (known?.consumer.state === state) return known;
    const { readAheadBytes, maxHeldBack, assembling, onLost } = this.#options;
    const name = splitQueueName(target.queue).queue;
    const recovery = this.#recoveries.get(key) ?? new CloseRecovery();
    const alarm: Alarm = new Alarm(() => this.#linger(consumer, alarm));
    const consumer = new SharedConsumer(state, session, {
      ...target,
      ordering: 'groups',
      credits: new PacedWindow(readAheadBytes),
      // A message has to come to show that its group is busy.
      cap: { messages: Math.max(maxHeldBack, 1), bytes: Math.max(CAP_BYTES, readAheadBytes) },
      assembling,
      recovery,
      onLost,
      makeWay: () => this.#makeWay(name),
      onIdle: () => this.#linger(consumer, alarm),
      onClose: (closed) => {
        alarm.cancel();
        this.#remove(key, pooled, closed);
      },
    });
    const pooled: Pooled = { consumer, recovery, name };
    this.#closeIdle(name, MAX_IDLE_PER_QUEUE - 1);
    this.#byKey.set(key, pooled);
    this.#byQueue.set(name, (this.#byQueue.get(name) ?? new Set()).add(consumer));
    return pooled;
  }

  #remove(key: string, pooled: Pooled, closed: Promise<void>): void {
    const { consumer, recovery, name } = pooled;
    if (this.#byKey.get(key) === pooled) this.#byKey.delete(key);
    const others = this.#byQueue.get(name);
    if (others?.delete(consumer) && others.size === 0) this.#byQueue.delete(name);
    this.#closing.set(closed, name);
    void closed.then(() => this.#closing.delete(closed));
    this.#recoveries.set(key, recovery);
    for (const [other, { isRecent }] of this.#recoveries) if (!isRecent) this.#recoveries.delete(other);
  }

  /** Once its callers have paused, a consumer lets go of all that it holds, and later it closes. */
  #linger(consumer: SharedConsumer, alarm: Alarm): void {
    const { idleSince, traits } = consumer;
    const { lingerMs } = this.#options;
    if (idleSince === undefined) return;
    const idleMs = time.now() - idleSince;
    if (idleMs >= lingerMs || traits === undefined) void consumer.close();
    else if (idleMs < PAUSE_MS) alarm.ringBy(idleSince + Math.min(PAUSE_MS, lingerMs));
    else {
      alarm.ringBy(idleSince + lingerMs);
      if (traits.swap === 'harmless' && consumer.holdsAnything) void consumer.giveBack({ withGroups: true });
      this.#closeIdle(traits.name, MAX_IDLE_PER_QUEUE);
    }
  }

  /** Leaves the `kept` that were used last. */
  #closeIdle(name: string, kept: number): void {
    const idle = this.of(name).filter(({ idleSince }) => idleSince !== undefined);
    idle.sort((a, b) => (b.idleSince ?? 0) - (a.idleSince ?? 0));
    for (const consumer of idle.slice(kept)) void consumer.close();
  }

  async #makeWay(name: string): Promise<boolean> {
    const closes = (this.#options.siblings?.() ?? [this]).flatMap((pool) => {
      pool.#closeIdle(name, 0);
      return [...pool.#closing].filter(([, queue]) => queue === name).map(([closed]) => closed);
    });
    await Promise.all(closes);
    return closes.length > 0;
  }
}
