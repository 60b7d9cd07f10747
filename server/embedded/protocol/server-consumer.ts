import { CoreMessage, Header, type Int64, type PacketBody } from '../../../codec/index.js';
import { random, time } from '../../support/index.js';
import type { Cursor } from '../queues/backlog.js';
import type { Filter } from '../filter/parser.js';
import type { MessageReference, Queue, QueueConsumer } from '../queues/queue.js';
import type { AckingConsumer } from '../transactions/session-transactions.js';

const UNLIMITED_CREDITS = -1;
const MAX_FAILING_MS = 5;
/** As Artemis sends it. */
const MARKER_BODY = Buffer.alloc(4);

/** What a consumer needs from its session. */
export interface DeliveryChannel {
  readonly started: boolean;
  /** False while the client is behind with reading. */
  readonly writable: boolean;
  readonly preAcknowledge: boolean;
  readonly chunkBytes: number;
  hasAcksOf(consumer: ServerConsumer): boolean;
  onConsumerClosed(consumer: ServerConsumer): void;
  /** Returns the size of the frame. */
  send(packet: PacketBody): number;
}

export interface ConsumerConfig {
  readonly id: Int64;
  /** Unique in the whole broker. */
  readonly serial: number;
  readonly filter: Filter | undefined;
  readonly browseOnly: boolean;
  readonly priority: number;
}

export class ServerConsumer implements QueueConsumer, AckingConsumer {
  readonly id: Int64;
  readonly serial: number;
  readonly createdAt = time.epochMs();
  readonly browseOnly: boolean;
  readonly priority: number;
  readonly cursor: Cursor = new Map();
  closed = false;
  readonly filter: Filter | undefined;
  readonly queue: Queue;
  readonly #channel: DeliveryChannel;
  /** By message id, in the order of delivery. */
  readonly #unacked = new Map<Int64, MessageReference>();
  #credits = 0;
  /** Set once it has been given a message that cannot be sent. It closes then, or at the next marker. */
  #failing: NodeJS.Timeout | undefined;
  /** What is left to send of a large body. */
  #body: Buffer | undefined;
  /** The message that a browser had no credit for. It gets that next, even if it has left the queue since. */
  #nextBrowsed: MessageReference | undefined;

  constructor(config: ConsumerConfig, queue: Queue, channel: DeliveryChannel) {
    this.id = config.id;
    this.serial = config.serial;
    this.browseOnly = config.browseOnly;
    this.priority = config.priority;
    this.filter = config.filter;
    this.queue = queue;
    this.#channel = channel;
  }

  get isReady(): boolean {
    return this.#body === undefined && this.#maySend;
  }

  get hasMessages(): boolean {
    return this.#unacked.size > 0 || this.#channel.hasAcksOf(this);
  }

  get unacked(): MessageReference[] {
    return [...this.#unacked.values()];
  }

  get credits(): number {
    return this.#credits;
  }

  get #maySend(): boolean {
    return this.#credits > 0 && this.#channel.writable && (this.#channel.started || this.browseOnly);
  }

  wants(reference: MessageReference): boolean {
    return this.filter?.matches(reference.message) ?? true;
  }

  deliver(reference: MessageReference): void {
    if (!this.browseOnly) {
      reference.deliveryCount++;
      if (this.#channel.preAcknowledge) this.queue.acknowledge(reference);
      else this.#unacked.set(reference.message.id, reference);
    }
    if (!reference.hasCoreForm) {
      // Artemis closes the consumer in a later task. Until then it delivers more, since this cost no credit, and
      // a cumulative ack takes this message along.
      this.#failing ??= time.setTimeout(this.#fail, random.fraction() * MAX_FAILING_MS);
      return;
    }
    const { message, deliveryCount } = reference;
    const delivery = { consumerId: this.id, message, deliveryCount };
    if (!reference.large) {
      this.#charge({ packet: 'Receive', ...delivery });
      return;
    }
    this.#body = message.body;
    this.#charge({ packet: 'ReceiveLarge', ...delivery, bodySize: this.#body.length });
    this.#sendBody();
  }

  grant(credits: number): void {
    const hadCredit = this.#credits > 0;
    if (credits === UNLIMITED_CREDITS) this.#credits = Infinity;
    else this.#credits = credits === 0 ? 0 : this.#credits + credits;
    if (credits === UNLIMITED_CREDITS || (!hadCredit && this.#credits > 0)) this.resume();
  }

  /** Sends a marker after whatever is ready. It needs no credit, and goes out even while the client is behind. */
  force(sequence: Int64, markerId: number): void {
    const marker = new CoreMessage();
    marker.id = markerId;
    marker.address = this.queue.config.name;
    marker.durable = false;
    marker.priority = 0;
    marker.body = MARKER_BODY;
    marker.properties.set(Header.forcedDelivery, sequence, 'long');
    this.resume();
    if (this.#failing) {
      this.#fail();
      return;
    }
    this.#channel.send({ packet: 'Receive', consumerId: this.id, message: marker, deliveryCount: 0 });
  }

  resume(): void {
    this.#sendBody();
    if (this.browseOnly) this.#browse();
    else this.queue.dispatch();
  }

  /** Gives up one unacked message. */
  take(messageId: Int64): MessageReference | undefined {
    const reference = this.#unacked.get(messageId);
    this.#unacked.delete(messageId);
    return reference;
  }

  /** Gives up the unacked messages up to this one. Like Artemis, gives up all of them if it is not there. */
  takeThrough(messageId: Int64): MessageReference[] {
    const references: MessageReference[] = [];
    for (const [id, reference] of this.#unacked) {
      this.#unacked.delete(id);
      references.push(reference);
      if (id === messageId) break;
    }
    return references;
  }

  /** Gives up every unacked message. The deliveries of all but the first `counted` are not held against them. */
  cancel(counted: number): MessageReference[] {
    const references = [...this.#unacked.values()];
    for (const reference of references.slice(counted)) reference.deliveryCount--;
    this.#unacked.clear();
    this.#body = undefined;
    return references;
  }

  close({ lost }: { lost: boolean }): void {
    if (this.closed) return;
    this.closed = true;
    time.clearTimeout(this.#failing);
    this.#channel.onConsumerClosed(this);
    this.queue.detach(this);
    this.queue.takeBack(this.cancel(lost ? Infinity : 0), { delayed: false });
  }

  readonly #fail = (): void => this.disconnect({ lost: true });

  disconnect({ lost } = { lost: false }): void {
    if (this.closed) return;
    this.close({ lost });
    this.#channel.send({ packet: 'DisconnectConsumer', consumerId: this.id });
  }

  /** A message with no Core form ends the pass. If the browser had to wait for that one, it is stuck there. */
  #browse(): void {
    for (let reference; (reference = this.#nextBrowsed ?? this.queue.browse(this.cursor));) {
      if (!this.isReady) {
        this.#nextBrowsed = reference;
        return;
      }
      if (this.wants(reference)) {
        if (!reference.hasCoreForm) return;
        this.deliver(reference);
      }
      this.#nextBrowsed = undefined;
    }
  }

  #sendBody(): void {
    while (this.#body !== undefined && this.#maySend) {
      const body = this.#body.subarray(0, this.#channel.chunkBytes);
      const continues = body.length < this.#body.length;
      this.#body = continues ? this.#body.subarray(body.length) : undefined;
      this.#charge({ packet: 'ReceiveContinuation', consumerId: this.id, body, continues });
    }
  }

  #charge(packet: PacketBody): void {
    this.#credits -= this.#channel.send(packet);
  }
}
