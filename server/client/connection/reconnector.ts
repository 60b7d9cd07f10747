import type { Endpoint } from '../../transport/index.js';
import { sleep, time, WaitQueue } from '../../support/index.js';
import { retry } from '../../transport/index.js';
import { abortable } from '../../support/index.js';
import { Dialer } from './dialer.js';
import { ignore } from '../../support/index.js';
import { ClientError, closedError, hasCode } from '../errors.js';
import type { Emit } from './events.js';
import type { ConnectionState } from './connection-state.js';
import { connectBackoff } from '../options.js';
import type { ClientSettings } from '../options.js';
import type { Topology } from './topology.js';

/** A connection that breaks sooner than this does not reset the backoff. */
const STABLE_AFTER_MS = 1000;

/** Keeps a connection to a broker open, and makes callers wait while there is none. */
export class Reconnector {
  readonly #settings: ClientSettings;
  readonly #emit: Emit;
  readonly #dialer: Dialer;
  readonly #waiters = new WaitQueue();
  readonly #closing = new AbortController();
  /** Stays set from the peer's FIN, when it is no longer open, until its requests have failed. */
  #state: ConnectionState | undefined;
  #connecting: Promise<void> | undefined;
  #lastError: Error | undefined;
  #failedAt = -Infinity;
  #openedAt = 0;
  #shortLivedConnections = 0;
  /** Set while the connection is being closed in order to log in again. */
  #isRenewing = false;
  #clusterNodes: Reconnector[] | undefined;

  /** `restore` runs on each new connection before anyone else gets it. */
  constructor(settings: ClientSettings, emit: Emit, restore: (state: ConnectionState) => Promise<void>) {
    this.#settings = settings;
    this.#emit = emit;
    this.#dialer = new Dialer(settings, {
      emit,
      restore,
      onClose: (state, error) => this.#lost(state, error),
    });
  }

  /** The open connection, if there is one. */
  get current(): ConnectionState | undefined {
    return this.#state?.isOpen && !this.#isRenewing ? this.#state : undefined;
  }

  get topology(): Topology {
    return this.#dialer.topology;
  }

  /** Why there is no connection. */
  get error(): Error | undefined {
    return this.#closing.signal.aborted ? closedError() : this.#lastError;
  }

  /** Connects in the background, unless connected, connecting, or too soon after giving up. */
  start(attempts: number = this.#settings.initialConnectAttempts): void {
    if (this.#state || this.#connecting || this.#closing.signal.aborted) return;
    if (time.now() - this.#failedAt < this.#settings.reviveAfterMs) return;
    this.#connecting = this.#connect(attempts);
  }

  /** The connection, once there is one. */
  async ready(
    signal?: AbortSignal,
    timeoutMs: number = this.#settings.offlineWaitMs,
  ): Promise<ConnectionState> {
    for (;;) {
      if (this.#closing.signal.aborted) throw closedError();
      const { current } = this;
      if (current) return current;
      this.start();
      if (!this.#connecting && !this.#state) throw this.#lastError ?? closedError();
      try {
        await this.#waiters.wait({ signal, timeoutMs });
      } catch (error) {
        if (signal?.aborted || !hasCode(error, 'TIMEOUT')) throw error;
        const reason = this.#lastError ? `: ${this.#lastError.message}` : ' yet';
        const message = `There is no connection to the broker${reason}`;
        throw new ClientError('NOT_CONNECTED', message, this.#lastError);
      }
    }
  }

  /** A connection to each of `clusterNodes`. Each opens at its first use, and is renewed and closed with this one. */
  get clusterNodes(): readonly Reconnector[] {
    return (this.#clusterNodes ??= this.#settings.clusterEndpoints.map((endpoints) =>
      this.#branch(endpoints),
    ));
  }

  #branch(endpoints: Endpoint[]): Reconnector {
    // Not a copy, because the login may be replaced later.
    const settings = Object.create(this.#settings) as ClientSettings;
    settings.endpoints = endpoints;
    settings.initialConnectAttempts = settings.reconnectAttempts;
    settings.clusterEndpoints = [];
    return new Reconnector(settings, ignore, () => Promise.resolve());
  }

  /** Logs in again at once, for when the credentials have changed. Calls wait for the new connection. */
  async renew(): Promise<void> {
    const used = this.clusterNodes.filter((branch) => branch.#state ?? branch.#lastError);
    await Promise.all([this.#renewOwn(), ...used.map((branch) => branch.renew())]);
  }

  async #renewOwn(): Promise<void> {
    this.#failedAt = -Infinity;
    const { current } = this;
    if (current === undefined) {
      this.start();
      return;
    }
    this.#isRenewing = true;
    // The sends of this turn are followed by a query, which must still find their session open.
    await new Promise<void>((resolve) => time.setImmediate(resolve));
    await current.connection.close();
    current.connection.socket.destroy();
  }

  /** An abort cuts the socket, in place of waiting for the broker. */
  async close(signal?: AbortSignal): Promise<void> {
    await Promise.all([this.#closeOwn(signal), ...this.clusterNodes.map((branch) => branch.close(signal))]);
  }

  async #closeOwn(signal: AbortSignal | undefined): Promise<void> {
    this.#closing.abort();
    this.#waiters.failAll(closedError());
    await this.#connecting;
    const connection = this.#state?.connection;
    if (connection === undefined) return;
    await abortable(connection.close(), signal).catch(ignore);
    connection.socket.destroy();
  }

  async #connect(attempts: number): Promise<void> {
    const { signal } = this.#closing;
    try {
      // Or a broker that takes us and then drops us would be dialled in a tight loop.
      const pauses = this.#shortLivedConnections - 1;
      if (pauses > 0) await sleep(connectBackoff(this.#settings, -1)(pauses) ?? 0, signal);
      const state = await retry(() => this.#dialer.dial(signal), {
        backoff: connectBackoff(this.#settings, attempts),
        shouldRetry: () => !this.#dialer.wasRefused,
        onRetry: (error, attempt, delayMs) => {
          this.#lastError = error as Error;
          this.#emit('retrying', this.#lastError, attempt, delayMs);
        },
        signal,
      });
      this.#opened(state);
    } catch (error) {
      if (!signal.aborted) this.#giveUp(error as Error);
    }
  }

  #opened(state: ConnectionState): void {
    const { host, port } = state.connection.endpoint;
    this.#connecting = undefined;
    this.#state = state;
    this.#openedAt = time.now();
    this.#lastError = undefined;
    this.#waiters.wakeAll();
    this.#emit('connected', { host, port });
  }

  #giveUp(error: Error): void {
    this.#connecting = undefined;
    this.#lastError = error;
    this.#failedAt = time.now();
    this.#waiters.failAll(error);
    this.#emit('failed', error);
  }

  #lost(state: ConnectionState, error: Error): void {
    if (state !== this.#state) return;
    this.#state = undefined;
    if (this.#closing.signal.aborted) return;
    if (this.#isRenewing) {
      this.#isRenewing = false;
      this.#emit('disconnected', new ClientError('NOT_CONNECTED', 'Logging in again with new credentials'));
      this.start(this.#settings.reconnectAttempts);
      return;
    }
    const wasStable = time.now() - this.#openedAt >= STABLE_AFTER_MS;
    this.#shortLivedConnections = wasStable ? 0 : this.#shortLivedConnections + 1;
    this.#lastError = error;
    this.#emit('disconnected', error);
    if (this.#settings.reconnectAttempts === 0) this.#giveUp(error);
    else this.start(this.#settings.reconnectAttempts);
  }
}
