import { PRODUCER_ID_VERSION } from '../../codec/index.js';
import type { Connection } from './connection.js';
import { Inbox } from './inbox.js';
import type { Emit } from './events.js';
import type { Settings } from './options.js';
import { ProducerCredits } from './producer-credits.js';
import { Routes } from './routes.js';
import type { Session } from './session.js';
import { SessionPool } from './session-pool.js';
import { PRODUCER_ID } from './write-message.js';

/** Everything that lasts as long as one connection. After a break the client starts on a new line. */
export class Line {
  readonly connection: Connection;
  /** Carries single sends, credit requests and queries. */
  readonly session: Session;
  readonly credits: ProducerCredits;
  readonly routes: Routes;
  readonly transactions: SessionPool;
  #inbox: Promise<Inbox> | undefined;

  constructor(connection: Connection, session: Session, settings: Settings, emit: Emit) {
    this.connection = connection;
    this.session = withProducer(session);
    this.credits = new ProducerCredits(session, settings, (address, ms) => emit('unblocked', address, ms));
    this.routes = new Routes(session, settings.managementAddress);
    this.transactions = new SessionPool(
      async () => withProducer(await connection.openSession('transacted')),
      settings,
    );
  }

  get isOpen(): boolean {
    return !this.connection.socket.closed;
  }

  /** Opened on first use, so that a client that only sends costs the broker one session. */
  inbox(): Promise<Inbox> {
    this.#inbox ??= Inbox.open(this.connection).catch((error: unknown) => {
      this.#inbox = undefined;
      throw error;
    });
    return this.#inbox;
  }

  fail(error: Error): void {
    this.credits.fail(error);
    this.transactions.fail(error);
  }
}

/** Registers one producer for all addresses, so that the broker's console counts the session's sends. */
function withProducer(session: Session): Session {
  if (session.version >= PRODUCER_ID_VERSION)
    session.post({ packet: 'CreateProducer', id: PRODUCER_ID, address: null });
  return session;
}
