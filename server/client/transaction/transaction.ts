import type { CoreMessage, Routing } from '../../../codec/index.js';
import { abortable, ignore, throwIfAborted } from '../../support/index.js';
import { destinationCacheOf } from '../admin/destination-cache.js';
import { checkNameForm, destinationOf } from '../admin/destination.js';
import type { Destination } from '../admin/destination.js';
import type { ConnectionState } from '../connection/connection-state.js';
import { BrokerConsumer } from '../consumer/session/broker-consumer.js';
import { openedConsumer } from '../consumer/open-consumer.js';
import { PrefetchBuffer } from '../consumer/prefetch-buffer.js';
import { ReceivedMessage } from '../consumer/library/received-message.js';
import { ClientError } from '../errors.js';
import type { ClientSettings } from '../options.js';
import type { MessageOptions, Payload } from '../producer/create-message.js';
import { LocalTransaction } from '../producer/local-transaction.js';
import { outgoingMessage } from '../producer/outgoing.js';
import { producerStateOf } from '../producer/producer-state.js';
import { explainRefusal } from '../producer/refusals.js';
import { sendResultOf } from '../producer/send-result.js';
import type { SendResult } from '../producer/send-result.js';
import { measure } from '../producer/write-message.js';
import { traceSend } from '../tracing.js';

interface OpenConsumer {
  consumer: BrokerConsumer;
  buffer: PrefetchBuffer;
}

/** Sends and receives that take effect together or not at all. Calls run in the order that they are made. */
export class Transaction {
  readonly #state: ConnectionState;
  readonly #settings: ClientSettings;
  readonly #local: LocalTransaction;
  readonly #signal: AbortSignal | undefined;
  readonly #consumers = new Map<string, OpenConsumer>();
  /** Rejects once any call has failed, so that a transaction with a step missing cannot commit. */
  #steps: Promise<unknown> = Promise.resolve();
  #hasEnded = false;

  private constructor(
    state: ConnectionState,
    settings: ClientSettings,
    local: LocalTransaction,
    signal: AbortSignal | undefined,
  ) {
    this.#state = state;
    this.#settings = settings;
    this.#local = local;
    this.#signal = signal;
  }

  /** Commits when `body` resolves, and rolls back when it rejects. */
  static async run<Result>(
    state: ConnectionState,
    settings: ClientSettings,
    body: (transaction: Transaction) => Promise<Result>,
    signal: AbortSignal | undefined,
  ): Promise<Result> {
    const local = await LocalTransaction.begin(state, settings, signal);
    const transaction = new Transaction(state, settings, local, signal);
    return local.complete(
      () => transaction.#perform(body),
      () => transaction.#consumers.forEach(({ consumer }) => void consumer.close()),
    );
  }

  /** Sends to a queue. Consumers see the message only after the commit. */
  send(queue: string, payload: Payload, options?: MessageOptions): Promise<SendResult> {
    return this.#step(() => this.#send(queue, 'anycast', payload, options));
  }

  /** Sends a copy to each subscription of a topic. Consumers see it only after the commit. */
  publish(topic: string, payload: Payload, options?: MessageOptions): Promise<SendResult> {
    return this.#step(() => this.#send(topic, 'multicast', payload, options));
  }

  /** Takes one message. The commit acks it; a rollback returns it as a failed delivery. */
  receive(
    queue: string,
    options: { waitMs?: number; filter?: string } = {},
  ): Promise<ReceivedMessage | undefined> {
    return this.#step(async () => {
      const { consumer, buffer } = await this.#consumerOf(checkNameForm(queue), options.filter);
      const delivery = await buffer.next(options.waitMs ?? 0, this.#signal);
      if (delivery === undefined) return undefined;
      const ack = { consumerId: consumer.id, messageId: delivery.id, requiresResponse: true };
      await this.#local.session.request(
        { packet: 'IndividualAcknowledge', ...ack },
        { signal: this.#signal },
      );
      return new ReceivedMessage(delivery, this.#settings.maxInlineBytes);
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

  #send(name: string, routing: Routing, payload: Payload, options?: MessageOptions): Promise<SendResult> {
    const destination = destinationOf(name, routing);
    const message = outgoingMessage(this.#settings, destination, payload, options);
    return traceSend(destination.name, [message], () => this.#write(destination, message));
  }

  async #write(destination: Destination, message: CoreMessage): Promise<SendResult> {
    const { credits } = producerStateOf(this.#state);
    const route = await abortable(destinationCacheOf(this.#state).resolve(destination), this.#signal);
    await credits.take(route.creditAddress, measure(message), this.#signal, this.#settings.callTimeout);
    const found = await this.#local.send(route, [message]).catch((error: unknown) => {
      throw explainRefusal(error, route);
    });
    return sendResultOf(found, message);
  }

  async #consumerOf(queue: string, filter: string | undefined): Promise<OpenConsumer> {
    const key = JSON.stringify([queue, filter]);
    let opened = this.#consumers.get(key);
    if (opened === undefined) {
      const open = (): BrokerConsumer => new BrokerConsumer(this.#local.session, queue, { filter });
      const consumer = await openedConsumer(this.#state, queue, open, this.#signal);
      opened = { consumer, buffer: new PrefetchBuffer(consumer, this.#settings, 0) };
      this.#consumers.set(key, opened);
    }
    return opened;
  }
}
