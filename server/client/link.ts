import { messageOf } from '../../codec/index.js';
import { openSocket, retry, unwatchAbort, WaitQueue, watchAbort } from '../transport/index.js';
import type { Address, Endpoint } from '../transport/index.js';
import { Connection } from './connection.js';
import { BrokerError, ClientError, hasCode } from './errors.js';
import { Line } from './line.js';
import { connectBackoff } from './options.js';
import type { Settings } from './options.js';
import { addressOf, isSameAddress, Topology } from './topology.js';
import type { BrokerNode } from './topology.js';

export interface ClientEvents {
  connected: [broker: Address];
  disconnected: [error: Error];
  /** One round of connection attempts failed, and another follows. */
  retrying: [error: Error, attempt: number, delayMs: number];
  /** The client stopped reconnecting: its credentials were refused, or it ran out of attempts. */
  failed: [error: Error];
  topology: [nodes: BrokerNode[]];
  /** The broker gave credits for an address again, after withholding them this long. */
  unblocked: [address: string, blockedMs: number];
}

export type Emit = <Name extends keyof ClientEvents>(name: Name, ...values: ClientEvents[Name]) => void;

const MAX_REDIRECTS = 5;

function isRefusedLogin(error: unknown): boolean {
  return hasCode(error, 'SECURITY_EXCEPTION') || hasCode(error, 'INCOMPATIBLE_VERSIONS');
}

/** Keeps a line to a broker open: connects, follows redirects, and reconnects or fails over after a break. */
export class Link {
  /** The open line, if there is one. */
  current: Line | undefined;
  readonly topology = new Topology();
  readonly #settings: Settings;
  readonly #emit: Emit;
  readonly #restore: (line: Line) => Promise<void>;
  readonly #waiters = new WaitQueue();
  readonly #closing = new AbortController();
  /** Where the last broker's journal, and so its memory of duplicate ids, is most likely to be. */
  #preferred: Endpoint[] = [];
  #connecting: Promise<void> | undefined;
  #lastError: Error | undefined;
  #failedAt = -Infinity;

  /** `restore` runs on each new line before anyone else gets it. */
  constructor(settings: Settings, emit: Emit, restore: (line: Line) => Promise<void>) {
    this.#settings = settings;
    this.#emit = emit;
    this.#restore = restore;
  }

  /** Why there is no line. */
  get error(): Error | undefined {
    return this.#closing.signal.aborted ? closedError() : this.#lastError;
  }

