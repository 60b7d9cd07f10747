import { throwIfAborted } from '../../support/index.js';
import { abortable } from '../../support/index.js';
import { Delivery } from './delivery.js';
import { ignore } from '../../support/index.js';
import { ClientError, hasCode } from '../errors.js';
import { PrefetchBuffer } from './prefetch-buffer.js';
import type { ConnectionState } from '../connection/connection-state.js';
import type { Reconnector } from '../connection/reconnector.js';
import { consumerWindow } from '../options.js';
import type { CallOptions, ClientSettings } from '../options.js';
import type { WireDelivery, BrokerConsumer } from './broker-consumer.js';
import { AckBatcher } from './ack-batcher.js';
import { withShortcut } from './polling-iterator.js';
import { openedConsumer } from './open-consumer.js';
import { consumerSessionOf } from './consumer-session.js';

export interface ConsumeOptions extends CallOptions {
  filter?: string | undefined;
  /** The broker serves consumers of a higher priority first. */
  priority?: number | undefined;
  /** Bytes of messages to fetch ahead. 0 fetches none. Defaults to `consumerWindowSize`. */
  windowBytes?: number | undefined;
}

export interface ReceiveOptions extends CallOptions {
  /** How long to wait for a message. Defaults to 0: only what the queue has now. */
  waitMs?: number | undefined;
}

interface Attachment {
  state: ConnectionState;
  feed: PrefetchBuffer;
  settlement: AckBatcher;
}

/** Receives from one queue. It attaches at the first read, and again after each break. */
export class Consumer implements AsyncIterable<Delivery> {
  readonly #reconnector: Reconnector;
  readonly #settings: ClientSettings;
  readonly #queue: string;
  readonly #options: ConsumeOptions;
  readonly #windowBytes: number;
  readonly #onClose: () => void;
  readonly #closing = new AbortController();
  #attachment: Attachment | undefined;
  #closed: Promise<void> | undefined;
  #isReading = false;

  constructor(
    reconnector: Reconnector,
    settings: ClientSettings,
    queue: string,
    options: ConsumeOptions,
    onClose: () => void,
  ) {
    this.#reconnector = reconnector;
    this.#settings = settings;
    this.#queue = queue;
    this.#options = options;
    this.#windowBytes = consumerWindow(options.windowBytes ?? settings.consumerWindowSize);
    this.#onClose = onClose;
  }

  /** Ends when the consumer or client is closed. Leaving the loop closes the consumer. */
  [Symbol.asyncIterator](): AsyncIterableIterator<Delivery, void> {
    const isAborted = (): boolean => this.#options.signal?.aborted === true;
    return withShortcut(this.#deliveries(), () => (isAborted() ? undefined : this.#poll()));
  }

  async *#deliveries(): AsyncGenerator<Delivery, void> {
    const { signal } = this.#options;
    try {
      for (;;) {
        throwIfAborted(signal);
        const delivery = this.#poll() ?? (await this.receive({ waitMs: Infinity }));
        if (delivery === undefined) return;
        yield delivery;
      }
    } finally {
      await this.close({ signal }).catch(ignore);
    }
  }

  /** The next message. Undefined if none came within `waitMs`, or if the consumer is closed. */
  async receive({ waitMs = 0, signal = this.#options.signal }: ReceiveOptions = {}): Promise<
    Delivery | undefined
  > {
    if (this.#isReading) throw new ClientError('INVALID_ARGUMENT', 'A consumer serves one read at a time');
    if (!(waitMs >= 0)) throw new ClientError('INVALID_ARGUMENT', `waitMs cannot be ${waitMs}`);
    throwIfAborted(signal);
    this.#isReading = true;
    try {
      const delivery = await this.#read(performance.now() + waitMs, signal);
      return this.#closing.signal.aborted ? undefined : delivery;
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

  async #detach(): Promise<void> {
    await this.#attachment?.settlement.finish();
    await this.#attachment?.feed.receiver.close();
    this.#onClose();
  }

  #poll(): Delivery | undefined {
    const attachment = this.#attachment;
    if (!attachment || attachment.feed.receiver.error || this.#closing.signal.aborted) return undefined;
    const incoming = attachment.feed.poll();
    return incoming && this.#deliver(attachment, incoming);
  }

  async #read(deadline: number, signal: AbortSignal | undefined): Promise<Delivery | undefined> {
    while (!this.#closing.signal.aborted) {
      let { state } = this.#attachment ?? {};
      try {
        if (state?.isOpen !== true || this.#attachment === undefined) {
          state = undefined;
          state = await this.#waitForConnection(deadline, signal);
          this.#attachment = await this.#attach(state, signal);
          continue;
        }
        const incoming = await this.#attachment.feed.next(deadline - performance.now(), signal);
        if (incoming === undefined) break;
        const delivery = this.#deliver(this.#attachment, incoming);
        if (delivery) return delivery;
      } catch (error) {
        // A break, or a broker that closes its consumers as it stops, is waited out.
        if (state?.isOpen !== false && !hasCode(error, 'CONSUMER_CLOSED')) throw error;
        this.#attachment = undefined;
      }
    }
    return undefined;
  }

  async #waitForConnection(deadline: number, signal: AbortSignal | undefined): Promise<ConnectionState> {
    const timeoutMs = Math.max(deadline - performance.now(), this.#settings.offlineWaitMs);
    return abortable(this.#reconnector.ready(this.#closing.signal, timeoutMs), signal);
  }

  async #attach(state: ConnectionState, signal: AbortSignal | undefined): Promise<Attachment> {
    const { filter, priority } = this.#options;
    const consumerSession = await abortable(consumerSessionOf(state), signal);
    const open = (): BrokerConsumer => consumerSession.openConsumer(this.#queue, { filter, priority });
    const receiver = await openedConsumer(state, this.#queue, open, signal);
    if (this.#closing.signal.aborted) await receiver.close();
    return {
      state,
      feed: new PrefetchBuffer(receiver, this.#settings, this.#windowBytes),
      settlement: new AckBatcher(consumerSession, receiver),
    };
  }

  /** A message may expire while it waits in the window. */
  #deliver({ feed, settlement }: Attachment, incoming: WireDelivery): Delivery | undefined {
    const { expiration } = incoming.message;
    if (expiration === 0 || expiration > Date.now()) {
      return new Delivery(incoming, this.#settings.maxInlineBytes, settlement);
    }
    incoming.large?.discard(new ClientError('DELIVERY_LOST', 'The message expired'));
    feed.receiver.expire(incoming);
    return undefined;
  }
}
