import { EventEmitter } from 'node:events';
import type { CoreMessage, Routing } from '../../codec/index.js';
import { throwIfAborted } from '../transport/index.js';
import type { ConnectionDetails, FlushStrategy } from '../transport/index.js';
import { abortable, timeLimited } from './abortable.js';
import type { BatchResult } from './batch.js';
import { browse } from './browse.js';
import type { BrowseOptions } from './browse.js';
import type { Payload } from './compose.js';
import { Consumer } from './consumer.js';
import type { ConsumeOptions } from './consumer.js';
import { checkName, destinationOf } from './destination.js';
import { ClientError, ignore } from './errors.js';
import type { ClientEvents, Emit } from './events.js';
import { Link } from './link.js';
import { managementRequest, managementResult } from './management.js';
import { resolveSettings } from './options.js';
import type { CallOptions, ClientOptions, Settings } from './options.js';
import type { SendResult } from './producer.js';
import { createAddress, createQueue, deleteQueue, queryAddress, queryQueue } from './queues.js';
import type { AddressInfo, QueueInfo, QueueOptions } from './queues.js';
import type { ReceivedMessage } from './received-message.js';
import { requestReply, temporaryName } from './request-reply.js';
import type { RequestOptions } from './request-reply.js';
import { Sender } from './sender.js';
import type { SendOptions } from './sender.js';
import type { Session } from './session.js';
import type { BrokerNode } from './topology.js';
import { Transaction } from './transaction.js';
import type { BodySource } from './upload.js';

/** How long `close` lets pending sends finish. */
const CLOSE_GRACE_MS = 10_000;

/** Connects and logs in. Rejects if that fails `initialConnectAttempts` times. */
export async function connect(
  url: string,
  { signal, ...options }: ClientOptions & CallOptions = {},
): Promise<Client> {
  const client = new Client(url, options);
  try {
    await client.link.ready(signal, Infinity);
  } catch (error) {
    await client.close({ signal });
    throw error;
  }
  return client;
}

/** A connection to Artemis that restores itself. Made with `new`, it connects at the first call. */
export class Client extends EventEmitter<ClientEvents> {
  /** The low-level way in, for those who manage credits and acks themselves, as the gateway does. */
  readonly link: Link;
  readonly #settings: Settings;
  readonly #sender: Sender;
  readonly #consumers = new Set<Consumer>();
  /** Queues that end with the connection, and so are made again on the next. */
  readonly #transientQueues = new Map<string, (session: Session) => Promise<boolean>>();

  constructor(url: string, options: ClientOptions = {}) {
    super();
    this.#settings = resolveSettings(url, options);
    // A listener runs after the client's own step, so that one that throws cannot break it.
    const emit: Emit = (name, ...values) =>
      process.nextTick(() => (this as EventEmitter).emit(name, ...values));
    this.link = new Link(this.#settings, emit, async ({ session }) => {
      for (const create of this.#transientQueues.values()) await create(session);
    });
    this.#sender = new Sender(this.link, this.#settings);
  }

  get isConnected(): boolean {
    return this.link.current !== undefined;
  }

  /** The socket's addresses, TLS state and byte counts, and the agreed protocol version. */
  get details(): (ConnectionDetails & { protocolVersion: number }) | undefined {
    const socket = this.link.current?.connection.socket;
    return socket && { ...socket.details, protocolVersion: socket.version };
  }

  get topology(): BrokerNode[] {
    return this.link.topology.nodes;
  }

  setFlushStrategy(strategy: FlushStrategy): void {
    this.#settings.flush = strategy;
    if (this.link.current) this.link.current.connection.socket.flushStrategy = strategy;
  }

  /** Sends to a queue, and resolves once the broker has confirmed. A stream of bytes is sent as it is read. */
  async send(queue: string, payload: Payload, options?: SendOptions): Promise<SendResult> {
    return this.#sender.send(destinationOf(queue, 'anycast'), payload, options);
  }

  /** Sends a copy to each subscription of a topic. */
  async publish(topic: string, payload: Payload, options?: SendOptions): Promise<SendResult> {
    return this.#sender.send(destinationOf(topic, 'multicast'), payload, options);
  }

  /** Sends all of the messages or none. `duplicateId` names the batch; other options apply to each message. */
  async sendBatch(
    name: string,
    payloads: readonly Payload[],
    options: SendOptions & { routing?: Routing } = {},
  ): Promise<BatchResult> {
    return this.#sender.sendBatch(destinationOf(name, options.routing ?? 'anycast'), payloads, options);
  }

