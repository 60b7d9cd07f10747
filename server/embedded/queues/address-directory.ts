import { RoutingType } from '../../../codec/index.js';
import { Refusal, unsupported } from '../errors.js';
import { checkLimit } from '../limits.js';
import { settingsFor, type AddressSettings, type EmbeddedBrokerOptions } from '../options.js';
import type { AddressUsage } from './memory-budget.js';
import { Queue, type QueueConfig, type QueueHost } from './queue.js';

const FQQN_SEPARATOR = '::';
const NOTIFICATION_ADDRESS = 'activemq.notifications';

export interface Address extends AddressUsage {
  readonly routingTypes: Set<number>;
  /** Anycast queues take turns, in this order. */
  readonly queues: Set<Queue>;
  /** Such an address is deleted with its last queue. */
  readonly autoCreated: boolean;
}

interface Removal {
  /** Whether an auto-created address outlives its last queue. */
  keepAddress?: boolean;
}

/** Splits a fully qualified queue name, `address::queue`. Any other name is both. */
export function splitName(name: string): { address: string; queue: string; qualified: boolean } {
  const at = name.indexOf(FQQN_SEPARATOR);
  if (at < 0) return { address: name, queue: name, qualified: false };
  return { address: name.slice(0, at), queue: name.slice(at + FQQN_SEPARATOR.length), qualified: true };
}

/** A durable queue with no filter and no limit. */
export function plainQueue(name: string, routingType: number = RoutingType.anycast): QueueConfig {
  return {
    name,
    routingType,
    filter: undefined,
    durable: true,
    livesWith: 'broker',
    autoCreated: false,
    exclusive: false,
    maxConsumers: -1,
    groupRebalance: false,
    groupRebalancePauseDispatch: false,
  };
}

/** The broker's addresses and queues, by name. */
export class AddressDirectory {
  readonly queues = new Map<string, Queue>();
  /** The connection that made each temporary queue. */
  readonly owners = new Map<Queue, object>();
  readonly #addresses = new Map<string, Address>();
  readonly #options: EmbeddedBrokerOptions;
  readonly #host: QueueHost;

  constructor(options: EmbeddedBrokerOptions, host: QueueHost) {
    this.#options = options;
    this.#host = host;
  }

  get addressNames(): string[] {
    return [...this.#addresses.keys()];
  }

  address(name: string): Address | undefined {
    return this.#addresses.get(splitName(name).address);
  }

  requireAddress(name: string): Address {
    const address = this.address(name);
    if (address) return address;
    throw new Refusal('ADDRESS_DOES_NOT_EXIST', `AMQ229203: Address Does Not Exist: ${name}`);
  }

  settings(name: string): AddressSettings {
    return this.address(name)?.settings ?? settingsFor(splitName(name).address, this.#options);
  }

  queue(name: string): Queue | undefined {
    return this.queues.get(splitName(name).queue);
  }

  requireQueue(name: string): Queue {
    const queue = this.queue(name);
    if (queue) return queue;
    throw new Refusal('QUEUE_DOES_NOT_EXIST', `AMQ229017: Queue "${name}" does not exist`);
  }

  /** Creates the address, or adds routing types to it. */
  declareAddress(fullName: string, routingTypes: readonly number[], autoCreated = true): Address {
    const name = splitName(fullName).address;
    let address = this.#addresses.get(name);
    if (!address) {
      if (name === NOTIFICATION_ADDRESS) throw unsupported(`notifications (address "${name}")`);
      checkLimit('characters in a name', name.length);
      checkLimit('addresses', this.#addresses.size + 1);
      const settings = this.settings(name);
      address = { name, settings, routingTypes: new Set(), queues: new Set(), autoCreated, usedBytes: 0 };
      this.#addresses.set(name, address);
    }
    for (const routingType of routingTypes) address.routingTypes.add(routingType);
    return address;
  }

  /** Replaces them. Each queue must keep its own. */
  setRoutingTypes(address: Address, routingTypes: readonly number[]): void {
    const stranded = [...address.queues].find(({ config }) => !routingTypes.includes(config.routingType));
    if (stranded) {
      const text = `Address "${address.name}" must keep the routing type of queue "${stranded.config.name}"`;
      throw new Refusal('INTERNAL_ERROR', text);
    }
    address.routingTypes.clear();
    this.declareAddress(address.name, routingTypes);
  }

  removeAddress({ name, queues }: Address): void {
    if (queues.size > 0) throw new Refusal('DELETE_ADDRESS_ERROR', `AMQ229205: Address ${name} has bindings`);
    this.#addresses.delete(name);
  }

  /** Creates the queue, and its address if that is missing. */
  createQueue(addressName: string, config: QueueConfig): Queue {
    const { name, routingType } = config;
    if (this.queues.has(name)) throw new Refusal('QUEUE_EXISTS', `AMQ229019: Queue "${name}" already exists`);
    if (/(?:^|\.)[#*](?:\.|$)/.test(splitName(addressName).address)) {
      throw unsupported(`wildcard addresses ("${addressName}")`);
    }
    checkLimit('characters in a name', name.length);
    checkLimit('queues', this.queues.size + 1);
    const address = this.declareAddress(addressName, [routingType]);
    const queue = new Queue(config, address, this.#host);
    address.queues.add(queue);
    this.queues.set(name, queue);
    return queue;
  }

  /** Deletes the queue with its messages. Safe to call twice. */
  remove(queue: Queue, { keepAddress = false }: Removal = {}): void {
    const address = this.#addresses.get(queue.address.name);
    if (!address?.queues.delete(queue)) return;
    this.queues.delete(queue.config.name);
    this.owners.delete(queue);
    if (!keepAddress && address.autoCreated && address.queues.size === 0)
      this.#addresses.delete(address.name);
    queue.destroy();
  }

  removeUnused(queue: Queue, removal?: Removal): void {
    if (queue.consumers.length > 0)
      throw new Refusal('ILLEGAL_STATE', `Cannot delete queue "${queue.config.name}": it has consumers`);
    this.remove(queue, removal);
  }

  /** Deletes the queue, and disconnects its consumers. */
  evict(queue: Queue, removal?: Removal): void {
    this.remove(queue, removal);
    for (const consumer of [...queue.consumers, ...queue.browsers]) consumer.disconnect();
  }
}
