import { coreFilterOf } from '../../../codec/index.js';
import type {
  ActivityJson,
  BrokerJson,
  CountedJson,
  CountQuery,
  DeadLettersJson,
  OverviewJson,
  OverviewQuery,
} from '../../../schemas/api/watch.js';
import { fieldError } from '../../../schemas/json/errors.js';
import { addressSettingsOf } from '../../client/admin/address-settings.js';
import { deadLetterGroups } from '../../client/admin/dead-letter-groups.js';
import type { DeadLetterGroup } from '../../client/admin/dead-letter-groups.js';
import { consumersOf, figuresOf } from '../../client/admin/figures.js';
import type { QueueFigures } from '../../client/admin/figures.js';
import { managementOf } from '../../client/admin/management.js';
import { MessageCounter } from '../../client/admin/message-counter.js';
import { findQueue, reachNodes } from '../../client/admin/nodes.js';
import type { QueueOnNode } from '../../client/admin/nodes.js';
import { queryAddress, queryQueue } from '../../client/admin/queues.js';
import { browseNode } from '../../client/consumer/library/browse.js';
import type { Client, QueueInfo } from '../../client/index.js';
import { hasCode } from '../../client/errors.js';
import { reconnectorOf } from '../../client/client.js';
import { abortable, time } from '../../support/index.js';
import type { DeliveryContext } from '../context.js';
import type { AdminCalls } from './admin-calls.js';
import { checkNameAllowed, isReserved } from '../names.js';
import { queueNotFound } from './declare.js';
import { overviewOf, rowsOf, together } from './overview.js';
import { readingsOf } from './queue-readings.js';
import type { ReadQueue } from './queue-readings.js';

export interface Watcher {
  /** Whether the caller may learn of a queue. */
  maySee: (queue: { name: string; address: string }) => boolean;
  signal: AbortSignal;
}

/** Answers the questions of someone who watches the broker, for one broker login. It changes nothing. */
export class QueueWatch {
  readonly #context: DeliveryContext;
  readonly #client: Client;
  readonly #calls: AdminCalls;

  constructor(context: DeliveryContext, client: Client, calls: AdminCalls) {
    this.#calls = calls;
    this.#context = context;
    this.#client = client;
  }

  /** Does not wait for a connection. It asks the broker each time, so a broker that is silent gives no answer. */
  async broker(signal: AbortSignal): Promise<BrokerJson> {
    const reconnector = reconnectorOf(this.#client);
    reconnector.start();
    const state = reconnector.current;
    if (state === undefined) return { connected: false };
    const management = managementOf(state);
    if (management.wasRefused) return { connected: true };
    const ask = (getter: string): Promise<string> => management.ask('broker', getter);
    try {
      const [name, version] = await this.#admitted(signal, () =>
        Promise.all([ask('getName'), ask('getVersion')]),
      );
      return { connected: true, name, version };
    } catch (error) {
      if (state.isOpen && !hasCode(error, 'SECURITY_EXCEPTION') && !hasCode(error, 'MANAGEMENT_FAILED'))
        throw error;
      return { connected: state.isOpen };
    }
  }

