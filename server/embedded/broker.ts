import { once } from 'node:events';
import type { AddressInfo, Server } from 'node:net';
import {
  CorewireError,
  errorMessage,
  RoutingType,
  type CoreMessage,
  type Routing,
} from '../../codec/index.js';
import { coreFilterOf } from '../../codec/message/index.js';
import { random, sleep } from '../support/index.js';
import { formatAddress, network } from '../transport/index.js';
import type { BrokerState } from './protocol/broker-state.js';
import { ServerConnection } from './protocol/server-connection.js';
import { plainQueue, splitName, type AddressDirectory } from './queues/address-directory.js';
import { Refusal } from './errors.js';
import { FaultPlan, RESTART_RULES, type Faults, type RestartOptions } from './protocol/faults.js';
import { parseFilter } from './filter/parser.js';
import {
  ADDRESS_RULES,
  checkOptions,
  checkValues,
  overridden,
  settingsFor,
  type AddressSettings,
  type CreateQueueOptions,
  type Optional,
  type EmbeddedBrokerOptions,
} from './options.js';
import { MessageStore, type Form } from './queues/message-store.js';
import {
  branchViewOf,
  sessionViewOf,
  toMessage,
  viewOf,
  type BranchView,
  type ConsumerView,
  type MessageInput,
  type QueueView,
  type SessionView,
} from './views.js';
import { sendAtOnce } from './transactions/server-transaction.js';
import { XaBranches } from './transactions/xa-branches.js';

const MAX_CONNECTIONS = 4096;

/** For whatever starts the broker to show. */
export const EMBEDDED_BROKER_NOTICE =
  'The embedded broker is for trying and testing: it keeps messages in memory only, and checks no password.';

/** An in-memory broker that speaks Core on a real socket. */
export class EmbeddedBroker {
  readonly port: number;
  readonly url: string;
  readonly faults: Faults;
  readonly #server: Server;
  readonly #state: BrokerState;
  readonly #connections = new Set<ServerConnection>();
  #closed: Promise<void> | undefined;
  #restartsUnderWay = 0;

