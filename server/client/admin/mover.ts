import { CoreMessage, Header, PRODUCER_ID_VERSION } from '../../../codec/index.js';
import { throwIfAborted, time } from '../../support/index.js';
import type { ConnectionState } from '../connection/connection-state.js';
import type { Session } from '../connection/session.js';
import { BrokerError, ClientError, hasCode } from '../errors.js';
import { timeLimited } from '../time-limit.js';
import { addressSettingsOf } from './address-settings.js';
import { narrowed } from './filters.js';
import { managementOf } from './management.js';
import type { Management } from './management.js';
import type { Browse } from './message-counter.js';
import type { QueueOnNode } from './nodes.js';
import { existingQueue, qualifiedName } from './queues.js';
import type { QueueInfo } from './queues.js';

/** The `count` ready messages that match a filter, or those with these numbers of the broker's. */
export type Selection = { count: number } & ({ filter: string } | { numbers: readonly number[] });

/** The broker holds the source queue for as long as one batch takes. */
const BATCH_SIZE = 200;
/** Each batch passes over the messages that stay, from the head. So that this adds up linearly, batches grow with them. */
const PASSED_OVER_FOR_EACH_MOVED = 10;
const NO_LIMIT = -1;
const NUMBERS_AT_ONCE = 1000;
/** More than one message takes of the broker's memory. A larger body is kept in a file. */
const MESSAGE_BYTES_AT_MOST = 1024 * 1024;
/** How long a target that blocks its senders gets to make room. */
const BLOCKED_WAIT_MS = 2000;

/**
 * Has the broker move messages from one queue to others. Each batch is one transaction inside the broker, which
 * keeps a message in its own protocol's form, checks no duplicate id, and bypasses diverts and other subscriptions.
 * A consumer of ours could not even take an AMQP message that has no Core form.
 *
 * The broker's move asks for no right to send, and takes no care of a target that is full or closed. This does.
 */
export class Mover {
  readonly #state: ConnectionState;
  readonly #management: Management;
  readonly #source: QueueInfo;
  readonly #browse: Browse;
  readonly #signal: AbortSignal | undefined;
  readonly #onMoved: (count: number) => void;
  readonly #startedAt = time.epochMs();
  #trial: Session | undefined;

  constructor(
    { state, queue }: QueueOnNode,
    browse: Browse,
    signal: AbortSignal | undefined,
    onMoved: (count: number) => void,
  ) {
    this.#state = state;
    this.#management = managementOf(state);
    this.#source = queue;
    this.#browse = browse;
    this.#signal = signal;
    this.#onMoved = onMoved;
  }

