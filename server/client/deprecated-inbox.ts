import { ignore, WaitQueue } from '../support/index.js';
import type { ConnectionState } from './connection/connection-state.js';
import type { Session } from './connection/session.js';
import type {
  BrokerConsumer,
  BrokerConsumerOptions,
  WireDelivery,
} from './consumer/session/broker-consumer.js';
import { consumerSessionOf } from './consumer/session/consumer-session.js';
import type { ConsumerSession } from './consumer/session/consumer-session.js';
import type { Settlement } from './consumer/settling/committer.js';
import { withProducer } from './producer/producer-state.js';

interface InboxOptions extends Omit<BrokerConsumerOptions, 'listener'> {
  listener?:
    | {
        onDelivery(delivery: WireDelivery): void;
        onMarker(sequence: number): void;
        onBodyEnd(): void;
        onFail(error: Error): void;
      }
    | undefined;
}

/** Reads a consumer by hand: its owner gives credits, takes messages from `arrived`, and sleeps in `changed`. */
class InboxConsumer {
  readonly arrived: WireDelivery[] = [];
  readonly consumer: BrokerConsumer;
  readonly #listener: InboxOptions['listener'];
  readonly #changes = new WaitQueue();
  readonly #markers = { asked: 0, seen: 0 };

  constructor(session: ConsumerSession, queue: string, { listener, ...options }: InboxOptions) {
    this.#listener = listener;
    this.consumer = session.openConsumer(queue, {
      ...options,
      listener: {
        onDelivery: (delivery) => {
          if (listener) listener.onDelivery(delivery);
          else this.arrived.push(delivery);
          this.#changes.wakeAll();
        },
        onBodyEnd: () => {
          listener?.onBodyEnd();
          this.#changes.wakeAll();
        },
        onFail: (_, error) => {
          this.#changes.failAll(error);
          listener?.onFail(error);
        },
      },
    });
  }

  get opened(): BrokerConsumer['opened'] {
    return this.consumer.opened;
  }

  get id(): number {
    return this.consumer.id;
  }

  get unsettled(): BrokerConsumer['unsettled'] {
    return this.consumer.unsettled;
  }

  get credits(): number {
    return this.consumer.credits;
  }

  get spent(): number {
    return this.consumer.spent;
  }

  get error(): Error | undefined {
    return this.consumer.error;
  }

  get arriving(): BrokerConsumer['arriving'] {
    return this.consumer.arriving;
  }

  get isStreaming(): boolean {
    return this.consumer.arriving !== undefined;
  }

  get isSynced(): boolean {
    return this.#markers.seen === this.#markers.asked;
  }

  holds(delivery: WireDelivery): boolean {
    return this.consumer.holds(delivery);
  }

  expire(delivery: WireDelivery): void {
    this.consumer.expire(delivery);
  }

  allow(bytes: number): void {
    this.consumer.allow(bytes);
  }

  revoke(bytes?: number): void {
    this.consumer.revoke(bytes);
  }

  sync(): number {
    const sequence = ++this.#markers.asked;
    void this.consumer.sync().then(() => {
      this.#markers.seen = sequence;
      this.#listener?.onMarker(sequence);
      this.#changes.wakeAll();
    });
    return sequence;
  }

  async changed(signal: AbortSignal | undefined, timeoutMs: number): Promise<boolean> {
    if (this.consumer.error) throw this.consumer.error;
    try {
      await this.#changes.wait({ signal, timeoutMs: Math.max(timeoutMs, 0) });
      return true;
    } catch (error) {
      if (signal?.aborted || error === this.consumer.error) throw error;
      return false;
    }
  }

  close(): Promise<void> {
    return this.consumer.close();
  }
}

/** The consumers' session, in the form that `Client.link` has always given it. */
export interface Inbox {
  readonly bytesRead: number;
  openConsumer(queue: string, options: InboxOptions): InboxConsumer;
  openReceiver(queue: string, options: InboxOptions): InboxConsumer;
  ack(consumer: InboxConsumer, deliveries: readonly WireDelivery[]): Promise<void>;
  nack(consumer: InboxConsumer, deliveries: readonly WireDelivery[]): Promise<void>;
  ackWithSends(deliveries: readonly WireDelivery[], send: (session: Session) => Promise<void>): Promise<void>;
}

export async function inboxOf(state: ConnectionState): Promise<Inbox> {
  const session = await consumerSessionOf(state);
  const { committer } = session;
  const openConsumer: Inbox['openConsumer'] = (queue, options) => new InboxConsumer(session, queue, options);
  const settle =
    (settlement: Settlement): Inbox['ack'] =>
    async (_, deliveries) => {
      await Promise.all(deliveries.map((delivery) => committer.settle(delivery, settlement, false, ignore)));
    };
  return {
    get bytesRead() {
      return state.session.bytesRead;
    },
    openConsumer,
    openReceiver: openConsumer,
    ack: settle('ack'),
    nack: settle('nack'),
    ackWithSends: (deliveries, send) =>
      committer.transfer({ deliveries, bytes: Infinity, send: (inBranch) => send(withProducer(inBranch)) }),
  };
}
