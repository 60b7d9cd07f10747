import { CorewireError, errorMessage } from '../../../codec/index.js';
import { time, unwatchAbort, watchAbort } from '../../support/index.js';
import { HostAddresses, openSocket } from '../../transport/index.js';
import type { Endpoint } from '../../transport/index.js';
import { Connection } from './connection.js';
import { BrokerError, ClientError, hasCode } from '../errors.js';
import type { Emit } from './events.js';
import { ConnectionState } from './connection-state.js';
import type { ClientSettings } from '../options.js';
import { addressOf, isSameAddress, Topology } from './topology.js';

export interface DialerHooks {
  emit: Emit;
  /** Runs on each new connection before anyone else gets it. */
  restore(state: ConnectionState): Promise<void>;
  onClose(state: ConnectionState, error: Error): void;
}

const MAX_REDIRECTS = 5;
/** No broker gives up on a connection that has been silent for less than this. */
const SHORTEST_TTL_MS = 1500;

/** Every broker of a list would answer the same, and more tries could lock the account. */
function isRefusedLogin(error: unknown): boolean {
  return hasCode(error, 'SECURITY_EXCEPTION') || hasCode(error, 'INCOMPATIBLE_VERSIONS');
}

/** A bad certificate or proxy password: only a change of configuration opens this way to a broker. */
function isRefusedPath(error: unknown): boolean {
  return error instanceof CorewireError && !error.retryable && /^(TLS|PROXY)_/.test(String(error.code));
}

function isHangUp(error: Error): boolean {
  return error instanceof CorewireError && error.code === 'CONNECTION_LOST';
}

/** Finds a broker that takes us: the last one, its backup, those of the URL, or where they redirect us. */
export class Dialer {
  readonly topology = new Topology();
  /** Whether the last `dial` failed in a way that another would not mend. */
  wasRefused = false;
  readonly #settings: ClientSettings;
  readonly #hooks: DialerHooks;
  /** Where the last broker's journal, and so its memory of duplicate ids, is most likely to be. */
  #preferred: Endpoint[] = [];
  #heartbeatMs: number;

  constructor(settings: ClientSettings, hooks: DialerHooks) {
    this.#settings = settings;
    this.#hooks = hooks;
    this.#heartbeatMs = settings.clientFailureCheckPeriod;
  }

  /** Tries each broker once, at each address of its name. */
  async dial(signal: AbortSignal): Promise<ConnectionState> {
    const known = [...this.#preferred, ...this.#settings.endpoints];
    const candidates = known.filter(
      (endpoint, index) => known.findIndex((other) => isSameAddress(endpoint, other)) === index,
    );
    const failures: unknown[] = [];
    for (const endpoint of candidates) {
      const addresses = new HostAddresses();
      do {
        try {
          return await this.#open(endpoint, MAX_REDIRECTS, signal, addresses);
        } catch (error) {
          this.wasRefused = isRefusedLogin(error);
          if (this.wasRefused) throw error;
          failures.push(error);
        }
      } while (addresses.advance());
    }
    this.wasRefused = failures.every(isRefusedPath);
    // A refusal explains more than a standby's closed port.
    const refusal = failures.find((error) => error instanceof BrokerError || isRefusedPath(error));
    throw refusal ?? failures.at(-1);
  }

  async #open(
    endpoint: Endpoint,
    redirectsLeft: number,
    signal: AbortSignal,
    addresses?: HostAddresses,
  ): Promise<ConnectionState> {
    const { emit } = this.#hooks;
    let state: ConnectionState | undefined;
    const socket = await openSocket({ ...endpoint, signal, addresses, lendsChunks: true });
    const openedAt = time.now();
    // Not a copy, because the login may be replaced later.
    const settings = Object.create(this.#settings) as ClientSettings;
    settings.clientFailureCheckPeriod = this.#heartbeatMs;
    const connection = new Connection(socket, endpoint, settings, {
      onTopology: (packet) => {
        this.topology.update(packet);
        this.#rememberPartner(endpoint);
        emit('topology', this.topology.nodes);
      },
      onClose: (error) => {
        if (state === undefined) return;
        this.#quickenHeartbeat(error, time.now() - openedAt);
        this.#closed(state, error);
      },
    });
    const watcher = { abort: () => connection.socket.destroy() };
    watchAbort(signal, watcher);
    try {
      state = new ConnectionState(connection, await connection.logIn(), this.#settings, emit);
      await this.#hooks.restore(state);
      if (state.isOpen) return state;
      throw new ClientError('NOT_CONNECTED', 'The connection closed', connection.socket.error);
    } catch (error) {
      connection.socket.destroy();
      const target = addressOf(connection.redirect);
      if (target === undefined) throw error;
      if (redirectsLeft > 0) return await this.#open({ ...endpoint, ...target }, redirectsLeft - 1, signal);
      const message = `Gave up after ${MAX_REDIRECTS} redirects: ${errorMessage(error)}`;
      throw new ClientError('NOT_CONNECTED', message, error);
    } finally {
      unwatchAbort(signal, watcher);
    }
  }

  /** A broker may ignore our TTL and keep a shorter one. It does not say so, but only hangs up between two pings. */
  #quickenHeartbeat(error: Error, openMs: number): void {
    const sincePingMs = this.#heartbeatMs < 0 ? 0 : openMs % this.#heartbeatMs;
    if (sincePingMs < SHORTEST_TTL_MS || !isHangUp(error)) return;
    this.#heartbeatMs = Math.round(sincePingMs / 3);
    error.message += `. In case the broker's connection-ttl-override or a proxy's idle limit did that, heartbeats now go every ${this.#heartbeatMs} ms`;
  }

  #closed(state: ConnectionState, error: Error): void {
    const { redirect, endpoint } = state.connection;
    const target = addressOf(redirect);
    if (target) this.#preferred = [{ ...endpoint, ...target }];
    state.fail(error);
    this.#hooks.onClose(state, error);
  }

  /** A broker that is stopping announces its own exit, which must not erase the way to its backup. */
  #rememberPartner(endpoint: Endpoint): void {
    const partner = this.#settings.ha ? this.topology.partnerOf(endpoint) : undefined;
    if (partner) this.#preferred = [endpoint, partner];
    else if (!this.#preferred.some((known) => isSameAddress(endpoint, known))) this.#preferred = [endpoint];
  }
}
