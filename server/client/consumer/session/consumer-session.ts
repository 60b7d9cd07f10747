import { ignore } from '../../../support/index.js';
import { perConnection } from '../../connection/connection-state.js';
import type { ConnectionState } from '../../connection/connection-state.js';
import type { Session } from '../../connection/session.js';
import { Committer } from '../settling/committer.js';
import { prepareForBranches } from '../settling/branch.js';
import { BrokerConsumer } from './broker-consumer.js';
import type { BrokerConsumerOptions } from './broker-consumer.js';

/** A session with consumers, and the settling of their messages. */
export class ConsumerSession {
  readonly committer: Committer;
  readonly timeoutMs: number;
  readonly #session: Session;

  constructor({ settings }: ConnectionState, session: Session) {
    this.#session = session;
    this.timeoutMs = settings.callTimeout;
    this.committer = new Committer(session, settings);
  }

  openConsumer(queue: string, options: BrokerConsumerOptions): BrokerConsumer {
    return new BrokerConsumer(this.#session, queue, options, (close) => this.committer.inQuiet(close));
  }

  /** Resolves when the session has answered. One that an operator has closed never does. */
  async ping(): Promise<void> {
    await this.#session.request({ packet: 'XaGetTimeout' });
  }

  /** The session owes an answer. If it stays silent while its connection does not, the connection is replaced. */
  suspect(patienceMs = this.timeoutMs): void {
    this.#session.watch?.suspect(Math.min(patienceMs, this.timeoutMs));
  }
}

interface Opening {
  session?: Promise<ConsumerSession> | undefined;
  /** Why the latest attempt to open it failed. */
  refusal?: Error | undefined;
  isChecking: boolean;
}

const openings = perConnection((): Opening => ({ isChecking: false }));

async function open(state: ConnectionState): Promise<ConsumerSession> {
  const session = await state.connection.openSession('xa');
  try {
    state.connection.watch(session);
    await prepareForBranches(session, state.settings);
    return new ConsumerSession(state, session);
  } catch (error) {
    void session.close();
    throw error;
  }
}

/** The one that a connection's consumers share. It opens on first use, so a client that only sends has none. */
export function consumerSessionOf(state: ConnectionState): Promise<ConsumerSession> {
  const opening = openings(state);
  if (opening.session === undefined) {
    opening.session = open(state);
    opening.session.then(
      () => (opening.refusal = undefined),
      (error: unknown) => Object.assign(opening, { session: undefined, refusal: error }),
    );
  }
  return opening.session;
}

/** Why receives cannot work on this connection, as far as is known. Asking has the broker asked again. */
export function whyReceivesFail(state: ConnectionState): string | undefined {
  const opening = openings(state);
  if ((opening.session ?? opening.refusal) && !opening.isChecking) {
    opening.isChecking = true;
    consumerSessionOf(state)
      .then((session) => session.ping())
      .finally(() => (opening.isChecking = false))
      .catch(ignore);
  }
  if (state.connection.hasSilentSession) return 'A session on the broker does not answer';
  return opening.refusal && 'The broker refuses a session for receiving';
}
