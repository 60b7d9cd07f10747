import { readFileSync } from 'node:fs';
import { delimiter } from 'node:path';
import { fileURLToPath } from 'node:url';
import { buildOnce, digest, QUICK_START, runTool } from './java-build.js';
import { Jvm } from './jvm.js';

const fileOf = (name: string): string =>
  fileURLToPath(new URL(`../reference/applications/${name}`, import.meta.url));

export const JMS_CLIENTS = ['core', 'qpid', 'openwire'] as const;

export interface SpringBroker {
  port: number;
  user?: string;
  password?: string;
}
export type SpringCall = { client: (typeof JMS_CLIENTS)[number]; clientId?: string } & (
  { queue: string } | { topic: string }
);
export interface SpringMessage {
  /** Text by default. Bytes are base64, and an object is a Java string. */
  type?: 'text' | 'bytes' | 'map' | 'stream' | 'object';
  body: unknown;
  correlationId?: string;
  /** A queue. */
  replyTo?: string;
  properties?: Record<string, string | number | boolean>;
}
export interface SeenBySpring {
  body: unknown;
  messageId: string;
  correlationId: string | null;
  replyTo: string | null;
  priority: number;
  properties: Record<string, unknown>;
}
export interface Order {
  number: number;
  city: string;
}

interface PendingCall {
  resolve(result: never): void;
  reject(error: Error): void;
  onReady?: () => void;
}

/** Spring JMS over the Core, Qpid JMS or OpenWire client. Calls may overlap; each has its own connection. */
export class SpringApplication {
  log = '';
  readonly #broker: SpringBroker;
  readonly #jvm: Promise<Jvm>;
  readonly #pending = new Map<number, PendingCall>();
  #nextId = 1;

  constructor({ port, user, password }: SpringBroker) {
    this.#broker = { port, user, password };
    this.#jvm = this.#launch();
  }

  async #launch(): Promise<Jvm> {
    const flags = [...QUICK_START, '-Dfile.encoding=UTF-8', '-Dstdout.encoding=UTF-8'];
    const jvm = new Jvm(
      { command: 'java', args: [...flags, '-cp', await builtClasspath(), 'SpringApplication'] },
      { onJson: (line) => this.#onAnswer(line), onLog: (line) => (this.log += `${line}\n`) },
    );
    void jvm.exited.then(() =>
      this.#pending.forEach((call) => call.reject(new Error(`The application exited\n${this.log}`))),
    );
    return jvm;
  }

  /** `JmsTemplate.send`. Gives the JMSMessageID. */
  send(call: SpringCall & SpringMessage): Promise<string> {
    return this.#call('send', call);
  }

  receive(call: SpringCall & { selector?: string }): Promise<SeenBySpring> {
    return this.#call('receive', call);
  }

  /** `JmsTemplate.sendAndReceive`, over a temporary queue. */
  ask(call: SpringCall & SpringMessage): Promise<{ messageId: string; reply: SeenBySpring }> {
    return this.#call('ask', call);
  }

  /** A listener container that takes one message, and answers it if given a `reply`. A subscription is durable. */
  listen(
    call: SpringCall & { reply?: string; subscription?: string; shared?: boolean; onReady?: () => void },
  ): Promise<SeenBySpring> {
    return this.#call('listen', call, call.onReady);
  }

  /** Through the Jackson converter, whose type property is `_type: order`. */
  sendOrder(call: SpringCall & { order: Order }): Promise<void> {
    return this.#call('sendOrder', call);
  }

  receiveOrder(call: SpringCall): Promise<Order> {
    return this.#call('receiveOrder', call);
  }

  async close(): Promise<void> {
    await (await this.#jvm).kill();
  }

  async #call<Result>(operation: string, call: object, onReady?: () => void): Promise<Result> {
    const id = this.#nextId++;
    (await this.#jvm).writeLine(JSON.stringify({ id, operation, ...this.#broker, ...call }));
    return new Promise((resolve, reject) => this.#pending.set(id, { resolve, reject, onReady }));
  }

  #onAnswer(line: string): void {
    const { id, ready, result, error } = JSON.parse(line);
    const call = this.#pending.get(id);
    if (ready) return call?.onReady?.();
    this.#pending.delete(id);
    if (error) call?.reject(new Error(error));
    else call?.resolve(result as never);
  }
}

/** It has a class path of its own, so that its libraries' versions do not reach the broker. */
async function builtClasspath(): Promise<string> {
  const [pom, source] = [fileOf('pom.xml'), fileOf('SpringApplication.java')];
  const listing = await buildOnce(`applications-${digest(readFileSync(pom))}.txt`, (draft) =>
    runTool('mvn', ['-B', '-q', '-f', pom, 'dependency:build-classpath', `-Dmdep.outputFile=${draft}`]),
  );
  const libraries = readFileSync(listing, 'utf8').trim();
  const classes = await buildOnce(`applications-${digest(libraries, readFileSync(source))}`, (draft) =>
    runTool('javac', ['-cp', libraries, '-d', draft, source]),
  );
  return libraries + delimiter + classes;
}
