import { CoreMessage, Header } from '../../../codec/index.js';
import { ignore } from '../../support/index.js';
import { queueInfoOf, AckBatcher } from '../../client/low-level.js';
import type { ConsumerSession, WireDelivery, BrokerConsumer } from '../../client/low-level.js';
import type { ListNode, Waiter } from '../../support/index.js';
import type { Fetched } from '../receive/fetch.js';

/** Stands in for a message that has been handed out, so that a lease holds on to none of it. */
export const HANDED_OUT = new CoreMessage();

/** The consumer behind one receive. It closes when its last lease ends, which frees its message groups. */
export class Holder {
  readonly queue: string;
  /** The broker identity that received the messages. */
  readonly identity: string;
  readonly receiver: BrokerConsumer;
  /** Resolves when the consumer has closed. */
  closed: Promise<void> | undefined;
  onLeaseEnded: (() => void) | undefined;
  readonly #consumerSession: ConsumerSession;
  readonly #settlement: AckBatcher;
  #holdsGroup = false;

  constructor(queue: string, identity: string, { consumerSession, receiver }: Fetched) {
    this.queue = queue;
    this.identity = identity;
    this.receiver = receiver;
    this.#consumerSession = consumerSession;
    this.#settlement = new AckBatcher(consumerSession, receiver);
  }

  get openLeases(): number {
    return this.#settlement.openCount;
  }

  add(lease: Lease): void {
    this.#settlement.track(lease.incoming);
    this.#holdsGroup ||= lease.incoming.message.properties.has(Header.groupId);
  }

  settle(lease: Lease, verdict: 'ack' | 'nack'): Promise<void> {
    const done = this.#settlement.settle(lease.incoming, verdict);
    if (this.openLeases === 0) this.closed = this.#close();
    if (this.onLeaseEnded) done.catch(ignore).then(this.onLeaseEnded, ignore);
    return done;
  }

  async #close(): Promise<void> {
    await this.#settlement.finish();
    await this.receiver.close();
    const isExclusive = await this.receiver.opened
      .then((reply) => queueInfoOf(reply)?.exclusive)
      .catch(ignore);
    if (!this.#holdsGroup && isExclusive !== true) return;
    // Some brokers do not look at the queue again when a consumer lets go of a group or of the whole queue,
    // which would leave others waiting. A forced delivery, on a consumer with no credits, makes them look.
    const prompt = this.#consumerSession.openConsumer(this.queue, {});
    prompt.sync();
    await prompt.close();
  }
}

export class Lease implements Waiter {
  readonly signal = undefined;
  deadline = Infinity;
  deadlineLink: ListNode<Waiter> | undefined = undefined;
  /** `inline` went out with the message. The other two wait to be fetched, once. */
  body: 'inline' | 'waiting' | 'ack when fetched' | 'fetched' = 'inline';

  constructor(
    readonly id: string,
    readonly receipt: string,
    readonly holder: Holder,
    readonly incoming: WireDelivery,
    public timeoutMs: number,
    private readonly onExpired: (lease: Lease) => void,
  ) {}

  expire(): void {
    this.onExpired(this);
  }

  abort(): void {
    this.expire();
  }
}
