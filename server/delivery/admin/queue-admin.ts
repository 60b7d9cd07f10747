import { messageIdOf } from '../../../codec/index.js';
import type { CoreMessage } from '../../../codec/index.js';
import { fieldError, quote } from '../../../schemas/json/errors.js';
import type {
  Client,
  ListOptions,
  PurgeOptions,
  QueueDescription,
  QueuePage,
  RedriveOptions,
  RedriveResult,
} from '../../client/index.js';
import { afterProgress, deleteInSteps } from '../../client/admin/progress.js';
import { hasCode } from '../../client/errors.js';
import { isAmongRefs, isRef } from '../../client/admin/refs.js';
import { locateQueue, withWarning } from '../../client/admin/nodes.js';
import { reconnectorOf } from '../../client/client.js';
import { splitQueueName } from '../../client/admin/queues.js';
import type { DeliveryContext } from '../context.js';
import type { AdminCalls } from './admin-calls.js';
import { DeliveryError, shuttingDown } from '../errors.js';
import { checkNameAllowed, isReserved } from '../names.js';
import type { NameUse } from '../names.js';
import type { Browsed } from '../receive/browse.js';
import { declareQueue, declareSubscription, queueNotFound } from './declare.js';
import type { Declared, QueueSettings } from './declare.js';
import { scheduledJson } from './scheduled-json.js';
import { withoutGuard } from './wildcard-guard.js';

export type { Declared, QueueSettings };

export interface Purged {
  count: number;
  warning?: string;
}

/** Creates, lists, describes, operates and deletes queues and subscriptions, for one broker login. */
export class QueueAdmin {
  readonly #context: DeliveryContext;
  readonly #client: Client;
  readonly #calls: AdminCalls;

  constructor(context: DeliveryContext, client: Client, calls: AdminCalls) {
    this.#calls = calls;
    this.#context = context;
    this.#client = client;
  }

