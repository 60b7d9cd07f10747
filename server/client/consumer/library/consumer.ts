import { abortable, ignore, LinkedList, throwIfAborted, time, TimeSlice } from '../../../support/index.js';
import type { ConnectionState } from '../../connection/connection-state.js';
import type { Reconnector } from '../../connection/reconnector.js';
import { ClientError } from '../../errors.js';
import { consumerWindow, warn } from '../../options.js';
import type { CallOptions, ClientSettings } from '../../options.js';
import { isTracing, traceReceive } from '../../tracing.js';
import { warnOfUnknownOptions, type OptionNames } from '../../unknown-options.js';
import type { WireDelivery } from '../session/broker-consumer.js';
import { CloseRecovery } from '../recovery/close-recovery.js';
import { consumerSessionOf } from '../session/consumer-session.js';
import { FixedWindow } from '../engine/credit-policy.js';
import { Delivery } from './delivery.js';
import { withShortcut } from './polling-iterator.js';
import { SharedConsumer } from '../engine/shared-consumer.js';

export interface ConsumeOptions extends CallOptions {
  /** A JMS selector or an Artemis filter. */
  filter?: string | undefined;
  /** The broker serves consumers of a higher priority first. */
  priority?: number | undefined;
  /** Bytes of messages to fetch ahead. 0 fetches none. Defaults to `consumerWindowSize`. */
  windowBytes?: number | undefined;
  /** With false, a missing queue is an error, even where the broker would create it. */
  create?: boolean | undefined;
}

export interface ReceiveOptions extends CallOptions {
  /** How long to wait for a message. Defaults to 0: only what the queue has now. */
  waitMs?: number | undefined;
}

const CONSUME_OPTIONS: OptionNames<ConsumeOptions> = {
  filter: true,
  priority: true,
  windowBytes: true,
  create: true,
  signal: true,
};
const RECEIVE_OPTIONS: OptionNames<ReceiveOptions> = { waitMs: true, signal: true };

/** Of the clients that have been warned about a loop that was left with its message unsettled. */
const warnedSettings = new WeakSet<ClientSettings>();

/** Receives from one queue. It attaches at the first read, and again after each break. */
export class Consumer<Content = unknown> implements AsyncIterable<Delivery<Content>> {
  readonly #reconnector: Reconnector;
  readonly #settings: ClientSettings;
  readonly #queue: string;
  readonly #options: ConsumeOptions;
  readonly #credits: FixedWindow;
  readonly #recovery = new CloseRecovery();
  readonly #onClose: () => void;
  readonly #closing = new AbortController();
  readonly #slice = new TimeSlice();
  /** On the present connection. */
  #shared: SharedConsumer | undefined;
  #unsettled = new LinkedList<Delivery>();
  #latest: WireDelivery | undefined;
  #closed: Promise<void> | undefined;
  #isReading = false;

  constructor(
    reconnector: Reconnector,
    settings: ClientSettings,
    queue: string,
    options: ConsumeOptions,
    onClose: () => void,
  ) {
    warnOfUnknownOptions(settings, 'consume', options, CONSUME_OPTIONS);
    this.#reconnector = reconnector;
    this.#settings = settings;
    this.#queue = queue;
    this.#options = options;
    this.#credits = new FixedWindow(consumerWindow(options.windowBytes ?? settings.consumerWindowSize));
    this.#onClose = onClose;
  }

  /** Ends when the consumer or client is closed. Leaving the loop closes the consumer. */
  [Symbol.asyncIterator](): AsyncIterableIterator<Delivery<Content>, void> {
    const isAborted = (): boolean => this.#options.signal?.aborted === true;
    return withShortcut(this.#deliveries(), () => (isAborted() ? undefined : this.#poll()));
  }

  async *#deliveries(): AsyncGenerator<Delivery<Content>, void> {
    const { signal } = this.#options;
    let isInBody = false;
    try {
      for (;;) {
        throwIfAborted(signal);
        const delivery = await this.receive({ waitMs: Infinity });
        if (delivery === undefined) return;
        isInBody = true;
        yield delivery;
        isInBody = false;
      }
    } finally {
      if (isInBody) this.#warnIfLeftUnsettled();
      await this.close({ signal }).catch(ignore);
    }
  }

