import { messageIdOf } from '../../../codec/index.js';
import type { Routing } from '../../../codec/index.js';
import { throwIfAborted } from '../../support/index.js';
import { abortable } from '../../support/index.js';
import { createMessage } from '../producer/create-message.js';
import type { MessageOptions, Payload } from '../producer/create-message.js';
import { checkNameLength, destinationOf } from '../admin/destination.js';
import { ignore } from '../../support/index.js';
import { ClientError } from '../errors.js';
import { PrefetchBuffer } from '../consumer/prefetch-buffer.js';
import type { ConnectionState } from '../connection/connection-state.js';
import type { ClientSettings } from '../options.js';
import type { SendResult } from '../producer/producer.js';
import { ReceivedMessage } from '../consumer/received-message.js';
import { BrokerConsumer } from '../consumer/broker-consumer.js';
import { LocalTransaction } from '../producer/local-transaction.js';
import { openedConsumer } from '../consumer/open-consumer.js';
import { measure } from '../producer/write-message.js';
import { destinationCacheOf } from '../admin/destination-cache.js';
import { producerStateOf } from '../producer/producer-state.js';

/** Sends and receives that take effect together or not at all. Calls run in the order that they are made. */
export class Transaction {
  readonly #state: ConnectionState;
  readonly #settings: ClientSettings;
  readonly #work: LocalTransaction;
  readonly #signal: AbortSignal | undefined;
  readonly #feeds = new Map<string, PrefetchBuffer>();
  /** Rejects once any call has failed, so that a transaction with a step missing cannot commit. */
  #steps: Promise<unknown> = Promise.resolve();
  #hasEnded = false;

  private constructor(
    state: ConnectionState,
    settings: ClientSettings,
    work: LocalTransaction,
    signal: AbortSignal | undefined,
  ) {
    this.#state = state;
    this.#settings = settings;
    this.#work = work;
    this.#signal = signal;
  }

  /** Commits when `body` resolves, and rolls back when it rejects. */
  static async run<Result>(
    state: ConnectionState,
    settings: ClientSettings,
    body: (transaction: Transaction) => Promise<Result>,
    signal: AbortSignal | undefined,
  ): Promise<Result> {
    const work = await LocalTransaction.begin(state, settings, signal);
    const transaction = new Transaction(state, settings, work, signal);
    return work.complete(
      () => transaction.#perform(body),
      () => transaction.#feeds.forEach(({ receiver }) => void receiver.close()),
    );
  }

  send(queue: string, payload: Payload, options?: MessageOptions): Promise<SendResult> {
    return this.#step(() => this.#send(queue, 'anycast', payload, options));
  }

  publish(topic: string, payload: Payload, options?: MessageOptions): Promise<SendResult> {
    return this.#step(() => this.#send(topic, 'multicast', payload, options));
  }

  /** Takes one message. The commit acks it; a rollback returns it as a failed delivery. */
  receive(
    queue: string,
    options: { waitMs?: number; filter?: string } = {},
  ): Promise<ReceivedMessage | undefined> {
    return this.#step(async () => {
      const feed = await this.#feedOf(checkNameLength(queue), options.filter);
      const incoming = await feed.next(options.waitMs ?? 0, this.#signal);
      if (incoming === undefined) return undefined;
      const ack = { consumerId: feed.receiver.id, messageId: incoming.id, requiresResponse: true };
      await this.#work.session.request({ packet: 'IndividualAcknowledge', ...ack }, { signal: this.#signal });
      return new ReceivedMessage(incoming, this.#settings.maxInlineBytes);
    });
  }

  async #perform<Result>(body: (transaction: Transaction) => Promise<Result>): Promise<Result> {
    let result: Result;
    try {
      throwIfAborted(this.#signal);
      result = await abortable(Promise.resolve(body(this)), this.#signal);
    } finally {
      this.#hasEnded = true;
    }
    await this.#steps;
    return result;
  }

  #step<Result>(step: () => Promise<Result>): Promise<Result> {
    if (this.#hasEnded)
      return Promise.reject(new ClientError('TRANSACTION_ENDED', 'The transaction has ended'));
    const result = this.#steps.then(step);
    result.catch(ignore);
    this.#steps = result;
    return result;
  }

  async #send(
    name: string,
    routing: Routing,
    payload: Payload,
    options?: MessageOptions,
  ): Promise<SendResult> {
    const routes = destinationCacheOf(this.#state);
    const { credits } = producerStateOf(this.#state);
    const message = createMessage(payload, options);
    const route = await abortable(routes.resolve(destinationOf(name, routing)), this.#signal);
    await credits.take(route.creditAddress, measure(message), this.#signal, this.#settings.callTimeout);
    await this.#work.send(route, [message]);
    return { id: messageIdOf(message), subscriptions: route.subscriptions, filter: route.filter };
  }

  async #feedOf(queue: string, filter: string | undefined): Promise<PrefetchBuffer> {
    const key = JSON.stringify([queue, filter]);
    let feed = this.#feeds.get(key);
    if (feed === undefined) {
      const open = (): BrokerConsumer => new BrokerConsumer(this.#work.session, queue, { filter });
      feed = new PrefetchBuffer(
        await openedConsumer(this.#state, queue, open, this.#signal),
        this.#settings,
        0,
      );
      this.#feeds.set(key, feed);
    }
    return feed;
  }
}
