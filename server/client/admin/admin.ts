import { coreFilterOf, idFilterOf } from '../../../codec/index.js';
import { abortable } from '../../support/index.js';
import type { ConnectionState } from '../connection/connection-state.js';
import type { Reconnector } from '../connection/reconnector.js';
import { wholeNumber } from '../errors.js';
import type { CallOptions } from '../options.js';
import { addressSettingsOf } from './address-settings.js';
import type { AddressSettings } from './address-settings.js';
import { describeQueue, listQueues, listSubscriptions } from './describe.js';
import type { ListOptions, QueueDescription, QueuePage } from './describe.js';
import { checkNameForm } from './destination.js';
import { managementOf } from './management.js';
import type { Browse } from './message-counter.js';
import { existingQueue } from './queues.js';
import type { QueueInfo } from './queues.js';
import { Redrive } from './redrive.js';
import type { RedriveOptions, RedriveResult } from './redrive.js';
import { listScheduled } from './scheduled.js';
import type { ScheduledMessage } from './scheduled.js';

export interface PurgeOptions extends CallOptions {
  /** Removes only the messages that match. */
  filter?: string | undefined;
}

/**
 * Looks into queues and operates them, as `client.admin`. Apart from `describeQueue` and `listSubscriptions`, each
 * call needs a broker user with the `manage` permission, and otherwise rejects with `SECURITY_EXCEPTION`. A call
 * on a queue that does not exist rejects with `QUEUE_DOES_NOT_EXIST`.
 */
export class Admin {
  readonly #reconnector: Reconnector;
  readonly #browse: (queue: string, filter: string) => ReturnType<Browse>;

  constructor(reconnector: Reconnector, browse: (queue: string, filter: string) => ReturnType<Browse>) {
    this.#reconnector = reconnector;
    this.#browse = browse;
  }

  /** One page of the broker's queues, subscriptions included, by name. */
  listQueues(options: ListOptions = {}): Promise<QueuePage> {
    return this.#run(options, (state) => listQueues(state, options));
  }

  /** One page of a topic's subscriptions, whoever made them, under the names that they can be received by. */
  listSubscriptions(topic: string, options: ListOptions = {}): Promise<QueuePage> {
    return this.#run(options, (state) => listSubscriptions(state, checkNameForm(topic), options));
  }

  /** Resolves to undefined if there is no such queue. */
  describeQueue(name: string, options: CallOptions = {}): Promise<QueueDescription | undefined> {
    return this.#run(options, (state) => describeQueue(state, checkNameForm(name)));
  }

  /** Where an address's dead and expired messages go, and what it does when full. Up to five seconds old. */
  addressSettings(address: string, options: CallOptions = {}): Promise<AddressSettings> {
    return this.#run(options, (state) => addressSettingsOf(state, checkNameForm(address)));
  }

  /** The first `max` (100 by default) of the messages that wait for their delivery time, without their bodies. */
  listScheduled(
    queue: string,
    { max = 100, signal }: CallOptions & { max?: number | undefined } = {},
  ): Promise<{ messages: ScheduledMessage[]; more: boolean }> {
    return this.#onQueue(queue, { signal }, async (state, { name }) => {
      wholeNumber('max', max, 1, Infinity);
      const all = await listScheduled(managementOf(state), name);
      return { messages: all.slice(0, max), more: all.length > max };
    });
  }

  /** Removes a ready or scheduled message by its `id`. Resolves to false if there is none, or a consumer holds it. */
  deleteMessage(queue: string, id: string, options: CallOptions = {}): Promise<boolean> {
    return this.#onQueue(queue, options, async (state, { name }) => {
      const management = managementOf(state);
      if ((await management.change<number>(`queue.${name}`, 'removeMessages', idFilterOf(id))) > 0)
        return true;
      // A message that its sender gave no id goes by the broker's number for it.
      return (
        /^\d{1,15}$/.test(id) && management.change<boolean>(`queue.${name}`, 'removeMessage', Number(id))
      );
    });
  }

  /** Removes the ready and the scheduled messages, and resolves to their number. Those that consumers hold stay. */
  purge(queue: string, { filter = '', signal }: PurgeOptions = {}): Promise<number> {
    return this.#change(queue, { signal }, 'removeMessages', coreFilterOf(filter));
  }

  /**
   * Moves dead or expired messages back to the queues that they came from, or to the queue `to`. Whatever
   * interrupts it, each message is on exactly one of its two queues, and a second call moves the rest.
   */
  async redrive(queue: string, options: RedriveOptions = {}): Promise<RedriveResult> {
    const { filter = '', to, signal } = options;
    if (to !== undefined) checkNameForm(to);
    // An abort takes effect between two batches, so that its error can say how far the redrive came.
    const state = await this.#reconnector.ready(signal);
    const source = await existingQueue(state.session, checkNameForm(queue), { signal });
    const browse: Browse = (matching) => this.#browse(source.name, matching);
    return new Redrive(state, source, { ...options, filter: coreFilterOf(filter) }, browse).run();
  }

  /** Stops delivery to every consumer, also across a restart of the broker. The queue still takes messages. */
  async pause(queue: string, options: CallOptions = {}): Promise<void> {
    await this.#change(queue, options, 'pause', true);
  }

  /** Starts delivery again. */
  async resume(queue: string, options: CallOptions = {}): Promise<void> {
    await this.#change(queue, options, 'resume');
  }

  /** Calls any operation of a resource such as `broker` or `queue.orders`. Attributes have getters. */
  call(
    resource: string,
    operation: string,
    parameters: readonly unknown[] = [],
    options: CallOptions = {},
  ): Promise<unknown> {
    return this.#run(options, (state) => managementOf(state).call(resource, operation, parameters));
  }

  #change<Result>(
    queue: string,
    options: CallOptions,
    operation: string,
    ...parameters: unknown[]
  ): Promise<Result> {
    return this.#onQueue(queue, options, (state, { name }) =>
      managementOf(state).change(`queue.${name}`, operation, ...parameters),
    );
  }

  /** The look-up checks the address of `address::queue`, which a management resource has no place for. */
  #onQueue<Result>(
    queue: string,
    { signal }: CallOptions,
    work: (state: ConnectionState, queue: QueueInfo) => Promise<Result>,
  ): Promise<Result> {
    return this.#run({ signal }, async (state) =>
      work(state, await existingQueue(state.session, checkNameForm(queue), { signal })),
    );
  }

  async #run<Result>(
    { signal }: CallOptions,
    work: (state: ConnectionState) => Promise<Result>,
  ): Promise<Result> {
    return abortable(work(await this.#reconnector.ready(signal)), signal);
  }
}