  overview(query: OverviewQuery, watcher: Watcher): Promise<OverviewJson> {
    return this.#admitted(watcher.signal, async (signal) => {
      const { nodes, warning } = await reachNodes(reconnectorOf(this.#client), signal);
      const readings = await Promise.all(nodes.map(({ state }) => readingsOf(state).latest()));
      const visible = readings.flatMap(({ queues }) => queues).filter((queue) => this.#shows(queue, watcher));
      const readAt = Math.min(...readings.map(({ epochMs }) => epochMs));
      const ageMs = Math.round(time.now() - Math.min(...readings.map(({ at }) => at)));
      return { ...overviewOf(rowsOf(visible), query), readAt, ageMs, warning };
    });
  }

  activity(name: string, watcher: Watcher): Promise<ActivityJson> {
    return this.#onQueue(name, watcher.signal, async (nodes) => {
      const [parts, consumers, deadLetterQueue] = await Promise.all([
        Promise.all(nodes.map(readQueue)),
        Promise.all(nodes.map(({ state, queue }) => consumersOf(managementOf(state), queue.name))),
        deadLetterQueueOf(nodes[0] as QueueOnNode),
      ]);
      return {
        ...parts.reduce(together),
        readAt: time.epochMs(),
        consumers: consumers.flat(),
        deadLetterQueue:
          deadLetterQueue && this.#shows(deadLetterQueue, watcher) ? deadLetterQueue.name : undefined,
      };
    });
  }

  /** Without a filter it includes what this replica has fetched ahead, which a purge deletes too. */
  count(name: string, { filter, state }: CountQuery, signal: AbortSignal): Promise<CountedJson> {
    if (state === 'scheduled' && filter !== undefined)
      throw fieldError('INVALID_FIELD', ['filter'], 'the broker cannot count scheduled messages by a filter');
    const countOn = async (node: QueueOnNode): Promise<number> => {
      if (filter !== undefined) return counterOf(node).count(coreFilterOf(filter));
      const { messageCount, scheduledCount, deliveringCount } = await existingFigures(node);
      return state === 'scheduled'
        ? scheduledCount
        : Math.max(messageCount - scheduledCount - deliveringCount, 0);
    };
    return this.#onQueue(name, signal, async (nodes) => {
      const { consumers } = this.#context;
      await consumers.giveBack(name);
      const fetched = state === 'ready' && filter === undefined ? consumers.buffered(name) : 0;
      return { count: (await Promise.all(nodes.map(countOn))).reduce((sum, count) => sum + count, fetched) };
    });
  }

  deadLetters(name: string, signal: AbortSignal): Promise<DeadLettersJson> {
    return this.#onQueue(name, signal, async (nodes) => {
      await this.#context.consumers.giveBack(name);
      const summaries = await Promise.all(
        nodes.map((node) => deadLetterGroups(managementOf(node.state), node.queue.name, counterOf(node))),
      );
      const byFilter = new Map<string, DeadLetterGroup>();
      for (const group of summaries.flatMap(({ groups }) => groups))
        byFilter.set(group.filter, {
          ...group,
          count: group.count + (byFilter.get(group.filter)?.count ?? 0),
        });
      return {
        groups: [...byFilter.values()].sort((a, b) => b.count - a.count),
        total: summaries.reduce((sum, { total }) => sum + total, 0),
      };
    });
  }

  #shows(queue: { name: string; address: string }, { maySee }: Watcher): boolean {
    return !isReserved(queue.name, this.#context.settings.managementAddress) && maySee(queue);
  }

  #onQueue<Result extends object>(
    name: string,
    callerSignal: AbortSignal,
    work: (nodes: QueueOnNode[]) => Promise<Result>,
  ): Promise<Result & { warning: string | undefined }> {
    checkNameAllowed(name, 'existing', this.#context.settings.managementAddress);
    return this.#admitted(callerSignal, async (signal) => {
      const { nodes, outage, warning } = await findQueue(reconnectorOf(this.#client), name, signal);
      if (nodes.length === 0) throw outage ?? queueNotFound(name);
      return { ...(await work(nodes)), warning };
    });
  }

  /** A question ends with its signal, whatever the broker is doing. */
  #admitted<Result>(
    callerSignal: AbortSignal,
    work: (signal: AbortSignal) => Promise<Result>,
  ): Promise<Result> {
    return this.#calls.run(callerSignal, (signal) => abortable(work(signal), signal));
  }
}

function counterOf({ state, queue }: QueueOnNode): MessageCounter {
  return new MessageCounter(managementOf(state), queue, (filter) =>
    browseNode(state, queue.name, { filter }),
  );
}

async function existingFigures({ state, queue }: QueueOnNode): Promise<QueueFigures> {
  const figures = await figuresOf(managementOf(state), queue.name);
  if (figures === undefined) throw queueNotFound(queue.name);
  return figures;
}

async function readQueue(node: QueueOnNode): Promise<ReadQueue> {
  const holdsDeadLetters = await readingsOf(node.state).holdsDeadLetters(node.queue.address);
  return { ...(await existingFigures(node)), holdsDeadLetters, flow: undefined };
}

async function deadLetterQueueOf({ state, queue }: QueueOnNode): Promise<QueueInfo | undefined> {
  const settings = await addressSettingsOf(state, queue.address);
  if (settings.deadLetterAddress === undefined) return undefined;
  if (settings.autoCreateDeadLetterResources)
    return queryQueue(
      state.session,
      settings.deadLetterQueuePrefix + queue.address + settings.deadLetterQueueSuffix,
    );
  const { queueNames } = await queryAddress(state.session, settings.deadLetterAddress);
  const name = queueNames.length === 1 ? queueNames[0] : settings.deadLetterAddress;
  return queryQueue(state.session, name as string);
}
