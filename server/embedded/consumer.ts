import { CoreMessage, Header, type Int64, type PacketBody } from '../../codec/index.js';
import type { Cursor } from './backlog.js';
import type { Entry } from './entry.js';
import type { Filter } from './filter/parser.js';
import { checkLimit } from './limits.js';
import type { Queue } from './queue.js';

const UNLIMITED_CREDITS = -1;

/** What a consumer needs from its session. */
export interface Outlet {
  readonly started: boolean;
  /** False while the client is behind with reading. */
  readonly writable: boolean;
  readonly preAcknowledge: boolean;
  readonly chunkBytes: number;
  readonly consumers: Map<Int64, Consumer>;
  /** Returns the size of the frame. */
  send(packet: PacketBody): number;
}

export interface ConsumerConfig {
  readonly id: Int64;
  readonly filter: Filter | undefined;
  readonly browseOnly: boolean;
  readonly priority: number;
}

export class Consumer {
  readonly id: Int64;
  readonly browseOnly: boolean;
  readonly priority: number;
  readonly cursor: Cursor = new Map();
  closed = false;
  readonly #filter: Filter | undefined;
  readonly #queue: Queue;
  readonly #outlet: Outlet;
  /** By message id, in the order of delivery. */
  readonly #unacked = new Map<Int64, Entry>();
  #credits = 0;
  /** What is left to send of a large body. */
  #body: Buffer | undefined;
  /** The forced deliveries that wait for the client to catch up with reading. */
  readonly #markers: CoreMessage[] = [];

  constructor(config: ConsumerConfig, queue: Queue, outlet: Outlet) {
    this.id = config.id;
    this.browseOnly = config.browseOnly;
    this.priority = config.priority;
    this.#filter = config.filter;
    this.#queue = queue;
    this.#outlet = outlet;
  }

  get isReady(): boolean {
    return this.#body === undefined && this.#maySend;
  }

  get #maySend(): boolean {
    return this.#credits > 0 && this.#outlet.writable && (this.#outlet.started || this.browseOnly);
  }

  wants(entry: Entry): boolean {
    return this.#filter?.matches(entry.message) ?? true;
  }

  deliver(entry: Entry): void {
    if (!this.browseOnly) {
      entry.deliveryCount++;
      if (this.#outlet.preAcknowledge) this.#queue.acknowledge(entry);
      else this.#unacked.set(entry.message.id, entry);
    }
    const { message, deliveryCount } = entry;
    const delivery = { consumerId: this.id, message, deliveryCount };
    if (!entry.large) {
      this.#charge({ packet: 'Receive', ...delivery });
      return;
    }
    this.#body = message.body;
    this.#charge({ packet: 'ReceiveLarge', ...delivery, bodySize: this.#body.length });
    this.#sendBody();
  }

  grant(credits: number): void {
    if (credits === UNLIMITED_CREDITS) this.#credits = Infinity;
    else this.#credits = credits === 0 ? 0 : this.#credits + credits;
    this.resume();
  }

  /** Sends a marker after whatever is ready. It needs no credit and costs none. */
  force(sequence: Int64, markerId: number): void {
    checkLimit('waiting forced deliveries', this.#markers.length + 1);
    const marker = new CoreMessage();
    marker.id = markerId;
    marker.address = this.#queue.config.name;
    marker.durable = false;
    marker.properties.set(Header.forcedDelivery, sequence, 'long');
    this.#markers.push(marker);
    this.resume();
  }

  resume(): void {
    this.#sendBody();
    if (this.browseOnly) this.#browse();
    else this.#queue.dispatch();
    if (!this.#outlet.writable) return;
    for (const message of this.#markers.splice(0)) {
      this.#outlet.send({ packet: 'Receive', consumerId: this.id, message, deliveryCount: 0 });
    }
  }

  /** Gives up one unacked message. */
  take(messageId: Int64): Entry | undefined {
    const entry = this.#unacked.get(messageId);
    this.#unacked.delete(messageId);
    return entry;
  }

  /** Gives up the unacked messages up to this one. Like Artemis, gives up all of them if it is not there. */
  takeThrough(messageId: Int64): Entry[] {
    const entries: Entry[] = [];
    for (const [id, entry] of this.#unacked) {
      this.#unacked.delete(id);
      entries.push(entry);
      if (id === messageId) break;
    }
    return entries;
  }

  /** Gives up every unacked message. The deliveries of all but the first `counted` are not held against them. */
  cancel(counted: number): Entry[] {
    const entries = [...this.#unacked.values()];
    for (const entry of entries.slice(counted)) entry.deliveryCount--;
    this.#unacked.clear();
    this.#body = undefined;
    return entries;
  }

  close({ lost }: { lost: boolean }): void {
    if (this.closed) return;
    this.closed = true;
    this.#outlet.consumers.delete(this.id);
    this.#queue.detach(this);
    this.#queue.takeBack(this.cancel(lost ? Infinity : 0), { delayed: false });
  }

  /** Closes it from the broker's side. */
  disconnect(): void {
    this.close({ lost: false });
    this.#outlet.send({ packet: 'DisconnectConsumer', consumerId: this.id });
  }

  #browse(): void {
    for (let entry; this.isReady && (entry = this.#queue.backlog.next(this.cursor));) {
      if (this.wants(entry)) this.deliver(entry);
    }
  }

  #sendBody(): void {
    while (this.#body !== undefined && this.#maySend) {
      const body = this.#body.subarray(0, this.#outlet.chunkBytes);
      const continues = body.length < this.#body.length;
      this.#body = continues ? this.#body.subarray(body.length) : undefined;
      this.#charge({ packet: 'ReceiveContinuation', consumerId: this.id, body, continues });
    }
  }

  #charge(packet: PacketBody): void {
    this.#credits -= this.#outlet.send(packet);
  }
}
