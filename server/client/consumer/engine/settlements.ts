import { CoreMessage } from '../../../../codec/index.js';
import { ignore, invariant, MAX_TIMER_MS, time } from '../../../support/index.js';
import { ClientError, wholeNumber } from '../../errors.js';
import type { BrokerConsumer, WireDelivery } from '../session/broker-consumer.js';
import { deliveryLost } from '../settling/committer.js';
import type { Committer, OnCommitted, Settlement } from '../settling/committer.js';
import type { DeliveryBuffer } from './delivery-buffer.js';

export interface SettleOptions {
  /** For an ack that nobody waits for. It gathers with others for a moment. */
  isLazy?: boolean | undefined;
}

export interface SettlementEvents {
  /** A nack is about to be written. */
  onNack(delivery: WireDelivery): void;
  onCommitted(settlement: Settlement, deliveries: readonly WireDelivery[]): void;
  /** No message of this broker consumer is out any more. */
  onNoneOut(consumer: BrokerConsumer): void;
  onChange(): void;
}

/** Stands in for a message that has been let go of. */
export const NOT_KEPT = new CoreMessage();

function alreadySettled(): ClientError {
  return new ClientError('ALREADY_SETTLED', 'The message was already acked or nacked');
}

/** The messages that a `SharedConsumer` has given to callers, until the broker has confirmed their fate. */
export class Settlements {
  handedOut = 0;
  readonly #committer: Committer;
  readonly #buffer: DeliveryBuffer;
  readonly #events: SettlementEvents;
  readonly #outOf = new Map<BrokerConsumer, { count: number }>();
  /** Each ends the delay of a nack at once. */
  readonly #delayed = new Set<() => void>();
  readonly #lossListeners = new Map<WireDelivery, (error: Error) => void>();
  /** Those that callers have settled, and of them those that only wait for the committer. */
  #settling = 0;
  #committing = 0;
  #onFinished: (() => void) | undefined;

  constructor(committer: Committer, buffer: DeliveryBuffer, events: SettlementEvents) {
    this.#committer = committer;
    this.#buffer = buffer;
    this.#events = events;
  }

  /** Whether all that is out will be confirmed in a moment. */
  get isAllCommitting(): boolean {
    return this.#committing === this.handedOut;
  }

  hasOut(consumer: BrokerConsumer): boolean {
    return this.#outOf.has(consumer);
  }

  handOut(count: number): WireDelivery[] {
    return this.#out(this.#buffer.take(count));
  }

  /** Acks the buffered messages that pass a test, which no caller has seen. Resolves to their number. */
  async discard(test: (delivery: WireDelivery) => boolean): Promise<number> {
    const deliveries = this.#out(this.#buffer.takeWhere(test));
    await Promise.all(deliveries.map((delivery) => this.settle(delivery, 'ack')));
    return deliveries.length;
  }

