import { Header, readHeaders, writeHeaders } from '../../../codec/index.js';
import type { CoreMessage } from '../../../codec/index.js';
import { ignore, time } from '../../support/index.js';
import type { ConnectionState } from '../connection/connection-state.js';
import type { ConsumerPacket, Session, SessionConsumer } from '../connection/session.js';
import { BrokerError, ClientError, hasCode } from '../errors.js';
import { timeLimited } from '../time-limit.js';
import { createQueue, deleteQueue, queryQueue, temporaryName } from './queues.js';

/** Long enough to serve a console that refreshes, and short enough not to hold one of a user's few sessions. */
const IDLE_MS = 3000;
const UNLIMITED_CREDITS = -1;

interface PendingReply {
  correlationId: string;
  resolve(reply: CoreMessage): void;
  reject(error: Error): void;
}

/**
 * Carries management requests, on a session and a reply queue of its own. The broker runs a session's requests
 * one after another and replies in that order, which is all that older brokers give to match a reply by.
 * The reply queue is passed on to the next session and ends with the connection, so no right to delete it is needed.
 */
export class ManagementSession implements SessionConsumer {
  /** Why this session takes no more requests, once it does not. */
  error: Error | undefined;
  readonly #state: ConnectionState;
  readonly #pending: PendingReply[] = [];
  readonly #opened: Promise<Session>;
  #session: Session | undefined;
  #replyQueue: string | undefined;
  #repliesOwed = 0;
  #requestsMade = 0;
  #requestsOpen = 0;
  #idleTimer: NodeJS.Timeout | undefined;

  /** `trial` is a harmless request. It goes first, so that a missing permission shows before anything is changed. */
  constructor(state: ConnectionState, predecessor: ManagementSession | undefined, trial?: CoreMessage) {
    this.#state = state;
    this.#opened = this.#open(predecessor, trial);
  }

  /** Resolves to the reply. `onSent` is called once the broker may have seen the request. */
  async request(message: CoreMessage, onSent: () => void): Promise<CoreMessage> {
    time.clearTimeout(this.#idleTimer);
    this.#requestsOpen++;
    try {
      const session = await this.#opened;
      if (this.error) throw this.error;
      onSent();
      const { callTimeout } = this.#state.settings;
      const replied = this.#send(session, message).then(({ reply }) => reply);
      return await timeLimited(replied, 'The broker did not reply', callTimeout);
    } catch (error) {
      // With one reply missing, every later one would be taken for another's.
      this.fail(error as Error);
      throw error;
    } finally {
      if (--this.#requestsOpen === 0 && !this.error) this.#closeWhenIdle();
    }
  }

  accept(packet: ConsumerPacket): void {
    const waiting = this.#pending[0];
    if (packet.packet !== 'Receive' || waiting === undefined) {
      this.fail(new ClientError('MANAGEMENT_FAILED', `The management reply queue gave ${packet.packet}`));
      return;
    }
    const { message, consumerId } = packet;
    if ((readHeaders(message).correlationId ?? waiting.correlationId) !== waiting.correlationId) {
      this.fail(new ClientError('MANAGEMENT_FAILED', 'The broker dropped a management reply'));
      return;
    }
    this.#session?.post({
      packet: 'Acknowledge',
      consumerId,
      messageId: message.id,
      requiresResponse: false,
    });
    this.#pending.shift();
    this.#repliesOwed--;
    waiting.resolve(message);
  }

  fail(error: Error): void {
    if (this.error) return;
    this.error = error;
    for (const waiting of this.#pending.splice(0)) waiting.reject(error);
    void this.#session?.close();
  }

  async #open(predecessor: ManagementSession | undefined, trial: CoreMessage | undefined): Promise<Session> {
    if (predecessor) this.#replyQueue = await predecessor.#passOnReplyQueue();
    await checkManagementAddress(this.#state);
    const session = (this.#session = await this.#state.connection.openSession('sending'));
    if (this.#replyQueue === undefined) {
      const name = temporaryName();
      await createQueue(session, name, {}, 'temporary');
      this.#replyQueue = name;
    }
    const consumerId = session.newConsumerId();
    session.consumers.set(consumerId, this);
    const fields = { filter: null, browseOnly: false, requiresResponse: true, priority: 0 };
    await session.request({ packet: 'CreateConsumer', consumerId, queueName: this.#replyQueue, ...fields });
    session.post({ packet: 'SessionStart' });
    session.post({ packet: 'ConsumerCredits', consumerId, credits: UNLIMITED_CREDITS });
    try {
      if (trial) await this.#send(session, trial);
    } catch (error) {
      // A purge may be what makes room for its own reply.
      if (!hasCode(error, 'ADDRESS_FULL')) throw error;
    }
    return session;
  }

  /** Unless an operator has deleted it, or a late reply may come, which would be taken for another request's. */
  async #passOnReplyQueue(): Promise<string | undefined> {
    await this.#session?.close();
    const name = this.#replyQueue;
    if (name === undefined) return undefined;
    const { session } = this.#state;
    if (this.#repliesOwed === 0 && (await queryQueue(session, name))) return name;
    await deleteQueue(session, name).catch(ignore);
    return undefined;
  }

  /** Asks for no producer credits: the broker stores no request, and a full broker must still be purged. */
  async #send(session: Session, message: CoreMessage): Promise<{ reply: Promise<CoreMessage> }> {
    const correlationId = String(++this.#requestsMade);
    message.address = this.#state.settings.managementAddress;
    message.properties.set(Header.replyTo, this.#replyQueue as string);
    writeHeaders(message, { correlationId });
    const reply = new Promise<CoreMessage>((resolve, reject) => {
      this.#pending.push({ correlationId, resolve, reject });
    });
    reply.catch(ignore);
    this.#repliesOwed++;
    try {
      await session.call((id) =>
        session.write({ packet: 'Send', message, requiresResponse: true, correlationId: id, senderId: 0 }),
      );
    } catch (error) {
      if (error instanceof BrokerError) {
        this.#repliesOwed--;
        const place = this.#pending.findIndex((pending) => pending.correlationId === correlationId);
        if (place >= 0) this.#pending.splice(place, 1);
      }
      throw error;
    }
    return { reply };
  }

  #closeWhenIdle(): void {
    const close = (): void => this.fail(new ClientError('CLIENT_CLOSED', 'The management session was idle'));
    this.#idleTimer = time.setTimeout(close, IDLE_MS).unref();
  }
}

/** The broker confirms a request to any other address and never replies. Its own is a queue with a count of -1. */
async function checkManagementAddress({
  session,
  settings: { managementAddress },
}: ConnectionState): Promise<void> {
  if ((await queryQueue(session, managementAddress))?.messageCount === -1) return;
  throw new ClientError(
    'MANAGEMENT_FAILED',
    `The broker's management address is not ${JSON.stringify(managementAddress)}. ` +
      'Set managementAddress to the management-address of its broker.xml',
  );
}
