import { kebabCase, type QueueSettings, type RoutingType } from './artemis-options.js';
import { javaCommand, type JavaOptions } from './java.js';
import type {
  AddressQuery,
  CoreMessage,
  Destination,
  JmsConsumer,
  JmsMessage,
  JmsReceive,
  ManagementCall,
  QueueQuery,
  ReceivedCoreMessage,
  ReceivedJmsMessage,
  SentJmsMessage,
  Target,
  Waiting,
} from './java-peer-types.js';
import { Jvm } from './jvm.js';
import { withTail } from './log-tail.js';
import { within } from './until.js';

export type * from './java-peer-types.js';

const CALL_LIMIT_MS = 300_000;
const MESSAGE_WAIT_MS = 30_000;
const LOG_LIMIT = 1 << 20;

interface PendingCall {
  resolve(result: unknown): void;
  reject(error: Error): void;
  onReady?: () => void;
}

/** Artemis's own Java client. Calls may overlap; each opens and closes its own connection. */
export class JavaPeer {
  /** The last MiB of the Java client's warnings and errors. */
  log = '';
  readonly #jvm: Jvm;
  readonly #pending = new Map<number, PendingCall>();
  #nextId = 1;

  constructor(command: { command: string; args: string[] }) {
    this.#jvm = new Jvm(command, {
      onJson: (line) => this.#onAnswer(line),
      onLog: (line) => (this.log = withTail(this.log, `${line}\n`, LOG_LIMIT)),
    });
    void this.#jvm.exited.then(() => this.#pending.forEach((call) => call.reject(this.#exitError())));
  }

  send(
    request: Target & Destination & { messages: (string | JmsMessage)[]; transacted?: boolean },
  ): Promise<SentJmsMessage[]> {
    return this.#call('jms.send', { ...request, messages: request.messages.map(jmsMessage) });
  }

  /** Gives fewer than `count` messages if the wait for one runs out. */
  receive(request: Target & Destination & JmsReceive): Promise<ReceivedJmsMessage[]> {
    return this.#consume('jms.receive', request);
  }

  /** A transacted JMS consumer that stays open until you close it. */
  async openConsumer(request: Target & Destination & { selector?: string }): Promise<JmsConsumer> {
    const consumer = await this.#call('consumer.open', request);
    return {
      next: (timeoutMs = MESSAGE_WAIT_MS) => this.#call('consumer.next', { consumer, timeoutMs }),
      commit: () => this.#call('consumer.commit', { consumer }),
      rollback: () => this.#call('consumer.rollback', { consumer }),
      close: () => this.#call('consumer.close', { consumer }),
    };
  }

  browse(request: Target & { queue: string; selector?: string }): Promise<ReceivedJmsMessage[]> {
    return this.#call('jms.browse', request);
  }

  /** Creates a durable subscription, to be read by `receive` with the same fields. */
  async subscribe(
    request: Target & { topic: string; subscription: string; clientId?: string; selector?: string },
  ): Promise<void> {
    await this.receive({ ...request, count: 0 });
  }

  /** Waits for one request, sends `reply` to its JMSReplyTo, and returns the request. */
  answer(
    request: Target & Destination & Waiting & { reply: string | JmsMessage },
  ): Promise<ReceivedJmsMessage> {
    return this.#consume('jms.answer', { ...request, reply: jmsMessage(request.reply) });
  }

  coreSend(
    request: Target & {
      address: string;
      routingType?: RoutingType;
      messages: CoreMessage[];
      transacted?: boolean;
    },
  ): Promise<void> {
    return this.#call('core.send', { ...request, messages: request.messages.map(withPropertyTypes) });
  }

  coreReceive(
    request: Target & Waiting & { queue: string; count?: number; filter?: string; browse?: boolean },
  ): Promise<ReceivedCoreMessage[]> {
    return this.#consume('core.receive', request);
  }

  createQueue(request: Target & QueueSettings & { queue: string }): Promise<void> {
    const { url, user, password, queue, filter, ...rest } = request;
    const settings = Object.fromEntries(
      Object.entries({ ...rest, filterString: filter }).map(([key, value]) => [kebabCase(key), value]),
    );
    return this.#call('core.createQueue', { url, user, password, queue, settings });
  }

  deleteQueue(request: Target & { queue: string }): Promise<void> {
    return this.#call('core.deleteQueue', request);
  }

  queryQueue(request: Target & { queue: string }): Promise<QueueQuery> {
    return this.#call('core.queryQueue', request);
  }

  queryAddress(request: Target & { address: string }): Promise<AddressQuery> {
    return this.#call('core.queryAddress', request);
  }

  manage<T = unknown>(request: Target & ManagementCall): Promise<T> {
    const method = 'operation' in request ? request.operation : undefined;
    return this.#call('core.manage', { params: [], ...request, method });
  }

  /** Resolves once the JVM answers. */
  ping(): Promise<void> {
    return this.#call('ping', {});
  }

  close(): Promise<void> {
    return this.#jvm.kill();
  }

  #consume<T, Request extends Waiting>(operation: string, request: Request): Promise<T> {
    const timeoutMs = request.timeoutMs ?? MESSAGE_WAIT_MS;
    return this.#call(operation, { ...request, timeoutMs }, request.onReady);
  }

  async #call<T>(operation: string, request: object, onReady?: () => void): Promise<T> {
    if (!this.#jvm.alive) throw this.#exitError();
    const id = this.#nextId++;
    this.#jvm.writeLine(JSON.stringify({ ...request, id, operation }, toJson));
    const answer = new Promise((resolve, reject) => this.#pending.set(id, { resolve, reject, onReady }));
    try {
      return (await within(answer, `the Java peer's ${operation}`, CALL_LIMIT_MS)) as T;
    } finally {
      this.#pending.delete(id);
    }
  }

  #onAnswer(line: string): void {
    const { id, ready, result, error } = JSON.parse(line);
    const call = this.#pending.get(id);
    if (ready) call?.onReady?.();
    else if (error) call?.reject(new Error(error.message, { cause: error.trace }));
    else call?.resolve(result);
  }

  #exitError(): Error {
    return new Error(`The Java peer has exited\n${this.log}`);
  }
}

