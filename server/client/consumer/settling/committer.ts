import { ignore, sleep, time } from '../../../support/index.js';
import type { Session } from '../../connection/session.js';
import { ClientError, hasCode, isInDoubt, outcomeUnknown } from '../../errors.js';
import type { ClientSettings } from '../../options.js';
import type { BrokerConsumer, WireDelivery } from '../session/broker-consumer.js';
import { MOMENT_MS } from '../timing.js';
import { Branch } from './branch.js';
import type { Ack } from './branch.js';

export type Settlement = 'ack' | 'nack';

/** Hears of a commit's end before its callers do. */
export type OnCommitted = (
  settlement: Settlement,
  deliveries: readonly WireDelivery[],
  isConfirmed: boolean,
) => void;

/** The acks or the nacks of one consumer that share a transaction. */
interface Gathering {
  readonly deliveries: WireDelivery[];
  readonly done: Promise<void>;
  commit(): void;
}

/** Acks that go in one transaction with sends. */
export interface Transfer {
  readonly deliveries: readonly WireDelivery[];
  /** What `send` writes. Transfers share a transaction up to `MAX_SHARED_BYTES`. */
  readonly bytes: number;
  /** A branch that has been filled on another session. It is not shared. */
  readonly branch?: Branch;
  /** Resolves once the broker has taken the sends into the branch. */
  send(session: Session, branch: Branch): Promise<void>;
}

interface WaitingTransfer extends Transfer {
  resolve(): void;
  reject(error: unknown): void;
}

export const MAX_SHARED_BYTES = 1024 * 1024;
/** Outside a branch each ack packet is a transaction of its own. For a few, that costs less than a branch's three replies. */
const MAX_ACKS_WITHOUT_BRANCH = 16;
/** A commit costs the broker the same however much it holds, so past this many, settlements gather for a moment. */
const COMMITS_AT_ONCE = 2;
/** So many are worth a commit at once, even if nobody awaits them. */
const FULL_COMMIT = 100;

export function deliveryLost(cause: Error): ClientError {
  const message = `The message went back to its queue before it was settled: ${cause.message}`;
  return new ClientError('DELIVERY_LOST', message, cause);
}

/**
 * Commits all that is settled on one session. What is settled in one turn of the event loop, or while the broker
 * is busy, shares a transaction. Work that needs the session to itself has it for one round trip, and whatever
 * has gathered meanwhile goes first afterwards.
 */
