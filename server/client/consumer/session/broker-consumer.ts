import { coreFilterOf } from '../../../../codec/message/index.js';
import { Header } from '../../../../codec/index.js';
import type { CoreMessage, DeclaredPacket, Int64 } from '../../../../codec/index.js';
import { ignore, LinkedList } from '../../../support/index.js';
import type { ListNode } from '../../../support/index.js';
import { RequestError } from '../../../transport/index.js';
import type { ConsumerPacket, Session, SessionConsumer } from '../../connection/session.js';
import { ClientError } from '../../errors.js';
import { LargeBody } from '../bodies/large-body.js';

export interface BrokerConsumerOptions {
  filter?: string | undefined;
  /** The broker serves consumers of a higher priority first. */
  priority?: number | undefined;
  browse?: boolean | undefined;
  listener?: ConsumerListener | undefined;
}

export interface ConsumerListener {
  onDelivery(delivery: WireDelivery): void;
  onBodyEnd(): void;
  onFail(consumer: BrokerConsumer, error: Error): void;
}

/** A message that the broker has delivered to a consumer, and holds for it until it is settled. */
export interface WireDelivery {
  readonly id: Int64;
  /** Without its body if `large` is set and not yet assembled, and still compressed if it was sent so. */
  message: CoreMessage;
  readonly deliveryCount: number;
  /** The credits that its first frame cost. */
  readonly frameBytes: number;
  /** About what all its frames cost in credits. */
  readonly bytes: number;
  /** Its consumer's `spent` once it had come. */
  readonly position?: number;
  readonly large: LargeBody | undefined;
  readonly consumer: BrokerConsumer;
  /** In its consumer's `unsettled`. */
  link: ListNode<WireDelivery> | undefined;
  state: 'assembling' | 'buffered' | 'handed out' | 'settling' | 'settled';
  /** These two are the `DeliveryBuffer`'s: its place and its group. */
  sequence: number;
  group: string | undefined;
  /** The `CreditPolicy`'s. */
  handedOutAt?: number;
  /** Always undefined. The constructor of `ReceivedMessage` was released with it. */
  receive: { readonly size: number; startedAt: number; unsettled: number; endedAt: number } | undefined;
}

/** The broker answers a forced delivery with a marker, behind whatever was ready. */
interface Marker {
  sequence: number;
  /** The consumer's `spent` when it asked, and how far its credits reached. */
  spent: number;
  reach: number;
  bytesRead: number;
  resolve(isDrained: boolean): void;
}

/** The broker stops delivering while more than this waits to be written to the socket, but still sends a marker. */
const BACKPRESSURE_BYTES = 32 * 1024;
/** Other consumers may keep the socket busy for good. So many markers in a row with no message are proof too. */
const QUIET_MARKERS = 3;
/** For so many messages, a marker and a cumulative ack cost less than an ack for each. */
const WORTH_A_MARKER = 4;

/** One consumer on the broker, with its credits. Its owner decides how many to give. */
export class BrokerConsumer implements SessionConsumer {
  readonly id: number;
  /** Rejects if the broker refuses the consumer. Credits and `sync` need not wait for it. */
  readonly opened: Promise<DeclaredPacket>;
  /** Every message that the broker holds for this consumer, in the order that it delivered them. */
  readonly unsettled = new LinkedList<WireDelivery>();
  /** Bytes granted, less those seen to arrive. The broker delivers while its own count is above zero. */
  credits = 0;
  /** Bytes seen to arrive since the consumer opened. */
  spent = 0;
  /** The large body that is still arriving. Until it has, the consumer gets no other message. */
  arriving: LargeBody | undefined;
  /** Why the consumer is gone, once it is. */
  error: Error | undefined;
  readonly #session: Session;
  readonly #inQuiet: (close: () => Promise<void>) => Promise<void>;
  readonly #listener: ConsumerListener | undefined;
  readonly #isBrowser: boolean;
  readonly #markers: Marker[] = [];
  /** False while the request to create the consumer waits for room in the session's pipeline. */
  #isCreated = false;
  #lastMarker = 0;
  #quietMarkers = 0;
  /** The value of `spent` up to which the broker may have delivered, under credits that were taken back too. */
  #reach = 0;
  #creditsBehindBody = 0;
  /** The value of `spent` up to which no message is missing, and how many have come since the last marker was asked for. */
  #gaplessTo = 0;
  #arrivals = 0;
  #closing: Promise<void> | undefined;