  /** The next message. Undefined if none came within `waitMs`, or if the consumer is closed. */
  async receive(options: ReceiveOptions = {}): Promise<Delivery<Content> | undefined> {
    const { waitMs = 0, signal = this.#options.signal } = options;
    warnOfUnknownOptions(this.#settings, 'receive', options, RECEIVE_OPTIONS);
    if (this.#isReading) throw new ClientError('INVALID_ARGUMENT', 'A consumer serves one read at a time');
    if (!(waitMs >= 0)) throw new ClientError('INVALID_ARGUMENT', `waitMs cannot be ${waitMs}`);
    throwIfAborted(signal);
    this.#isReading = true;
    try {
      for (let turn; (turn = this.#slice.overrun);) await turn;
      const read = this.#read(time.now() + waitMs, signal);
      const [delivery] = await traceReceive(this.#queue, read, (all) => all.map((one) => [one, one.message]));
      return delivery === undefined || this.#closing.signal.aborted ? undefined : this.#deliver(delivery);
    } catch (error) {
      if (this.#closing.signal.aborted) return undefined;
      throw error;
    } finally {
      this.#isReading = false;
    }
  }

  /** Finishes the acks and nacks under way. Other messages go back to the queue, counts unchanged. */
  close({ signal }: CallOptions = {}): Promise<void> {
    this.#closing.abort();
    return abortable((this.#closed ??= this.#detach()), signal);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #detach(): Promise<void> {
    await this.#shared?.close();
    this.#onClose();
  }

  #warnIfLeftUnsettled(): void {
    if (this.#latest?.state !== 'handed out' || this.#closed || warnedSettings.has(this.#settings)) return;
    warnedSettings.add(this.#settings);
    warn(
      this.#settings,
      `A loop over ${JSON.stringify(this.#queue)} was left with its message unsettled. The message goes back with ` +
        'no delivery counted, so one that always throws is never dead-lettered. Nack it, or use client.work',
    );
  }

  /** The slow way records a traced read, and lets the event loop turn. */
  #poll(): Delivery<Content> | undefined {
    const delivery = isTracing() || this.#slice.overrun ? undefined : this.#shared?.poll();
    return delivery && this.#deliver(delivery);
  }

  #deliver(delivery: WireDelivery): Delivery<Content> {
    this.#latest = delivery;
    return new Delivery<Content>(delivery, this.#shared as SharedConsumer, this.#unsettled);
  }

  async #read(deadline: number, signal: AbortSignal | undefined): Promise<WireDelivery[]> {
    const { create = true } = this.#options;
    while (!this.#closing.signal.aborted) {
      const known = this.#shared?.state.isOpen ? this.#shared : undefined;
      const state = known?.state ?? (await this.#waitForConnection(deadline, signal));
      try {
        const shared = known ?? (await this.#attach(state, signal));
        const waitMs = Math.max(deadline - time.now(), 0);
        return await shared.receive({ max: 1, maxBytes: Infinity, waitMs, create, signal });
      } catch (error) {
        // A break is waited out.
        if (state.isOpen || signal?.aborted) throw error;
      }
    }
    return [];
  }

  async #waitForConnection(deadline: number, signal: AbortSignal | undefined): Promise<ConnectionState> {
    const timeoutMs = Math.max(deadline - time.now(), this.#settings.offlineWaitMs);
    return abortable(this.#reconnector.ready(this.#closing.signal, timeoutMs), signal);
  }

  async #attach(state: ConnectionState, signal: AbortSignal | undefined): Promise<SharedConsumer> {
    const { filter, priority } = this.#options;
    const session = await abortable(consumerSessionOf(state), signal);
    throwIfAborted(this.#closing.signal);
    this.#unsettled = new LinkedList();
    return (this.#shared = new SharedConsumer(state, session, {
      queue: this.#queue,
      filter,
      priority,
      credits: this.#credits,
      recovery: this.#recovery,
      ordering: 'arrival',
    }));
  }
}