  /** Streams a body of any type: `source` yields it in Core's encoding for the type of `headers`. */
  async sendStream(
    name: string,
    headers: CoreMessage,
    source: BodySource,
    options: SendOptions & { routing?: Routing } = {},
  ): Promise<BatchResult> {
    return this.#sender.sendStream(
      destinationOf(name, options.routing ?? 'anycast'),
      headers,
      source,
      options,
    );
  }

  consume(queue: string, options: ConsumeOptions = {}): Consumer {
    const consumer: Consumer = new Consumer(this.link, this.#settings, checkName(queue), options, () => {
      this.#consumers.delete(consumer);
    });
    this.#consumers.add(consumer);
    return consumer;
  }

  async *browse(queue: string, options: BrowseOptions = {}): AsyncGenerator<ReceivedMessage, void> {
    yield* browse(await this.link.ready(options.signal), this.#settings, checkName(queue), options);
  }

  /** Commits when `body` resolves and rolls back when it rejects. A break fails it; it is not run again. */
  async transaction<Result>(
    body: (transaction: Transaction) => Promise<Result>,
    { signal }: CallOptions = {},
  ): Promise<Result> {
    return Transaction.run(await this.link.ready(signal), this.#settings, body, signal);
  }

  /** Sends a message and waits for one reply to its reply-to queue. */
  async request(queue: string, payload: Payload, options: RequestOptions = {}): Promise<ReceivedMessage> {
    const context = {
      line: await this.link.ready(options.signal),
      settings: this.#settings,
      sender: this.#sender,
    };
    return requestReply(context, destinationOf(queue, 'anycast'), payload, options);
  }

  /** Calls an operation of a resource such as `broker` or `queue.orders`. Attributes have getters. */
  async manage(
    resource: string,
    operation: string,
    parameters: readonly unknown[] = [],
    options?: CallOptions,
  ): Promise<unknown> {
    const request = managementRequest(resource, operation, parameters);
    return managementResult(await this.request(this.#settings.managementAddress, request, options));
  }

  /** Resolves to false if a queue of that name was already there. */
  createQueue(name: string, options: QueueOptions = {}): Promise<boolean> {
    return this.#change(options, (session) => createQueue(session, checkName(name), options, 'explicit'));
  }

  /** A queue that any client may declare alike. If it is not durable, it goes with its last consumer. */
  async createSharedQueue(name: string, { signal, ...options }: QueueOptions = {}): Promise<void> {
    const create = (session: Session): Promise<boolean> =>
      createQueue(session, checkName(name), options, 'shared');
    await this.#change({ signal }, create);
    if (options.durable === false) this.#transientQueues.set(name, create);
  }

  /** Resolves to the name of a queue that ends with this client. A break empties it. */
  async createTemporaryQueue({ signal, ...options }: QueueOptions = {}): Promise<string> {
    const name = temporaryName();
    const create = async (session: Session): Promise<boolean> => {
      if (await createQueue(session, name, options, 'temporary')) return true;
      // It would vanish, unannounced, when the broker notices that the old connection is gone.
      throw new ClientError(
        'NOT_CONNECTED',
        'The broker still holds a temporary queue for the last connection',
      );
    };
    await this.#change({ signal }, create);
    this.#transientQueues.set(name, create);
    return name;
  }

  /** Resolves to false if the address was already there. It then gains the routing types that it lacks. */
  createAddress(name: string, routing: Routing | Routing[], options: CallOptions = {}): Promise<boolean> {
    return this.#change(options, (session) =>
      createAddress(session, checkName(name), [routing].flat(), options),
    );
  }

  /** Deletes a queue with its messages. Resolves to false if there was none. */
  async deleteQueue(name: string, options: CallOptions = {}): Promise<boolean> {
    const existed = await this.#change(options, (session) => deleteQueue(session, checkName(name), options));
    this.#transientQueues.delete(name);
    return existed;
  }

  async queryQueue(name: string, options: CallOptions = {}): Promise<QueueInfo | undefined> {
    return queryQueue((await this.link.ready(options.signal)).session, checkName(name), options);
  }

  async queryAddress(name: string, options: CallOptions = {}): Promise<AddressInfo> {
    return queryAddress((await this.link.ready(options.signal)).session, checkName(name), options);
  }

  /** Lets pending sends and acks finish, returns unacked messages, and disconnects. An abort cuts that short. */
  async close({ graceMs = CLOSE_GRACE_MS, signal }: { graceMs?: number } & CallOptions = {}): Promise<void> {
    const finished = Promise.all([
      this.#sender.finish(),
      ...[...this.#consumers].map((each) => each.close()),
    ]);
    await timeLimited(finished, 'Work did not finish', graceMs, signal).catch(ignore);
    await this.link.close(signal);
  }

  async #change({ signal }: CallOptions, change: (session: Session) => Promise<boolean>): Promise<boolean> {
    throwIfAborted(signal);
    const { session, routes } = await this.link.ready(signal);
    return abortable(
      change(session).finally(() => routes.forget()),
      signal,
    );
  }
}
