import type { DeclaredPacket, Int64, PacketBody, PacketName, Xid } from '../../../codec/index.js';
import { lacks, Refusal, XaRefusal } from '../errors.js';
import type { MessageStore } from '../queues/message-store.js';
import type { MessageReference } from '../queues/queue.js';
import { ServerTransaction } from './server-transaction.js';
import { DEFAULT_XA_TIMEOUT_SECONDS, branchKeyOf, type XaBranch, type XaBranches } from './xa-branches.js';

type Modes = Pick<PacketBody<'CreateSession'>, 'xa' | 'autoCommitSends' | 'autoCommitAcks'>;
type AckRequest = PacketBody<'Acknowledge' | 'IndividualAcknowledge'>;

const SENDS = new Set<PacketName>(['Send', 'SendLarge', 'SendContinuation']);
const ACKS = new Set<PacketName>(['Acknowledge', 'IndividualAcknowledge']);

/** What a session's transactions need from its consumers. Each call gives up unacked messages. */
export interface AckingConsumer {
  readonly browseOnly: boolean;
  take(messageId: Int64): MessageReference | undefined;
  takeThrough(messageId: Int64): MessageReference[];
  cancel(counted: number): MessageReference[];
}

/** The transactions of a session: a local one, or one XA branch after another. */
export class SessionTransactions {
  readonly #modes: Modes;
  readonly #consumers: ReadonlyMap<Int64, AckingConsumer>;
  readonly #store: MessageStore;
  readonly #branches: XaBranches;
  readonly #local: ServerTransaction | undefined;
  #branch: XaBranch | undefined;
  /** Artemis rolls back only this ended branch when the socket is lost. Earlier ones wait for their timeout. */
  #lastEnded: XaBranch | undefined;
  #timeoutSeconds = DEFAULT_XA_TIMEOUT_SECONDS;

  constructor(
    modes: Modes,
    consumers: ReadonlyMap<Int64, AckingConsumer>,
    { store, branches }: { store: MessageStore; branches: XaBranches },
  ) {
    const { xa, autoCommitSends, autoCommitAcks } = modes;
    this.#modes = { xa, autoCommitSends, autoCommitAcks };
    this.#consumers = consumers;
    this.#store = store;
    this.#branches = branches;
    this.#local = xa ? undefined : new ServerTransaction(store);
  }

  /** Outside a branch an XA session has no transaction, and its work takes effect at once. */
  get #current(): ServerTransaction | undefined {
    return this.#branch?.transaction ?? this.#local;
  }

  get forSends(): ServerTransaction | undefined {
    return this.#modes.autoCommitSends ? undefined : this.#current;
  }

  get #forAcks(): ServerTransaction | undefined {
    return this.#modes.autoCommitAcks ? undefined : this.#current;
  }

  hasAcksOf(consumer: object): boolean {
    return this.#current?.hasAcksOf(consumer) ?? false;
  }

  acknowledge({ packet, consumerId, messageId }: AckRequest): void {
    const consumer = this.#consumers.get(consumerId);
    if (!consumer) throw new Refusal('ILLEGAL_STATE', `Consumer ${String(consumerId)} does not exist`);
    if (consumer.browseOnly) return;
    const references: MessageReference[] =
      packet === 'Acknowledge' ? consumer.takeThrough(messageId) : [consumer.take(messageId) ?? []].flat();
    const isKnown = references.at(-1)?.message.id === messageId;
    const ongoing = this.#forAcks;
    const transaction = ongoing ?? new ServerTransaction(this.#store);
    transaction.acknowledge(references);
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
    const transaction = branch ? this.#branches.finish(branch) : this.#local;
    this.#rollBackWithUnacked(transaction ?? new ServerTransaction(this.#store), countsFirstAsDelivered);
  }

  /** After a clean close, XA branches stay open for another session to finish. */
  close({ lost }: { lost: boolean }): void {
    if (lost || this.#branch?.over) this.#branches.abort(this.#branch);
    if (lost) {
      this.#branches.abort(this.#lastEnded);
      this.#local?.rollback();
    } else if (this.#local) {
      this.#rollBackWithUnacked(this.#local);
    }
  }

  handleXa(request: DeclaredPacket): PacketBody | undefined {
    switch (request.packet) {
      case 'XaStart':
        this.#local?.rollback();
        this.#branches.abort(this.#branch);
        this.#branch = this.#branches.start(request.xid, this.#timeoutSeconds);
        break;
      case 'XaJoin':
        this.#branch = this.#branches.find(request.xid);
        break;
      case 'XaSuspend':
        if (!this.#branch) throw new XaRefusal('XAER_PROTO', 'The session is in no branch');
        if (this.#branch.transaction.isFailed) throw new Refusal('INTERNAL_ERROR', 'The branch has failed');
        this.#branch.isSuspended = true;
        this.#branch = undefined;
        break;
      case 'XaResume':
        if (this.#branch || !this.#branches.find(request.xid).isSuspended)
          throw new XaRefusal('XAER_PROTO', 'The session is in a branch, or this one is not suspended');
        this.#branch = this.#branches.find(request.xid);
        this.#branch.isSuspended = false;
        break;
      case 'XaEnd':
        this.#end(request.xid);
        break;
      case 'XaCommit':
        if (!request.onePhase && !this.#branches.find(request.xid).transaction.isFailed)
          throw new XaRefusal('XAER_RMERR', lacks('two-phase XA'));
        this.#finish(request.xid).commit();
        break;
      case 'XaAfterFailed':
        this.#branch = this.#branches.has(request.xid)
          ? this.#branches.find(request.xid)
          : this.#branches.start(request.xid, this.#timeoutSeconds);
        this.#branch.transaction.fail(new Refusal('GENERIC_EXCEPTION', 'The branch was marked as failed'));
        return undefined;
      case 'XaRollback':
        this.#rollBackWithUnacked(this.#finish(request.xid));
        break;
      case 'XaSetTimeout':
        this.#timeoutSeconds =
          request.timeoutSeconds < 0 ? DEFAULT_XA_TIMEOUT_SECONDS : request.timeoutSeconds;
        if (this.#branch) this.#branches.setTimeout(this.#branch, this.#timeoutSeconds);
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
    if (branch?.key !== branchKeyOf(xid)) {
      if (!this.#branches.find(xid).transaction.isFailed) return;
      throw new XaRefusal('XAER_PROTO', `Branch ${branchKeyOf(xid)} can only be rolled back`);
    }
    this.#branch = undefined;
    this.#lastEnded = branch;
    if (!branch.over) return;
    branch.transaction.rollback();
    throw new XaRefusal('XAER_PROTO', `Branch ${branch.key} has been rolled back`);
  }

  #finish(xid: Xid): ServerTransaction {
    this.#lastEnded = undefined;
    if (this.#branch?.key === branchKeyOf(xid))
      throw new XaRefusal('XAER_PROTO', 'The branch has not been ended');
    return this.#branches.finish(this.#branches.find(xid));
  }

  /** What was acked comes back with its count raised, and what was not with its count unchanged. */
  #rollBackWithUnacked(transaction: ServerTransaction, countsFirstAsDelivered = false): void {
    for (const consumer of this.#consumers.values()) {
      transaction.acknowledge(consumer.cancel(countsFirstAsDelivered ? 1 : 0));
    }
    transaction.rollback();
  }
}
