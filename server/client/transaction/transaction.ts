import type { CoreMessage, Routing } from '../../../codec/index.js';
import { abortable, ignore, throwIfAborted } from '../../support/index.js';
import { destinationCacheOf } from '../routing/destination-cache.js';
import { checkNameForm } from '../names.js';
import { destinationOf } from '../routing/destination.js';
import type { Destination } from '../routing/destination.js';
import type { ConnectionState } from '../connection/connection-state.js';
import { FixedWindow } from '../consumer/engine/credit-policy.js';
import { SharedConsumer } from '../consumer/engine/shared-consumer.js';
import { ConsumerSession } from '../consumer/session/consumer-session.js';
import { ReceivedMessage } from '../consumer/library/received-message.js';
import { ClientError } from '../errors.js';
import type { ClientSettings } from '../options.js';
import { readPayload } from '../producer/create-message.js';
import type { MessageOptions, Payload } from '../producer/create-message.js';
import { LocalTransaction } from '../producer/local-transaction.js';
import { outgoingMessage } from '../producer/outgoing.js';
import { producerStateOf } from '../producer/producer-state.js';
import { explainRefusal } from '../producer/refusals.js';
import { sendResultOf } from '../producer/send-result.js';
import type { SendResult } from '../producer/send-result.js';
import { measure } from '../producer/write-message.js';
import { traceSend } from '../tracing.js';
import { warnOfUnknownOptions } from '../unknown-options.js';

/** Sends and receives that take effect together or not at all. Calls run in the order that they are made. */
export class Transaction {
  readonly #state: ConnectionState;
  readonly #settings: ClientSettings;
  readonly #local: LocalTransaction;
  readonly #signal: AbortSignal | undefined;
  readonly #consumers = new Map<string, SharedConsumer>();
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
    const closeConsumers = (): void => transaction.#consumers.forEach((consumer) => void consumer.close());
    return local.complete(() => transaction.#perform(body), closeConsumers).finally(closeConsumers);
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
  receive<Content = unknown>(
    queue: string,
    options: { waitMs?: number; filter?: string } = {},
  ): Promise<ReceivedMessage<Content> | undefined> {
    warnOfUnknownOptions(this.#settings, 'receive', options, { waitMs: true, filter: true });
    return this.#step(async () => {
      const consumer = this.#consumerOf(checkNameForm(queue), options.filter);
      const terms = {
        max: 1,
        maxBytes: Infinity,
        waitMs: options.waitMs ?? 0,
        create: true,
        signal: this.#signal,
      };
      const [delivery] = await consumer.receive(terms);
      if (delivery === undefined) return undefined;
      consumer.settlements.forget(delivery);
      const ack = { consumerId: delivery.consumer.id, messageId: delivery.id, requiresResponse: true };
      await this.#local.session.request(
        { packet: 'IndividualAcknowledge', ...ack },
        { signal: this.#signal },
      );
      return new ReceivedMessage<Content>(delivery, this.#settings.maxInlineBytes);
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
    const destination = destinationOf(name, routing);
    const message = outgoingMessage(this.#settings, destination, await readPayload(payload), options);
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

  #consumerOf(queue: string, filter: string | undefined): SharedConsumer {
    const key = JSON.stringify([queue, filter]);
    let consumer = this.#consumers.get(key);
    if (consumer === undefined) {
      const session = new ConsumerSession(this.#state, this.#local.session);
      consumer = new SharedConsumer(this.#state, session, {
        queue,
        filter,
        ordering: 'arrival',
        credits: new FixedWindow(0),
      });
      this.#consumers.set(key, consumer);
    }
    return consumer;
  }
}
