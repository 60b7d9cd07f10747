import { Header, RoutingType, type CoreMessage } from '../../../codec/index.js';
import { time } from '../../support/index.js';
import { encodedSize } from '../encoded-size.js';
import { Refusal } from '../errors.js';
import { DEFAULT_MAX_BYTES, type EmbeddedBrokerOptions } from '../options.js';
import { AddressDirectory, plainQueue, splitName, type Address } from './address-directory.js';
import { MAX_RECORD_BYTES, routingTypeOf } from './admission.js';
import type { GroupOwner } from './dispatcher.js';
import { MemoryBudget } from './memory-budget.js';
import type { MessageReference, Queue, QueueHost } from './queue.js';
import { RecentMap } from './recent-map.js';

const REMEMBERED_KEYS = 100_000;
/** Roughly what the objects around one message weigh. */
const REFERENCE_OVERHEAD_BYTES = 512;

/** The properties in which a moved message names where it came from. */
const Origin = {
  queue: '_AMQ_ORIG_QUEUE',
  address: '_AMQ_ORIG_ADDRESS',
  messageId: '_AMQ_ORIG_MESSAGE_ID',
  routingType: '_AMQ_ORIG_ROUTING_TYPE',
} as const;

/** How a message came in. */
export type Form = 'whole' | 'large' | 'noCoreForm';

/** Everything that the broker holds, and the routing of messages into it. */
export class MessageStore implements QueueHost {
  readonly directory: AddressDirectory;
  readonly memory: MemoryBudget;
  readonly groupOwners = new RecentMap<GroupOwner | undefined>(REMEMBERED_KEYS);
  readonly duplicateIds = new RecentMap<true>(REMEMBERED_KEYS);
  #lastId = 0;

  constructor(options: EmbeddedBrokerOptions) {
    this.directory = new AddressDirectory(options, this);
    this.memory = new MemoryBudget(options.maxBytes ?? DEFAULT_MAX_BYTES);
  }

  nextId(): number {
    return ++this.#lastId;
  }

  /** Takes the message over, and gives a reference for each queue that it is for. The caller adds or discards them. */
  route(message: CoreMessage, form: Form): MessageReference[] {
    const address = this.#resolve(splitName(message.address ?? '').address, routingTypeOf(message));
    const queues = address ? queuesFor(message, address) : [];
    const bytes = encodedSize(message) + REFERENCE_OVERHEAD_BYTES;
    if (queues.length > 0) this.memory.check(bytes * queues.length, address);
    // Artemis turns a message that would not fit its journal buffer into a large one.
    const large = form === 'large' || bytes > MAX_RECORD_BYTES;
    return this.#refer(message, queues, { bytes, large, hasCoreForm: form !== 'noCoreForm' });
  }

  discard(reference: MessageReference): void {
    this.memory.release(reference.bytes, reference.queue.address);
  }

  deleteQueue(queue: Queue): void {
    this.directory.remove(queue);
  }

  /** No memory limit stops a move to the dead-letter or expiry address: nothing is lost. */
  moveAside(reference: MessageReference, setting: 'deadLetterAddress' | 'expiryAddress'): void {
    const target = reference.queue.address.settings[setting];
    const address = target === null ? undefined : this.directory.address(target);
    this.discard(reference);
    if (target === null || !address) return;
    const copy = movedCopy(reference, target);
    if (setting === 'expiryAddress') copy.properties.set('_AMQ_ACTUAL_EXPIRY', time.epochMs(), 'long');
    for (const moved of this.#refer(copy, queuesFor(copy, address), reference)) moved.queue.add(moved);
  }

  /** Puts a withdrawn message straight into another queue, past its filter and any memory limit. */
  move(reference: MessageReference, target: Queue): void {
    this.discard(reference);
    for (const moved of this.#refer(movedCopy(reference, target.address.name), [target], reference))
      target.add(moved);
  }

  #refer(
    message: CoreMessage,
    queues: Queue[],
    { bytes, large, hasCoreForm }: Pick<MessageReference, 'bytes' | 'large' | 'hasCoreForm'>,
  ): MessageReference[] {
    message.id = this.nextId();
    return queues.map((queue) => {
      this.memory.take(bytes, queue.address);
      return { queue, message, large, hasCoreForm, bytes, order: 0, deliveryCount: 0 };
    });
  }

  /**
   * Artemis auto-creates only on an address with no queue at all, and only for a message with a routing type.
   * It never creates the queue that a fully qualified name points to.
   */
  #resolve(name: string, routingType: number | undefined): Address | undefined {
    const { directory } = this;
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
function queuesFor(message: CoreMessage, address: Address): Queue[] {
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

function movedCopy({ message, queue }: MessageReference, address: string): CoreMessage {
  const copy = message.clone();
  const routingType = routingTypeOf(message);
  copy.address = address;
  copy.expiration = 0;
  copy.properties
    .set(Origin.queue, queue.config.name)
    .set(Origin.address, message.address)
    .set(Origin.messageId, message.id, 'long')
    .delete(Header.routingType);
  if (routingType !== undefined) copy.properties.set(Origin.routingType, routingType, 'byte');
  // A message that is moved a second time, as out of a dead-letter queue, gets its first routing type back.
  const firstRoutingType = message.properties.entry(Origin.routingType);
  if (firstRoutingType?.type === 'byte')
    copy.properties.set(Header.routingType, firstRoutingType.value, 'byte');
  return copy;
}
