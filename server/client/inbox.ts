import { newUserId } from '../../codec/index.js';
import type { Xid } from '../../codec/index.js';
import type { Connection } from './connection.js';
import { ClientError, ignore, isInDoubt, outcomeUnknown } from './errors.js';
import { Receiver } from './receiver.js';
import type { Incoming, ReceiverOptions } from './receiver.js';
import type { Session } from './session.js';

/** A branch lasts one round trip. If a break strands one, the broker rolls it back after this long. */
const BRANCH_TIMEOUT_SECONDS = 10;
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
 * Core has no nack, and a rollback returns every unacked message of its session. But an XA branch can be
 * rolled back by another session. So messages are acked inside a short branch, which is then either
 * committed, or rolled back by a session that has no consumers. That returns those messages and no others.
 */
export class Inbox {
  readonly #session: Session;
  readonly #rollbacks: Session;

  private constructor(session: Session, rollbacks: Session) {
    this.#session = session;
    this.#rollbacks = rollbacks;
  }

  static async open(connection: Connection): Promise<Inbox> {
    const session = await connection.openSession('xa');
    try {
      await session.request({ packet: 'XaSetTimeout', timeoutSeconds: BRANCH_TIMEOUT_SECONDS });
      return new Inbox(session, await connection.openSession('xa'));
    } catch (error) {
      void session.close();
      throw error;
    }
  }

  openReceiver(queue: string, options: ReceiverOptions): Receiver {
    return new Receiver(this.#session, queue, options);
  }

  /** Removes the messages for good. The receiver may be closed as soon as this has been called. */
  async ack(receiver: Receiver, messages: readonly Incoming[]): Promise<void> {
    const { xid } = this.#enlist(receiver, messages);
    try {
      await this.#session.request({ packet: 'XaCommit', xid, onePhase: true });
    } catch (error) {
      throw isInDoubt(error) ? outcomeUnknown('The ack', error) : deliveryLost(error as Error);
    }
  }

  /**
   * Returns the messages as delivered, so that the broker's redelivery delay and dead-letter rules apply.
   * Close the receiver only afterwards, or the next message of a group could overtake them.
   */
  async nack(receiver: Receiver, messages: readonly Incoming[]): Promise<void> {
    const { xid, ended } = this.#enlist(receiver, messages);
    try {
      await ended;
      await this.#rollbacks.request({ packet: 'XaRollback', xid });
    } catch (error) {
      throw deliveryLost(error as Error);
    }
  }

  #enlist(receiver: Receiver, messages: readonly Incoming[]): { xid: Xid; ended: Promise<unknown> } {
    if (receiver.error) throw deliveryLost(receiver.error);
    const session = this.#session;
    const xid = { formatId: XID_FORMAT, branchQualifier: BRANCH_QUALIFIER, globalTransactionId: newUserId() };
    const isOldest = areOldest(receiver.unsettled, messages);
    for (const incoming of messages) receiver.unsettled.delete(incoming);
    // All in the first request's write, so that no ack can ever go out without its branch: outside one,
    // the broker would commit it at once.
    session
      .call(() => {
        session.write({ packet: 'XaStart', xid });
        for (const { id } of isOldest ? messages.slice(-1) : messages) {
          const ack = { consumerId: receiver.id, messageId: id, requiresResponse: false };
          session.post({ packet: isOldest ? 'Acknowledge' : 'IndividualAcknowledge', ...ack });
        }
      })
      .catch(ignore);
    const ended = session.request({ packet: 'XaEnd', xid, failed: false });
    ended.catch(ignore);
    return { xid, ended };
  }
}

/** Whether one cumulative ack of the last message settles exactly these. */
function areOldest(unsettled: ReadonlySet<Incoming>, messages: readonly Incoming[]): boolean {
  const oldest = unsettled.values();
  return messages.every((incoming) => oldest.next().value === incoming);
}
