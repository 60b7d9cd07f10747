import type { DeclaredPacket, Int64, PacketBody } from '../../../codec/index.js';
import type { BrokerState } from './broker-state.js';
import type { ClientSocket } from './client-socket.js';
import { ServerConsumer, type DeliveryChannel } from './server-consumer.js';
import { Refusal } from '../errors.js';
import { parseFilter } from '../filter/parser.js';
import { checkLimit } from '../limits.js';
import { ServerProducer } from './server-producer.js';
import { describeQueue, handleQueueRequest } from './queue-requests.js';
import { SessionTransactions } from '../transactions/session-transactions.js';
import { consumerViewOf, type ConsumerEvent } from '../views.js';

type SessionConfig = PacketBody<'CreateSession' | 'CreateSessionV2'>;

/** A frame must stay well under what the client will take, whatever the session asked for. */
const MAX_CHUNK_BYTES = 1024 * 1024;

/** One channel of a connection: its consumers, its sends and its transaction. */
export class ServerSession implements DeliveryChannel {
  readonly name: string;
  readonly user: string;
  readonly clientId: string;
  started = false;
  closed = false;
  readonly preAcknowledge: boolean;
  readonly chunkBytes: number;
  readonly consumers = new Map<Int64, ServerConsumer>();
  readonly #channel: Int64;
  readonly client: ClientSocket;
  readonly #onClose: () => void;
  readonly #broker: BrokerState;
  readonly #transactions: SessionTransactions;
  readonly #producer: ServerProducer;
  /** Its unique labels by key. A key has one value, so a new one frees the old. */
  readonly #labels = new Map<string, string>();

  constructor(config: SessionConfig, client: ClientSocket, broker: BrokerState, onClose: () => void) {
    this.name = config.name;
    this.user = config.username ?? '';
    this.clientId = ('clientId' in config ? config.clientId : null) ?? '';
    this.preAcknowledge = config.preAcknowledge;
    this.chunkBytes = Math.min(Math.max(config.minLargeMessageSize, 1), MAX_CHUNK_BYTES);
    this.#channel = config.sessionChannel;
    this.client = client;
    this.#onClose = onClose;
    this.#broker = broker;
    this.#transactions = new SessionTransactions(config, this.consumers, broker);
    this.#producer = new ServerProducer(broker, config.defaultAddress, (packet) => this.send(packet));
    broker.sessions.add(this);
  }

  get writable(): boolean {
    return this.client.writable;
  }

  send(packet: PacketBody): number {
    return this.client.send({ ...packet, channel: this.#channel });
  }

  /** Returns the reply, unless that is a plain confirmation. */
  handle(request: DeclaredPacket): PacketBody | undefined {
    switch (request.packet) {
      case 'Send':
      case 'SendLarge':
      case 'SendContinuation':
      case 'RequestProducerCredits':
        this.#producer.handle(request, this.#transactions.forSends);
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
        this.#transactions.acknowledge(request);
        break;
      case 'Expire': {
        const reference = this.consumers.get(request.consumerId)?.take(request.messageId);
        reference?.queue.expire(reference);
        break;
      }
      case 'SessionStart':
      case 'SessionStop':
        this.started = request.packet === 'SessionStart';
        this.resume();
        break;
      case 'SessionCommit':
        this.#transactions.commit();
        break;
      case 'SessionRollback':
        this.#transactions.rollback(request.considerLastMessageAsDelivered);
        break;
      case 'SessionClose':
        this.close({ lost: false });
        this.#onClose();
        break;
      case 'SessionAddUniqueMetadata':
        this.#claimLabel(request.key, request.data);
        break;
      case 'SessionAddMetadata':
      case 'SessionAddMetadataV2':
        if (this.#labels.get(request.key) !== labelOf(request.key, request.data))
          this.#dropLabel(request.key);
        break;
      // These feed only the management views of Artemis.
      case 'CreateProducer':
      case 'RemoveProducer':
      case 'PacketsConfirmed':
        break;
      default:
        return request.packet.startsWith('Xa')
          ? this.#transactions.handleXa(request)
          : handleQueueRequest(request, this.#broker.store.directory, this.client);
    }
    return undefined;
  }

  /** Returns whether a later reply will report the failure. */
  onFailure(request: DeclaredPacket, error: Error): boolean {
    if (request.packet === 'SessionCommit') this.#transactions.dropLocal();
    if (request.packet === 'SendLarge' || request.packet === 'SendContinuation') {
      const endsHere = request.packet === 'SendContinuation' && !request.continues;
      this.#producer.abandon(endsHere ? undefined : error);
      return this.#transactions.fail(request.packet, error) || !endsHere;
    }
    return this.#transactions.fail(request.packet, error);
  }

  resume(): void {
    for (const consumer of this.consumers.values()) consumer.resume();
  }

  hasAcksOf(consumer: ServerConsumer): boolean {
    return this.#transactions.hasAcksOf(consumer);
  }

  onConsumerClosed(consumer: ServerConsumer): void {
    this.consumers.delete(consumer.id);
    this.#report('closed', consumer);
  }

  /** As an operator closes it. Only its consumers are told, and its channel answers nothing from then on. */
  kill(): void {
    for (const consumerId of this.consumers.keys()) this.send({ packet: 'DisconnectConsumer', consumerId });
    this.close({ lost: true });
  }

  close({ lost }: { lost: boolean }): void {
    if (this.closed) return;
    this.closed = true;
    this.#broker.sessions.delete(this);
    this.started = false;
    this.#producer.close();
    this.#transactions.close({ lost });
    for (const consumer of this.consumers.values()) consumer.close({ lost });
    for (const key of this.#labels.keys()) this.#dropLabel(key);
  }

  #report(type: ConsumerEvent['type'], consumer: ServerConsumer): void {
    this.#broker.onConsumer?.({ type, consumer: consumerViewOf(consumer, this) });
  }

  #createConsumer(request: PacketBody<'CreateConsumer'>): PacketBody {
    const { consumerId: id, browseOnly, priority = 0 } = request;
    const { directory } = this.#broker.store;
    const queue = directory.requireQueue(request.queueName);
    if (this.consumers.has(id)) throw new Refusal('ILLEGAL_STATE', `Consumer ${String(id)} already exists`);
    checkLimit('consumers on a session', this.consumers.size + 1);
    const consumer = new ServerConsumer(
      { id, serial: this.#broker.store.nextId(), filter: parseFilter(request.filter), browseOnly, priority },
      queue,
      this,
    );
    queue.attach(consumer);
    this.consumers.set(id, consumer);
    this.#report('opened', consumer);
    return describeQueue(request.queueName, directory);
  }

  #claimLabel(key: string, data: string): void {
    const label = labelOf(key, data);
    const labels = this.#broker.uniqueLabels;
    if ((labels.get(label) ?? this) !== this) {
      throw new Refusal('DUPLICATE_METADATA', `Another session already has the label ${label}`);
    }
    checkLimit('characters in a name', label.length);
    checkLimit('unique labels', labels.size + 1);
    this.#dropLabel(key);
    labels.set(label, this);
    this.#labels.set(key, label);
  }

  #dropLabel(key: string): void {
    const label = this.#labels.get(key);
    if (label !== undefined) this.#broker.uniqueLabels.delete(label);
    this.#labels.delete(key);
  }
}

function labelOf(key: string, data: string): string {
  return `${key}=${data}`;
}