  /** `inQuiet` chooses the moment for a close that returns messages of a group. */
  constructor(
    session: Session,
    queueName: string,
    { filter, priority = 0, browse = false, listener }: BrokerConsumerOptions,
    inQuiet: (close: () => Promise<void>) => Promise<void>,
  ) {
    this.#session = session;
    this.#listener = listener;
    this.#inQuiet = inQuiet;
    this.#isBrowser = browse;
    const consumerId = (this.id = session.newConsumerId());
    session.consumers.set(consumerId, this);
    this.opened = session.call(() => {
      const fields = {
        filter: filter === undefined ? null : coreFilterOf(filter),
        browseOnly: browse,
        priority,
      };
      session.write({ packet: 'CreateConsumer', consumerId, queueName, requiresResponse: true, ...fields });
      this.#isCreated = true;
      if (this.credits !== 0) session.write({ packet: 'ConsumerCredits', consumerId, credits: this.credits });
      if (this.#lastMarker > 0)
        session.write({ packet: 'ForceDelivery', consumerId, sequence: this.#lastMarker });
    });
    this.opened.catch((error: unknown) => {
      // Unless the request only timed out, the broker has nothing to close.
      if (!(error instanceof RequestError && error.written)) this.#isCreated = false;
      this.fail(error as Error);
    });
  }

  /** Whether a message may be on its way. After credits were taken back, only a marker shows that none is. */
  get mayStillDeliver(): boolean {
    return this.spent < this.#reach;
  }

  /** Whether no ack or nack of this message has been written. */
  holds({ link }: WireDelivery): boolean {
    return link?.list === this.unsettled;
  }

  /**
   * Whether a cumulative ack of this message would ack only messages that we have. The broker goes on for a moment
   * after one that it could not send, and keeps that among the consumer's. It closes the consumer before it sends a
   * marker that is asked for later, so only such a marker shows that there is no gap.
   */
  isGapless({ position = Infinity }: WireDelivery): boolean {
    return position <= this.#gaplessTo;
  }

  /** Asks for that marker, if it is worth it. */
  checkForGaps(): void {
    const isWorthIt = Math.min(this.#arrivals, this.unsettled.size) >= WORTH_A_MARKER && !this.#isBrowser;
    if (isWorthIt && this.#markers.length === 0) void this.sync();
  }

  /** Tops the credits up to `bytes`. */
  allow(bytes: number): void {
    if (this.credits >= bytes || bytes <= 0) return;
    this.#adjust(bytes - this.credits);
    const reach = this.spent + bytes;
    this.#reach = Math.max(this.#reach, reach);
  }

  /** Takes back what is left above `bytes`. A reset would lose count of messages on their way, so this subtracts. */
  revoke(bytes = 0): void {
    if (this.credits <= bytes) return;
    // -1 would lift the limit altogether.
    this.#adjust(-Math.max(this.credits - bytes, 2));
    this.allow(bytes);
  }

  /** Lets the broker send this much behind the large body that is arriving, without a round trip for more. */
  allowBehindBody(bytes: number): void {
    this.#creditsBehindBody = bytes;
  }

  /** Makes the broker look at the queue again, for which it has no timer. */
  prompt(): void {
    const sequence = ++this.#lastMarker;
    if (this.#isOpen) this.#session.post({ packet: 'ForceDelivery', consumerId: this.id, sequence });
  }

  /**
   * Resolves once all that was ready has come, or a large body has begun, or the consumer has gone. True says
   * that the queue had no more for this consumer. So a queue is found empty without sleeping.
   */
  sync(): Promise<boolean> {
    if (this.error || this.arriving) return Promise.resolve(false);
    this.prompt();
    this.#arrivals = 0;
    const { spent, credits } = this;
    const { bytesRead } = this.#session;
    return new Promise((resolve) =>
      this.#markers.push({ sequence: this.#lastMarker, spent, reach: spent + credits, bytesRead, resolve }),
    );
  }

  accept(packet: ConsumerPacket, frameBytes: number): void {
    if (this.error) return;
    if (packet.packet === 'DisconnectConsumer') {
      const message = 'The broker closed the consumer, as it does when a queue is deleted';
      this.fail(new ClientError('CONSUMER_CLOSED', message));
      void this.close();
    } else if (packet.packet === 'Receive' && isMarker(packet)) {
      const sequence = Number(packet.message.properties.get(Header.forcedDelivery));
      while (this.#markers[0] && this.#markers[0].sequence <= sequence)
        this.#markerCame(this.#markers.shift() as Marker);
    } else {
      this.credits -= frameBytes;
      this.spent += frameBytes;
      if (packet.packet !== 'ReceiveContinuation') this.#arrive(packet, frameBytes);
      else {
        const large = this.arriving;
        if (!packet.continues) this.arriving = undefined;
        large?.accept(packet.body, packet.continues);
        if (!packet.continues) this.#listener?.onBodyEnd();
      }
    }
  }

  /** Hands an expired message back, for the broker to move to its expiry address. */
  expire(delivery: WireDelivery): void {
    this.unsettled.remove(delivery.link);
    if (!this.#isBrowser)
      this.#session.post({ packet: 'Expire', consumerId: this.id, messageId: delivery.id });
  }

  fail(error: Error): void {
    if (this.error) return;
    this.error = error;
    this.#session.consumers.delete(this.id);
    this.arriving?.destroy(error);
    this.#dropMarkers();
    this.#listener?.onFail(this, error);
  }

  /** Returns the unsettled messages to their queue, counts unchanged. Never rejects. */
  close(): Promise<void> {
    this.fail(new ClientError('CONSUMER_CLOSED', 'The consumer was closed'));
    return (this.#closing ??= this.#close());
  }

  get #isOpen(): boolean {
    return this.#isCreated && this.error === undefined;
  }

  #markerCame(marker: Marker): void {
    const { spent, credits } = this;
    if (marker.reach <= spent && credits <= 0 && this.#markers.length === 0) this.#reach = spent;
    const hadCredits = credits > 0 && spent < marker.reach;
    this.#quietMarkers = hadCredits && spent === marker.spent ? this.#quietMarkers + 1 : 0;
    const wasHeldUp = this.#session.bytesRead - marker.bytesRead >= BACKPRESSURE_BYTES;
    const isDrained = hadCredits && (!wasHeldUp || this.#quietMarkers >= QUIET_MARKERS);
    if (isDrained) this.#quietMarkers = 0;
    this.#gaplessTo = marker.spent;
    marker.resolve(isDrained);
    this.checkForGaps();
  }

  #dropMarkers(): void {
    for (const marker of this.#markers.splice(0)) marker.resolve(false);
  }

  #arrive(packet: DeclaredPacket<'Receive' | 'ReceiveLarge'>, frameBytes: number): void {
    const { message, deliveryCount } = packet;
    let large: LargeBody | undefined;
    if (packet.packet === 'ReceiveLarge') {
      large = this.arriving = new LargeBody(Number(packet.bodySize), this.#allowForBody);
      this.#creditsBehindBody = 0;
      this.#dropMarkers();
    }
    const delivery: WireDelivery = {
      id: message.id,
      message,
      deliveryCount,
      frameBytes,
      bytes: frameBytes + (large?.size ?? 0),
      position: this.spent,
      large,
      consumer: this,
      link: undefined,
      state: 'buffered',
      sequence: 0,
      group: undefined,
      handedOutAt: Infinity,
      receive: undefined,
    };
    delivery.link = this.unsettled.push(delivery);
    this.#arrivals++;
    this.#listener?.onDelivery(delivery);
  }

  /** In quarters, so that a piece does not cost a packet. */
  readonly #allowForBody = (bodyBytes: number): void => {
    const bytes = bodyBytes + this.#creditsBehindBody;
    if (this.credits <= bytes * 0.75) this.allow(bytes);
  };

  async #close(): Promise<void> {
    await this.opened.catch(ignore);
    if (!this.#isCreated) return;
    const session = this.#session;
    const close = (): Promise<void> =>
      session
        .request({ packet: 'CloseConsumer', consumerId: this.id })
        .then(ignore, session.breakIfUnwritten);
    const returnsGroup =
      !this.#isBrowser &&
      [...this.unsettled].some(
        ({ message, group }) => group !== undefined || message.properties.has(Header.groupId),
      );
    await (returnsGroup ? this.#inQuiet(close) : close());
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
