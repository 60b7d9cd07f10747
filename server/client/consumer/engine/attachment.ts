import type { DeclaredPacket } from '../../../../codec/index.js';
import { expectReply } from '../../connection/session.js';
import { AckBatcher } from '../settling/ack-batcher.js';
import type { Verdict } from '../settling/ack-batcher.js';
import type { BrokerConsumer, BrokerConsumerOptions, WireDelivery } from '../session/broker-consumer.js';
import type { ConsumerSession } from '../session/consumer-session.js';

/** The settings of a queue that decide how to consume it. */
export interface QueueTraits {
  address: string;
  name: string;
  isExclusive: boolean;
  purgesOnNoConsumers: boolean;
  /** How long after its first consumer has opened the queue may hold its messages back. */
  dispatchDelayMs: number | undefined;
  /** Whether a new consumer makes the queue stop delivering until no consumer holds a message. */
  pausesToRebalance: boolean;
  /** -1 is no limit. */
  maxConsumers: number;
  /** False where a consumer's close discards messages, or where the next consumer would start from the head. */
  mayGiveBack: boolean;
  /** False also where a newer message may replace an older one, which it cannot while a consumer has that. */
  mayReadAhead: boolean;
}

export interface AttachmentEvents {
  onDelivery(delivery: WireDelivery): void;
  /** With `isDrained`, the broker had nothing more to send when it was asked at `askedAt`. */
  onSynced(askedAt: number, isDrained: boolean): void;
  onBodyEnd(): void;
  onFail(attachment: Attachment, error: Error): void;
  commit(attachment: Attachment, verdict: Verdict, deliveries: WireDelivery[]): Promise<void>;
}

interface Marker {
  sequence: number;
  askedAt: number;
  /** The consumer's `spent` at the time, and how far its credits reached. */
  spent: number;
  creditLimit: number;
  bytesRead: number;
}

/** The broker stops delivering while more than this waits to be written to the socket, but still sends a marker. */
const BACKPRESSURE_BYTES = 32 * 1024;
/** Other consumers may keep the socket busy for good. So many markers in a row with no message are proof too. */
const QUIET_MARKERS = 3;

/** One consumer on the broker, as a `SharedConsumer` uses it. */
export class Attachment {
  readonly consumer: BrokerConsumer;
  readonly acks: AckBatcher;
  /** Messages that callers have, or whose settlement the broker has yet to confirm. */
  handedOut = 0;
  isOpened = false;
  /** When to make the broker look at a queue that delays its dispatch, for which it has no timer. */
  promptsAt = Infinity;
  /** Whether it has a narrower filter than its callers asked for. */
  isNarrowed = false;
  readonly #session: ConsumerSession;
  #marker: Marker | undefined;
  #quietMarkers = 0;

  constructor(
    session: ConsumerSession,
    queue: string,
    options: BrokerConsumerOptions,
    events: AttachmentEvents,
  ) {
    this.#session = session;
    this.acks = new AckBatcher((verdict, deliveries) => events.commit(this, verdict, deliveries));
    this.consumer = session.openConsumer(queue, {
      filter: options.filter,
      priority: options.priority,
      listener: {
        onDelivery: (delivery) => events.onDelivery(delivery),
        onMarker: (sequence) => {
          const marker = this.#marker;
          if (marker?.sequence !== sequence) return;
          this.#marker = undefined;
          events.onSynced(marker.askedAt, this.#provesDrained(marker));
        },
        onBodyEnd: () => events.onBodyEnd(),
        onFail: (error) => events.onFail(this, error),
      },
    });
  }

  get isEmpty(): boolean {
    return this.handedOut === 0 && this.consumer.unsettled.size === 0;
  }

  /** Asks for a marker, unless one is on its way. `askedAt` comes back with it. */
  sync(askedAt: number): void {
    if (this.#marker) return;
    const { consumer } = this;
    const { spent, credits } = consumer;
    const { bytesRead } = this.#session;
    this.#marker = { sequence: consumer.sync(), askedAt, spent, creditLimit: spent + credits, bytesRead };
  }

  #provesDrained(marker: Marker): boolean {
    const { spent, isStreaming, credits } = this.consumer;
    if (isStreaming || credits <= 0 || spent >= marker.creditLimit) return false;
    this.#quietMarkers = spent === marker.spent ? this.#quietMarkers + 1 : 0;
    if (
      this.#session.bytesRead - marker.bytesRead >= BACKPRESSURE_BYTES &&
      this.#quietMarkers < QUIET_MARKERS
    )
      return false;
    this.#quietMarkers = 0;
    return true;
  }
}

export function traitsOf(reply: DeclaredPacket): QueueTraits {
  const queue = expectReply(reply, 'QueueQueryResponseV3');
  const mayGiveBack = !queue.purgeOnNoConsumers && queue.nonDestructive !== true;
  const dispatchDelayMs = Number(queue.delayBeforeDispatch ?? -1);
  return {
    address: queue.address ?? '',
    name: queue.name ?? '',
    isExclusive: queue.exclusive === true,
    purgesOnNoConsumers: queue.purgeOnNoConsumers,
    dispatchDelayMs: queue.consumersBeforeDispatch && dispatchDelayMs > 0 ? dispatchDelayMs : undefined,
    pausesToRebalance: queue.groupRebalancePauseDispatch === true,
    maxConsumers: queue.maxConsumers,
    mayGiveBack,
    mayReadAhead:
      mayGiveBack && queue.lastValue !== true && !queue.lastValueKey && (queue.ringSize ?? -1) < 0,
  };
}
