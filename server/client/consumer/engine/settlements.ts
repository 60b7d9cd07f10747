import { ignore, MAX_TIMER_MS, time } from '../../../support/index.js';
import { ClientError, wholeNumber } from '../../errors.js';
import type { Verdict } from '../settling/ack-batcher.js';
import type { Attachment } from './attachment.js';
import type { Attachments } from './attachments.js';
import type { OpenReceive, WireDelivery } from '../session/broker-consumer.js';
import { deliveryLost } from '../session/consumer-session.js';
import type { ConsumerSession } from '../session/consumer-session.js';
import type { CreditPolicy } from './credit-policy.js';
import type { DeliveryBuffer } from './delivery-buffer.js';

export interface SettlementsOwner {
  session: ConsumerSession;
  buffer: DeliveryBuffer;
  attachments: Attachments;
  credits: CreditPolicy;
  /** Advances the clock that orders nacks and markers. */
  tick(): number;
  onChange(): void;
}

function alreadySettled(): ClientError {
  return new ClientError('ALREADY_SETTLED', 'The message was already acked or nacked');
}

/** The messages that a `SharedConsumer` has given to callers, until the broker has confirmed their fate. */
export class Settlements {
  handedOut = 0;
  readonly #owner: SettlementsOwner;
  /** Each ends the delay of a nack at once. */
  readonly #delayed = new Set<() => void>();
  #settling = 0;
  #onFinished: (() => void) | undefined;

  constructor(owner: SettlementsOwner) {
    this.#owner = owner;
  }

  handOut(count: number): WireDelivery[] {
    const deliveries = this.#owner.buffer.take(count);
    const receive = this.#openReceive(deliveries);
    this.#owner.credits.handedOut?.(receive);
    return deliveries;
  }

  /** Acks the buffered messages that pass a test, which no caller has seen. Resolves to their number. */
  async discard(test: (delivery: WireDelivery) => boolean): Promise<number> {
    const deliveries = this.#owner.buffer.takeWhere(test);
    this.#openReceive(deliveries);
    await Promise.all(deliveries.map((delivery) => this.settle(delivery, 'ack')));
    return deliveries.length;
  }

  /** Resolves once the broker has confirmed. Those of one turn and one consumer share the promise. */
  settle(delivery: WireDelivery, verdict: Verdict): Promise<void> {
    if (delivery.state !== 'handed out') return Promise.reject(alreadySettled());
    this.#begin(delivery);
    return this.#send(delivery, verdict);
  }

