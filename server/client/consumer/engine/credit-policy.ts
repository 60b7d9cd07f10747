import { LinkedList, time } from '../../../support/index.js';
import type { BrokerConsumer, OpenReceive } from '../session/broker-consumer.js';

/** What the callers who are waiting still lack. */
export interface Demand {
  messages: number;
  /** The most that the first of them can take. */
  bytes: number;
  /** What the consumer has in its buffer besides. */
  bufferedBytes: number;
}

/** Decides how many credits a consumer gives the broker. Credits are bytes, and callers want messages. */
export interface CreditPolicy {
  /** Whether it is meant to fetch more than callers have asked for. */
  readonly isReadingAhead: boolean;
  /** Returns true if the credits that are out may now bring more messages than were wanted. */
  arrived?(bytes: number): boolean;
  handedOut?(receive: OpenReceive): void;
  /** Every message of a receive has been settled. */
  settled?(): void;
  /** The broker took this long to confirm an ack or nack. */
  confirmed?(ms: number): void;
  /** Stops reading ahead, if it does so only for callers that have kept coming back. */
  startOver?(): void;
  /** Tells it of a caller that is sure to come back, such as a webhook. */
  expectSteadyCaller?(): void;
  grant(consumer: BrokerConsumer, demand: Demand, mayReadAhead: boolean): void;
  /** How far to read past a large body that a caller is waiting for. The default is not at all. */
  bytesBehindBody?(bufferedBytes: number): number;
}

/** Keeps a fixed window of bytes on the way, as the Java client does. */
export class WindowCredits implements CreditPolicy {
  readonly isReadingAhead = true;
  readonly #window: number;

  constructor(windowBytes: number) {
    this.#window = windowBytes;
  }

