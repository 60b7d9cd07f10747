import type { ClientSettings } from '../options.js';
import type { Connection } from './connection.js';
import type { Emit } from './events.js';
import type { Session } from './session.js';

/** A connection that has logged in. After a break the client starts on a new one, and keeps nothing of this. */
export class ConnectionState {
  readonly connection: Connection;
  /** The session of the login. It carries single sends, credit requests and queries. */
  readonly session: Session;
  readonly settings: ClientSettings;
  readonly emit: Emit;
  readonly #closeListeners: ((error: Error) => void)[] = [];
  #error: Error | undefined;

  constructor(connection: Connection, session: Session, settings: ClientSettings, emit: Emit) {
    this.connection = connection;
    this.session = session;
    this.settings = settings;
    this.emit = emit;
  }

  get isOpen(): boolean {
    return !this.connection.socket.closed;
  }

  /** Calls `listener` when the connection ends, or now if it has. */
  onClose(listener: (error: Error) => void): void {
    if (this.#error) listener(this.#error);
    else this.#closeListeners.push(listener);
  }

  fail(error: Error): void {
    this.#error = error;
    for (const listener of this.#closeListeners.splice(0)) listener(error);
  }
}

/** Lets a user of connections keep something of its own for each one. It is made on first use. */
export function perConnection<Kept extends object>(
  create: (state: ConnectionState) => Kept,
): (state: ConnectionState) => Kept {
  const kept = new WeakMap<ConnectionState, Kept>();
  return (state) => {
    let value = kept.get(state);
    if (value === undefined) kept.set(state, (value = create(state)));
    return value;
  };
}