  /** Moves no more than were counted, or in one pass, so it ends even if the messages fail again at once. */
  async move(selection: Selection, target: QueueInfo, max: number): Promise<void> {
    if ('numbers' in selection) {
      await this.#moveEach(selection.numbers, target, max);
      return;
    }
    const filter = dueBy(this.#startedAt, selection.filter);
    const staying = this.#source.messageCount - selection.count;
    const batchSize = Math.max(BATCH_SIZE, Math.ceil(staying / PASSED_OVER_FOR_EACH_MOVED));
    const tried = new Set<number>();
    for (let left = Math.min(selection.count, max); left > 0;) {
      const [room, mayHide] = await Promise.all([this.roomIn(target), this.#limitMayHideMessages()]);
      if (mayHide && room === Infinity && max === Infinity) {
        await this.#moveBatch(filter, target, batchSize, NO_LIMIT);
        return;
      }
      if (mayHide) {
        const numbers = await this.#firstNumbers(filter, Math.min(left, NUMBERS_AT_ONCE), tried);
        if (numbers.length === 0) return;
        left -= await this.#moveEach(numbers, target, left);
        continue;
      }
      if (max < selection.count || room < left) await this.#checkLimitHolds();
      const size = Math.min(left, room, batchSize);
      const moved = await this.#moveBatch(filter, target, size, size);
      if (moved === 0) return;
      left -= moved;
    }
  }

  /** How many messages the queue is sure to store now. Throws if it would not store one. */
  async roomIn(target: QueueInfo): Promise<number> {
    throwIfAborted(this.#signal);
    const trial = (this.#trial ??= await this.#state.connection.openSession('transacted'));
    const { enabled, purgeOnNoConsumers, consumerCount } = await existingQueue(trial, target.name);
    if (!enabled) throw notAccepting(target, 'is disabled');
    if (purgeOnNoConsumers && consumerCount === 0)
      throw notAccepting(target, 'purges its messages while it has no consumer');
    await trySend(trial, target);
    await this.#untilUnblocked(trial, target);
    return this.#roomUnderLimits(target);
  }

  async close(): Promise<void> {
    await this.#trial?.close();
  }

  /**
   * When a move with a limit runs out of ready messages, the broker unschedules every scheduled one that matches,
   * and forgets those past the limit until it restarts. No filter can tell one that waits out a redelivery delay.
   */
  async #limitMayHideMessages(): Promise<boolean> {
    const ask = (getter: string): Promise<number> =>
      this.#management.ask(`queue.${this.#source.name}`, getter);
    const [{ redeliveryDelay }, consumers, delivering, scheduled] = await Promise.all([
      addressSettingsOf(this.#state, this.#source.address),
      ask('getConsumerCount'),
      ask('getDeliveringCount'),
      ask('getScheduledCount'),
    ]);
    return scheduled > 0 || (redeliveryDelay > 0 && consumers + delivering > 0);
  }

  async #moveBatch(
    filter: string,
    target: QueueInfo,
    transactionSize: number,
    limit: number,
  ): Promise<number> {
    const parameters = [transactionSize, filter, target.name, false, limit];
    const moved = await this.#management.change<number>(
      `queue.${this.#source.name}`,
      'moveMessages',
      ...parameters,
    );
    if (moved > 0) this.#onMoved(moved);
    return moved;
  }

  async #moveEach(numbers: readonly number[], target: QueueInfo, max: number): Promise<number> {
    let [moved, room] = [0, 0];
    for (const number of numbers) {
      if (moved === max) break;
      throwIfAborted(this.#signal);
      if (room === 0) room = Math.min(await this.roomIn(target), BATCH_SIZE);
      if (!(await this.#management.change(`queue.${this.#source.name}`, 'moveMessage', number, target.name)))
        continue;
      moved++;
      room--;
      this.#onMoved(1);
    }
    return moved;
  }

  async #firstNumbers(filter: string, max: number, tried: Set<number>): Promise<number[]> {
    const numbers: number[] = [];
    for await (const { wireMessage } of this.#browse(filter)) {
      const number = Number(wireMessage.id);
      if (tried.has(number)) continue;
      tried.add(number);
      if (numbers.push(number) === max) break;
    }
    return numbers;
  }

  /** Older brokers apply a move's limit only to the messages that they hold in memory. */
  async #checkLimitHolds(): Promise<void> {
    if (this.#state.session.version >= PRODUCER_ID_VERSION) return;
    if (!(await this.#management.ask<boolean>(`address.${this.#source.address}`, 'isPaging'))) return;
    const reason =
      'A broker before 2.29 cannot move a limited number of messages from a queue that is paging';
    throw new ClientError('INVALID_ARGUMENT', `${reason}; choose them with a filter, and move them all`);
  }

  /** An address under BLOCK stores whatever it is given, and only withholds credits. So does a full disk. */
  async #untilUnblocked(trial: Session, { address }: QueueInfo): Promise<void> {
    const granted = new Promise<void>((resolve) => {
      trial.onCredits = (packet) => {
        if (packet.packet === 'ProducerCredits' && packet.address === address) resolve();
      };
    });
    trial.post({ packet: 'RequestProducerCredits', credits: 1, address });
    // The wait starts once the broker has seen the request, so that a slow broker does not pass for a full one.
    await existingQueue(trial, this.#source.name);
    await timeLimited(granted, 'No credits came', BLOCKED_WAIT_MS, this.#signal).catch((error: unknown) => {
      if (this.#signal?.aborted || !hasCode(error, 'TIMEOUT')) throw error;
      const why = 'it is full and its policy is BLOCK, or the disk is full';
      throw new ClientError(
        'ADDRESS_BLOCKED',
        `The address ${JSON.stringify(address)} takes no more: ${why}`,
      );
    });
  }

  /** A target must not fill up inside a batch: the broker would hide the batch's earlier messages until it restarts. */
  async #roomUnderLimits(target: QueueInfo): Promise<number> {
    const settings = await addressSettingsOf(this.#state, target.address);
    const { addressFullMessagePolicy: policy, maxSizeBytes, maxSizeMessages } = settings;
    if (policy === 'PAGE') return settings.pageFullMessagePolicy === undefined ? Infinity : 1;
    const freeUnder = async (limit: number, resource: string, getter: string): Promise<number> =>
      limit < 0 ? Infinity : limit - (await this.#management.ask<number>(resource, getter));
    const address = `address.${target.address}`;
    const [messages, ...bytes] = await Promise.all([
      freeUnder(maxSizeMessages, address, 'getMessageCount'),
      freeUnder(maxSizeBytes, address, 'getAddressSize'),
      this.#management
        .ask<number>('broker', 'getGlobalMaxSize')
        .then((limit) => freeUnder(limit, 'broker', 'getAddressMemoryUsage'))
        // Where the broker will not say, messages go one by one.
        .catch(() => MESSAGE_BYTES_AT_MOST),
    ]);
    if (policy === 'DROP' && Math.min(messages, ...bytes) <= 0)
      throw notAccepting(target, 'is full, and drops what it is sent');
    // Half is left to other senders.
    return Math.max(1, Math.floor(Math.min(messages, Math.min(...bytes) / MESSAGE_BYTES_AT_MOST) / 2));
  }
}

/** Leaves out the messages that were sent with a delivery time after this one, in Core's way or in AMQP's. */
function dueBy(epochMs: number, filter: string): string {
  const isDue = (name: string): string => `(${name} IS NULL OR NOT (${name} > ${Math.floor(epochMs)}))`;
  // The grammar for hyphenated names has no way to name an annotation.
  const annotations = filter.includes('hyphenated_props:') ? [] : ['"m.x-opt-delivery-time"'];
  return narrowed(filter, [Header.scheduledDelivery, ...annotations].map(isDue).join(' AND '));
}

function notAccepting({ name }: QueueInfo, why: string): ClientError {
  return new ClientError('QUEUE_NOT_ACCEPTING', `The queue ${JSON.stringify(name)} ${why}`);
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
