import { coreFilterOf } from '../../../../codec/message/index.js';
import { Header } from '../../../../codec/index.js';
import type { CoreMessage, DeclaredPacket, Int64 } from '../../../../codec/index.js';
import { ignore, LinkedList, WaitQueue } from '../../../support/index.js';
import type { ListNode } from '../../../support/index.js';
import { RequestError } from '../../../transport/index.js';
import { ClientError } from '../../errors.js';
import { LargeBody } from '../bodies/large-body.js';
import type { ConsumerPacket, Session, SessionConsumer } from '../../connection/session.js';

export interface BrokerConsumerOptions {
  filter?: string | undefined;
  /** The broker serves consumers of a higher priority first. */
  priority?: number | undefined;
  browse?: boolean | undefined;
  /** Takes the place of `arrived` and `changed`. */
  listener?: ConsumerListener | undefined;
}

/** Hears what happens to a consumer, in the order that it happened. */
export interface ConsumerListener {
  onDelivery(delivery: WireDelivery): void;
  /** `sequence` is what `sync` returned. */
  onMarker(sequence: number): void;
  onBodyEnd(): void;
  onFail(error: Error): void;
}

/** The messages that one receive took. */
export interface OpenReceive {
  readonly size: number;
  /** Set by a policy that needs it. */
  startedAt: number;
  unsettled: number;
  /** When the last of them was settled. */
  endedAt: number;
}

type CloseScheduler = (close: () => Promise<void>) => Promise<void>;

/** A message that the broker has delivered to a consumer, and holds for it until it is settled. */
export interface WireDelivery {
  readonly id: Int64;
  /** Without its body if `large` is set and not yet assembled, and still compressed if it was sent so. */
  message: CoreMessage;
  readonly deliveryCount: number;
  /** The credits that its first frame cost. */
  readonly frameBytes: number;
  /** About what all its frames cost. */
  readonly bytes: number;
  readonly large: LargeBody | undefined;
  readonly consumer: BrokerConsumer;
  /** In its consumer's `unsettled`. */
  link: ListNode<WireDelivery> | undefined;
  /** How far a `SharedConsumer` has got with it. */
  state: 'assembling' | 'buffered' | 'handed out' | 'settling' | 'settled';
  /** Its place and its group in a `DeliveryBuffer`. */
  sequence: number;
  group: string | undefined;
  receive: OpenReceive | undefined;
}

/**
 * One consumer on the broker. Its owner decides what credits to give, takes messages from `arrived`, and
 * sleeps in `changed`.
 */
export class BrokerConsumer implements SessionConsumer {
  readonly id: number;
  /** Rejects if the broker refuses the consumer. Credits and `sync` need not wait for it. */
  readonly opened: Promise<DeclaredPacket>;
  readonly arrived: WireDelivery[] = [];
  /** Every message that the broker holds for this consumer, in the order that it delivered them. */
  readonly unsettled = new LinkedList<WireDelivery>();
  /** Bytes granted, less those seen to arrive. The broker delivers while its own count is above zero. */
  credits = 0;
  /** What the broker may send behind the large body that is arriving, without waiting a round trip for more. */
  creditsBehindBody = 0;
  /** Bytes seen to arrive since the consumer opened. */
  spent = 0;
  /** Whether the broker may have tied a message group to this consumer. */
  hasGroups = false;
  /** Why the consumer is gone, once it is. */
  error: Error | undefined;
  readonly #session: Session;
  readonly #scheduleClose: CloseScheduler | undefined;
  readonly #listener: ConsumerListener | undefined;
  readonly #changes = new WaitQueue();
  #large: LargeBody | undefined;
  /** False while the request to create the consumer waits for room in the session's pipeline. */
  #isCreated = false;
  #markersAsked = 0;
  #markersSeen = 0;
  #closing: Promise<void> | undefined;

