import { EventEmitter } from 'node:events';
import type { CoreMessage, Routing } from '../../codec/index.js';
import { abortable, ignore, throwIfAborted, time, nextTick } from '../support/index.js';
import type { ConnectionDetails, FlushStrategy } from '../transport/index.js';
import { timeLimited } from './time-limit.js';
import { browse, browseNode, browsePage } from './consumer/library/browse.js';
import type {
  BrowsedMessage,
  BrowseOptions,
  BrowsePage,
  BrowsePageOptions,
} from './consumer/library/browse.js';
import type { Payload } from './producer/create-message.js';
import { Consumer } from './consumer/library/consumer.js';
import type { ConsumeOptions } from './consumer/library/consumer.js';
import { checkNameForm } from './names.js';
import { destinationOf } from './routing/destination.js';
import { ClientError } from './errors.js';
import type { ClientEvents, Emit } from './connection/events.js';
import { Reconnector } from './connection/reconnector.js';
import { Admin } from './admin/admin.js';
import { checkOptions } from './admin/arguments.js';
import { resolveClientSettings } from './options.js';
import type { CallOptions, ClientOptions, ClientSettings } from './options.js';
import type { BatchResult, SendResult } from './producer/send-result.js';
import {
  createAddress,
  createQueue,
  deleteQueue,
  queryAddress,
  queryQueue,
  temporaryName,
} from './admin/queues.js';
import type { AddressInfo, QueueInfo, QueueOptions } from './admin/queues.js';
import type { ReceivedMessage } from './consumer/library/received-message.js';
import { requestReply } from './request/request-reply.js';
import type { RequestOptions } from './request/request-reply.js';
import { ProducerRegistry } from './producer/producer-registry.js';
import type { SendOptions } from './producer/producer-registry.js';
import type { Session } from './connection/session.js';
import type { BrokerNode } from './connection/topology.js';
import { Transaction } from './transaction/transaction.js';
import type { BodySource } from './producer/upload.js';
import { destinationCacheOf } from './routing/destination-cache.js';
import { warnOfUnknownOptions, type OptionNames } from './unknown-options.js';
import { linkOf, type ClientLink } from './deprecated-link.js';
import type { WorkHandler, WorkOptions } from './work/work-options.js';
import { Worker } from './work/worker.js';

/** How long `close` lets running handlers and pending sends finish. */
const CLOSE_GRACE_MS = 10_000;
/** How long after that the broker gets to take back the messages of handlers that did not finish. */
const RETURN_MS = 1000;

const BROWSE_OPTIONS: OptionNames<BrowseOptions> = { filter: true, onWarning: true, signal: true };
const BROWSE_PAGE_OPTIONS: OptionNames<BrowsePageOptions> = {
  filter: true,
  max: true,
  after: true,
  endsPage: true,
  signal: true,
};
const QUEUE_OPTIONS: OptionNames<QueueOptions> = {
  address: true,
  routing: true,
  filter: true,
  durable: true,
  maxConsumers: true,
  purgeOnNoConsumers: true,
  exclusive: true,
  lastValueKey: true,
  nonDestructive: true,
  ringSize: true,
  autoDelete: true,
  signal: true,
};

const reconnectors = new WeakMap<Client, Reconnector>();

/** For the gateway, which builds on parts of the client that are not public. */
export function reconnectorOf(client: Client): Reconnector {
  return reconnectors.get(client) as Reconnector;
}

/** Connects and logs in. Rejects if that fails `initialConnectAttempts` times. */
export async function connect(
  url: string,
  { signal, ...options }: ClientOptions & CallOptions = {},
): Promise<Client> {
  const client = new Client(url, options);
  try {
    await client.ready({ signal, timeoutMs: Infinity });
  } catch (error) {
    await client.close({ signal });
    throw error;
  }
  return client;
}

/** A connection to Artemis that restores itself. Made with `new`, it connects at the first call. */
export class Client extends EventEmitter<ClientEvents> {
  /** @deprecated Use `start`, `ready`, `isConnected`, `connectionError` and `details`. */
  readonly link: ClientLink;
  /** Lists, describes, purges, pauses and redrives queues. */
  readonly admin: Admin;
  readonly #reconnector: Reconnector;
  readonly #settings: ClientSettings;
  readonly #producers: ProducerRegistry;
  readonly #consumers = new Set<Consumer>();
  readonly #workers = new Set<Worker>();
  /** Queues that end with the connection, and so are made again on the next. */
  readonly #transientQueues = new Map<string, (session: Session) => Promise<boolean>>();

