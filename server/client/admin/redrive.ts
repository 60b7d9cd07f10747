import { CoreMessage, CorewireError, errorMessage, PRODUCER_ID_VERSION } from '../../../codec/index.js';
import { throwIfAborted } from '../../support/index.js';
import type { ConnectionState } from '../connection/connection-state.js';
import type { Session } from '../connection/session.js';
import { BrokerError, ClientError, hasCode, wholeNumber } from '../errors.js';
import type { CallOptions } from '../options.js';
import { addressSettingsOf } from './address-settings.js';
import type { AddressSettings } from './address-settings.js';
import { destinationCacheOf } from './destination-cache.js';
import { filterLiteral, narrowed } from './filters.js';
import { managementOf } from './management.js';
import type { Management } from './management.js';
import { MessageCounter, ORIGINAL_ADDRESS, ORIGINAL_QUEUE } from './message-counter.js';
import type { Browse } from './message-counter.js';
import { existingQueue, qualifiedName, queryQueue, splitQueueName } from './queues.js';
import type { QueueInfo } from './queues.js';

export interface RedriveOptions extends CallOptions {
  /** Moves only the messages that match. */
  filter?: string | undefined;
  /** The most messages to move. */
  max?: number | undefined;
  /** Moves every message to this queue, wherever it came from. */
  to?: string | undefined;
  /** Called with the address of each target before anything is created or moved. It throws to refuse. */
  checkTarget?: ((address: string) => void) | undefined;
  /** Called with the number moved so far. */
  onProgress?: ((count: number) => void) | undefined;
}

export interface RedriveResult {
  /** How many messages were moved. */
  count: number;
  /** How many matched and stay because they have nowhere to go. Left out if none. */
  skipped?: number;
  /** Why they stay. */
  warning?: string;
}

/** The messages that go to one queue. */
interface Move {
  name: string;
  /** Undefined while the queue has yet to be created. */
  target: QueueInfo | undefined;
  filter: string;
  count: number;
}

/** The broker holds the source queue for as long as one batch takes. */
const BATCH_SIZE = 200;
const MAX_REASONS = 5;

/**
 * Has the broker move messages from one queue to others. Each batch is one transaction inside the broker, which
 * keeps a message in its own protocol's form, checks no duplicate id, and bypasses diverts and other subscriptions.
 * A consumer of ours could not even take an AMQP message that has no Core form.
 *
 * The broker's move asks for no right to send, and takes no care of a target that is full or closed. This does.
 */
export class Redrive {
  readonly #state: ConnectionState;
  readonly #management: Management;
  readonly #source: QueueInfo;
  readonly #counter: MessageCounter;
  readonly #options: RedriveOptions;
  readonly #reasons: string[] = [];
  #moved = 0;
  #skipped = 0;

  constructor(state: ConnectionState, source: QueueInfo, options: RedriveOptions, browse: Browse) {
    this.#state = state;
    this.#management = managementOf(state);
    this.#source = source;
    this.#counter = new MessageCounter(this.#management, source, browse);
    this.#options = options;
  }

