import { EventEmitter } from 'node:events';
import { Ledger, type Entry, type Outcome, type Send } from '../faults/ledger.js';
import type { Lane } from './plan.js';
import { NUMBER, type Held, type Wire } from './wire.js';
import type { World } from './world/world.js';

/** What is known of one message, beside its entry in the ledger. */
export interface Tracked {
  entry: Entry;
  lane: Lane;
  /** What its sender sets. `odd` is for filters. */
  headers: { groupId?: string; priority: number; properties: { [NUMBER]: number; odd: boolean } };
  confirmedAt: number;
  /** Its latest delivery on the wire. */
  held?: Held;
  /** Until then a caller has it, or has asked that it be kept back. */
  leasedUntil: number;
  handedOutAt: number;
  /** A webhook's target or a worker's handler took it. Its group then goes on before the ack is through, so a break repeats them both. */
  isAckedLazily?: boolean;
}

/** A caller's asking for messages: one poll or library read, or the whole life of a stream or webhook. */
export interface Wait {
  who: string;
  host: string;
  lane: Lane;
  /** The most messages that it could take at once. */
  max: number;
  /** Infinity for a stream or webhook. */
  waitMs: number;
  /** Which messages its filter lets through. By default all. */
  wants?: (message: Tracked) => boolean;
  /** Whether it could take a message now. By default it can. */
  hasRoom?: () => boolean;
}

export interface OpenWait extends Wait {
  since: number;
  servedAt: number;
  endedAt: number;
}

/** A message in a caller's hands. */
export interface Handout {
  message: Tracked;
  host: string;
  receipt: string;
  deliveryCount: number;
  at: number;
  expiresAt: number;
}

/** Any other request of a caller. */
export interface Call {
  who: string;
  host: string;
  what: string;
  since: number;
  isOpen: boolean;
}

/** As the gateway's JSON has it. */
export interface Given {
  id: string;
  timestamp?: unknown;
  body: unknown;
  groupId?: string;
  deliveryCount: number;
  receipt?: string;
  properties?: Record<string, unknown>;
}

interface BookEvents {
  waitBegan: [OpenWait];
  /** There is no outcome if the caller hung up. */
  waitEnded: [OpenWait, outcome: { count: number } | { error: Error } | undefined];
  /** The message's record still shows its last handout. */
  handedOut: [OpenWait, Handout];
  callBegan: [Call];
  callFailed: [Call, Error];
}

const IN_DOUBT = new Set(['OUTCOME_UNKNOWN', 'REPLICA_UNREACHABLE']);

export function outcomeOf(error: { code?: string } | undefined): Outcome {
  return error === undefined ? 'confirmed' : IN_DOUBT.has(error.code!) ? 'unknown' : 'refused';
}

class VirtualLedger extends Ledger {
  #last = 0;

  constructor(private readonly world: World) {
    super();
  }

  override now(): number {
    return (this.#last = Math.max(this.world.now, this.#last + 1e-6));
  }
}

/** Actors write here what they asked and were told. The soak's ledger and the checks read it. */
export class Books extends EventEmitter<BookEvents> {
  readonly ledger: Ledger;
  /** By number. */
  readonly messages: Tracked[] = [];
  readonly waits = new Set<OpenWait>();
  /** How many messages with no Core form have been sent. */
  oddMessages = 0;
  /** When each queue may deliver again after an operator's pause. */
  readonly pausedUntil = new Map<Lane, number>();

  constructor(
    private readonly world: World,
    wire: Wire,
  ) {
    super();
    this.ledger = new VirtualLedger(world);
    wire.on('dispatched', (_, held) => {
      const message = this.messages[held.number!];
      if (message) message.held = held;
    });
  }

  /** Numbers the messages of one send. */
  open(
    lane: Lane,
    sizes: number[],
    { groupId, priority = 4 }: { groupId?: string; priority?: number } = {},
  ): Send {
    const group = lane.order === 'queue' ? lane.queue : lane.order === 'groups' ? groupId : undefined;
    return this.#track(this.ledger.open(lane.queue, sizes, group), lane, groupId, priority);
  }

  /** The one output of a message, however often it is passed on. */
  outputOf({ entry, lane }: Tracked): Tracked {
    const output =
      entry.output ?? this.#track(this.ledger.outputOf(entry, lane.forwardsTo!.queue), lane.forwardsTo!);
    return this.messages[output.entries[0]!.number]!;
  }

  sent(send: Send, outcome: Outcome): void {
    this.ledger.answered(send, outcome);
    if (outcome === 'confirmed')
      for (const { number } of send.entries) this.messages[number]!.confirmedAt = this.world.now;
  }