/** `libraries` is the class path of another release of the client. */
export async function startJavaPeer({ libraries, jvmArgs = [] }: JavaOptions = {}): Promise<JavaPeer> {
  const peer = new JavaPeer(
    await javaCommand('peer.Peer', [], { jvmArgs: ['-Xmx2g', ...jvmArgs], libraries }),
  );
  await peer.ping();
  return peer;
}

function jmsMessage(message: string | JmsMessage): JmsMessage {
  if (typeof message === 'string') return { body: message };
  const { body, type = body instanceof Uint8Array ? 'bytes' : 'text' } = message;
  let { bodyTypes } = message;
  if (type === 'map') bodyTypes = { ...impliedTypes(body ?? {}), ...bodyTypes } as JmsMessage['bodyTypes'];
  if (type === 'stream' && Array.isArray(body)) {
    const given = Array.isArray(bodyTypes) ? bodyTypes : [];
    bodyTypes = body.map((value, index) => given[index] ?? impliedType(value) ?? null);
  }
  return { ...withPropertyTypes(message), type, bodyTypes };
}

function withPropertyTypes<Message extends JmsMessage | CoreMessage>(message: Message): Message {
  return {
    ...message,
    propertyTypes: { ...impliedTypes(message.properties ?? {}), ...message.propertyTypes },
  };
}

function impliedTypes(values: object): Record<string, unknown> {
  return Object.fromEntries(Object.entries(values).map(([name, value]) => [name, impliedType(value)]));
}

/** The type of a value that crosses the pipe as a string without being one. */
function impliedType(value: unknown): 'long' | 'bytes' | 'double' | undefined {
  if (typeof value === 'bigint') return 'long';
  if (value instanceof Uint8Array) return 'bytes';
  return isSpecialNumber(value) ? 'double' : undefined;
}

function isSpecialNumber(value: unknown): boolean {
  return typeof value === 'number' && (!Number.isFinite(value) || Object.is(value, -0));
}

/** Reads from the holder, because a Buffer's own toJSON has already run on `value`. */
function toJson(this: Record<string, unknown>, key: string, value: unknown): unknown {
  const original = this[key];
  if (original instanceof Uint8Array) return Buffer.from(original).toString('base64');
  if (Object.is(value, -0)) return '-0';
  return typeof value === 'bigint' || isSpecialNumber(value) ? String(value) : value;
}