  /** Moves no more than matched at the start, so it ends even if the messages fail again at once. */
  async run(): Promise<RedriveResult> {
    const { filter = '', to, max = Infinity, checkTarget } = this.#options;
    wholeNumber('max', max, 1, Infinity);
    const moves = to === undefined ? await this.#planReturns(filter) : [await this.#planMove(filter, to)];
    for (const { name, target } of moves)
      checkTarget?.(target?.address ?? splitQueueName(name).address ?? name);
    if (moves.length > 0) await this.#carryOut(moves, max);
    if (this.#skipped === 0) return { count: this.#moved };
    const reasons = this.#reasons.slice(0, MAX_REASONS).join('; ');
    const warning = `Not moved: ${reasons}${this.#reasons.length > MAX_REASONS ? '; and others' : ''}.`;
    return { count: this.#moved, skipped: this.#skipped, warning };
  }

  async #planMove(filter: string, name: string): Promise<Move> {
    const target = await queryQueue(this.#state.session, name);
    if (target?.name === this.#source.name)
      throw new ClientError('INVALID_ARGUMENT', 'Messages cannot be moved to the queue that they are on');
    return { name, target, filter, count: await this.#counter.count(filter) };
  }

  async #planReturns(callerFilter: string): Promise<Move[]> {
    const { total, origins } = await this.#counter.countOrigins(callerFilter);
    const moves: Move[] = [];
    origins.delete(this.#source.name);
    for (const [name, count] of origins) {
      const filter = narrowed(callerFilter, `${ORIGINAL_QUEUE} = ${filterLiteral(name)}`);
      const target = await queryQueue(this.#state.session, name);
      // A plain queue that has gone is made again, as a send would make it. A subscription is its owner's to make.
      const wasPlainQueue = (): Promise<boolean> =>
        this.#counter.hasAny(narrowed(filter, `${ORIGINAL_ADDRESS} = ${filterLiteral(name)}`));
      if (target ?? (await wasPlainQueue())) moves.push({ name, target, filter, count });
      else this.#skip(count, `from ${JSON.stringify(name)}, which no longer exists`);
    }
    const placed = moves.reduce((sum, { count }) => sum + count, this.#skipped);
    if (total > placed) this.#skip(total - placed, 'with no known queue to go back to');
    return moves;
  }

  async #carryOut(moves: readonly Move[], max: number): Promise<void> {
    const trial = await this.#state.connection.openSession('transacted');
    try {
      const ready: (Move & { target: QueueInfo })[] = [];
      for (const move of moves) {
        await this.#unlessUnusable(move, async () => {
          const target = await this.#provide(move);
          await this.#checkTakes(trial, target);
          ready.push({ ...move, target });
        });
      }
      for (const move of ready) await this.#moveAll(trial, move, Math.min(move.count, max - this.#moved));
    } catch (error) {
      if (this.#moved > 0 && error instanceof CorewireError)
        error.message = `The redrive stopped after moving ${this.#moved}; the rest can be redriven. ${error.message}`;
      throw error;
    } finally {
      await trial.close();
    }
  }

  /** One origin that takes no messages does not keep the others' from going back. */
  async #unlessUnusable({ name, count }: Move, prepare: () => Promise<void>): Promise<void> {
    try {
      await prepare();
    } catch (error) {
      const codes = ['QUEUE_DOES_NOT_EXIST', 'QUEUE_NOT_ACCEPTING', 'ROUTING_MISMATCH'] as const;
      if (this.#options.to !== undefined || !codes.some((code) => hasCode(error, code))) throw error;
      this.#skip(count, `from ${JSON.stringify(name)} (${errorMessage(error)})`);
    }
  }

  async #provide({ name, target }: Move): Promise<QueueInfo> {
    if (target) return target;
    await destinationCacheOf(this.#state).provideQueue(name);
    return existingQueue(this.#state.session, name);
  }

  async #moveAll(
    trial: Session,
    { target, filter, count }: Move & { target: QueueInfo },
    limit: number,
  ): Promise<void> {
    const source = this.#source.name;
    const settings = await addressSettingsOf(this.#state, target.address);
    // When a target refuses part of a batch, the broker hides the messages before it until it restarts.
    const batchSize = mayRefuse(settings) ? 1 : BATCH_SIZE;
    if (limit > 0 && (limit < count || batchSize === 1)) await this.#checkLimitHolds();
    for (let left = limit; left > 0;) {
      throwIfAborted(this.#options.signal);
      await this.#checkTakes(trial, target);
      const size = Math.min(left, batchSize);
      const parameters = [size, filter, target.name, false, size];
      const moved = await this.#management.change<number>(`queue.${source}`, 'moveMessages', ...parameters);
      if (moved === 0) return;
      left -= moved;
      this.#moved += moved;
      this.#options.onProgress?.(this.#moved);
    }
  }

  /** Older brokers apply a move's limit only to the messages that they hold in memory. */
  async #checkLimitHolds(): Promise<void> {
    if (this.#state.session.version >= PRODUCER_ID_VERSION) return;
    if (!(await this.#management.ask<boolean>(`address.${this.#source.address}`, 'isPaging'))) return;
    const reason =
      'A broker before 2.29 cannot move a limited number of messages from a queue that is paging';
    throw new ClientError('INVALID_ARGUMENT', `${reason}; choose them with a filter, and move them all`);
  }

  /** Throws unless a message sent to the queue now would be stored there. */
  async #checkTakes(trial: Session, target: QueueInfo): Promise<void> {
    const { enabled, purgeOnNoConsumers, consumerCount } = await existingQueue(trial, target.name);
    const refuse = (why: string): ClientError =>
      new ClientError('QUEUE_NOT_ACCEPTING', `The queue ${JSON.stringify(target.name)} ${why}`);
    if (!enabled) throw refuse('is disabled');
    if (purgeOnNoConsumers && consumerCount === 0)
      throw refuse('purges its messages while it has no consumer');
    if (await this.#wouldDrop(target.address)) throw refuse('is full, and drops what it is sent');
    await trySend(trial, target);
  }

  async #wouldDrop(address: string): Promise<boolean> {
    const { addressFullMessagePolicy, maxSizeBytes, maxSizeMessages } = await addressSettingsOf(
      this.#state,
      address,
    );
    const hasReached = async (limit: number, getter: string): Promise<boolean> =>
      limit >= 0 && (await this.#management.ask<number>(`address.${address}`, getter)) >= limit;
    return (
      addressFullMessagePolicy === 'DROP' &&
      ((await hasReached(maxSizeBytes, 'getAddressSize')) || hasReached(maxSizeMessages, 'getMessageCount'))
    );
  }

  #skip(count: number, why: string): void {
    this.#skipped += count;
    this.#reasons.push(`${count} ${why}`);
  }
}

function mayRefuse({ addressFullMessagePolicy: policy, pageFullMessagePolicy }: AddressSettings): boolean {
  return policy === 'FAIL' || policy === 'DROP' || pageFullMessagePolicy !== undefined;
}

/** Sends an empty message and rolls it back, to learn whether this user may send there and there is room. */
async function trySend(session: Session, target: QueueInfo): Promise<void> {
  const message = new CoreMessage();
  message.durable = false;
  message.address = qualifiedName(target);
  const sent = session.call((correlationId) =>
    session.write({ packet: 'Send', message, requiresResponse: true, correlationId, senderId: 0 }),
  );
  const rolledBack = session.request({ packet: 'SessionRollback', considerLastMessageAsDelivered: false });
  // Other refusals, such as that of a wildcard address, are about this message and not about a move.
  const refused = sent.catch((error: unknown) => {
    if (!(error instanceof BrokerError) || ['SECURITY_EXCEPTION', 'ADDRESS_FULL'].includes(error.code))
      throw error;
  });
  await Promise.all([refused, rolledBack]);
}