  constructor(
    server: Server,
    store: MessageStore,
    { warn, onConsumer }: Pick<BrokerState, 'warn' | 'onConsumer'>,
  ) {
    const { address: host, port } = server.address() as AddressInfo;
    this.port = port;
    this.url = `tcp://${formatAddress({ host, port })}`;
    const connections = this.#connections;
    const faults = new FaultPlan();
    const branches = new XaBranches(store);
    this.faults = Object.assign(faults, {
      dropConnections: () => connections.forEach((connection) => connection.drop()),
      closeSessions: (test = () => true) => this.#closeSessions(test),
      restart: (options = {}) => this.#restart(options),
      sendWithoutCoreForm: (queue, message = {}) => this.#put(queue, message, 'anycast', 'noCoreForm'),
    } satisfies Omit<Faults, keyof FaultPlan>);
    this.#state = {
      nodeId: random.uuid(),
      store,
      branches,
      faults,
      sessions: new Set(),
      uniqueLabels: new Map(),
      onConsumer,
      warn,
    };
    this.#server = server;
    server.maxConnections = MAX_CONNECTIONS;
    server.on('connection', (socket) => {
      if (this.#restartsUnderWay > 0) {
        socket.destroy();
        return;
      }
      const connection: ServerConnection = new ServerConnection(socket, this.#state, () =>
        connections.delete(connection),
      );
      connections.add(connection);
    });
    server.on('drop', () => warn(`Refused a connection: ${MAX_CONNECTIONS} are open`));
    server.on('error', (error) => warn(`Could not accept a connection: ${error.message}`));
  }

  get connectionCount(): number {
    return this.#connections.size;
  }

  /** What counts against `maxBytes`. */
  get usedBytes(): number {
    return this.#state.store.memory.usedBytes;
  }

  queue(name: string): QueueView | undefined {
    const queue = this.#state.store.directory.queue(name);
    return queue && viewOf(queue);
  }

  queues(): QueueView[] {
    return [...this.#state.store.directory.queues.values()].map(viewOf);
  }

  sessions(): SessionView[] {
    return Array.from(this.#state.sessions, sessionViewOf);
  }

  /** The open consumers and browsers of one queue, or of all. */
  consumers(queue?: string): ConsumerView[] {
    const consumers = this.sessions().flatMap((session) => session.consumers);
    return queue === undefined
      ? consumers
      : consumers.filter((each) => each.queue === splitName(queue).queue);
  }

  branches(): BranchView[] {
    return this.#state.branches.open.map(branchViewOf);
  }

  createQueue(name: string, options: CreateQueueOptions = {}): void {
    createQueue(this.#state.store.directory, name, options);
  }

  /** Deletes it as an operator would: unlike a client's request, this disconnects its consumers. */
  deleteQueue(name: string): void {
    const { directory } = this.#state.store;
    directory.evict(directory.requireQueue(name));
  }

  /** Changes the settings of an address that exists. As in Artemis, producers that wait for credits go on waiting. */
  configureAddress(name: string, settings: Optional<AddressSettings>): void {
    checkValues(settings, ADDRESS_RULES);
    const address = this.#state.store.directory.requireAddress(name);
    address.settings = overridden(address.settings, settings);
  }

  /** Stops deliveries to the queue's consumers, until `resumeQueue` or a restart. */
  pauseQueue(name: string): void {
    this.#state.store.directory.requireQueue(name).pause();
  }

  resumeQueue(name: string): void {
    this.#state.store.directory.requireQueue(name).resume();
  }

  /** Puts a message in a queue, as a client's anycast send would. */
  send(queue: string, message: string | MessageInput | CoreMessage): void {
    this.#put(queue, message, 'anycast');
  }

  /** Gives a message to every subscription to a topic. */
  publish(topic: string, message: string | MessageInput | CoreMessage): void {
    this.#put(topic, message, 'multicast');
  }

  /** Tells clients that it is shutting down, frees the port and forgets every message. */
  close(): Promise<void> {
    return (this.#closed ??= this.#shutDown());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #closeSessions(test: (session: SessionView) => boolean): number {
    const chosen = [...this.#state.sessions].filter((session) => test(sessionViewOf(session)));
    for (const session of chosen) session.kill();
    return chosen.length;
  }

  async #restart(options: RestartOptions): Promise<void> {
    checkValues(options, RESTART_RULES);
    const { crash = false, downMs = 0 } = options;
    const { sessions, branches, store } = this.#state;
    const { directory } = store;
    this.#restartsUnderWay++;
    // What one connection gives back must not be delivered to the next.
    for (const session of sessions) session.started = false;
    if (crash) {
      for (const queue of directory.queues.values())
        for (const held of queue.delivering) held.deliveryCount--;
      this.faults.dropConnections();
    }
    await Promise.all([...this.#connections].map((connection) => connection.shutDown()));
    branches.abortAll();
    for (const queue of directory.queues.values()) {
      if (queue.config.durable) queue.restart();
      else directory.remove(queue);
    }
    if (downMs > 0) await sleep(downMs);
    this.#restartsUnderWay--;
  }

  #put(address: string, message: string | MessageInput | CoreMessage, routing: Routing, form?: Form): void {
    if (this.#closed) throw new CorewireError('BROKER_CLOSED', 'The embedded broker has been closed');
    const { store } = this.#state;
    const { directory } = store;
    const { queue, qualified } = splitName(address);
    // Artemis would confirm these sends and drop them, which helps no test.
    if (qualified && !directory.queue(queue))
      directory.createQueue(address, plainQueue(queue, RoutingType[routing]));
    if (directory.address(address)?.routingTypes.has(RoutingType[routing]) === false) {
      const kind = routing === 'anycast' ? 'a topic: use publish' : 'a queue: use send';
      throw new Refusal('UNEXPECTED_ROUTING_TYPE', `"${address}" is ${kind}`);
    }
    sendAtOnce(store, toMessage(message, address, routing), form);
  }

  async #shutDown(): Promise<void> {
    const { faults, branches, store } = this.#state;
    const stopped = once(this.#server.close(), 'close');
    faults.clear();
    await Promise.all([...this.#connections].map((connection) => connection.shutDown()));
    await stopped;
    branches.abortAll();
    for (const queue of store.directory.queues.values()) store.directory.remove(queue);
  }
}

export async function startEmbeddedBroker(options: EmbeddedBrokerOptions = {}): Promise<EmbeddedBroker> {
  checkOptions(options);
  const { port = 0, host = '127.0.0.1' } = options;
  const { onWarning = (text: string) => process.emitWarning(text, 'EmbeddedBrokerWarning') } = options;
  const store = createStore(options);
  const server = network.createServer({ noDelay: true });
  try {
    await once(server.listen(port, host), 'listening');
  } catch (cause) {
    const text = `The embedded broker cannot listen on ${formatAddress({ host, port })}: ${errorMessage(cause)}`;
    throw new CorewireError('LISTEN_FAILED', text, { cause });
  }
  return new EmbeddedBroker(server, store, { warn: onWarning, onConsumer: options.onConsumer });
}

/** A dead-letter or expiry address that the options do not declare gets a queue of its name. */
function createStore(options: EmbeddedBrokerOptions): MessageStore {
  const store = new MessageStore(options);
  const { directory } = store;
  for (const topic of options.topics ?? []) directory.declareAddress(topic, [RoutingType.multicast], false);
  for (const queue of options.queues ?? []) {
    if (typeof queue === 'string') createQueue(directory, queue, {});
    else createQueue(directory, queue.name, queue);
  }
  for (const settings of [settingsFor('', options), ...Object.values(options.addressSettings ?? {})]) {
    for (const name of [settings.deadLetterAddress, settings.expiryAddress]) {
      const isDeclared =
        !name ||
        directory.queue(name) !== undefined ||
        (!splitName(name).qualified && directory.address(name) !== undefined);
      if (!isDeclared) createQueue(directory, name, {});
    }
  }
  return store;
}

function createQueue(directory: AddressDirectory, name: string, options: CreateQueueOptions): void {
  const { topic, filter, exclusive = false, maxConsumers = -1 } = options;
  const { groupRebalance = false, groupRebalancePauseDispatch = false } = options;
  const routingType = topic === undefined ? RoutingType.anycast : RoutingType.multicast;
  const config = {
    ...plainQueue(splitName(name).queue, routingType),
    exclusive,
    maxConsumers,
    groupRebalance,
    groupRebalancePauseDispatch,
  };
  directory.createQueue(topic ?? name, {
    ...config,
    filter: parseFilter(filter && coreFilterOf(filter)),
  });
}
