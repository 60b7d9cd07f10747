import { coreFilterOf, idFilterOf } from '../../../codec/index.js';
import { abortable, throwIfAborted } from '../../support/index.js';
import type { Reconnector } from '../connection/reconnector.js';
import { ClientError } from '../errors.js';
import type { CallOptions } from '../options.js';
import { addressSettingsOf } from './address-settings.js';
import type { AddressSettings } from './address-settings.js';
import { checkOptions } from './arguments.js';
import { describeOnNodes, listQueues, listSubscriptions } from './describe.js';
import type { ListOptions, QueueDescription, QueuePage } from './describe.js';
import { checkNameForm } from '../names.js';
import { managementOf } from './management.js';
import { findQueue, locateQueue, reachNodes, withWarning } from './nodes.js';
import type { Coverage, QueueOnNode } from './nodes.js';
import { afterProgress, deleteInSteps } from './progress.js';
import { deleteQueue } from './queues.js';
import { redrive } from './redrive.js';
import type { RedriveOptions, RedriveResult, RedriveTools } from './redrive.js';
import { parseRef, parseRefs, refsOn } from './refs.js';
import type { Ref } from './refs.js';
import { listScheduled } from './scheduled.js';
import type { ScheduledOptions, ScheduledPage } from './scheduled.js';

export interface OperationOptions extends CallOptions {
  /** Called if the operation leaves out nodes of a cluster. */
  onWarning?: ((warning: string) => void) | undefined;
}

export interface PurgeOptions extends OperationOptions {
  /** Removes only the messages that match. */
  filter?: string | undefined;
  /** Removes only the messages with these refs, 1,000 at most. */
  refs?: readonly string[] | undefined;
}

interface AdminTools extends RedriveTools {
  /** Makes the next send to each destination ask the broker about it again. */
  forgetRoutes(): void;
}

/**
 * Looks into queues and operates them, as `client.admin`, on the client's broker and all of `clusterNodes`. Apart
 * from `describeQueue`, `listSubscriptions` and `deleteQueue`, each call needs a broker user with the `manage`
 * permission, and otherwise rejects with `SECURITY_EXCEPTION`. A call on a queue that does not exist rejects with
 * `QUEUE_DOES_NOT_EXIST`. An error means that nothing was done, unless it is `OUTCOME_UNKNOWN` or an abort, or says
 * how far the call came.
 */
export class Admin {
  readonly #reconnector: Reconnector;
  readonly #tools: AdminTools;

  constructor(reconnector: Reconnector, tools: AdminTools) {
    this.#reconnector = reconnector;
    this.#tools = tools;
  }

