import { newUserId } from '../../../../codec/index.js';
import type { PacketBody } from '../../../../codec/index.js';
import { ignore, sleep } from '../../../support/index.js';
import { perConnection } from '../../connection/connection-state.js';
import type { ConnectionState } from '../../connection/connection-state.js';
import type { Session } from '../../connection/session.js';
import { ClientError, hasCode, isInDoubt, outcomeUnknown } from '../../errors.js';
import type { ClientSettings } from '../../options.js';
import { withProducer } from '../../producer/producer-state.js';
import { BrokerConsumer } from './broker-consumer.js';
import type { BrokerConsumerOptions, WireDelivery } from './broker-consumer.js';

type Xid = Extract<PacketBody, { packet: 'XaStart' }>['xid'];
type Ack = Extract<PacketBody, { packet: 'Acknowledge' | 'IndividualAcknowledge' }>;

/**
 * A branch ends with its commit or its connection, and must never time out: Artemis holds a message that is
 * acked in a timed-out branch until it restarts.
 */
const BRANCH_TIMEOUT_SECONDS = 7 * 24 * 3600;
/** Outside a branch each ack packet is a transaction of its own. For a few, that costs less than a branch's three replies. */
const MAX_ACKS_WITHOUT_BRANCH = 16;
const QUIET_MS = 5;
/** "CW" */
const XID_FORMAT = 0x4357;
const BRANCH_QUALIFIER = Buffer.of(1);

/**
 * The branches of each client that the broker has not answered. At a break, Artemis may start a branch after it
 * has rolled the session back, and would then hold that branch's messages for good.
 */
const unansweredBranches = new WeakMap<ClientSettings, Set<Xid>>();

export function deliveryLost(cause: Error): ClientError {
  const message = `The message went back to its queue before it was settled: ${cause.message}`;
  return new ClientError('DELIVERY_LOST', message, cause);
}

/**
 * The consumers of one connection, and the settling of their messages.
 *
 * Core has no nack, and a rollback returns every unacked message of its session. But the commit of an XA
 * branch that is marked as failed returns only the messages acked in it. Each branch goes out whole, from
 * its start to its commit, because after a break the broker rolls back only the session's latest.
 */
export class ConsumerSession {
  readonly #session: Session;
  readonly #unanswered: Set<Xid>;
  #openTransactions = 0;
  #onQuiet: (() => void) | undefined;
  /** While some work needs the session to itself, new branches wait for this. */
  #lastTurn: Promise<void> | undefined;
  #hasProducer = false;

  private constructor(session: Session, unanswered: Set<Xid>) {
    this.#session = session;
    this.#unanswered = unanswered;
  }

  static async open({ connection, settings }: ConnectionState): Promise<ConsumerSession> {
    const session = await connection.openSession('xa');
    const unanswered = unansweredBranches.get(settings) ?? new Set();
    unansweredBranches.set(settings, unanswered);
    try {
      // As a rule the broker has none of them, and refuses.
      const rollbacks = [...unanswered].map((xid) =>
        session.exchange(() => session.write({ packet: 'XaRollback', xid })),
      );
      await Promise.all([
        ...rollbacks,
        session.request({ packet: 'XaSetTimeout', timeoutSeconds: BRANCH_TIMEOUT_SECONDS }),
      ]);
      unanswered.clear();
      return new ConsumerSession(session, unanswered);
    } catch (error) {
      void session.close();
      throw error;
    }
  }

  /** What the whole connection has received. */
  get bytesRead(): number {
    return this.#session.bytesRead;
  }

