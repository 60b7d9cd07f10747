import { splitQueueName } from '../../client/admin/queues.js';
import type { Client, Delivery } from '../../client/index.js';
import { ignore, sleep, throwIfAborted } from '../../support/index.js';
import { receiveContextOf } from '../context.js';
import type { DeliveryContext } from '../context.js';
import { DeliveryError, isRetryable } from '../errors.js';
import { checkNameAllowed } from '../names.js';
import type { Received } from '../receive/receiving.js';
import { unleasedJson } from '../receive/unleased-json.js';
import { Backlog } from './backlog.js';
import type { BacklogLimits } from './backlog.js';
import { subscribe } from './subscription.js';
import type { Subscription } from './subscription.js';

export interface ViewRequest {
  topic: string;
  filter?: string | undefined;
  decodeBytes?: boolean | undefined;
  /** Whether the viewer has had an earlier stream, and so a gap. */
  isResumed: boolean;
  limits: BacklogLimits;
  signal: AbortSignal;
}

const RETRY_PAUSE_MS = 500;
/** At most twice this many acks await the broker. */
const ACKS_AT_ONCE = 1024;
const GAP = 'This view was interrupted, and may have missed messages';

/**
 * Live views of topics under one broker identity. A view takes from the broker as fast as it can, whatever its
 * viewer does, since a subscription that fills up would slow or block the topic's publishers.
 */
export class LiveViews {
  readonly #context: DeliveryContext;
  readonly #client: Client;
  readonly #subscriptions = new Set<Subscription>();
  #open = 0;

  constructor(context: DeliveryContext, client: Client) {
    this.#context = context;
    this.#client = client;
    // A consumer would come back by itself, to a queue that has gone or whose first message it cannot take.
    const interrupt = (only?: string): void => {
      for (const { queue, consumer } of this.#subscriptions)
        if (only === undefined || only === queue) consumer.close().catch(ignore);
    };
    client.on('disconnected', () => interrupt());
    client.on('consumerClosed', (queue) => interrupt(queue));
  }

  get isIdle(): boolean {
    return this.#open === 0;
  }

  /** Yields first once the subscription has begun, and then as messages come. It ends with the signal or a shutdown. */
  async *stream(request: ViewRequest): AsyncGenerator<Received, void> {
    const { admission, settings } = this.#context;
    checkNameAllowed(request.topic, 'subscribe', settings.managementAddress);
    if (splitQueueName(request.topic).address !== undefined)
      throw new DeliveryError('INVALID_NAME', 'A topic cannot have :: in its name');
    const wait = admission.beginWait(request.signal);
    const left = new AbortController();
    const signal = AbortSignal.any([wait.signal, left.signal]);
    const backlog = new Backlog(request.limits);
    let feeding: Promise<void> | undefined;
    this.#open++;
    try {
      const subscription = await subscribe(this.#client, request.topic, request.filter);
      feeding = this.#feed(subscription, backlog, { ...request, signal }).catch((error: unknown) =>
        backlog.fail(error),
      );
      yield { messages: [], warning: request.isResumed ? GAP : undefined };
      for (;;) yield await backlog.take();
    } catch (error) {
      if (!signal.aborted) throw error;
    } finally {
      left.abort();
      await feeding;
      this.#open--;
      wait.end();
    }
  }

  /** Subscribes again after each interruption. It ends only by throwing, and has then left the broker. */
  async #feed(first: Subscription, backlog: Backlog, request: ViewRequest): Promise<never> {
    for (let subscription = first; ;) {
      this.#subscriptions.add(subscription);
      try {
        await this.#copy(subscription, backlog, request);
      } finally {
        this.#subscriptions.delete(subscription);
        await subscription.close();
      }
      subscription = await this.#subscribeAgain(request);
      backlog.warn(GAP);
    }
  }

  /** Resolves when the subscription is interrupted. */
  async #copy({ consumer, first }: Subscription, backlog: Backlog, request: ViewRequest): Promise<void> {
    const { topic, decodeBytes, signal } = request;
    const reading = receiveContextOf(this.#context, topic, decodeBytes);
    const next = (): Promise<Delivery | undefined> =>
      consumer.receive({ waitMs: Infinity, signal }).catch(() => undefined);
    let earlierAck: Promise<void> | undefined;
    for (let count = 1, delivery = first ?? (await next()); delivery; count++, delivery = await next()) {
      backlog.add(unleasedJson(delivery, reading));
      const ack = delivery.ack().catch(ignore);
      if (count % ACKS_AT_ONCE > 0) continue;
      await earlierAck;
      earlierAck = ack;
    }
    throwIfAborted(signal);
  }

  async #subscribeAgain({ topic, filter, signal }: ViewRequest): Promise<Subscription> {
    for (;;) {
      await sleep(RETRY_PAUSE_MS, signal);
      try {
        return await subscribe(this.#client, topic, filter);
      } catch (error) {
        if (!isRetryable(error) && this.#client.isConnected) throw error;
      }
    }
  }
}
