import { time } from '../../../support/index.js';
import type { BrokerConsumer, WireDelivery } from '../session/broker-consumer.js';
import { PACE_MS, PAUSE_MS, SLOW_MS } from '../timing.js';

/** What the callers who are waiting lack, and how much more the consumer may hold. */
export interface Demand {
  /** Already within the consumer's cap. */
  messages: number;
  /** The most that the first of them can take. */
  bytes: number;
  /** What the consumer has in its buffer besides. */
  unseenBytes: number;
  /** What the cap leaves for reading ahead. */
  roomMessages: number;
  /** How many messages in a row have come for busy groups. */
  heldBackRun: number;
}

/**
 * `exact` asks for nothing that no caller is waiting for. `windowed` may, within a number of bytes. The broker
 * takes such a surplus back only together with every other message of the consumer.
 */
export type CreditMode = 'exact' | 'windowed';

/** Decides how many credits a consumer gives the broker. Credits are bytes, and callers want messages. */
export interface CreditPolicy {
  /** What the credits of the latest grant were for. An `estimate` may bring more than was wanted. */
  readonly purpose: 'demand' | 'estimate' | 'reading ahead';
  /** Past this time a grant must be made again, even if nothing has happened. */
  readonly validUntil: number;
  grant(consumer: BrokerConsumer, demand: Demand, mode: CreditMode): void;
  arrived?(bytes: number): void;
  /** The queue had no more, or nobody wants more. */
  fetchEnded?(): void;
  /** A steady caller is sure to come back, as a webhook is. */
  handedOut?(deliveries: readonly WireDelivery[], isSteady: boolean): void;
  /** The broker has confirmed that these were acked or nacked. */
  settled?(deliveries: readonly WireDelivery[]): void;
  /** Stops reading ahead, if it does so only for callers that have kept coming back. */
  startOver?(): void;
}

/** The frame of a message with no address, body or property. */
const SMALLEST_FRAME_BYTES = 59;

/** Credits that bring `messages` at most, if none is smaller than `bytesEach`. Any credit at all brings one more. */
function creditsFor(messages: number, bytesEach = SMALLEST_FRAME_BYTES): number {
  return messages <= 0 ? 0 : (messages - 1) * bytesEach + 1;
}

function setCredits(consumer: BrokerConsumer, bytes: number): void {
  consumer.allow(bytes);
  consumer.revoke(bytes);
}

/** Keeps a fixed window of bytes on the way, as the Java client does. With 0 it is exact. */
export class FixedWindow implements CreditPolicy {
  readonly purpose: CreditPolicy['purpose'];
  readonly validUntil = Infinity;
  readonly #bytes: number;

  constructor(windowBytes: number) {
    this.#bytes = windowBytes;
    this.purpose = windowBytes > 0 ? 'reading ahead' : 'demand';
  }