  /** Keeps the messages, and so their groups, for `delayMs`, and then nacks them. A close ends the delay. */
  nackLater(deliveries: readonly WireDelivery[], delayMs: number): Promise<void> {
    wholeNumber('delayMs', delayMs, 0, MAX_TIMER_MS);
    this.check(deliveries);
    for (const delivery of deliveries) this.#begin(delivery);
    return new Promise((resolve) => {
      const nack = (): void => {
        time.clearTimeout(timer);
        this.#delayed.delete(nack);
        resolve(Promise.all(deliveries.map((delivery) => this.#send(delivery, 'nack'))).then(ignore, ignore));
      };
      const timer = time.setTimeout(nack, delayMs).unref();
      this.#delayed.add(nack);
    });
  }

  /** Takes back a message that its caller has not acted on. No delivery is counted. */
  putBack(delivery: WireDelivery): void {
    const isLost = this.#owner.attachments.of(delivery.consumer) === undefined;
    this.#end([delivery], isLost ? 'settled' : 'buffered');
  }

  /** Throws unless all of the messages can still be settled. */
  check(deliveries: readonly WireDelivery[]): void {
    for (const { state, consumer } of deliveries) {
      if (state !== 'handed out') throw alreadySettled();
      if (consumer.error) throw deliveryLost(consumer.error);
    }
  }

  /** Lets `transaction` ack the messages. If it fails before it has tried, they can be settled again. */
  async ackIn(deliveries: readonly WireDelivery[], transaction: Promise<void>): Promise<void> {
    for (const delivery of deliveries) delivery.state = 'settling';
    this.#settling += deliveries.length;
    try {
      await transaction;
    } finally {
      for (const delivery of deliveries) {
        const { consumer } = delivery;
        if (consumer.error === undefined && consumer.holds(delivery)) delivery.state = 'handed out';
        else {
          discardBody(delivery);
          this.#end([delivery], 'settled');
        }
      }
      this.#finished(deliveries.length);
    }
  }

  /** For an `AckBatcher`. */
  async commit({ consumer }: Attachment, verdict: Verdict, deliveries: WireDelivery[]): Promise<void> {
    const { session, buffer, attachments, credits } = this.#owner;
    const { pausesToRebalance = false, mayGiveBack = false } = attachments.traits ?? {};
    // With several callers at work, messages without a group have no order to keep.
    const isOnlyCaller = deliveries[0]?.receive?.unsettled === this.handedOut;
    if (verdict === 'nack') for (const delivery of deliveries) buffer.expectReturn(delivery, isOnlyCaller);
    // A paused queue would keep the nacked message while we hold its followers, so those must go back too.
    if (verdict === 'nack' && pausesToRebalance && mayGiveBack && buffer.awaitsReturn && buffer.size > 0)
      buffer.isPaused = true;
    try {
      const start = time.now();
      await session[verdict](consumer, deliveries);
      credits.confirmed?.(time.now() - start);
    } finally {
      // The broker does not look again by itself whether its pause may end.
      if (pausesToRebalance) consumer.sync();
      const now = this.#owner.tick();
      if (verdict === 'nack') for (const delivery of deliveries) buffer.nackConfirmed(delivery, now);
      this.#end(deliveries, 'settled');
      this.#finished(deliveries.length);
    }
  }

  /** Resolves when all that has been asked for is done, well or not. */
  async finish(): Promise<void> {
    for (const nack of this.#delayed) nack();
    if (this.#settling > 0) await new Promise<void>((resolve) => (this.#onFinished = resolve));
  }

  #openReceive(deliveries: readonly WireDelivery[]): OpenReceive {
    const { attachments } = this.#owner;
    const count = deliveries.length;
    const receive: OpenReceive = { size: count, unsettled: count, startedAt: 0, endedAt: 0 };
    for (const delivery of deliveries) {
      delivery.state = 'handed out';
      delivery.receive = receive;
      (attachments.of(delivery.consumer) as Attachment).handedOut++;
    }
    this.handedOut += count;
    return receive;
  }

  #begin(delivery: WireDelivery): void {
    delivery.state = 'settling';
    this.#settling++;
    discardBody(delivery);
  }

  #send(delivery: WireDelivery, verdict: Verdict): Promise<void> {
    const { consumer } = delivery;
    const attachment = this.#owner.attachments.of(consumer);
    if (attachment) return attachment.acks.add(delivery, verdict);
    this.#end([delivery], 'settled');
    this.#finished(1);
    const lost = Promise.reject(deliveryLost(consumer.error as Error));
    lost.catch(ignore);
    return lost;
  }

  #end(deliveries: readonly WireDelivery[], state: 'settled' | 'buffered'): void {
    const { buffer, attachments, credits } = this.#owner;
    const now = time.now();
    for (const delivery of deliveries) {
      const receive = delivery.receive as OpenReceive;
      delivery.state = state;
      if (state === 'buffered') buffer.putBack(delivery);
      else buffer.settled(delivery);
      if (--receive.unsettled === 0) receive.endedAt = now;
      const attachment = attachments.of(delivery.consumer);
      if (attachment && --attachment.handedOut === 0) attachments.closeIfDone(attachment);
    }
    this.handedOut -= deliveries.length;
    credits.settled?.();
    this.#owner.onChange();
  }

  #finished(count: number): void {
    if ((this.#settling -= count) === 0) this.#onFinished?.();
  }
}

function discardBody({ large }: WireDelivery): void {
  if (large?.isComplete === false)
    large.discard(new ClientError('ALREADY_SETTLED', 'The message was settled before its body was read'));
}
