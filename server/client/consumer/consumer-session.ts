import { newUserId } from '../../../codec/index.js';
import { sleep } from '../../support/index.js';
import type { Connection } from '../connection/connection.js';
import { ignore } from '../../support/index.js';
import { ClientError, hasCode, isInDoubt, outcomeUnknown } from '../errors.js';
import { BrokerConsumer } from './broker-consumer.js';
import type { WireDelivery, BrokerConsumerOptions } from './broker-consumer.js';
import type { Session } from '../connection/session.js';
import { perConnection, type ConnectionState } from '../connection/connection-state.js';

/**
 * A branch ends with its commit or its connection, and must never time out: Artemis holds a message that is
 * acked in a timed-out branch until it restarts.
 */
const BRANCH_TIMEOUT_SECONDS = 7 * 24 * 3600;
const QUIET_MS = 5;
/** "CW" */
const XID_FORMAT = 0x4357;
const BRANCH_QUALIFIER = Buffer.of(1);

function deliveryLost(cause: Error): ClientError {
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
  #openBranches = 0;
  #onQuiet: (() => void) | undefined;
  /** While a consumer waits to close in quiet, new branches wait for this. */
  #quietClose: Promise<void> | undefined;

  private constructor(session: Session) {
    this.#session = session;
  }

  static async open(connection: Connection): Promise<ConsumerSession> {
    const session = await connection.openSession('xa');
    try {
      await session.request({ packet: 'XaSetTimeout', timeoutSeconds: BRANCH_TIMEOUT_SECONDS });
      return new ConsumerSession(session);
    } catch (error) {
      void session.close();
      throw error;
    }
  }

  openConsumer(queue: string, options: BrokerConsumerOptions): BrokerConsumer {
    return new BrokerConsumer(this.#session, queue, options, this.#closeInQuiet);
  }

  /** Removes the messages for good. Close the consumer only afterwards. */
  async ack(receiver: BrokerConsumer, messages: readonly WireDelivery[]): Promise<void> {
    try {
      await this.#settle(receiver, messages, false);
    } catch (error) {
      throw isInDoubt(error) ? outcomeUnknown('The ack', error) : deliveryLost(error as Error);
    }
  }

  /**
   * Returns the messages as delivered, so that the broker's redelivery delay and dead-letter rules apply.
   * Close the consumer only afterwards, or the next message of a group could overtake them.
   */
  async nack(receiver: BrokerConsumer, messages: readonly WireDelivery[]): Promise<void> {
    try {
      await this.#settle(receiver, messages, true);
    } catch (error) {
      // This is how the broker reports the rollback.
      if (!hasCode(error, 'GENERIC_EXCEPTION')) throw deliveryLost(error as Error);
    }
  }

  async #settle(
    receiver: BrokerConsumer,
    messages: readonly WireDelivery[],
    isFailed: boolean,
  ): Promise<void> {
    if (this.#quietClose) await this.#quietClose;
    if (receiver.error) throw new ClientError('CONSUMER_CLOSED', receiver.error.message, receiver.error);
    const session = this.#session;
    const xid = { formatId: XID_FORMAT, branchQualifier: BRANCH_QUALIFIER, globalTransactionId: newUserId() };
    const isOldest = areOldest(receiver.unsettled, messages);
    for (const incoming of messages) receiver.unsettled.delete(incoming);
    // All in the first request's write, so that no ack can ever go out without its branch: outside one,
    // the broker would commit it at once.
    const started = session.call(() => {
      session.write({ packet: 'XaStart', xid });
      for (const { id } of isOldest ? messages.slice(-1) : messages) {
        const ack = { consumerId: receiver.id, messageId: id, requiresResponse: false };
        session.post({ packet: isOldest ? 'Acknowledge' : 'IndividualAcknowledge', ...ack });
      }
      if (isFailed) session.post({ packet: 'XaAfterFailed', xid });
    });
    started.catch(session.breakIfUnwritten);
    session.request({ packet: 'XaEnd', xid, failed: false }).catch(session.breakIfUnwritten);
    this.#openBranches++;
    try {
      // The second phase of a branch that was never prepared cannot commit, so no nack can become an ack.
      await session.request({ packet: 'XaCommit', xid, onePhase: !isFailed });
    } catch (error) {
      session.breakIfUnwritten(error);
      throw error;
    } finally {
      if (--this.#openBranches === 0) this.#onQuiet?.();
    }
  }

  /**
   * The broker frees a closed consumer's groups at once, but puts its messages back only after the session's
   * writes to the journal. With none of those under way, the next message of a group cannot overtake.
   */
  readonly #closeInQuiet = (close: () => Promise<void>): Promise<void> => {
    const turn = (this.#quietClose ?? Promise.resolve()).then(async () => {
      if (this.#openBranches > 0) await new Promise<void>((resolve) => (this.#onQuiet = resolve));
      // The thread that wrote the last reply counts as such work until it has returned, which no packet shows.
      await sleep(QUIET_MS);
      await this.#session.request({ packet: 'XaGetTimeout' }).catch(ignore);
      await close();
      if (this.#quietClose === turn) this.#quietClose = undefined;
    });
    this.#quietClose = turn;
    return turn;
  };
}

const openings = perConnection((): { session?: Promise<ConsumerSession> } => ({}));

/** Opened on first use, so that a client that only sends costs the broker one session. */
export function consumerSessionOf(state: ConnectionState): Promise<ConsumerSession> {
  const opening = openings(state);
  return (opening.session ??= ConsumerSession.open(state.connection).catch((error: unknown) => {
    opening.session = undefined;
    throw error;
  }));
}

/** Whether one cumulative ack of the last message settles exactly these. */
function areOldest(unsettled: ReadonlySet<WireDelivery>, messages: readonly WireDelivery[]): boolean {
  const oldest = unsettled.values();
  return messages.every((incoming) => oldest.next().value === incoming);
}
