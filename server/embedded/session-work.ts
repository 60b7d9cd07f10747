import type { DeclaredPacket, Int64, PacketBody, PacketName, Xid } from '../../codec/index.js';
import type { BrokerState } from './connection.js';
import type { Consumer } from './consumer.js';
import type { Entry } from './entry.js';
import { lacks, Refusal, XaRefusal } from './errors.js';
import { Transaction } from './transaction.js';
import { DEFAULT_XA_TIMEOUT_SECONDS, keyOf, type Branch } from './xa.js';

type Modes = Pick<PacketBody<'CreateSession'>, 'xa' | 'autoCommitSends' | 'autoCommitAcks'>;
type AckRequest = PacketBody<'Acknowledge' | 'IndividualAcknowledge'>;

const SENDS = new Set<PacketName>(['Send', 'SendLarge', 'SendContinuation']);
const ACKS = new Set<PacketName>(['Acknowledge', 'IndividualAcknowledge']);

/** The transactions of a session: a local one, or one XA branch after another. */
export class SessionWork {
  readonly #modes: Modes;
  readonly #consumers: ReadonlyMap<Int64, Consumer>;
  readonly #broker: BrokerState;
  readonly #local: Transaction | undefined;
  #branch: Branch | undefined;
  /** Artemis rolls back only this ended branch when the socket is lost. Earlier ones wait for their timeout. */
  #lastEnded: Branch | undefined;
  #timeoutSeconds = DEFAULT_XA_TIMEOUT_SECONDS;

  constructor(modes: Modes, consumers: ReadonlyMap<Int64, Consumer>, broker: BrokerState) {
    const { xa, autoCommitSends, autoCommitAcks } = modes;
    this.#modes = { xa, autoCommitSends, autoCommitAcks };
    this.#consumers = consumers;
    this.#broker = broker;
    this.#local = xa ? undefined : new Transaction(broker.store);
  }

  /** Outside a branch an XA session has no transaction, and its work takes effect at once. */
  get #current(): Transaction | undefined {
    return this.#branch?.transaction ?? this.#local;
  }

  get forSends(): Transaction | undefined {
    return this.#modes.autoCommitSends ? undefined : this.#current;
  }

  get #forAcks(): Transaction | undefined {
    return this.#modes.autoCommitAcks ? undefined : this.#current;
  }

  acknowledge({ packet, consumerId, messageId }: AckRequest): void {
    const consumer = this.#consumers.get(consumerId);
    if (!consumer) throw new Refusal('ILLEGAL_STATE', `Consumer ${String(consumerId)} does not exist`);
    if (consumer.browseOnly) return;
    const entries: Entry[] =
      packet === 'Acknowledge' ? consumer.takeThrough(messageId) : [consumer.take(messageId) ?? []].flat();
    const isKnown = entries.at(-1)?.message.id === messageId;
    const ongoing = this.#forAcks;
    const transaction = ongoing ?? new Transaction(this.#broker.store);
    transaction.acknowledge(entries);
    if (this.#branch?.over || (!ongoing && !isKnown)) transaction.rollback();
    else if (!ongoing) transaction.commit();
    if (!isKnown) {
      throw new Refusal(
        'ILLEGAL_STATE',
        `Consumer ${String(consumerId)} holds no message ${String(messageId)}`,
      );
    }
  }

  /** A failed send or ack fails its transaction too. Returns whether there is one. */
  fail(packet: PacketName, error: Error): boolean {
    const transaction = SENDS.has(packet) ? this.forSends : ACKS.has(packet) ? this.#forAcks : undefined;
    transaction?.fail(error);
    return transaction !== undefined;
  }

  commit(): void {
    if (this.#branch) throw new Refusal('ILLEGAL_STATE', 'The session is in an XA branch');
    this.#local?.commit();
  }

  /** A failed commit leaves nothing behind, even one that an injected fault stopped. */
  dropLocal(): void {
    this.#local?.rollback();
  }

  rollback(countsFirstAsDelivered: boolean): void {
    const branch = this.#branch;
    this.#branch = undefined;
    const transaction = branch ? this.#broker.branches.finish(branch) : this.#local;
    this.#rollBackWithUnacked(transaction ?? new Transaction(this.#broker.store), countsFirstAsDelivered);
  }

  /** After a clean close, XA branches stay open for another session to finish. */
  close({ lost }: { lost: boolean }): void {
    if (lost || this.#branch?.over) this.#broker.branches.abort(this.#branch);
    if (lost) {
      this.#broker.branches.abort(this.#lastEnded);
      this.#local?.rollback();
    } else if (this.#local) {
      this.#rollBackWithUnacked(this.#local);
    }
  }

  handleXa(request: DeclaredPacket): PacketBody | undefined {
    switch (request.packet) {
      case 'XaStart':
        this.#local?.rollback();
        this.#broker.branches.abort(this.#branch);
        this.#branch = this.#broker.branches.start(request.xid, this.#timeoutSeconds);
        break;
      case 'XaEnd':
        this.#end(request.xid);
        break;
      case 'XaCommit':
        if (!request.onePhase && !this.#broker.branches.find(request.xid).transaction.isFailed)
          throw new XaRefusal('XAER_RMERR', lacks('two-phase XA'));
        this.#finish(request.xid).commit();
        break;
      case 'XaAfterFailed':
        this.#broker.branches
          .find(request.xid)
          .transaction.fail(new Refusal('GENERIC_EXCEPTION', 'The branch was marked as failed'));
        return undefined;
      case 'XaRollback':
        this.#rollBackWithUnacked(this.#finish(request.xid));
        break;
      case 'XaSetTimeout':
        this.#timeoutSeconds =
          request.timeoutSeconds < 0 ? DEFAULT_XA_TIMEOUT_SECONDS : request.timeoutSeconds;
        return { packet: 'XaSetTimeoutResponse', ok: true };
      case 'XaGetTimeout':
        return { packet: 'XaGetTimeoutResponse', timeoutSeconds: this.#timeoutSeconds };
      case 'XaGetInDoubtXids':
        return { packet: 'XaGetInDoubtXidsResponse', xids: [] };
      default:
        throw new XaRefusal('XAER_RMERR', lacks(`${request.packet}, or any XA beyond one phase`));
    }
    return { packet: 'XaResponse', error: false, responseCode: 0, message: null };
  }

  #end(xid: Xid): void {
    const branch = this.#branch;
    if (branch?.key !== keyOf(xid)) {
      this.#broker.branches.find(xid);
      return;
    }
    this.#branch = undefined;
    this.#lastEnded = branch;
    if (!branch.over) return;
    branch.transaction.rollback();
    throw new XaRefusal('XA_RBTIMEOUT', `Branch ${branch.key} has been rolled back`);
  }

  #finish(xid: Xid): Transaction {
    const { branches } = this.#broker;
    this.#lastEnded = undefined;
    if (this.#branch?.key === keyOf(xid)) throw new XaRefusal('XAER_PROTO', 'The branch has not been ended');
    return branches.finish(branches.find(xid));
  }

  /** What was acked comes back with its count raised, and what was not with its count unchanged. */
  #rollBackWithUnacked(transaction: Transaction, countsFirstAsDelivered = false): void {
    for (const consumer of this.#consumers.values()) {
      transaction.acknowledge(consumer.cancel(countsFirstAsDelivered ? 1 : 0));
    }
    transaction.rollback();
  }
}