  /** Resolves once the broker has confirmed. Those of one turn and one consumer share the promise. */
  settle(delivery: WireDelivery, settlement: Settlement, options?: SettleOptions): Promise<void> {
    if (delivery.state !== 'handed out') return Promise.reject(alreadySettled());
    this.#begin(delivery);
    // A message that lives until the broker's answer would be copied by the garbage collector.
    if (settlement === 'ack') delivery.message = NOT_KEPT;
    // A group waits for the broker's answer. Otherwise a break could repeat a message after its follower.
    const isLazy = options?.isLazy === true && settlement === 'ack' && delivery.group === undefined;
    return this.#commit(delivery, settlement, isLazy);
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
        resolve(
          Promise.all(deliveries.map((each) => this.#commit(each, 'nack', false))).then(ignore, ignore),
        );
      };
      const timer = time.setTimeout(nack, delayMs).unref();
      this.#delayed.add(nack);
    });
  }

  /** Takes back a message that its caller has not acted on. No delivery is counted. */
  putBack(delivery: WireDelivery): void {
    this.#end([delivery], delivery.consumer.error ? 'settled' : 'buffered');
  }

  /** For a message that needs no settling here: a browser's copy, or one that a local transaction acks. */
  forget(delivery: WireDelivery): void {
    delivery.consumer.unsettled.remove(delivery.link);
    this.#end([delivery], 'settled');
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
    } catch (error) {
      this.#holdGroups(deliveries.filter((delivery) => !delivery.consumer.holds(delivery)));
      throw error;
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

  /** Calls `listener` if the broker takes the message back while a caller has it. */
  onLost(delivery: WireDelivery, listener: (error: Error) => void): void {
    if (delivery.consumer.error) listener(deliveryLost(delivery.consumer.error));
    else this.#lossListeners.set(delivery, listener);
  }

  /** A broker consumer has gone, and its messages with it. */
  lose(consumer: BrokerConsumer): void {
    for (const [delivery, listener] of this.#lossListeners) {
      if (delivery.consumer === consumer && delivery.state === 'handed out')
        listener(deliveryLost(consumer.error as Error));
    }
  }

  /** Resolves when all that has been asked for is done, well or not. */
  async finish(): Promise<void> {
    for (const nack of this.#delayed) nack();
    if (this.#settling > 0) await new Promise<void>((resolve) => (this.#onFinished = resolve));
  }

  #out(deliveries: WireDelivery[]): WireDelivery[] {
    for (const delivery of deliveries) {
      delivery.state = 'handed out';
      const out = this.#outOf.get(delivery.consumer);
      if (out) out.count++;
      else this.#outOf.set(delivery.consumer, { count: 1 });
    }
    this.handedOut += deliveries.length;
    return deliveries;
  }

  #begin(delivery: WireDelivery): void {
    delivery.state = 'settling';
    this.#settling++;
    discardBody(delivery);
  }

  #commit(delivery: WireDelivery, settlement: Settlement, isLazy: boolean): Promise<void> {
    this.#committing++;
    if (settlement === 'nack' && delivery.consumer.error === undefined) this.#events.onNack(delivery);
    return this.#committer.settle(delivery, settlement, isLazy, this.#committed);
  }

  readonly #committed: OnCommitted = (settlement, deliveries, isConfirmed) => {
    if (!isConfirmed) this.#holdGroups(deliveries);
    this.#committing -= deliveries.length;
    this.#events.onCommitted(settlement, deliveries);
    this.#end(deliveries, 'settled');
    this.#finished(deliveries.length);
  };

  /** A message whose ack got no answer may come again. So its group waits until the broker is heard from, or lost. */
  #holdGroups(deliveries: readonly WireDelivery[]): void {
    const grouped = deliveries.filter(({ group }) => group !== undefined);
    if (grouped.length === 0) return;
    for (const delivery of grouped) this.#buffer.retain(delivery);
    const consumers = new Set(grouped.map(({ consumer }) => consumer));
    void Promise.all([...consumers].map((consumer) => consumer.sync())).then(() => {
      for (const delivery of grouped) this.#buffer.release(delivery);
      this.#events.onChange();
    });
  }

  #end(deliveries: readonly WireDelivery[], state: 'settled' | 'buffered'): void {
    this.handedOut -= deliveries.length;
    invariant(this.handedOut >= 0, 'more messages were settled than handed out');
    for (const delivery of deliveries) {
      const { consumer } = delivery;
      delivery.state = state;
      if (this.#lossListeners.size > 0) this.#lossListeners.delete(delivery);
      if (state === 'buffered') this.#buffer.putBack(delivery);
      else this.#buffer.release(delivery);
      if (--(this.#outOf.get(consumer) as { count: number }).count > 0) continue;
      this.#outOf.delete(consumer);
      this.#events.onNoneOut(consumer);
    }
    this.#events.onChange();
  }

  #finished(count: number): void {
    if ((this.#settling -= count) === 0) this.#onFinished?.();
  }
}

function discardBody({ large }: WireDelivery): void {
  if (large?.isComplete === false)
    large.discard(new ClientError('ALREADY_SETTLED', 'The message was settled before its body was read'));
}