  grant(consumer: BrokerConsumer, { messages, bufferedBytes }: Demand): void {
    const room = this.#window - bufferedBytes;
    // In halves of the window, so that a message does not cost a packet.
    if (this.#window > 0 && room - consumer.credits >= this.#window / 2) consumer.allow(room);
    if (messages > 0) consumer.allow(1);
    else if (this.#window === 0) consumer.revoke();
  }

  bytesBehindBody(bufferedBytes: number): number {
    return Math.max(this.#window - bufferedBytes, 0);
  }
}

/** Callers count as coming back if the next receive follows the last settlement within this time. */
export const COME_BACK_MS = 250;
/** A caller that holds its messages longer than this is slow, and gains little from reading ahead. */
const SLOW_RECEIVE_MS = 1000;
/** Reading ahead starts once callers have worked through this many messages without a pause. */
const STREAK_MESSAGES = 64;
/** A steady caller has only to show that it is quick. */
const STEADY_STREAK_MESSAGES = 8;
/** Their pace is how many messages they settle in this time, and it stays no further ahead. */
const PACE_MS = 100;
/**
 * It stays ahead by what callers settle in this many of the broker's round trips. More would not help, and messages
 * that wait long outlive the quick garbage collections.
 */
const AHEAD_ROUND_TRIPS = 4;
/** About how many confirmations the measure of a round trip is the mean of. */
const ROUND_TRIP_SAMPLES = 8;
/** The smallest size is taken from between one and two such runs of messages. */
const SIZE_EPOCH = 1000;
/** A guess at sizes covers at most this many messages for each one that it has seen. */
const GUESS_PER_SAMPLE = 8;

/**
 * Asks for what callers are waiting for, and no more: the broker takes a surplus back only together with every
 * other message of the consumer. So it asks for what the missing messages would cost if all were as small as the
 * smallest of late. While callers keep coming back, it reads ahead in step with their pace.
 */
export class DemandCredits implements CreditPolicy {
  isReadingAhead = false;
  readonly #maxAheadBytes: number;
  /** Oldest first. Only those before the oldest open one count as settled, so one slow lease ends a streak. */
  readonly #receives = new LinkedList<OpenReceive>();
  #streak = { receives: 0, messages: 0, lastSize: 0, at: -Infinity };
  #pace = { current: 0, previous: 0, since: 0 };
  #streakNeeded = STREAK_MESSAGES;
  #roundTripMs: number | undefined;
  #samples = 0;
  #meanBytes = 0;
  #smallest = { current: Infinity, previous: Infinity };

  constructor(maxAheadBytes: number) {
    this.#maxAheadBytes = maxAheadBytes;
  }

  arrived(bytes: number): boolean {
    const wasGuessed = this.#samples > 0 && bytes < this.#smallestBytes;
    if (++this.#samples % SIZE_EPOCH === 0)
      this.#smallest = { current: Infinity, previous: this.#smallest.current };
    if (bytes < this.#smallest.current) this.#smallest.current = bytes;
    this.#meanBytes += (bytes - this.#meanBytes) / Math.min(this.#samples, SIZE_EPOCH / 4);
    return wasGuessed && !this.isReadingAhead;
  }

  handedOut(receive: OpenReceive): void {
    receive.startedAt = time.now();
    // Behind a slow lease the list would grow without end, and none of it could count.
    const oldest = this.#receives.first;
    if (oldest && receive.startedAt - oldest.startedAt > SLOW_RECEIVE_MS) return;
    this.#receives.push(receive);
  }

  settled(): void {
    while (this.#receives.first?.unsettled === 0) {
      const { size, startedAt, endedAt } = this.#receives.shift() as OpenReceive;
      if (endedAt - startedAt > SLOW_RECEIVE_MS || startedAt - this.#streak.at > SLOW_RECEIVE_MS)
        this.#streak.receives = this.#streak.messages = 0;
      if (endedAt - startedAt > SLOW_RECEIVE_MS) continue;
      const streak = this.#streak;
      streak.receives++;
      streak.messages += streak.lastSize = size;
      streak.at = Math.max(streak.at, endedAt);
      const sinceMs = endedAt - this.#pace.since;
      if (sinceMs > PACE_MS)
        this.#pace = {
          current: 0,
          previous: sinceMs > 2 * PACE_MS ? 0 : this.#pace.current,
          since: endedAt,
        };
      this.#pace.current += size;
    }
  }

  confirmed(ms: number): void {
    const mean = this.#roundTripMs ?? ms;
    this.#roundTripMs = mean + (ms - mean) / ROUND_TRIP_SAMPLES;
  }

  expectSteadyCaller(): void {
    this.#streakNeeded = STEADY_STREAK_MESSAGES;
  }

  startOver(): void {
    this.#streak.receives = this.#streak.messages = 0;
  }

  grant(consumer: BrokerConsumer, demand: Demand, mayReadAhead: boolean): void {
    const { messages, bytes, bufferedBytes } = demand;
    const guessed = Math.min(messages - 1, this.#samples * GUESS_PER_SAMPLE);
    // The broker delivers while any credit is left, so the last message needs just one.
    const exact = messages === 0 ? 0 : Math.min((guessed > 0 ? guessed * this.#smallestBytes : 0) + 1, bytes);
    const streak = this.#streak;
    this.isReadingAhead =
      mayReadAhead &&
      this.#maxAheadBytes > 0 &&
      streak.messages >= this.#streakNeeded &&
      time.now() - streak.at < COME_BACK_MS;
    if (!this.isReadingAhead) {
      consumer.allow(exact);
      consumer.revoke(exact);
      return;
    }
    const share = Math.min((AHEAD_ROUND_TRIPS * (this.#roundTripMs ?? PACE_MS)) / PACE_MS, 1);
    const ahead = Math.max(share * this.#pace.current, share * this.#pace.previous, 2 * streak.lastSize);
    const aheadBytes = streak.receives < 2 ? 0 : Math.min(ahead * this.#meanBytes, this.#maxAheadBytes);
    const likely = Math.min(messages * this.#meanBytes, bytes, exact + this.#maxAheadBytes - aheadBytes);
    const wanted = Math.floor(likely + Math.max(aheadBytes - bufferedBytes, 0));
    // In halves, so that a message does not cost a packet.
    if (consumer.credits < exact || wanted - consumer.credits > aheadBytes / 2)
      consumer.allow(Math.max(wanted, exact));
  }

  get #smallestBytes(): number {
    return Math.min(this.#smallest.current, this.#smallest.previous);
  }
}