  /** `scheduleClose` chooses the moment for a close that returns messages of a group. */
  constructor(
    session: Session,
    queueName: string,
    { filter, priority, browse = false, listener }: BrokerConsumerOptions,
    scheduleClose?: CloseScheduler,
  ) {
    this.#session = session;
    this.#listener = listener;
    this.#scheduleClose = browse ? undefined : scheduleClose;
    const consumerId = (this.id = session.newConsumerId());
    session.consumers.set(consumerId, this);
    this.opened = session.call(() => {
      const fields = {
        filter: filter === undefined ? null : coreFilterOf(filter),
        browseOnly: browse,
        requiresResponse: true,
        priority: priority ?? 0,
      };
      session.write({ packet: 'CreateConsumer', consumerId, queueName, ...fields });
      this.#isCreated = true;
      if (this.credits !== 0) session.write({ packet: 'ConsumerCredits', consumerId, credits: this.credits });
      if (this.#markersAsked > 0)
        session.write({ packet: 'ForceDelivery', consumerId, sequence: this.#markersAsked });
    });
    this.opened.catch((error: unknown) => {
      // Unless the request only timed out, the broker has nothing to close.
      if (!(error instanceof RequestError && error.written)) this.#isCreated = false;
      this.fail(error as Error);
    });
  }

  /** Whether a large body is still arriving. Until it has, the consumer gets no other message. */
  get isStreaming(): boolean {
    return this.#large !== undefined;
  }

  /** That body. */
  get arriving(): LargeBody | undefined {
    return this.#large;
  }

  /** Whether the marker of the last `sync` has come, and with it everything that was ready then. */
  get isSynced(): boolean {
    return this.#markersSeen === this.#markersAsked;
  }

  /** Whether no ack or nack of this message has been written. */
  holds({ link }: WireDelivery): boolean {
    return link?.list === this.unsettled;
  }

  /** Tops the credits up to `bytes`. */
  allow(bytes: number): void {
    if (this.credits < bytes) this.#adjust(bytes - this.credits);
  }

  /** Takes back what is left above `bytes`. A reset would lose count of messages on their way, so this subtracts. */
  revoke(bytes = 0): void {
    // -1 would lift the limit altogether.
    if (this.credits - bytes === 1 && bytes > 0) return;
    if (this.credits > bytes) this.#adjust(-Math.max(this.credits - bytes, 2));
  }

  /** Asks for a marker after whatever is ready, which is how to find a queue empty without sleeping. */
  sync(): number {
    this.#markersAsked++;
    if (this.#isOpen)
      this.#session.post({ packet: 'ForceDelivery', consumerId: this.id, sequence: this.#markersAsked });
    return this.#markersAsked;
  }

  /** Resolves at the next message, marker or end of a large body, or to false when the time is up. */
  async changed(signal: AbortSignal | undefined, timeoutMs: number): Promise<boolean> {
    if (this.error) throw this.error;
    try {
      await this.#changes.wait({ signal, timeoutMs: Math.max(timeoutMs, 0) });
      return true;
    } catch (error) {
      if (signal?.aborted || error === this.error) throw error;
      return false;
    }
  }

  accept(packet: ConsumerPacket, frameBytes: number): void {
    if (this.error) return;
    if (packet.packet === 'DisconnectConsumer') {
      this.fail(
        new ClientError(
          'CONSUMER_CLOSED',
          'The broker closed the consumer, as it does when a queue is deleted',
        ),
      );
      void this.close();
      return;
    }
    if (packet.packet === 'Receive' && isMarker(packet)) {
      const sequence = Number(packet.message.properties.get(Header.forcedDelivery));
      this.#markersSeen = Math.max(this.#markersSeen, sequence);
      this.#listener?.onMarker(sequence);
    } else {
      this.credits -= frameBytes;
      this.spent += frameBytes;
      if (packet.packet !== 'ReceiveContinuation') this.#arrive(packet, frameBytes);
      else {
        const large = this.#large;
        if (!packet.continues) this.#large = undefined;
        large?.accept(packet.body, packet.continues);
        if (packet.continues) return;
        this.#listener?.onBodyEnd();
      }
    }
    this.#changes.wakeAll();
  }

  #arrive(packet: DeclaredPacket<'Receive' | 'ReceiveLarge'>, frameBytes: number): void {
    const { message, deliveryCount } = packet;
    this.creditsBehindBody = 0;
    const large =
      packet.packet === 'Receive'
        ? undefined
        : (this.#large = new LargeBody(Number(packet.bodySize), this.#allowForBody));
    const delivery: WireDelivery = {
      id: message.id,
      message,
      deliveryCount,
      frameBytes,
      bytes: frameBytes + (large?.size ?? 0),
      large,
      consumer: this,
      link: undefined,
      state: 'buffered',
      sequence: 0,
      group: undefined,
      receive: undefined,
    };
    delivery.link = this.unsettled.push(delivery);
    if (this.#listener) this.#listener.onDelivery(delivery);
    else this.arrived.push(delivery);
  }

  /** In quarters, so that a piece does not cost a packet. */
  readonly #allowForBody = (bodyBytes: number): void => {
    const bytes = bodyBytes + this.creditsBehindBody;
    if (this.credits <= bytes * 0.75) this.allow(bytes);
  };

  /** Hands an expired message back, for the broker to move to its expiry address. */
  expire(delivery: WireDelivery): void {
    this.unsettled.remove(delivery.link);
    this.#session.post({ packet: 'Expire', consumerId: this.id, messageId: delivery.id });
  }

  fail(error: Error): void {
    if (this.error) return;
    this.error = error;
    this.#session.consumers.delete(this.id);
    this.#large?.destroy(error);
    this.#changes.failAll(error);
    this.#listener?.onFail(error);
  }

  /** Returns the unsettled messages to their queue, counts unchanged. Never rejects. */
  close(): Promise<void> {
    this.fail(new ClientError('CONSUMER_CLOSED', 'The consumer was closed'));
    return (this.#closing ??= this.#close());
  }

  get #isOpen(): boolean {
    return this.#isCreated && this.error === undefined;
  }

  async #close(): Promise<void> {
    await this.opened.catch(ignore);
    if (!this.#isCreated) return;
    const session = this.#session;
    const close = (): Promise<void> =>
      session
        .request({ packet: 'CloseConsumer', consumerId: this.id })
        .then(ignore, session.breakIfUnwritten);
    const returnsGroup = [...this.unsettled].some(
      ({ message, group }) => group !== undefined || message.properties.has(Header.groupId),
    );
    await (returnsGroup && this.#scheduleClose ? this.#scheduleClose(close) : close());
  }

  #adjust(credits: number): void {
    this.credits += credits;
    if (this.#isOpen) this.#session.post({ packet: 'ConsumerCredits', consumerId: this.id, credits });
  }
}

/** A browsed message has no delivery count either, and any sender can set the marker's property. */
function isMarker({ deliveryCount, message }: DeclaredPacket<'Receive'>): boolean {
  const { properties, timestamp } = message;
  return (
    deliveryCount === 0 && timestamp === 0 && properties.size === 1 && properties.has(Header.forcedDelivery)
  );
}