  constructor(url: string, options: ClientOptions = {}) {
    super();
    this.#settings = resolveClientSettings(url, options);
    // A listener runs after the client's own step, so that one that throws cannot break it.
    const emit: Emit = (name, ...values) => nextTick(() => (this as EventEmitter).emit(name, ...values));
    this.#reconnector = new Reconnector(this.#settings, emit, async ({ session }) => {
      for (const create of this.#transientQueues.values()) await create(session);
    });
    this.#producers = new ProducerRegistry(this.#reconnector, this.#settings);
    this.admin = new Admin(this.#reconnector, {
      browse: (state, queue, filter) => browseNode(state, queue, { filter }),
      provideQueue: (state, name) => destinationCacheOf(state).provideQueue(name),
      forgetRoutes: () => {
        for (const { current } of [this.#reconnector, ...this.#reconnector.clusterNodes])
          if (current) destinationCacheOf(current).forget();
      },
    });
    // eslint-disable-next-line @typescript-eslint/no-deprecated -- this is what provides it
    this.link = linkOf(this.#reconnector);
    reconnectors.set(this, this.#reconnector);
  }

  /** Starts to connect in the background, unless the client is connected or connecting. */
  start(): void {
    this.#reconnector.start();
  }

  /** Resolves once there is a connection. `timeoutMs` defaults to `offlineWaitMs`. */
  async ready({ signal, timeoutMs, ...others }: CallOptions & { timeoutMs?: number } = {}): Promise<void> {
    warnOfUnknownOptions(this.#settings, 'ready', others, { timeoutMs: true, signal: true });
    await this.#reconnector.ready(signal, timeoutMs);
  }

  /** Why there is no connection, if an attempt has failed or the last one broke. */
  get connectionError(): Error | undefined {
    return this.#reconnector.error;
  }

  /** Whether the client is logged in now. */
  get isConnected(): boolean {
    return this.#reconnector.current !== undefined;
  }

  /** The socket's addresses, TLS state and byte counts, and the agreed protocol version. */
  get details(): (ConnectionDetails & { protocolVersion: number }) | undefined {
    const socket = this.#reconnector.current?.connection.socket;
    return socket && { ...socket.details, protocolVersion: socket.version };
  }

  /** The nodes of the cluster, as the broker last announced them. */
  get topology(): BrokerNode[] {
    return this.#reconnector.topology.nodes;
  }

  /** Changes when frames are written to the socket, on this connection and on later ones. */
  setFlushStrategy(strategy: FlushStrategy): void {
    this.#settings.flush = strategy;
    if (this.#reconnector.current) this.#reconnector.current.connection.socket.flushStrategy = strategy;
  }

  /** Sends to a queue, and resolves once the broker has confirmed. A stream of bytes is sent as it is read. */
  async send(queue: string, payload: Payload, options?: SendOptions): Promise<SendResult> {
    return this.#producers.send(destinationOf(queue, 'anycast'), payload, options);
  }

  /** Sends a copy to each subscription of a topic. */
  async publish(topic: string, payload: Payload, options?: SendOptions): Promise<SendResult> {
    return this.#producers.send(destinationOf(topic, 'multicast'), payload, options);
  }

  /** Sends all of the messages or none. `duplicateId` names the batch; other options apply to each message. */
  async sendBatch(
    name: string,
    payloads: readonly Payload[],
    options: SendOptions & { routing?: Routing } = {},
  ): Promise<BatchResult> {
    return this.#producers.sendBatch(destinationOf(name, options.routing ?? 'anycast'), payloads, options);
  }

  /** Streams a body of any type: `source` yields it in Core's encoding for the type of `headers`. */
  async sendStream(
    name: string,
    headers: CoreMessage,
    source: BodySource,
    options: SendOptions & { routing?: Routing } = {},
  ): Promise<BatchResult> {
    return this.#producers.sendStream(
      destinationOf(name, options.routing ?? 'anycast'),
      headers,
      source,
      options,
    );
  }

  /** Runs `handler` for each message of a queue. Returning acks the message, and throwing nacks it. */
  work<Content = unknown>(
    queue: string,
    handler: WorkHandler<Content>,
    options: WorkOptions<Content> = {},
  ): Worker {
    const owner = {
      reconnector: this.#reconnector,
      settings: this.#settings,
      onStopped: () => void this.#workers.delete(worker),
    };
    const worker: Worker = new Worker(owner, checkNameForm(queue), handler as WorkHandler, options);
    this.#workers.add(worker);
    return worker;
  }

  /** Receives from a queue. The consumer attaches at its first read, and again after each break. */
  consume<Content = unknown>(queue: string, options: ConsumeOptions = {}): Consumer<Content> {
    const consumer: Consumer<Content> = new Consumer(
      this.#reconnector,
      this.#settings,
      checkNameForm(queue),
      options,
      () => {
        this.#consumers.delete(consumer);
      },
    );
    this.#consumers.add(consumer);
    return consumer;
  }

  /** Yields copies of the messages that are ready on a queue, and ends at its end. */
  async *browse<Content = unknown>(
    queue: string,
    options: BrowseOptions = {},
  ): AsyncGenerator<BrowsedMessage<Content>, void> {
    warnOfUnknownOptions(this.#settings, 'browse', options, BROWSE_OPTIONS);
    yield* browse(this.#reconnector, checkNameForm(queue), options) as AsyncGenerator<
      BrowsedMessage<Content>,
      void
    >;
  }

  /** One page of a browse. The broker sends all earlier pages again, so use `browse` to read a whole queue. */
  async browsePage(queue: string, options: BrowsePageOptions = {}): Promise<BrowsePage> {
    warnOfUnknownOptions(this.#settings, 'browsePage', options, BROWSE_PAGE_OPTIONS);
    return browsePage(this.#reconnector, checkNameForm(queue), options);
  }

  /** Commits when `body` resolves and rolls back when it rejects. A break fails it; it is not run again. */
  async transaction<Result>(
    body: (transaction: Transaction) => Promise<Result>,
    { signal, ...others }: CallOptions = {},
  ): Promise<Result> {
    warnOfUnknownOptions(this.#settings, 'transaction', others, { signal: true });
    return Transaction.run(await this.#reconnector.ready(signal), this.#settings, body, signal);
  }

  /** Sends a message and waits for one reply to its reply-to queue. */
  async request<Content = unknown>(
    queue: string,
    payload: Payload,
    options: RequestOptions = {},
  ): Promise<ReceivedMessage<Content>> {
    const context = {
      state: await this.#reconnector.ready(options.signal),
      settings: this.#settings,
      producers: this.#producers,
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
    return this.admin.call(resource, operation, parameters, options);
  }

  /** Resolves to false if a queue of that name was already there. */
  createQueue(name: string, options: QueueOptions = {}): Promise<boolean> {
    warnOfUnknownOptions(this.#settings, 'createQueue', options, QUEUE_OPTIONS);
    return this.#change(options, (session) => createQueue(session, checkNameForm(name), options, 'explicit'));
  }

  /** A queue that any client may declare alike. If it is not durable, it goes with its last consumer. */
  async createSharedQueue(name: string, { signal, ...options }: QueueOptions = {}): Promise<void> {
    warnOfUnknownOptions(this.#settings, 'createSharedQueue', options, QUEUE_OPTIONS);
    const create = (session: Session): Promise<boolean> =>
      createQueue(session, checkNameForm(name), options, 'shared');
    await this.#change({ signal }, create);
    if (options.durable === false) this.#transientQueues.set(name, create);
  }

  /** Resolves to the name of a queue that ends with this client. A break empties it. */
  async createTemporaryQueue({ signal, ...options }: QueueOptions = {}): Promise<string> {
    warnOfUnknownOptions(this.#settings, 'createTemporaryQueue', options, QUEUE_OPTIONS);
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
      createAddress(session, checkNameForm(name), [routing].flat(), options),
    );
  }

  /** Deletes a queue with its messages. Resolves to false if there was none. */
  async deleteQueue(name: string, options: CallOptions = {}): Promise<boolean> {
    checkOptions('deleteQueue', options);
    const existed = await this.#change(options, (session) =>
      deleteQueue(session, checkNameForm(name), options),
    );
    this.#transientQueues.delete(name);
    return existed;
  }

  /** A queue's settings and counts. Resolves to undefined if there is no such queue. */
  async queryQueue(name: string, options: CallOptions = {}): Promise<QueueInfo | undefined> {
    return queryQueue((await this.#reconnector.ready(options.signal)).session, checkNameForm(name), options);
  }

  /** Whether an address exists, and its queues and routing types. */
  async queryAddress(name: string, options: CallOptions = {}): Promise<AddressInfo> {
    return queryAddress(
      (await this.#reconnector.ready(options.signal)).session,
      checkNameForm(name),
      options,
    );
  }

  /** Lets handlers, sends and acks finish, returns unacked messages, and disconnects. An abort cuts that short. */
  async close({
    graceMs = CLOSE_GRACE_MS,
    signal,
    ...others
  }: { graceMs?: number } & CallOptions = {}): Promise<void> {
    warnOfUnknownOptions(this.#settings, 'close', others, { graceMs: true, signal: true });
    const deadline = time.now() + graceMs;
    if (this.#workers.size > 0) {
      // First, since their handlers may still send.
      const stopped = Promise.all([...this.#workers].map((worker) => worker.stop({ graceMs, signal })));
      await timeLimited(stopped, 'Workers did not stop', graceMs + RETURN_MS, signal).catch(ignore);
    }
    const finished = Promise.all([
      this.#producers.finish(),
      ...[...this.#consumers].map((each) => each.close()),
    ]);
    await timeLimited(finished, 'Work did not finish', Math.max(deadline - time.now(), 0), signal).catch(
      ignore,
    );
    await this.#reconnector.close(signal);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #change({ signal }: CallOptions, change: (session: Session) => Promise<boolean>): Promise<boolean> {
    throwIfAborted(signal);
    const state = await this.#reconnector.ready(signal);
    return abortable(
      change(state.session).finally(() => destinationCacheOf(state).forget()),
      signal,
    );
  }
}
