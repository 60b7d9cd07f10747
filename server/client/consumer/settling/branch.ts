import { newUserId } from '../../../../codec/index.js';
import type { PacketBody } from '../../../../codec/index.js';
import { time } from '../../../support/index.js';
import type { Session } from '../../connection/session.js';
import { BrokerError, hasCode } from '../../errors.js';
import type { ClientSettings } from '../../options.js';

type Xid = Extract<PacketBody, { packet: 'XaStart' }>['xid'];
export type Ack = Extract<PacketBody, { packet: 'Acknowledge' | 'IndividualAcknowledge' }>;

/**
 * A branch that a dead client left open returns its messages after this time. A live client must not come near
 * it: Artemis holds a message that is acked in a timed-out branch until it restarts. It is well past the 60 s
 * after which the broker drops a silent connection.
 */
const TIMEOUT_SECONDS = 100;
/** "CW" */
const XID_FORMAT = 0x4357;
const BRANCH_QUALIFIER = Buffer.of(1);

/**
 * The branches of each client that the broker has not answered. At a break, Artemis may start a branch after it
 * has rolled the session back, and would then hold that branch's messages until it times out.
 */
const unansweredBranches = new WeakMap<ClientSettings, Set<Xid>>();

function unansweredOf(settings: ClientSettings): Set<Xid> {
  let unanswered = unansweredBranches.get(settings);
  if (unanswered === undefined) unansweredBranches.set(settings, (unanswered = new Set()));
  return unanswered;
}

/** Readies a new connection's session, and rolls back what the last connection may have left open. */
export async function prepareForBranches(session: Session, settings: ClientSettings): Promise<void> {
  const unanswered = unansweredOf(settings);
  // As a rule the broker has none of them, and refuses.
  const rollbacks = [...unanswered].map((xid) =>
    session.exchange(() => session.write({ packet: 'XaRollback', xid })),
  );
  await Promise.all([
    ...rollbacks,
    session.request({ packet: 'XaSetTimeout', timeoutSeconds: TIMEOUT_SECONDS }),
  ]);
  unanswered.clear();
}

/**
 * One XA transaction. Core has no nack, and a rollback returns every unacked message of its session. But the
 * commit of a branch that is marked as failed returns only the messages acked in it. A session is in one branch
 * at a time, and after a break the broker rolls back only its latest.
 */
export class Branch {
  readonly #xid: Xid = {
    formatId: XID_FORMAT,
    branchQualifier: BRANCH_QUALIFIER,
    globalTransactionId: newUserId(),
  };
  readonly #unanswered: Set<Xid>;
  #session: Session;
  #startedAt = 0;
  #renewedAt = 0;

  constructor(session: Session, settings: ClientSettings) {
    this.#session = session;
    this.#unanswered = unansweredOf(settings);
  }

  /** Acks go in a request's own write, so that none can go out without its branch: it would be committed at once. */
  start(acks: readonly Ack[] = []): this {
    const session = this.#session;
    const start = (): void => {
      session.write({ packet: 'XaStart', xid: this.#xid });
      for (const ack of acks) session.post(ack);
    };
    this.#unanswered.add(this.#xid);
    this.#startedAt = this.#renewedAt = time.now();
    session.call(start).catch(session.breakIfUnwritten);
    return this;
  }

  /** Gives the branch this long from now. Its session keeps the limit for later branches. */
  async renew(seconds = TIMEOUT_SECONDS): Promise<void> {
    this.#renewedAt = time.now();
    const timeoutSeconds = Math.ceil((this.#renewedAt - this.#startedAt) / 1000) + seconds;
    await this.#session.request({ packet: 'XaSetTimeout', timeoutSeconds });
  }

  /** Whether acks that are written now are sure to reach the broker before the branch times out. */
  get isYoung(): boolean {
    return time.now() - this.#renewedAt < (TIMEOUT_SECONDS * 1000) / 4;
  }

  /** A repeated duplicate id dooms a branch with no other sign, but the broker suspends only one that can commit. */
  async canCommit(): Promise<boolean> {
    try {
      await Promise.all([this.suspend(), this.resume(this.#session)]);
      return true;
    } catch (error) {
      if (error instanceof BrokerError) return false;
      throw error;
    }
  }

  /**
   * Takes the branch off its session. An end would leave it noted there, and a break would then make Artemis roll
   * it back even after another session had committed it.
   */
  async suspend(): Promise<void> {
    await this.#session.request({ packet: 'XaSuspend' });
  }

  /** No ack may be written until this has resolved. */
  async resume(session: Session): Promise<void> {
    this.#session = session;
    await session.request({ packet: 'XaResume', xid: this.#xid });
  }

  commit(acks: readonly Ack[] = []): Promise<void> {
    return this.#finish(acks, false);
  }

  /** Returns what was acked in it as failed deliveries, and drops what was sent in it. */
  async fail(): Promise<void> {
    await this.#finish([], true).catch((error: unknown) => {
      // This is how the broker reports the rollback.
      if (!hasCode(error, 'GENERIC_EXCEPTION')) throw error;
    });
  }

  async #finish(acks: readonly Ack[], isFailed: boolean): Promise<void> {
    const session = this.#session;
    const xid = this.#xid;
    const end = (): void => {
      for (const ack of acks) session.post(ack);
      if (isFailed) session.post({ packet: 'XaAfterFailed', xid });
      session.write({ packet: 'XaEnd', xid, failed: false });
    };
    session.call(end).catch(session.breakIfUnwritten);
    try {
      // The second phase of a branch that was never prepared cannot commit, so no nack can become an ack.
      await session.request({ packet: 'XaCommit', xid, onePhase: !isFailed });
    } catch (error) {
      session.breakIfUnwritten(error);
      throw error;
    } finally {
      if (!session.isBroken) this.#unanswered.delete(xid);
    }
  }
}