  beginWait(wait: Wait): OpenWait {
    const open = { ...wait, since: this.ledger.now(), servedAt: 0, endedAt: Infinity };
    this.waits.add(open);
    const { who, host, lane, max, waitMs } = wait;
    this.world.log(who, `asks ${host} for ${max} of ${lane.queue}, and waits ${waitMs} ms`);
    this.emit('waitBegan', open);
    return open;
  }

  endWait(wait: OpenWait, outcome?: BookEvents['waitEnded'][1]): void {
    if (!this.waits.delete(wait)) return;
    wait.endedAt = this.world.now;
    if (outcome === undefined) this.world.log(wait.who, 'has hung up');
    else if ('error' in outcome)
      this.world.log(wait.who, `fails with ${outcome.error['code']}`, () => outcome.error.message);
    else if (outcome.count === 0) this.world.log(wait.who, 'gets nothing');
    this.emit('waitEnded', wait, outcome);
  }

  /** The messages of one answer. One that has no body yet is checked when `fetched` gives it. */
  handOut(wait: OpenWait, given: Given[], leaseMs: number, askedAt = wait.since): Handout[] {
    const { now } = this.world;
    const messages = given.map(({ properties }) => this.messages[properties?.[NUMBER] as number]!);
    const shown = given.map((each, index) => {
      const { entry, headers } = messages[index]!;
      if (each.groupId !== headers.groupId)
        this.world.fail('corrupted', `${entry.number} has group ${each.groupId}`);
      const { id, timestamp, body = entry.body } = each;
      return { id, timestamp, body, groupId: entry.send.group };
    });
    if (given.length > 0) this.world.log(wait.who, `gets ${numbersOf(messages)}`);
    // A host that has not heard yet that the broker took its messages back may hand out one that is done with.
    const isStale = ({ held }: Tracked) => held?.consumer.host !== wait.host || !held.consumer.isOpen;
    for (const { entry, isAckedLazily } of messages) if (isAckedLazily) entry.passed = undefined;
    this.ledger.delivered(wait.lane.queue, shown, messages.some(isStale) ? 0 : askedAt);
    return messages.map((message, index) => {
      const { receipt = '', deliveryCount } = given[index]!;
      const handout = { message, host: wait.host, receipt, deliveryCount, at: now, expiresAt: now + leaseMs };
      this.emit('handedOut', wait, handout);
      if (!isStale(message)) message.held!.isSeen = true;
      message.leasedUntil = handout.expiresAt;
      wait.servedAt = message.handedOutAt = now;
      return handout;
    });
  }

  fetched({ message: { entry } }: Handout, body: string): void {
    if (body !== entry.body)
      this.world.fail('corrupted', `${entry.number} has another body than it was sent with`);
  }

  /** Call it before an ack or a reject, and its result with each message's error or lack of one. */
  acking(handouts: Handout[]): (errorOf: (index: number) => Error | undefined) => void {
    this.letGo(handouts);
    const answers = handouts.map(({ message }) => this.ledger.acking(message.entry));
    return (errorOf) => answers.forEach((answer, index) => answer(outcomeOf(errorOf(index))));
  }

  /** The caller has no claim to these any more, once `delayMs` has passed. */
  letGo(handouts: Handout[], delayMs = 0): void {
    const { now } = this.world;
    for (const { message, at, expiresAt } of handouts)
      if (message.handedOutAt === at && now < expiresAt) message.leasedUntil = now + delayMs;
  }

  /** Makes a request that must end in time, and gives its error. With `mayFail`, the caller knows a good reason. */
  async call(
    who: string,
    host: string,
    what: string,
    request: () => Promise<unknown>,
    mayFail: (error) => boolean = () => false,
  ) {
    const call = { who, host, what, since: this.world.now, isOpen: true };
    this.world.log(who, `${what} at ${host}`);
    this.emit('callBegan', call);
    let error;
    try {
      await request();
    } catch (thrown) {
      error = thrown;
    }
    call.isOpen = false;
    this.world.log(who, error ? `${what}: ${error.code}` : `${what}: done`, () => error?.message);
    if (error && !mayFail(error)) this.emit('callFailed', call, error);
    return error;
  }

  #track(send: Send, lane: Lane, groupId?: string, priority = 4): Send {
    for (const entry of send.entries) {
      const properties = { [NUMBER]: entry.number, odd: entry.number % 2 === 1 };
      const headers = { groupId, priority, properties };
      this.messages[entry.number] = {
        entry,
        lane,
        headers,
        confirmedAt: Infinity,
        leasedUntil: 0,
        handedOutAt: 0,
      };
    }
    return send;
  }
}

export function numbersOf(list: (Tracked | Handout)[]): string {
  return list.map((each) => `#${('message' in each ? each.message : each).entry.number}`).join(' ');
}
