import { quote } from '../../../schemas/json/errors.js';
import { ClientError } from '../../client/index.js';
import type { Client, QueueInfo, QueueOptions } from '../../client/index.js';
import { hasCode, splitQueueName } from '../../client/low-level.js';
import type { DeliveryContext } from '../context.js';
import { DeliveryError, shuttingDown } from '../errors.js';
import { checkNameAllowed } from '../names.js';

export type QueueSettings = Pick<
  QueueOptions,
  'filter' | 'durable' | 'exclusive' | 'maxConsumers' | 'lastValueKey'
>;

export interface Declared {
  created: boolean;
  queue: QueueInfo;
}

/** Creates, describes and deletes queues and subscriptions. */
export class QueueAdmin {
  readonly #context: DeliveryContext;
  readonly #client: Client;

  constructor(context: DeliveryContext, client: Client) {
    this.#context = context;
    this.#client = client;
  }

  /** Idempotent. A queue that is there with other settings than those given is a conflict. */
  async create(name: string, settings: QueueSettings = {}): Promise<Declared> {
    this.#check(name);
    const { address = name } = splitQueueName(name);
    return this.#declare(name, { ...settings, address, routing: 'anycast' }, settings);
  }

  async subscribe(topic: string, queue: string, filter: string | undefined): Promise<Declared> {
    this.#checkSubscription(topic, queue);
    return this.#declare(queue, { address: topic, routing: 'multicast', filter }, { filter: filter ?? '' });
  }

  async describe(name: string): Promise<QueueInfo> {
    this.#check(name);
    await this.#context.leases.afterClosing();
    const queue = await this.#client.queryQueue(name);
    if (queue === undefined) throw notFound(name);
    return queue;
  }

  /** Deletes the queue with its messages. */
  async delete(name: string): Promise<void> {
    const queue = await this.describe(name);
    try {
      if (!(await this.#client.deleteQueue(queue.name))) throw notFound(name);
    } catch (error) {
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

  #check(name: string): void {
    if (this.#context.admission.isStopping) throw shuttingDown();
    checkNameAllowed(name, 'receive', this.#context.settings.managementAddress);
  }

  #checkSubscription(topic: string, queue: string): void {
    this.#check(queue);
    checkNameAllowed(topic, 'subscribe', this.#context.settings.managementAddress);
    if ([topic, queue].some((name) => splitQueueName(name).address !== undefined)) {
      throw new DeliveryError(
        'INVALID_NAME',
        "A subscription's topic and queue cannot have :: in their names",
      );
    }
  }

  async #declare(
    name: string,
    options: QueueOptions & Pick<QueueInfo, 'address' | 'routing'>,
    mustMatch: QueueSettings,
  ): Promise<Declared> {
    const { address, routing } = options;
    const plainName = splitQueueName(name).queue;
    let created = false;
    if ((await this.#client.queryQueue(plainName)) === undefined) {
      await this.#refuseOtherKind(address, routing);
      created = await this.#client.createQueue(plainName, options);
    }
    const queue = await this.#client.queryQueue(plainName);
    if (queue === undefined) throw notFound(name);
    const actual: Record<string, unknown> = { ...queue, filter: queue.filter ?? '' };
    for (const [key, wanted] of Object.entries<unknown>({ routing, address, ...mustMatch })) {
      if (wanted === undefined || !(key in actual) || actual[key] === wanted) continue;
      const found = `${key} ${JSON.stringify(actual[key])}, not ${JSON.stringify(wanted)}`;
      throw new DeliveryError('QUEUE_CONFLICT', `The queue ${quote(name)} already exists with ${found}`);
    }
    return { created, queue };
  }

  /** The broker would give the address a second routing type, and so make one name mean two things. */
  async #refuseOtherKind(address: string, routing: QueueInfo['routing']): Promise<void> {
    const info = await this.#client.queryAddress(address);
    if (!info.exists) return;
    const [first] = info.queueNames;
    const kinds = info.routing ?? [
      first === undefined ? routing : ((await this.#client.queryQueue(first))?.routing ?? routing),
    ];
    if (kinds.includes(routing)) return;
    const what =
      routing === 'anycast' ? 'a topic (multicast), not a queue' : 'a queue (anycast), not a topic';
    throw new ClientError('ROUTING_MISMATCH', `${quote(address)} is ${what}`);
  }
}

function notFound(name: string): DeliveryError {
  return new DeliveryError('QUEUE_NOT_FOUND', `There is no queue ${quote(name)}`);
}
