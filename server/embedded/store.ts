import { Header, RoutingType, type CoreMessage } from '../../codec/index.js';
import type { Consumer } from './consumer.js';
import { Directory, plainQueue, splitName, type Address } from './directory.js';
import { encodedSize, type Entry } from './entry.js';
import { Refusal } from './errors.js';
import { managementRefusal, refuseManagement } from './management.js';
import { Memory } from './memory.js';
import { DEFAULT_MAX_BYTES, type EmbeddedBrokerOptions } from './options.js';
import type { Queue } from './queue.js';
import { RecentMap } from './recent-map.js';
import { Transaction } from './transaction.js';

const REMEMBERED_KEYS = 100_000;
/** Roughly what the objects around one message weigh. */
const ENTRY_OVERHEAD_BYTES = 512;
/** Artemis turns a message that would not fit its journal buffer into a large one. */
const MAX_WHOLE_BYTES = 490 * 1024;

export interface SendOptions {
  /** Whether the message came in pieces. */
  large?: boolean;
  transaction?: Transaction | undefined;
}

/** Everything that the broker holds, and the routing of messages into it. */
export class Store {
  readonly directory: Directory;
  readonly memory: Memory;
  readonly groupOwners = new RecentMap<Consumer | undefined>(REMEMBERED_KEYS);
  readonly duplicateIds = new RecentMap<true>(REMEMBERED_KEYS);
  #lastId = 0;

  constructor(options: EmbeddedBrokerOptions) {
    this.directory = new Directory(options, this);
    this.memory = new Memory(options.maxBytes ?? DEFAULT_MAX_BYTES);
  }

  nextId(): number {
    return ++this.#lastId;
  }

  /** Takes the message over. Outside a transaction, a duplicate is dropped without an error. */
  send(message: CoreMessage, { large = false, transaction }: SendOptions = {}): void {
    if (message.address === null) throw new Refusal('ILLEGAL_STATE', 'The message has no address');
    const refusal = managementRefusal(message);
    if (refusal) this.send(refusal);
    const duplicateKey = duplicateKeyOf(message, message.address);
    if (duplicateKey !== undefined && this.duplicateIds.get(duplicateKey)) {
      const text = `Duplicate message detected on address "${message.address}"`;
      transaction?.fail(new Refusal('DUPLICATE_ID_REJECTED', text));
      return;
    }
    const address = this.#resolve(splitName(message.address).address, routingTypeOf(message));
    const queues = address ? route(message, address) : [];
    const bytes = encodedSize(message) + ENTRY_OVERHEAD_BYTES;
    if (queues.length > 0) this.memory.check(bytes * queues.length, address);
    const work = transaction ?? new Transaction(this);
    if (duplicateKey !== undefined) work.remember(duplicateKey);
    work.send(this.#enter(message, queues, bytes, large || bytes > MAX_WHOLE_BYTES));
    if (!transaction) work.commit();
  }

  discard(entry: Entry): void {
    this.memory.release(entry.bytes, entry.queue.address);
  }

  /** Moves a message to its dead-letter or expiry address. No memory limit stops that: nothing is lost. */
  divert(entry: Entry, setting: 'deadLetterAddress' | 'expiryAddress'): void {
    const target = entry.queue.address.settings[setting];
    const address = target === null ? undefined : this.directory.address(target);
    this.discard(entry);
    if (target === null || !address) return;
    const copy = divertedCopy(entry, target);
    if (setting === 'expiryAddress') copy.properties.set('_AMQ_ACTUAL_EXPIRY', Date.now(), 'long');
    for (const moved of this.#enter(copy, route(copy, address), entry.bytes, entry.large))
      moved.queue.add(moved);
  }

  #enter(message: CoreMessage, queues: Queue[], bytes: number, large: boolean): Entry[] {
    message.id = this.nextId();
    return queues.map((queue) => {
      this.memory.take(bytes, queue.address);
      return { queue, message, large, bytes, order: 0, deliveryCount: 0 };
    });
  }

  /**
   * Artemis auto-creates only on an address with no queue at all, and only for a message with a routing type.
   * It never creates the queue that a fully qualified name points to.
   */
  #resolve(name: string, routingType: number | undefined): Address | undefined {
    const { directory } = this;
    refuseManagement(name);
    const address = directory.address(name);
    if (routingType === undefined || (address && address.queues.size > 0)) return address;
    const needsQueue = routingType === RoutingType.anycast;
    if (!needsQueue && address?.routingTypes.has(routingType)) return address;
    if (!directory.settings(name).autoCreate) {
      throw new Refusal('ADDRESS_DOES_NOT_EXIST', `"${name}" does not exist, and auto-creation is off`);
    }
    const namesake = directory.queue(name);
    if (needsQueue && namesake?.config.routingType === RoutingType.multicast) {
      throw new Refusal(
        'ADDRESS_DOES_NOT_EXIST',
        `"${name}" is a subscription to "${namesake.address.name}"`,
      );
    }
    if (needsQueue && !namesake) directory.createQueue(name, { ...plainQueue(name), autoCreated: true });
    return directory.declareAddress(name, [routingType]);
  }
}

/** Every multicast queue whose filter matches, and one anycast queue. */
function route(message: CoreMessage, address: Address): Queue[] {
  const routingType = routingTypeOf(message);
  const { queue: only, qualified } = splitName(message.address ?? '');
  const matching = [...address.queues].filter(
    ({ config }) =>
      (!qualified || config.name === only) &&
      (routingType ?? config.routingType) === config.routingType &&
      (config.filter?.matches(message) ?? true),
  );
  const anycast = matching.find(({ config }) => config.routingType === RoutingType.anycast);
  if (anycast && address.queues.size > 1) {
    address.queues.delete(anycast);
    address.queues.add(anycast);
  }
  return matching.filter((queue) => queue === anycast || queue.config.routingType === RoutingType.multicast);
}

function routingTypeOf(message: CoreMessage): number | undefined {
  const value = message.properties.get(Header.routingType);
  return value === RoutingType.anycast || value === RoutingType.multicast ? value : undefined;
}

/** Artemis compares the ids as bytes, and a string's bytes are its UTF-16LE. */
function duplicateKeyOf(message: CoreMessage, address: string): string | undefined {
  const id = message.properties.get(Header.duplicateId) ?? null;
  if (id === null) return undefined;
  const bytes = Buffer.isBuffer(id) ? id : Buffer.from(String(id), 'utf16le');
  return `${address}\0${bytes.toString('latin1')}`;
}

function divertedCopy({ message, queue }: Entry, address: string): CoreMessage {
  const copy = message.clone();
  const routingType = routingTypeOf(message);
  copy.address = address;
  copy.expiration = 0;
  copy.properties
    .set('_AMQ_ORIG_QUEUE', queue.config.name)
    .set('_AMQ_ORIG_ADDRESS', message.address)
    .set('_AMQ_ORIG_MESSAGE_ID', message.id, 'long')
    .delete(Header.routingType);
  if (routingType !== undefined) copy.properties.set('_AMQ_ORIG_ROUTING_TYPE', routingType, 'byte');
  return copy;
}