  openConsumer(queue: string, options: BrokerConsumerOptions): BrokerConsumer {
    return new BrokerConsumer(this.#session, queue, options, this.#closeInQuiet);
  }

  /** Removes the messages for good. Close the consumer only afterwards. */
  async ack(consumer: BrokerConsumer, deliveries: readonly WireDelivery[]): Promise<void> {
    try {
      await this.#settle(consumer, deliveries, false);
    } catch (error) {
      if (hasCode(error, 'OUTCOME_UNKNOWN')) throw error;
      throw isInDoubt(error) ? outcomeUnknown('The ack', error) : deliveryLost(error as Error);
    }
  }

  /**
   * Returns the messages as delivered, so that the broker's redelivery delay and dead-letter rules apply.
   * Close the consumer only afterwards, or the next message of a group could overtake them.
   */
  async nack(consumer: BrokerConsumer, deliveries: readonly WireDelivery[]): Promise<void> {
    try {
      await this.#settle(consumer, deliveries, true);
    } catch (error) {
      // This is how the broker reports the rollback.
      if (!hasCode(error, 'GENERIC_EXCEPTION')) throw deliveryLost(error as Error);
    }
  }

  /**
   * Acks messages in one transaction with what `send` writes. The acks follow only once the broker has taken the
   * sends, so if `send` fails, the messages are left as they were.
   */
  async ackWithSends(
    deliveries: readonly WireDelivery[],
    send: (session: Session) => Promise<void>,
  ): Promise<void> {
    const session = this.#session;
    if (!this.#hasProducer) withProducer(session);
    this.#hasProducer = true;
    // A session is in one branch at a time.
    const { committed } = await this.#inTurn(async () => {
      const xid = this.#start([]);
      try {
        await send(session);
        for (const { consumer } of deliveries) if (consumer.error) throw deliveryLost(consumer.error);
      } catch (error) {
        this.#commit(xid, true).catch(ignore);
        throw error;
      }
      const acks = [...new Set(deliveries.map(({ consumer }) => consumer))].flatMap((consumer) =>
        takeAcks(
          consumer,
          deliveries.filter((delivery) => delivery.consumer === consumer),
        ),
      );
      return { committed: this.#commit(xid, false, acks) };
    });
    await committed.catch((error: unknown) => {
      if (isInDoubt(error)) throw outcomeUnknown('The ack with its sends', error);
      throw hasCode(error, 'DUPLICATE_ID_REJECTED') ? error : deliveryLost(error as Error);
    });
  }

  async #settle(
    consumer: BrokerConsumer,
    deliveries: readonly WireDelivery[],
    isFailed: boolean,
  ): Promise<void> {
    if (this.#lastTurn) await this.#lastTurn;
    if (consumer.error) throw new ClientError('CONSUMER_CLOSED', consumer.error.message, consumer.error);
    const acks = takeAcks(consumer, deliveries);
    if (isFailed || acks.length > MAX_ACKS_WITHOUT_BRANCH) return this.#commit(this.#start(acks), isFailed);
    const results = await Promise.allSettled(
      acks.map((ack) => this.#finish({ ...ack, requiresResponse: true })),
    );
    const failure = results.find((result) => result.status === 'rejected');
    if (failure === undefined) return;
    const isPartial = results.some(({ status }) => status === 'fulfilled');
    throw isPartial ? outcomeUnknown('The ack', failure.reason) : failure.reason;
  }

  /** Acks go in a request's own write, so that none can go out without its branch: it would be committed at once. */
  #start(acks: readonly Ack[]): Xid {
    const session = this.#session;
    const xid = { formatId: XID_FORMAT, branchQualifier: BRANCH_QUALIFIER, globalTransactionId: newUserId() };
    const start = (): void => {
      session.write({ packet: 'XaStart', xid });
      for (const ack of acks) session.post(ack);
    };
    this.#unanswered.add(xid);
    session.call(start).catch(session.breakIfUnwritten);
    return xid;
  }

  #commit(xid: Xid, isFailed: boolean, acks: readonly Ack[] = []): Promise<void> {
    const session = this.#session;
    const end = (): void => {
      for (const ack of acks) session.post(ack);
      if (isFailed) session.post({ packet: 'XaAfterFailed', xid });
      session.write({ packet: 'XaEnd', xid, failed: false });
    };
    session.call(end).catch(session.breakIfUnwritten);
    // The second phase of a branch that was never prepared cannot commit, so no nack can become an ack.
    return this.#finish({ packet: 'XaCommit', xid, onePhase: !isFailed }).finally(() => {
      if (!session.isBroken) this.#unanswered.delete(xid);
    });
  }

  /** Sends the request that ends a transaction. */
  async #finish(request: PacketBody): Promise<void> {
    this.#openTransactions++;
    try {
      await this.#session.request(request);
    } catch (error) {
      this.#session.breakIfUnwritten(error);
      throw error;
    } finally {
      if (--this.#openTransactions === 0) this.#onQuiet?.();
    }
  }

  #inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = (this.#lastTurn ?? Promise.resolve()).then(work);
    const end = (): void => {
      if (this.#lastTurn === turn) this.#lastTurn = undefined;
    };
    const turn = (this.#lastTurn = result.then(end, end));
    return result;
  }

  /**
   * The broker frees a closed consumer's groups at once, but puts its messages back only after the session's
   * writes to the journal. With none of those under way, the next message of a group cannot overtake.
   */
  readonly #closeInQuiet = (close: () => Promise<void>): Promise<void> =>
    this.#inTurn(async () => {
      if (this.#openTransactions > 0) await new Promise<void>((resolve) => (this.#onQuiet = resolve));
      // The thread that wrote the last reply counts as such work until it has returned, which no packet shows.
      await sleep(QUIET_MS);
      await this.#session.request({ packet: 'XaGetTimeout' }).catch(ignore);
      await close();
    });
}

/** The consumer's oldest messages take one cumulative ack, and others one each. */
function takeAcks({ id: consumerId, unsettled }: BrokerConsumer, deliveries: readonly WireDelivery[]): Ack[] {
  let lastOfOldest: WireDelivery | undefined;
  const others = new Set<WireDelivery>();
  for (const delivery of deliveries) {
    if (delivery === unsettled.first) lastOfOldest = unsettled.shift();
    else others.add(delivery);
  }
  while (unsettled.first && others.delete(unsettled.first)) lastOfOldest = unsettled.shift();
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

const openings = perConnection((): { session?: Promise<ConsumerSession> } => ({}));

/** Opened on first use, so that a client that only sends costs the broker one session. */
export function consumerSessionOf(state: ConnectionState): Promise<ConsumerSession> {
  const opening = openings(state);
  return (opening.session ??= ConsumerSession.open(state).catch((error: unknown) => {
    opening.session = undefined;
    throw error;
  }));
}
