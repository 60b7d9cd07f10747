import { Header } from '../../../codec/index.js';
import { Refusal } from '../errors.js';
import { passOver } from './backlog.js';
import type { MessageReference, Queue, QueueConsumer } from './queue.js';
import type { RecentMap } from './recent-map.js';
import { Rotation } from './rotation.js';

const GROUP_SEQUENCE = '_AMQ_GROUP_SEQUENCE';
const CLOSES_GROUP = -1;

/** The consumer of a group. It counts only in the term in which it got the group. */
export interface GroupOwner {
  readonly consumer: QueueConsumer;
  readonly term: symbol;
}

/** Chooses the consumer for each message of a queue, by the rules of Artemis's `QueueImpl.deliver`. */
export class Dispatcher {
  readonly #queue: Queue;
  readonly #groupOwners: RecentMap<GroupOwner | undefined>;
  readonly #rotation = new Rotation<QueueConsumer>();
  #term = Symbol();
  #exclusiveConsumer: QueueConsumer | undefined;
  /** After a rebalance that pauses dispatch, until a delivery is prompted while no consumer holds a message. */
  #awaitsAcks = false;

  constructor(queue: Queue, groupOwners: RecentMap<GroupOwner | undefined>) {
    this.#queue = queue;
    this.#groupOwners = groupOwners;
  }

  get consumers(): readonly QueueConsumer[] {
    return this.#rotation.members;
  }

  add(consumer: QueueConsumer): void {
    const { name, maxConsumers, groupRebalance, groupRebalancePauseDispatch } = this.#queue.config;
    if (maxConsumers >= 0 && this.consumers.length >= maxConsumers) {
      throw new Refusal('MAX_CONSUMER_LIMIT_EXCEEDED', `Queue "${name}" allows ${maxConsumers} consumers`);
    }
    if (groupRebalance) {
      this.#term = Symbol();
      this.#awaitsAcks ||= groupRebalancePauseDispatch;
    }
    this.#rotation.add(consumer);
  }

  remove(consumer: QueueConsumer): void {
    this.#rotation.remove(consumer);
    if (this.#exclusiveConsumer === consumer) this.#exclusiveConsumer = undefined;
  }

  /** Delivers until no consumer can take more, or a message waits for the consumer that owns its group. */
  run(): void {
    if (this.#awaitsAcks && this.consumers.some((consumer) => consumer.hasMessages)) return;
    this.#awaitsAcks = false;
    const queue = this.#queue;
    const rotation = this.#rotation;
    rotation.beginRound();
    for (let inTurn; queue.backlog.size > 0 && (inTurn = rotation.next());) {
      const reference = queue.backlog.peek(inTurn.cursor);
      if (!reference) continue;
      if (!queue.expireIfDue(reference)) {
        const groupKey = this.#groupKeyOf(reference);
        const owner = this.#ownerOf(groupKey);
        const consumer = owner ?? inTurn;
        if (!consumer.isReady) {
          if (owner) return;
          continue;
        }
        if (consumer.wants(reference)) {
          // A message that had no choice of consumer uses up no turn.
          if (owner) rotation.repeat();
          this.#assign(reference, groupKey, consumer);
          queue.handOver(reference, consumer);
        } else {
          passOver(inTurn.cursor, reference);
        }
      }
      rotation.beginRound();
    }
  }

  #groupKeyOf({ message }: MessageReference): string | undefined {
    const group = message.properties.get(Header.groupId) ?? null;
    return group === null ? undefined : `${this.#queue.config.name}\0${String(group)}`;
  }

  #ownerOf(groupKey: string | undefined): QueueConsumer | undefined {
    if (this.#queue.config.exclusive) return this.#exclusiveConsumer;
    const owner = groupKey === undefined ? undefined : this.#groupOwners.get(groupKey);
    return owner?.term === this.#term && !owner.consumer.closed ? owner.consumer : undefined;
  }

  #assign({ message }: MessageReference, groupKey: string | undefined, consumer: QueueConsumer): void {
    if (this.#queue.config.exclusive) {
      this.#exclusiveConsumer = consumer;
    } else if (groupKey !== undefined) {
      const closes = message.properties.get(GROUP_SEQUENCE) === CLOSES_GROUP;
      this.#groupOwners.set(groupKey, closes ? undefined : { consumer, term: this.#term });
      if (closes) this.#rotation.repeat();
    }
  }
}
