import type { ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { type CommandLine, type CommandOptions, COREWIRE, startCommand } from './command.js';
import { freePort } from './free-port.js';
import { withTail } from './log-tail.js';
import { until, within } from './until.js';

const START_LIMIT_MS = 150_000;
const STOP_LIMIT_MS = 60_000;
const LOG_LIMIT = 4 << 20;
/** Or a probe would leave a socket open in the gateway for 72 s. */
export const NO_KEEP_ALIVE = { connection: 'close' };

export interface GatewayOptions extends CommandOptions {
  /** The broker's URL. Leave it out if `args` or `env` choose the broker. */
  broker?: string;
  args?: string[];
  port?: number;
  /** Runs in place of `corewire serve` from the sources. */
  command?: CommandLine;
  /** Makes it one of the replicas that share this secret. */
  secret?: string;
  /** With false, starting waits only until it listens, and not until it has its broker. */
  ready?: boolean;
}

export interface Exit {
  code: number | null;
  signal: NodeJS.Signals | null;
}

/** `corewire serve` in a process of its own. */
export class GatewayProcess {
  readonly port: number;
  readonly url: string;
  /** The last 4 MiB of its standard output and error, across restarts. */
  output = '';
  /** Resolves when the latest process has ended. */
  exited: Promise<Exit> = Promise.resolve({ code: null, signal: null });
  readonly #options: GatewayOptions;
  #child: ChildProcess | undefined;

  constructor(port: number, options: GatewayOptions) {
    this.port = port;
    this.url = `http://127.0.0.1:${port}`;
    this.#options = options;
  }

  /** Undefined while it is down. */
  get pid(): number | undefined {
    return this.#child?.pid;
  }

  /** The whole JSON lines of `output`. */
  get logs() {
    return (this.output.match(/^\{"level".*\}(?=\n)/gm) ?? []).map((line) => JSON.parse(line));
  }

  /** Starts it on the same port as before. */
  async start(): Promise<void> {
    if (this.#child) throw new Error(`A gateway is already running on port ${this.port}`);
    this.#launch();
    const started = (): Promise<boolean> => {
      if (!this.#child) throw new Error('It exited');
      return this.#options.ready === false ? accepts(this.port) : this.isReady();
    };
    try {
      await until(started, 'it', START_LIMIT_MS);
    } catch (error) {
      await this.kill();
      throw new Error(`The gateway did not start. ${error}\n${this.output}`, { cause: error });
    }
  }

  async isReady(): Promise<boolean> {
    // A refused fetch costs milliseconds of the cores on which the gateway is starting.
    if (!(await accepts(this.port))) return false;
    return (await this.call('/readyz', undefined, NO_KEEP_ALIVE).catch(() => undefined))?.status === 200;
  }

  /** A POST of `json` or, without it, a GET. A JSON answer is parsed. */
  async call(path: string, json?: unknown, headers: Record<string, string> = {}) {
    const post = {
      method: 'POST',
      body: JSON.stringify(json),
      headers: { 'content-type': 'application/json', ...headers },
    };
    const response = await fetch(this.url + path, json === undefined ? { headers } : post);
    const text = await response.text();
    const isJson = /json/.test(response.headers.get('content-type') ?? '');
    return {
      status: response.status,
      headers: response.headers,
      text,
      body: isJson ? JSON.parse(text) : undefined,
    };
  }

  /** Asks it to shut down, and resolves once it has. */
  terminate(signal: NodeJS.Signals = 'SIGTERM'): Promise<Exit> {
    this.#child?.kill(signal);
    this.thaw();
    return within(this.exited, 'the gateway to exit', STOP_LIMIT_MS);
  }

  kill(): Promise<Exit> {
    return this.terminate('SIGKILL');
  }

  async restart(): Promise<void> {
    await this.terminate();
    await this.start();
  }

  /** Suspends the process. Its sockets stay open and silent. */
  freeze(): void {
    this.#child?.kill('SIGSTOP');
  }

  thaw(): void {
    this.#child?.kill('SIGCONT');
  }

  #launch(): void {
    const { command = [...COREWIRE, 'serve'], broker, secret, args = [], env } = this.#options;
    const settings = {
      COREWIRE_PORT: String(this.port),
      COREWIRE_BROKER: broker,
      COREWIRE_SECRET: secret,
      COREWIRE_REPLICA_URL: secret && this.url,
    };
    const child = startCommand([...command, ...args], { ...this.#options, env: { ...settings, ...env } });
    this.#child = child;
    // One that a failed test leaves running must not keep the test's process alive.
    for (const handle of [child, child.stdin, child.stdout, child.stderr] as Socket[]) handle.unref();
    for (const stream of [child.stdout, child.stderr]) {
      stream.setEncoding('utf8').on('data', (text: string) => {
        this.output = withTail(this.output, text, LOG_LIMIT);
      });
    }
    this.exited = once(child, 'close').then(([code, signal]) => {
      this.#child = undefined;
      return { code, signal };
    });
  }
}

function accepts(port: number): Promise<boolean> {
  const socket = connect(port, '127.0.0.1');
  return once(socket, 'connect')
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}

export async function startGateway(options: GatewayOptions): Promise<GatewayProcess> {
  const gateway = new GatewayProcess(options.port ?? (await freePort()), options);
  await gateway.start();
  return gateway;
}
