import type { DeclaredPacket, Int64, PacketBody } from '../../codec/index.js';
import type { BrokerState, Connection } from './connection.js';
import { Consumer, type Outlet } from './consumer.js';
import { Refusal } from './errors.js';
import { parseFilter } from './filter/parser.js';
import { checkLimit } from './limits.js';
import { Producer } from './producer.js';
import { describeQueue, handleQueueRequest } from './queue-requests.js';
import { SessionWork } from './session-work.js';

type SessionConfig = PacketBody<'CreateSession' | 'CreateSessionV2'>;

/** A frame must stay well under what the client will take, whatever the session asked for. */
const MAX_CHUNK_BYTES = 1024 * 1024;

/** One channel of a connection: its consumers, its sends and its transaction. */
export class Session implements Outlet {
  started = false;
  readonly preAcknowledge: boolean;
  readonly chunkBytes: number;
  readonly consumers = new Map<Int64, Consumer>();
  readonly #channel: Int64;
  readonly #connection: Connection;
  readonly #broker: BrokerState;
  readonly #work: SessionWork;
  readonly #producer: Producer;

  constructor(config: SessionConfig, connection: Connection, broker: BrokerState) {
    this.preAcknowledge = config.preAcknowledge;
    this.chunkBytes = Math.min(Math.max(config.minLargeMessageSize, 1), MAX_CHUNK_BYTES);
    this.#channel = config.sessionChannel;
    this.#connection = connection;
    this.#broker = broker;
    this.#work = new SessionWork(config, this.consumers, broker);
    this.#producer = new Producer(broker.store, config.defaultAddress, (packet) => this.send(packet));
  }

  get writable(): boolean {
    return this.#connection.link.writable;
  }

  send(packet: PacketBody): number {
    return this.#connection.link.send({ ...packet, channel: this.#channel });
  }

  /** Returns the reply, unless that is a plain confirmation. */
  handle(request: DeclaredPacket): PacketBody | undefined {
    switch (request.packet) {
      case 'Send':
      case 'SendLarge':
      case 'SendContinuation':
      case 'RequestProducerCredits':
        this.#producer.handle(request, this.#work.forSends);
        break;
      case 'CreateConsumer':
        return this.#createConsumer(request);
      case 'CloseConsumer':
        this.consumers.get(request.consumerId)?.close({ lost: false });
        break;
      case 'ConsumerCredits':
        this.consumers.get(request.consumerId)?.grant(request.credits);
        break;
      case 'ForceDelivery':
        this.consumers.get(request.consumerId)?.force(request.sequence, this.#broker.store.nextId());
        break;
      case 'Acknowledge':
      case 'IndividualAcknowledge':
        this.#work.acknowledge(request);
        break;
      case 'Expire': {
        const entry = this.consumers.get(request.consumerId)?.take(request.messageId);
        entry?.queue.expire(entry);
        break;
      }
      case 'SessionStart':
      case 'SessionStop':
        this.started = request.packet === 'SessionStart';
        this.resume();
        break;
      case 'SessionCommit':
        this.#work.commit();
        break;
      case 'SessionRollback':
        this.#work.rollback(request.considerLastMessageAsDelivered);
        break;
      case 'SessionClose':
        this.close({ lost: false });
        break;
      case 'SessionAddUniqueMetadata':
        this.#claimLabel(`${request.key}=${request.data}`);
        break;
      // These feed only the management views of Artemis.
      case 'SessionAddMetadata':
      case 'SessionAddMetadataV2':
      case 'CreateProducer':
      case 'RemoveProducer':
      case 'PacketsConfirmed':
        break;
      default:
        return request.packet.startsWith('Xa')
          ? this.#work.handleXa(request)
          : handleQueueRequest(request, this.#broker.store.directory, this.#connection);
    }
    return undefined;
  }

  /** Returns whether a later reply will report the failure. */
  onFailure(request: DeclaredPacket, error: Error): boolean {
    if (request.packet === 'SessionCommit') this.#work.dropLocal();
    if (request.packet === 'SendLarge' || request.packet === 'SendContinuation') {
      const endsHere = request.packet === 'SendContinuation' && !request.continues;
      this.#producer.abandon(endsHere ? undefined : error);
      return this.#work.fail(request.packet, error) || !endsHere;
    }
    return this.#work.fail(request.packet, error);
  }

  resume(): void {
    for (const consumer of this.consumers.values()) consumer.resume();
  }

  close({ lost }: { lost: boolean }): void {
    this.started = false;
    this.#producer.close();
    this.#work.close({ lost });
    for (const consumer of this.consumers.values()) consumer.close({ lost });
    const labels = this.#broker.uniqueLabels;
    for (const [label, owner] of labels) if (owner === this) labels.delete(label);
    this.#connection.sessions.delete(this.#channel);
  }

  #createConsumer(request: PacketBody<'CreateConsumer'>): PacketBody {
    const { consumerId: id, browseOnly, priority = 0 } = request;
    const { directory } = this.#broker.store;
    const queue = directory.requireQueue(request.queueName);
    if (this.consumers.has(id)) throw new Refusal('ILLEGAL_STATE', `Consumer ${String(id)} already exists`);
    checkLimit('consumers on a session', this.consumers.size + 1);
    const consumer = new Consumer(
      { id, filter: parseFilter(request.filter), browseOnly, priority },
      queue,
      this,
    );
    queue.attach(consumer);
    this.consumers.set(id, consumer);
    return describeQueue(request.queueName, directory);
  }

  #claimLabel(label: string): void {
    const labels = this.#broker.uniqueLabels;
    if ((labels.get(label) ?? this) !== this) {
      throw new Refusal('DUPLICATE_METADATA', `Another session already has the label ${label}`);
    }
    checkLimit('characters in a name', label.length);
    checkLimit('unique labels', labels.size + 1);
    labels.set(label, this);
  }
}
