import { ignore } from '../../support/index.js';
import { ClientError } from '../errors.js';
import type { ConsumerSession } from './consumer-session.js';
import type { WireDelivery, BrokerConsumer } from './broker-consumer.js';

export type Verdict = 'ack' | 'nack';

interface Group {
  messages: WireDelivery[];
  done: Promise<void>;
}

/** How long a group waits for those before it. A commit costs the broker the same however much it holds. */
const MAX_GATHER_MS = 5;

/** Settles one consumer's messages. Those settled in one turn, or during one commit, share a transaction. */
export class AckBatcher {
  readonly #consumerSession: ConsumerSession;
  readonly #receiver: BrokerConsumer;
  /** Handed out and not yet settled, oldest first. */
  readonly #open = new Set<WireDelivery>();
  readonly #groups: Partial<Record<Verdict, Group>> = {};
  readonly #underWay = new Set<Promise<void>>();

  constructor(consumerSession: ConsumerSession, receiver: BrokerConsumer) {
    this.#consumerSession = consumerSession;
    this.#receiver = receiver;
  }

  /** How many messages are handed out and not yet settled. */
  get openCount(): number {
    return this.#open.size;
  }

  track(incoming: WireDelivery): void {
    this.#open.add(incoming);
  }

  settle(incoming: WireDelivery, verdict: Verdict): Promise<void> {
    if (!this.#open.delete(incoming)) {
      return Promise.reject(new ClientError('ALREADY_SETTLED', 'The message was already acked or nacked'));
    }
    incoming.large?.discard(
      new ClientError('ALREADY_SETTLED', 'The message was settled before its body was read'),
    );
    const group = (this.#groups[verdict] ??= this.#startGroup(verdict));
    group.messages.push(incoming);
    return group.done;
  }

  /** Acks a message and every open one that was handed out before it. */
  ackUpTo(last: WireDelivery): Promise<void> {
    if (this.#open.has(last)) {
      for (const incoming of this.#open) {
        if (incoming === last) break;
        void this.settle(incoming, 'ack');
      }
    }
    return this.settle(last, 'ack');
  }

  /** Resolves when all that has been asked for so far is done, well or not. */
  async finish(): Promise<void> {
    await Promise.all(this.#underWay);
  }

  #gathered(): Promise<void> {
    return new Promise((resolve) => {
      if (this.#underWay.size === 0) {
        setImmediate(resolve);
        return;
      }
      const timer = setTimeout(resolve, MAX_GATHER_MS);
      void this.finish().then(() => {
        clearTimeout(timer);
        setImmediate(resolve);
      });
    });
  }

  #startGroup(verdict: Verdict): Group {
    const messages: WireDelivery[] = [];
    const done = this.#gathered().then(() => {
      this.#groups[verdict] = undefined;
      return this.#consumerSession[verdict](this.#receiver, messages);
    });
    // Being handled here, a failed ack that nobody awaits does not end the process: the message comes again.
    const tracked: Promise<void> = done.catch(ignore).then(() => void this.#underWay.delete(tracked));
    this.#underWay.add(tracked);
    return { messages, done };
  }
}