  grant(consumer: BrokerConsumer, { messages, unseenBytes }: Demand): void {
    const room = this.#bytes - unseenBytes;
    // A large body asks for its own credits as it is read.
    if (consumer.arriving) consumer.allowBehindBody(Math.max(room + consumer.arriving.size, 0));
    else if (this.#bytes === 0) setCredits(consumer, creditsFor(messages));
    // In halves of the window, so that a message does not cost a packet.
    else consumer.allow(room - consumer.credits >= this.#bytes / 2 ? room : Math.min(messages, 1));
  }
}

/** Reading ahead starts once callers have settled this many messages with no slow one among them. */
const STREAK = { any: 64, steady: 8 };
/** An estimate covers at most this many messages for each one that has come. */
const SAMPLES = 8;

/**
 * Follows the callers. In windowed mode it fetches the rest of a backlog that callers are waiting for by the
 * smallest of its messages so far, and reads ahead by their pace while they keep coming back.
 */
export class PacedWindow implements CreditPolicy {
  purpose: CreditPolicy['purpose'] = 'demand';
  readonly #maxBytes: number;
  /** What has come since callers began to wait, with no empty queue in between. */
  readonly #fetched = { count: 0, smallest: Infinity };
  readonly #streak = { messages: 0, commits: 0, at: -Infinity, needed: STREAK.any };
  #pace = { current: 0, previous: 0, since: 0 };
  #lastBatch = 0;
  #meanBytes = 0;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  get validUntil(): number {
    return this.purpose === 'reading ahead' ? this.#streak.at + PAUSE_MS : Infinity;
  }

  arrived(bytes: number): void {
    this.#fetched.count++;
    this.#fetched.smallest = Math.min(this.#fetched.smallest, bytes);
    this.#meanBytes += (bytes - this.#meanBytes) / (this.#meanBytes === 0 ? 1 : SAMPLES * SAMPLES);
  }

  fetchEnded(): void {
    this.#fetched.count = 0;
    this.#fetched.smallest = Infinity;
  }

  handedOut(deliveries: readonly WireDelivery[], isSteady: boolean): void {
    const now = time.now();
    for (const delivery of deliveries) delivery.handedOutAt = now;
    this.#lastBatch = deliveries.length;
    if (isSteady) this.#streak.needed = STREAK.steady;
  }

  settled(deliveries: readonly WireDelivery[]): void {
    const now = time.now();
    const streak = this.#streak;
    const handedOutAt = deliveries[0]?.handedOutAt ?? now;
    if (now - handedOutAt > SLOW_MS || handedOutAt - streak.at > SLOW_MS) this.startOver();
    streak.messages += deliveries.length;
    streak.commits++;
    streak.at = now;
    const { current, since } = this.#pace;
    if (now - since > PACE_MS)
      this.#pace = { current: 0, previous: now - since > 2 * PACE_MS ? 0 : current, since: now };
    this.#pace.current += deliveries.length;
  }

  startOver(): void {
    this.#streak.messages = this.#streak.commits = 0;
  }

  grant(consumer: BrokerConsumer, demand: Demand, mode: CreditMode): void {
    const isWindowed = mode === 'windowed' && this.#maxBytes > 0;
    const exact = Math.min(creditsFor(demand.messages), demand.bytes);
    this.purpose = isWindowed && this.#areCallersBusy(consumer) ? 'reading ahead' : 'demand';
    if (consumer.arriving) return;
    if (this.purpose === 'reading ahead') {
      this.#readAhead(consumer, demand, exact);
      return;
    }
    const estimate = isWindowed ? Math.min(this.#estimate(demand), demand.bytes, this.#maxBytes) : 0;
    if (estimate > exact) this.purpose = 'estimate';
    setCredits(consumer, Math.max(exact, estimate));
  }

  /** Nothing can be given back while a message is out, so one slow caller is enough to stop reading ahead. */
  #areCallersBusy({ unsettled }: BrokerConsumer): boolean {
    const { messages, commits, at, needed } = this.#streak;
    if (messages < needed || commits < 2) return false;
    const now = time.now();
    return now < at + PAUSE_MS && now - (unsettled.first?.handedOutAt ?? now) <= SLOW_MS;
  }

  /** One message says nothing about the next. To get past a long run of a busy group, it asks for half as many again. */
  #estimate({ messages, roomMessages, heldBackRun }: Demand): number {
    const { count, smallest } = this.#fetched;
    if (messages === 0 || count < 2) return 0;
    const pastRun = heldBackRun > SAMPLES ? Math.min(heldBackRun >> 1, roomMessages) : 0;
    return creditsFor(Math.min(Math.max(messages, pastRun), count * SAMPLES), smallest);
  }

  #readAhead(consumer: BrokerConsumer, demand: Demand, exact: number): void {
    const { current, previous } = this.#pace;
    const { messages, unseenBytes, roomMessages } = demand;
    const mean = this.#meanBytes;
    const window = Math.min(
      Math.max(current, previous, 2 * this.#lastBatch) * mean,
      unseenBytes + roomMessages * mean,
      this.#maxBytes,
    );
    const likely = Math.min(messages * mean, demand.bytes);
    const most = Math.max(this.#maxBytes - unseenBytes, 0);
    const wanted = Math.max(Math.floor(Math.min(likely + Math.max(window - unseenBytes, 0), most)), exact);
    // In halves, so that a message does not cost a packet.
    if (Math.max(consumer.credits, 0) < exact || wanted - consumer.credits > window / 2)
      consumer.allow(wanted);
    else consumer.revoke(Math.max(most, exact));
  }
}
