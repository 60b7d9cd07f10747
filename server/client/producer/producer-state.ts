import { PRODUCER_ID_VERSION } from '../../../codec/index.js';
import { perConnection } from '../connection/connection-state.js';
import type { Session } from '../connection/session.js';
import { ProducerCredits } from './producer-credits.js';
import { SessionPool } from './session-pool.js';
import { PRODUCER_ID } from './write-message.js';

/** What the senders on one connection share. */
export interface ProducerState {
  readonly credits: ProducerCredits;
  readonly transactions: SessionPool;
}

export const producerStateOf = perConnection((state): ProducerState => {
  const { connection, session, settings, emit } = state;
  const credits = new ProducerCredits(withProducer(session), settings, (address, ms) =>
    emit('unblocked', address, ms),
  );
  const transactions = new SessionPool(
    async () => withProducer(await connection.tryOpenSession('transacted')),
    settings,
  );
  connection.makeRoom = () => transactions.makeRoom();
  state.onClose((error) => {
    credits.fail(error);
    transactions.fail(error);
  });
  return { credits, transactions };
});

const withProducers = new WeakSet<Session>();

/** Registers one producer for all addresses, so that the broker's console counts the session's sends. */
export function withProducer(session: Session): Session {
  if (session.version >= PRODUCER_ID_VERSION && !withProducers.has(session))
    session.post({ packet: 'CreateProducer', id: PRODUCER_ID, address: null });
  withProducers.add(session);
  return session;
}
