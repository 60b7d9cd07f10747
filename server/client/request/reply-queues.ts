import { ignore, time } from '../../support/index.js';
import { createQueue, deleteQueue, queryAddress, TEMPORARY_PREFIX, temporaryName } from '../admin/queues.js';
import { perConnection } from '../connection/connection-state.js';
import type { ConnectionState } from '../connection/connection-state.js';
import { Dialer } from '../connection/dialer.js';
import { FixedWindow } from '../consumer/engine/credit-policy.js';
import { SharedConsumer } from '../consumer/engine/shared-consumer.js';
import { consumerSessionOf } from '../consumer/session/consumer-session.js';
import { hasCode } from '../errors.js';
import type { ClientSettings } from '../options.js';

export interface ReplyQueue {
  readonly name: string;
  readonly consumer: SharedConsumer;
  /** Closes the consumer and removes the queue. */
  close(): Promise<void>;
}

/** How long after its request a reply queue is watched for a late reply. */
const WATCH_MS = 10 * 60_000;
const MAX_WATCHED = 100_000;
const FIRST_SWEEP_MS = 1000;
const SLOWEST_SWEEP_MS = 30_000;

/** The reply queues of one connection, one for each request. It leaves none of them on the broker. */
class ReplyQueues {
  readonly #state: ConnectionState;
  /** When each of the latest queues was removed, oldest first. */
  readonly #removed = new Map<string, number>();
  /** Those of the shared queues that have gone since the last sweep. */
  readonly #emptyAddresses: string[] = [];
  readonly #closed = new AbortController();
  #mayDelete: Promise<boolean> | undefined;
  #sweep: NodeJS.Timeout | undefined;
  #sweepDelayMs = Infinity;

  constructor(state: ConnectionState) {
    this.#state = state;
    state.onClose(() => {
      time.clearTimeout(this.#sweep);
      this.#closed.abort();
    });
  }

  async open(): Promise<ReplyQueue> {
    const { session } = this.#state;
    const consumers = await consumerSessionOf(this.#state);
    const mayDelete = await (this.#mayDelete ??= this.#probe().catch((error: unknown) => {
      this.#mayDelete = undefined;
      throw error;
    }));
    const name = temporaryName();
    // The broker removes a shared queue with its last consumer, under no permission, but keeps its address.
    await createQueue(session, name, { durable: false }, mayDelete ? 'temporary' : 'shared');
    const options = { queue: name, ordering: 'arrival', credits: new FixedWindow(0) } as const;
    const consumer = new SharedConsumer(this.#state, consumers, options);
    consumer.open();
    const close = async (): Promise<void> => {
      await consumer.close();
      const isGone = mayDelete && (await this.#delete(name).catch(() => false));
      this.#watch(name, !isGone);
    };
    return { name, consumer, close };
  }

  /**
   * Resolves to whether the address went too. The broker keeps it while it still counts the size of a reply, which
   * it may do until the queue's deletion is stored. A second queue, which is empty, then takes the address along.
   */
  async #delete(name: string): Promise<boolean> {
    const { session } = this.#state;
    const deleted = async (): Promise<boolean> => {
      await deleteQueue(session, name);
      return !(await queryAddress(session, name)).exists;
    };
    if (await deleted()) return true;
    await createQueue(session, name, {}, 'temporary');
    return deleted();
  }

  /** Finds out whether this user may delete reply queues and their addresses, on a queue that goes away in either case. */
  async #probe(): Promise<boolean> {
    const { session } = this.#state;
    const name = temporaryName();
    await createQueue(session, name, { durable: false }, 'shared');
    try {
      await session.request({ packet: 'DeleteQueue', queueName: name });
      return true;
    } catch (error) {
      if (!hasCode(error, 'SECURITY_EXCEPTION')) throw error;
      const consumer = (await consumerSessionOf(this.#state)).openConsumer(name, {});
      await consumer.opened.catch(ignore);
      await consumer.close();
      this.#watch(name, true);
      return false;
    }
  }

  #watch(name: string, hasLeftAddress: boolean): void {
    if (hasLeftAddress && this.#emptyAddresses.length < MAX_WATCHED) this.#emptyAddresses.push(name);
    if (this.#removed.size === MAX_WATCHED) this.#removed.delete(this.#removed.keys().next().value as string);
    this.#removed.set(name, time.now());
    if (this.#sweepDelayMs > FIRST_SWEEP_MS) this.#sweepAfter(FIRST_SWEEP_MS);
  }

  #sweepAfter(delayMs: number): void {
    time.clearTimeout(this.#sweep);
    this.#sweepDelayMs = delayMs;
    if (delayMs < Infinity && this.#state.isOpen)
      this.#sweep = time.setTimeout(() => void this.#sweepNow().catch(ignore), delayMs).unref();
  }

  async #sweepNow(): Promise<void> {
    for (const [name, removedAt] of this.#removed) {
      if (time.now() - removedAt < WATCH_MS) break;
      this.#removed.delete(name);
    }
    this.#sweepAfter(
      this.#removed.size === 0 ? Infinity : Math.min(2 * this.#sweepDelayMs, SLOWEST_SWEEP_MS),
    );
    await this.#deleteRecreated();
    if (this.#emptyAddresses.length > 0) await this.#deleteEmptyAddresses();
  }

  /** Another client's late or second reply makes the broker create the queue again, as a durable one. */
  async #deleteRecreated(): Promise<void> {
    const { session } = this.#state;
    const { queueNames } = await queryAddress(session, `${TEMPORARY_PREFIX}*`);
    for (const name of queueNames.filter((each) => this.#removed.has(each))) {
      await deleteQueue(session, name).catch((error: unknown) => {
        if (hasCode(error, 'SECURITY_EXCEPTION')) this.#removed.delete(name);
      });
    }
  }

  /** The end of a connection takes its temporary queues and their addresses with it, under no permission. */
  async #deleteEmptyAddresses(): Promise<void> {
    const settings = Object.create(this.#state.settings) as ClientSettings;
    settings.endpoints = [this.#state.connection.endpoint];
    const dialer = new Dialer(settings, { emit: ignore, onClose: ignore, restore: () => Promise.resolve() });
    const { connection, session } = await dialer.dial(this.#closed.signal);
    const names = this.#emptyAddresses.splice(0);
    await Promise.allSettled(names.map((name) => createQueue(session, name, {}, 'temporary')));
    await connection.close();
  }
}

export const replyQueuesOf = perConnection((state) => new ReplyQueues(state));