  async create(name: string, settings: QueueSettings = {}): Promise<Declared> {
    this.#check(name, 'create');
    return declareQueue(this.#client, name, settings);
  }

  async subscribe(topic: string, queue: string, filter: string | undefined): Promise<Declared> {
    this.#checkSubscription(topic, queue);
    this.#check(topic, 'subscribe');
    this.#check(queue, 'receive');
    return declareSubscription(this.#client, topic, queue, filter);
  }

  list(options: ListOptions): Promise<QueuePage> {
    return this.#page(options, (visible) => this.#client.admin.listQueues(visible));
  }

  async listSubscriptions(topic: string, options: ListOptions): Promise<QueuePage> {
    this.#check(topic);
    return this.#page(options, (visible) => this.#client.admin.listSubscriptions(topic, visible));
  }

  async describe(name: string): Promise<QueueDescription> {
    this.#check(name);
    await this.#context.consumers.giveBack(name);
    const queue = await this.#client.admin.describeQueue(name);
    if (queue === undefined) throw queueNotFound(name);
    return withoutGuard(queue);
  }

  /** The messages that wait for their time, as lines of JSON. */
  async browseScheduled(
    name: string,
    { max, after, filter }: { max: number; after?: string | undefined; filter?: string | undefined },
  ): Promise<Browsed> {
    if (filter !== undefined)
      throw fieldError('INVALID_FIELD', ['filter'], 'the broker cannot filter a list of scheduled messages');
    const page = await this.#operate(name, () => this.#client.admin.listScheduled(name, { max, after }));
    return { ...page, messages: page.messages.map(scheduledJson) };
  }

  /** Deletes the one message that a ref names, or all that share an id. */
  async deleteMessage(name: string, id: string): Promise<Purged> {
    const deleted = await this.#delete(
      name,
      (onWarning) => this.#client.admin.deleteMessages(name, id, { onWarning }),
      async () => (isRef(id) ? this.#isAmong(name, [id]) : (message) => messageIdOf(message) === id),
    );
    if (deleted.count > 0) return deleted;
    const why = 'it has been acked or deleted, or a consumer holds it now';
    const detail = `No message ${quote(id)} waits on ${quote(name)}: ${why}`;
    throw new DeliveryError('MESSAGE_NOT_FOUND', deleted.warning ? `${detail}. ${deleted.warning}` : detail);
  }

  async purge(name: string, { filter, refs }: Pick<PurgeOptions, 'filter' | 'refs'> = {}): Promise<Purged> {
    const isFiltered = filter !== undefined && filter.trim() !== '';
    const purged = await this.#delete(
      name,
      (onWarning) => this.#client.admin.purge(name, { filter, refs, onWarning }),
      async () => (refs ? this.#isAmong(name, refs) : () => !isFiltered),
    );
    const unseen = isFiltered ? this.#context.consumers.buffered(name) : 0;
    if (unseen === 0) return purged;
    const why = 'the gateway had fetched them beside a message that is leased';
    const warning = `The filter was not applied to ${unseen} of the messages: ${why}. Purge again once that is settled`;
    return withWarning(purged, purged.warning, warning);
  }

  async redrive(name: string, options: RedriveOptions): Promise<RedriveResult> {
    if (options.to !== undefined) this.#check(options.to, 'receive');
    // A message's origin is only what its marks say, so it gets the checks of a name from the caller.
    const checkTarget = (address: string): void => {
      this.#check(address);
      options.checkTarget?.(address);
    };
    const redrive = (signal: AbortSignal): Promise<RedriveResult> =>
      this.#client.admin.redrive(name, { ...options, checkTarget, signal });
    return this.#operate(name, redrive, options.signal);
  }

  pause(name: string): Promise<QueueDescription> {
    return this.#setDelivery(name, 'pause');
  }

  resume(name: string): Promise<QueueDescription> {
    return this.#setDelivery(name, 'resume');
  }

  /** Deletes the queue with its messages. */
  async delete(name: string): Promise<void> {
    this.#check(name, 'delete');
    const queue = await this.#find(name);
    try {
      await this.#context.consumers.whenUnused(queue, () => this.#client.admin.deleteQueue(queue));
    } catch (error) {
      if (hasCode(error, 'QUEUE_DOES_NOT_EXIST')) throw queueNotFound(name);
      if (!hasCode(error, 'ILLEGAL_STATE')) throw error;
      const why = 'it has consumers, which include open leases, long polls and streams';
      throw new DeliveryError('QUEUE_IN_USE', `The queue ${quote(name)} cannot be deleted: ${why}`, error);
    }
  }

  async unsubscribe(topic: string, queue: string): Promise<void> {
    this.#checkSubscription(topic, queue);
    const info = await this.#client.queryQueue(queue);
    if (info?.address !== topic || info.routing !== 'multicast') {
      throw new DeliveryError(
        'QUEUE_NOT_FOUND',
        `The topic ${quote(topic)} has no subscription ${quote(queue)}`,
      );
    }
    await this.delete(queue);
  }

  async #setDelivery(name: string, action: 'pause' | 'resume'): Promise<QueueDescription> {
    await this.#operate(name, () => this.#client.admin[action](name));
    const isStillPaused = async (): Promise<boolean> =>
      (await this.#client.admin.describeQueue(name))?.paused === true;
    if (action === 'pause') this.#context.consumers.withhold(name, isStillPaused);
    return this.describe(name).catch((error: unknown) => {
      throw afterProgress(error, `The queue was ${action}d, but could not be described.`);
    });
  }

  #check(name: string, use: NameUse = 'existing'): void {
    if (this.#context.admission.isStopping) throw shuttingDown();
    checkNameAllowed(name, use, this.#context.settings.managementAddress);
  }

  #checkSubscription(topic: string, queue: string): void {
    this.#check(queue);
    this.#check(topic);
    if ([topic, queue].some((name) => splitQueueName(name).address !== undefined)) {
      throw new DeliveryError(
        'INVALID_NAME',
        "A subscription's topic and queue cannot have :: in their names",
      );
    }
  }

  /** Resolves to the queue's plain name. */
  async #find(name: string): Promise<string> {
    await locateQueue(reconnectorOf(this.#client), name, undefined).catch((error: unknown) => {
      throw hasCode(error, 'QUEUE_DOES_NOT_EXIST') ? queueNotFound(name) : error;
    });
    return splitQueueName(name).queue;
  }

  /** Deletes on the broker, which is the judge of whether this user may, and then among what this replica has fetched. */
  #delete(
    name: string,
    onBroker: (onWarning: (warning: string) => void) => Promise<number>,
    testOfFetched: () => Promise<(message: CoreMessage) => boolean>,
  ): Promise<Purged> {
    const { consumers } = this.#context;
    return this.#operate(name, async () => {
      let warning: string | undefined;
      const count = await deleteInSteps([
        () => onBroker((text) => (warning = text)),
        async () => (consumers.buffered(name) === 0 ? 0 : consumers.discard(name, await testOfFetched())),
      ]);
      return withWarning({ count }, warning);
    });
  }

  async #isAmong(name: string, refs: readonly string[]): Promise<(message: CoreMessage) => boolean> {
    return isAmongRefs(await reconnectorOf(this.#client).ready(), splitQueueName(name).queue, refs);
  }

  async #page(options: ListOptions, list: (options: ListOptions) => Promise<QueuePage>): Promise<QueuePage> {
    const { managementAddress } = this.#context.settings;
    const include = (name: string): boolean =>
      !isReserved(name, managementAddress) && (options.include?.(name) ?? true);
    const page = await this.#calls.run(options.signal, (signal) => list({ ...options, include, signal }));
    return { ...page, queues: page.queues.map(withoutGuard) };
  }

  async #operate<Result>(
    name: string,
    work: (signal: AbortSignal) => Promise<Result>,
    callerSignal?: AbortSignal,
  ): Promise<Result> {
    this.#check(name);
    return this.#calls.run(callerSignal, async (signal) => {
      await this.#find(name);
      await this.#context.consumers.giveBack(name);
      return work(signal);
    });
  }
}