  /** Connects in the background, unless connected, connecting, or too soon after giving up. */
  start(attempts: number = this.#settings.initialConnectAttempts): void {
    if (this.current || this.#connecting || this.#closing.signal.aborted) return;
    if (performance.now() - this.#failedAt < this.#settings.reviveAfterMs) return;
    this.#connecting = this.#connect(attempts);
  }

  /** The line, once there is one. */
  async ready(signal?: AbortSignal, timeoutMs: number = this.#settings.offlineWaitMs): Promise<Line> {
    for (;;) {
      if (this.#closing.signal.aborted) throw closedError();
      if (this.current) return this.current;
      this.start();
      if (!this.#connecting) throw this.#lastError ?? closedError();
      try {
        await this.#waiters.wait({ signal, timeoutMs });
      } catch (error) {
        if (signal?.aborted || !hasCode(error, 'TIMEOUT')) throw error;
        const reason = this.#lastError ? `: ${this.#lastError.message}` : ' yet';
        throw new ClientError(
          'NOT_CONNECTED',
          `There is no connection to the broker${reason}`,
          this.#lastError,
        );
      }
    }
  }

  async close(): Promise<void> {
    this.#closing.abort();
    this.#waiters.failAll(closedError());
    await this.#connecting;
    await this.current?.connection.close();
  }

  async #connect(attempts: number): Promise<void> {
    const { signal } = this.#closing;
    try {
      const line = await retry(() => this.#tryEachBroker(), {
        backoff: connectBackoff(this.#settings, attempts),
        shouldRetry: (error) => !isRefusedLogin(error),
        onRetry: (error, attempt, delayMs) => {
          this.#lastError = error as Error;
          this.#emit('retrying', this.#lastError, attempt, delayMs);
        },
        signal,
      });
      this.#opened(line);
    } catch (error) {
      if (!signal.aborted) this.#giveUp(error as Error);
    }
  }

  #opened(line: Line): void {
    const { endpoint, socket } = line.connection;
    this.#connecting = undefined;
    if (socket.closed) {
      this.start(this.#settings.reconnectAttempts);
      return;
    }
    this.current = line;
    this.#lastError = undefined;
    this.#waiters.wakeAll();
    this.#emit('connected', { host: endpoint.host, port: endpoint.port });
  }

  #giveUp(error: Error): void {
    this.#connecting = undefined;
    this.#lastError = error;
    this.#failedAt = performance.now();
    this.#waiters.failAll(error);
    this.#emit('failed', error);
  }

  async #tryEachBroker(): Promise<Line> {
    const known = [...this.#preferred, ...this.#settings.endpoints];
    const candidates = known.filter(
      (endpoint, index) => known.findIndex((other) => isSameAddress(endpoint, other)) === index,
    );
    let failure: unknown;
    for (const endpoint of candidates) {
      try {
        return await this.#open(endpoint, MAX_REDIRECTS);
      } catch (error) {
        if (isRefusedLogin(error)) throw error;
        // What a broker said explains more than a standby's closed port.
        if (!(failure instanceof BrokerError)) failure = error;
      }
    }
    throw failure;
  }

  async #open(endpoint: Endpoint, redirectsLeft: number): Promise<Line> {
    const { signal } = this.#closing;
    let line: Line | undefined;
    const connection = new Connection(await openSocket({ ...endpoint, signal }), endpoint, this.#settings, {
      onTopology: (packet) => {
        this.topology.update(packet);
        this.#rememberPartner(endpoint);
        this.#emit('topology', this.topology.nodes);
      },
      onClose: (error) => {
        line?.fail(error);
        if (line && line === this.current) this.#lost(connection, error);
      },
    });
    const watcher = { abort: () => connection.socket.destroy() };
    watchAbort(signal, watcher);
    try {
      line = new Line(connection, await connection.logIn(), this.#settings, this.#emit);
      await this.#restore(line);
      return line;
    } catch (error) {
      connection.socket.destroy();
      const target = addressOf(connection.redirect);
      if (target === undefined) throw error;
      if (redirectsLeft > 0) return await this.#open({ ...endpoint, ...target }, redirectsLeft - 1);
      throw new ClientError(
        'NOT_CONNECTED',
        `Gave up after ${MAX_REDIRECTS} redirects: ${messageOf(error)}`,
        error,
      );
    } finally {
      unwatchAbort(signal, watcher);
    }
  }

  /** A broker that is stopping announces its own exit, which must not erase the way to its backup. */
  #rememberPartner(endpoint: Endpoint): void {
    const partner = this.#settings.ha ? this.topology.partnerOf(endpoint) : undefined;
    if (partner) this.#preferred = [endpoint, partner];
    else if (!this.#preferred.some((known) => isSameAddress(endpoint, known))) this.#preferred = [endpoint];
  }

  #lost(connection: Connection, error: Error): void {
    this.current = undefined;
    if (this.#closing.signal.aborted) return;
    const target = addressOf(connection.redirect);
    if (target) this.#preferred = [{ ...connection.endpoint, ...target }];
    this.#lastError = error;
    if (this.#settings.reconnectAttempts !== 0) this.start(this.#settings.reconnectAttempts);
    this.#emit('disconnected', error);
    if (this.#settings.reconnectAttempts === 0) this.#giveUp(error);
  }
}

function closedError(): ClientError {
  return new ClientError('CLIENT_CLOSED', 'The client was closed');
}