  /** One page of the broker's queues, subscriptions included, by name. */
  async listQueues(options: ListOptions = {}): Promise<QueuePage> {
    const { signal } = options;
    return abortable(listQueues(await reachNodes(this.#reconnector, signal), options), signal);
  }

  /** One page of a topic's subscriptions, whoever made them, under the names that they can be received by. */
  async listSubscriptions(topic: string, options: ListOptions = {}): Promise<QueuePage> {
    const coverage = await reachNodes(this.#reconnector, options.signal);
    return abortable(listSubscriptions(coverage, checkNameForm(topic), options), options.signal);
  }

  /** Resolves to undefined if there is no such queue. */
  async describeQueue(name: string, { signal }: CallOptions = {}): Promise<QueueDescription | undefined> {
    const { nodes, warning } = await findQueue(this.#reconnector, checkNameForm(name), signal);
    return nodes.length === 0
      ? undefined
      : withWarning(await abortable(describeOnNodes(nodes), signal), warning);
  }

  /** Where an address's dead and expired messages go, and what it does when full. Up to five seconds old. */
  async addressSettings(address: string, { signal }: CallOptions = {}): Promise<AddressSettings> {
    return abortable(
      addressSettingsOf(await this.#reconnector.ready(signal), checkNameForm(address)),
      signal,
    );
  }

  /** One page of the messages that wait for their delivery time, the soonest first, without their bodies. */
  async listScheduled(queue: string, options: ScheduledOptions = {}): Promise<ScheduledPage> {
    const coverage = await locateQueue(this.#reconnector, checkNameForm(queue), options.signal);
    return abortable(listScheduled(coverage, options), options.signal);
  }

  /** Like `deleteMessages`, but resolves to whether there was any. */
  async deleteMessage(queue: string, id: string, options: OperationOptions = {}): Promise<boolean> {
    return (await this.deleteMessages(queue, id, options)) > 0;
  }

  /**
   * Removes the one ready or scheduled message that a `ref` names, or all that share an `id`, and resolves to their
   * number. Those that consumers hold stay.
   */
  async deleteMessages(queue: string, id: string, options: OperationOptions = {}): Promise<number> {
    checkOptions('deleteMessage', options, 'onWarning');
    if (typeof id !== 'string')
      throw new ClientError('INVALID_ARGUMENT', "A message's id or ref is a string");
    return this.#operate(queue, options, async ({ nodes, outage }) => {
      const ref = parseRef(id);
      const count = await (ref ? removeByRef(nodes, [ref]) : removeById(nodes, id));
      if (count === 0 && outage) throw outage;
      return count;
    });
  }

  /** Removes the ready and the scheduled messages, and resolves to their number. Those that consumers hold stay. */
  async purge(queue: string, options: PurgeOptions = {}): Promise<number> {
    checkOptions('purge', options, 'filter', 'refs', 'onWarning');
    const refs = options.refs && parseRefs(options.refs);
    return this.#operate(queue, options, ({ nodes, outage }) => {
      if (outage) throw outage;
      return refs ? removeByRef(nodes, refs) : removeMatching(nodes, coreFilterOf(options.filter ?? ''));
    });
  }

  /**
   * Moves dead or expired messages back to the queues that they came from, or to the queue `to`. Whatever
   * interrupts it, each message is on exactly one of its two queues, and a second call moves the rest.
   */
  async redrive(queue: string, options: RedriveOptions = {}): Promise<RedriveResult> {
    checkOptions('redrive', options, 'filter', 'refs', 'max', 'to', 'checkTarget', 'onProgress');
    if (options.to !== undefined) checkNameForm(options.to);
    // An abort takes effect between two batches, so that its error can say how far the redrive came.
    const coverage = await locateQueue(this.#reconnector, checkNameForm(queue), options.signal);
    if (coverage.outage) throw coverage.outage;
    return redrive(coverage, options, this.#tools);
  }

  /** Stops delivery to every consumer, also across a restart of the broker. The queue still takes messages. */
  async pause(queue: string, options: OperationOptions = {}): Promise<void> {
    checkOptions('pause', options, 'onWarning');
    await this.#operate(queue, options, ({ nodes, outage }) => {
      if (outage) throw outage;
      return onEach(nodes, 'paused', (node) => change(node, 'pause', true));
    });
  }

  /** Starts delivery again, on the nodes that can be reached. */
  async resume(queue: string, options: OperationOptions = {}): Promise<void> {
    checkOptions('resume', options, 'onWarning');
    await this.#operate(queue, options, ({ nodes }) =>
      onEach(nodes, 'resumed', (node) => change(node, 'resume')),
    );
  }

  /** Deletes the queue with its messages. Unlike `client.deleteQueue`, it covers `clusterNodes`. */
  async deleteQueue(queue: string, options: OperationOptions = {}): Promise<void> {
    checkOptions('deleteQueue', options, 'onWarning');
    await this.#operate(queue, options, ({ nodes, outage }) => {
      if (outage) throw outage;
      // The broker refuses while a queue has consumers, and a refusal should come before anything is deleted.
      const busiestFirst = nodes.toSorted((a, b) => b.queue.consumerCount - a.queue.consumerCount);
      return onEach(busiestFirst, 'deleted', ({ state, queue: { name } }) =>
        deleteQueue(state.session, name),
      );
    }).finally(() => this.#tools.forgetRoutes());
  }

  /** Calls any operation of a resource such as `broker` or `queue.orders`. Attributes have getters. */
  async call(
    resource: string,
    operation: string,
    parameters: readonly unknown[] = [],
    { signal }: CallOptions = {},
  ): Promise<unknown> {
    const management = managementOf(await this.#reconnector.ready(signal));
    return abortable(management.call(resource, operation, parameters), signal);
  }

  /** The look-up checks the address of `address::queue`, which a management resource has no place for. */
  async #operate<Result>(
    queue: string,
    { signal, onWarning }: OperationOptions,
    work: (coverage: Coverage) => Promise<Result>,
  ): Promise<Result> {
    const coverage = await locateQueue(this.#reconnector, checkNameForm(queue), signal);
    throwIfAborted(signal);
    const result = await abortable(work(coverage), signal);
    if (coverage.warning !== undefined) onWarning?.(coverage.warning);
    return result;
  }
}

function change<Result>(
  { state, queue }: QueueOnNode,
  operation: string,
  ...parameters: unknown[]
): Promise<Result> {
  return managementOf(state).change(`queue.${queue.name}`, operation, ...parameters);
}

async function onEach(
  nodes: readonly QueueOnNode[],
  outcome: string,
  work: (node: QueueOnNode) => Promise<unknown>,
): Promise<void> {
  for (const [done, node] of nodes.entries()) {
    await work(node).catch((error: unknown) => {
      throw done === 0
        ? error
        : afterProgress(error, `The queue was ${outcome} on ${done} of ${nodes.length} nodes.`);
    });
  }
}

function removeMatching(nodes: readonly QueueOnNode[], filter: string): Promise<number> {
  return deleteInSteps(nodes.map((node) => () => change(node, 'removeMessages', filter)));
}

async function removeById(nodes: readonly QueueOnNode[], id: string): Promise<number> {
  const count = await removeMatching(nodes, idFilterOf(id));
  // A message that its sender gave no id goes by the broker's number for it, which means another on each node.
  if (count > 0 || nodes.length > 1 || !/^\d{1,15}$/.test(id)) return count;
  return Number(await change<boolean>(nodes[0] as QueueOnNode, 'removeMessage', Number(id)));
}

async function removeByRef(nodes: readonly QueueOnNode[], refs: readonly Ref[]): Promise<number> {
  const steps: (() => Promise<boolean>)[] = [];
  for (const node of nodes)
    for (const { number } of await refsOn(node, refs))
      steps.push(() => change(node, 'removeMessage', number));
  return deleteInSteps(steps);
}