export class Committer {
  readonly #session: Session;
  readonly #settings: ClientSettings;
  readonly #gatherings = {
    ack: new Map<BrokerConsumer, Gathering>(),
    nack: new Map<BrokerConsumer, Gathering>(),
  };
  readonly #underWay = new Set<Promise<unknown>>();
  readonly #transfers: WaitingTransfer[] = [];
  /** Each needs the session to itself. The first has it. */
  readonly #turns: (() => Promise<void>)[] = [];
  #isAwaited = false;
  #timer: NodeJS.Timeout | undefined;
  #immediate: NodeJS.Immediate | undefined;

  constructor(session: Session, settings: ClientSettings) {
    this.#session = session;
    this.#settings = settings;
  }

  /**
   * Resolves once the broker has confirmed. A failure that nobody awaits does not end the process: the message
   * comes again. Close the consumer only afterwards, or the next message of a group could overtake a nacked one.
   */
  settle(delivery: WireDelivery, settlement: Settlement, isLazy: boolean, onEnd: OnCommitted): Promise<void> {
    const gathering =
      this.#gatherings[settlement].get(delivery.consumer) ??
      this.#gather(delivery.consumer, settlement, onEnd);
    const count = gathering.deliveries.push(delivery);
    this.#isAwaited ||= !isLazy;
    this.#flushSoon(count >= FULL_COMMIT);
    return gathering.done;
  }

  /** The acks follow only once the broker has taken the sends, so if those fail, the messages are left as they were. */
  transfer(transfer: Transfer): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.#transfers.push({ ...transfer, resolve, reject }) === 1) this.#inTurn(this.#transferNext);
    });
  }

  /**
   * The broker frees a closed consumer's groups at once, but puts its messages back only after the session's
   * writes to the journal. With none of those under way, the next message of a group cannot overtake.
   */
  inQuiet(close: () => Promise<void>): Promise<void> {
    return new Promise((resolve) =>
      this.#inTurn(async () => {
        await Promise.all(this.#underWay);
        // The thread that wrote the last reply counts as such work until it has returned, which no packet shows.
        await sleep(MOMENT_MS);
        await this.#session.request({ packet: 'XaGetTimeout' }).catch(ignore);
        await close().finally(resolve);
      }),
    );
  }

  #gather(consumer: BrokerConsumer, settlement: Settlement, onEnd: OnCommitted): Gathering {
    const deliveries: WireDelivery[] = [];
    let commit = ignore;
    const done = new Promise<void>((resolve) => {
      commit = (): void => {
        let isConfirmed = false;
        const committed = this.#track(this.#commit(consumer, settlement, deliveries));
        const confirmed = committed.then(() => void (isConfirmed = true));
        resolve(confirmed.finally(() => onEnd(settlement, deliveries, isConfirmed)));
      };
    });
    done.catch(ignore);
    const gathering = { deliveries, done, commit };
    this.#gatherings[settlement].set(consumer, gathering);
    return gathering;
  }

  #flushSoon(isFull = false): void {
    if (this.#immediate) return;
    if (isFull || (this.#isAwaited && this.#underWay.size < COMMITS_AT_ONCE))
      this.#immediate = time.setImmediate(this.#flushUnlessTaken);
    else this.#timer ??= time.setTimeout(this.#flushUnlessTaken, MOMENT_MS);
  }

  readonly #flushUnlessTaken = (): void => {
    if (this.#turns.length > 0) return;
    this.#flush();
    this.#session.flush();
  };

  #flush(): void {
    time.clearTimeout(this.#timer);
    time.clearImmediate(this.#immediate);
    this.#timer = this.#immediate = undefined;
    this.#isAwaited = false;
    for (const gatherings of [this.#gatherings.ack, this.#gatherings.nack]) {
      for (const gathering of gatherings.values()) gathering.commit();
      gatherings.clear();
    }
  }

  #track(commit: Promise<void>): Promise<void> {
    const ended: Promise<unknown> = commit.catch(ignore).then(() => {
      this.#underWay.delete(ended);
      if (this.#isAwaited) this.#flushSoon();
    });
    this.#underWay.add(ended);
    return commit;
  }

  async #commit(consumer: BrokerConsumer, settlement: Settlement, deliveries: WireDelivery[]): Promise<void> {
    if (consumer.error) throw deliveryLost(consumer.error);
    const session = this.#session;
    const acks = takeAcks(consumer, deliveries);
    if (settlement === 'nack') {
      const failed = new Branch(session, this.#settings).start(acks).fail();
      return failed.catch((error: unknown) => Promise.reject(deliveryLost(error as Error)));
    }
    const results = await Promise.allSettled(
      acks.length > MAX_ACKS_WITHOUT_BRANCH
        ? [new Branch(session, this.#settings).start(acks).commit()]
        : acks.map((ack) => session.request({ ...ack, requiresResponse: true })),
    );
    const errors = results
      .filter((result) => result.status === 'rejected')
      .map(({ reason }) => reason as Error);
    if (errors[0] === undefined) return;
    errors.forEach(session.breakIfUnwritten);
    const isUnknown = errors.length < results.length || errors.some(isInDoubt);
    throw isUnknown ? outcomeUnknown('The ack', errors[0]) : deliveryLost(errors[0]);
  }

  #inTurn(work: () => Promise<void>): void {
    if (this.#turns.push(work) === 1) void this.#takeTurns();
  }

  async #takeTurns(): Promise<void> {
    for (let work = this.#turns[0]; work; work = this.#turns[0]) {
      this.#flush();
      await work();
      this.#turns.shift();
    }
    this.#flush();
  }

  readonly #transferNext = (): Promise<void> => {
    let bytes = 0;
    const end = this.#transfers.findIndex((transfer) => (bytes += transfer.bytes) > MAX_SHARED_BYTES);
    const transfers = this.#transfers.splice(0, end < 0 ? Infinity : Math.max(end, 1));
    if (this.#transfers.length > 0) this.#inTurn(this.#transferNext);
    return this.#transfer(transfers);
  };

  /** Resolves when the commit has been written. */
  async #transfer(transfers: readonly WaitingTransfer[]): Promise<void> {
    const deliveries = transfers.flatMap((transfer) => transfer.deliveries);
    const consumers = new Set(deliveries.map(({ consumer }) => consumer));
    const branch = transfers[0]?.branch ?? new Branch(this.#session, this.#settings).start();
    try {
      await allEnded(transfers.map((transfer) => transfer.send(this.#session, branch)));
      for (const { error } of consumers) if (error) throw deliveryLost(error);
      if (!branch.isYoung) throw new ClientError('TIMEOUT', 'Nothing was done: the sends took too long');
    } catch (error) {
      void this.#track(branch.fail());
      // One caller's refusal is not the others'.
      if (transfers.length === 1) transfers[0]?.reject(error);
      else for (const transfer of transfers) this.#inTurn(() => this.#transfer([transfer]));
      return;
    }
    const ownOf = (consumer: BrokerConsumer): WireDelivery[] =>
      deliveries.filter((each) => each.consumer === consumer);
    this.#track(
      branch.commit([...consumers].flatMap((consumer) => takeAcks(consumer, ownOf(consumer)))),
    ).then(
      () => transfers.forEach((transfer) => transfer.resolve()),
      (error: unknown) => {
        const failure = isInDoubt(error)
          ? outcomeUnknown('The ack with its sends', error)
          : deliveryLost(error as Error);
        for (const transfer of transfers)
          transfer.reject(hasCode(error, 'DUPLICATE_ID_REJECTED') ? error : failure);
      },
    );
  }
}

/** A send that went on after its branch had ended would be stored at once. */
async function allEnded(sends: readonly Promise<void>[]): Promise<void> {
  for (const result of await Promise.allSettled(sends)) if (result.status === 'rejected') throw result.reason;
}

/** The consumer's oldest messages take one cumulative ack, as far as that is safe, and others one each. */
function takeAcks(consumer: BrokerConsumer, deliveries: readonly WireDelivery[]): Ack[] {
  const { id: consumerId, unsettled } = consumer;
  let lastOfOldest: WireDelivery | undefined;
  const others = new Set<WireDelivery>();
  for (const delivery of deliveries) {
    if (delivery === unsettled.first && consumer.isGapless(delivery)) lastOfOldest = unsettled.shift();
    else others.add(delivery);
  }
  while (unsettled.first && consumer.isGapless(unsettled.first) && others.delete(unsettled.first))
    lastOfOldest = unsettled.shift();
  for (const { link } of others) unsettled.remove(link);
  const ackOf = (packet: Ack['packet'], { id }: WireDelivery): Ack => ({
    packet,
    consumerId,
    messageId: id,
    requiresResponse: false,
  });
  const acks = [...others].map((delivery) => ackOf('IndividualAcknowledge', delivery));
  return lastOfOldest ? [ackOf('Acknowledge', lastOfOldest), ...acks] : acks;
}
