import { messageIdOf } from '../../codec/index.js';
import type { Routing } from '../../codec/index.js';
import { throwIfAborted } from '../transport/index.js';
import { abortable } from './abortable.js';
import { createMessage } from './compose.js';
import type { MessageOptions, Payload } from './compose.js';
import { checkName, destinationOf } from './destination.js';
import { ClientError, ignore } from './errors.js';
import { Feed } from './feed.js';
import type { Line } from './line.js';
import type { Settings } from './options.js';
import type { SendResult } from './producer.js';
import { ReceivedMessage } from './received-message.js';
import { Receiver } from './receiver.js';
import { UnitOfWork } from './unit-of-work.js';
import { openedReceiver } from './with-queue.js';
import { measure } from './write-message.js';

/** Sends and receives that take effect together or not at all. Calls run in the order that they are made. */
export class Transaction {
  readonly #line: Line;
  readonly #settings: Settings;
  readonly #work: UnitOfWork;
  readonly #signal: AbortSignal | undefined;
  readonly #feeds = new Map<string, Feed>();
  /** Rejects once any call has failed, so that a transaction with a step missing cannot commit. */
  #steps: Promise<unknown> = Promise.resolve();
  #hasEnded = false;

  private constructor(line: Line, settings: Settings, work: UnitOfWork, signal: AbortSignal | undefined) {
    this.#line = line;
    this.#settings = settings;
    this.#work = work;
    this.#signal = signal;
  }

  /** Commits when `body` resolves, and rolls back when it rejects. */
  static async run<Result>(
    line: Line,
    settings: Settings,
    body: (transaction: Transaction) => Promise<Result>,
    signal: AbortSignal | undefined,
  ): Promise<Result> {
    const work = await UnitOfWork.begin(line, settings, signal);
    const transaction = new Transaction(line, settings, work, signal);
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
      const feed = await this.#feedOf(checkName(queue), options.filter);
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
    const { routes, credits } = this.#line;
    const message = createMessage(payload, options);
    const route = await abortable(routes.resolve(destinationOf(name, routing)), this.#signal);
    await credits.take(route.creditAddress, measure(message), this.#signal, this.#settings.callTimeout);
    await this.#work.send(route, [message]);
    return { id: messageIdOf(message), subscriptions: route.subscriptions, filter: route.filter };
  }

  async #feedOf(queue: string, filter: string | undefined): Promise<Feed> {
    const key = JSON.stringify([queue, filter]);
    let feed = this.#feeds.get(key);
    if (feed === undefined) {
      const open = (): Receiver => new Receiver(this.#work.session, queue, { filter });
      feed = new Feed(await openedReceiver(this.#line, queue, open, this.#signal), this.#settings, 0);
      this.#feeds.set(key, feed);
    }
    return feed;
  }
}
