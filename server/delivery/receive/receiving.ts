import type { Client } from '../../client/index.js';
import { hasCode } from '../../client/low-level.js';
import { sleep, throwIfAborted, WaitQueue } from '../../support/index.js';
import type { DeliveryContext } from '../context.js';
import { isRetryable } from '../errors.js';
import { Fetcher } from './fetch.js';
import type { Fetched } from './fetch.js';
import { checkLeaseLimit, handOut } from './handout.js';
import type { Handout } from './handout.js';
import type { Holder } from '../leases/lease.js';
import { checkNameAllowed } from '../names.js';
import { reconnectorOf } from '../../client/low-level.js';

export interface ReceiveRequest {
  queue: string;
  max: number;
  waitMs: number;
  leaseMs: number;
  filter?: string | undefined;
  autoAck: boolean;
  /** Fires when the caller hangs up. Messages that it has not been given go back uncounted. */
  signal?: AbortSignal | undefined;
}

export interface StreamRequest extends Omit<ReceiveRequest, 'max' | 'waitMs'> {
  /** The stream pauses while this many of its messages are leased. */
  maxUnsettled: number;
}

/** How long a stream or webhook waits before it asks again after a refusal that may pass. */
export const RETRY_PAUSE_MS = 500;
const MAX_STREAM_BATCH = 100;

/** Receives under one broker identity. */
export class Receiving {
  readonly #context: DeliveryContext;
  readonly #client: Client;
  readonly #identity: string;
  readonly #fetcher = new Fetcher();
  #waits = 0;

  constructor(context: DeliveryContext, client: Client, identity: string) {
    this.#context = context;
    this.#client = client;
    this.#identity = identity;
  }

  get isIdle(): boolean {
    return this.#waits === 0;
  }

  /** One line of JSON for each message. A shutdown ends the wait with none. */
  async receive(request: ReceiveRequest): Promise<string[]> {
    const { admission, settings } = this.#context;
    checkNameAllowed(request.queue, 'receive', settings.managementAddress);
    const wait = admission.beginWait(request.signal);
    this.#waits++;
    try {
      return toJson(await this.take(request, wait.signal));
    } catch (error) {
      if (admission.isStopping && wait.signal.aborted) return [];
      throw error;
    } finally {
      this.#waits--;
      wait.end();
    }
  }

  /**
   * Yields messages as they come, and fetches more only when asked for the next. The first yield comes at once
   * and may be empty: what is thrown before it will not pass by itself. It ends with the signal or a shutdown.
   */
  async *stream(request: StreamRequest): AsyncGenerator<string[], void> {
    const { admission, settings } = this.#context;
    checkNameAllowed(request.queue, 'receive', settings.managementAddress);
    const { signal, end } = admission.beginWait(request.signal);
    const holders = new Set<Holder>();
    const leaseEnded = new WaitQueue();
    this.#waits++;
    try {
      if (!this.#client.isConnected) yield [];
      for (let waitMs = 0; ; waitMs = Infinity) {
        let room: number;
        while ((room = request.maxUnsettled - countLeases(holders)) <= 0) await leaseEnded.wait({ signal });
        const handouts = await this.take(
          { ...request, max: Math.min(room, MAX_STREAM_BATCH), waitMs },
          signal,
        ).catch(async (error: unknown) => {
          if (!isRetryable(error)) throw error;
          await sleep(RETRY_PAUSE_MS, signal);
          return [];
        });
        const holder = handouts[0]?.lease.holder;
        if (holder) {
          holders.add(holder);
          holder.onLeaseEnded = () => leaseEnded.wakeAll();
        }
        yield toJson(handouts);
      }
    } catch (error) {
      if (!signal.aborted) throw error;
    } finally {
      this.#waits--;
      end();
    }
  }

  /** Fetches and leases. A break during the wait is waited out, as far as `waitMs` and the link allow. */
  async take(request: Omit<ReceiveRequest, 'signal'>, signal: AbortSignal): Promise<Handout[]> {
    const { leases } = this.#context;
    const { queue, leaseMs, autoAck } = request;
    checkLeaseLimit(this.#context, 1);
    const fetched = await this.#fetch(request, signal);
    try {
      throwIfAborted(signal);
      if (fetched.messages.length > 0) checkLeaseLimit(this.#context, fetched.messages.length);
    } catch (error) {
      leases.whileClosing(fetched.receiver.close());
      throw error;
    }
    if (fetched.messages.length > 0)
      return handOut(this.#context, fetched, { queue, identity: this.#identity, leaseMs, autoAck });
    leases.whileClosing(fetched.receiver.close());
    return [];
  }

  async #fetch(
    { queue, filter, max, waitMs }: Omit<ReceiveRequest, 'signal'>,
    signal: AbortSignal,
  ): Promise<Fetched> {
    const { settings, leases } = this.#context;
    const link = reconnectorOf(this.#client);
    const request = {
      queue,
      filter,
      max: Math.min(max, settings.maxLeases - leases.size),
      maxBytes: settings.maxResponseBytes,
      maxInlineBytes: settings.maxInlineBytes,
      assembling: this.#context.admission.assembling,
      deadline: performance.now() + waitMs,
      timeoutMs: settings.brokerTimeoutMs,
      leased: leases.countOn(queue),
      signal,
    };
    for (;;) {
      const state = link.current ?? (await link.ready(signal));
      try {
        return await this.#fetcher.fetch(state, request);
      } catch (error) {
        const isBreak = !state.isOpen || hasCode(error, 'CONSUMER_CLOSED');
        if (!isBreak || performance.now() >= request.deadline) throw error;
      }
    }
  }
}

function toJson(handouts: readonly Handout[]): string[] {
  return handouts.map(({ json }) => json);
}

/** Drops the holders that are done. */
function countLeases(holders: Set<Holder>): number {
  let count = 0;
  for (const holder of holders) {
    if (holder.openLeases === 0) holders.delete(holder);
    count += holder.openLeases;
  }
  return count;
}
