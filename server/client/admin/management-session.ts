import { Header, readHeaders, writeHeaders } from '../../../codec/index.js';
import type { CoreMessage } from '../../../codec/index.js';
import { ignore } from '../../support/index.js';
import type { ConnectionState } from '../connection/connection-state.js';
import type { ConsumerPacket, Session, SessionConsumer } from '../connection/session.js';
import { ClientError } from '../errors.js';
import { timeLimited } from '../time-limit.js';
import { createQueue, temporaryName } from './queues.js';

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
 * The reply queue ends with the session, so no right to delete it is needed.
 */
export class ManagementSession implements SessionConsumer {
  /** Why this session takes no more requests, once it does not. */
  error: Error | undefined;
  readonly #state: ConnectionState;
  readonly #replyQueue = temporaryName();
  readonly #pending: PendingReply[] = [];
  readonly #opened: Promise<Session>;
  #session: Session | undefined;
  #requestsMade = 0;
  #requestsOpen = 0;
  #idleTimer: NodeJS.Timeout | undefined;

  constructor(state: ConnectionState) {
    this.#state = state;
    this.#opened = this.#open();
  }

  /** Resolves to the reply. `onSent` is called once the broker may have seen the request. */
  async request(message: CoreMessage, onSent: () => void): Promise<CoreMessage> {
    clearTimeout(this.#idleTimer);
    this.#requestsOpen++;
    try {
      const session = await this.#opened;
      if (this.error) throw this.error;
      onSent();
      const { callTimeout } = this.#state.settings;
      return await timeLimited(this.#exchange(session, message), 'The broker did not reply', callTimeout);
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
    waiting.resolve(message);
  }

  fail(error: Error): void {
    if (this.error) return;
    this.error = error;
    for (const waiting of this.#pending.splice(0)) waiting.reject(error);
    void this.#session?.close();
  }

  async #open(): Promise<Session> {
    const session = (this.#session = await this.#state.connection.openSession('sending'));
    await createQueue(session, this.#replyQueue, {}, 'temporary');
    const consumerId = session.newConsumerId();
    session.consumers.set(consumerId, this);
    const fields = { filter: null, browseOnly: false, requiresResponse: true, priority: 0 };
    await session.request({ packet: 'CreateConsumer', consumerId, queueName: this.#replyQueue, ...fields });
    session.post({ packet: 'SessionStart' });
    session.post({ packet: 'ConsumerCredits', consumerId, credits: UNLIMITED_CREDITS });
    return session;
  }

  /** Asks for no producer credits: the broker stores no request, and a full broker must still be purged. */
  async #exchange(session: Session, message: CoreMessage): Promise<CoreMessage> {
    const correlationId = String(++this.#requestsMade);
    message.address = this.#state.settings.managementAddress;
    message.properties.set(Header.replyTo, this.#replyQueue);
    writeHeaders(message, { correlationId });
    const reply = new Promise<CoreMessage>((resolve, reject) => {
      this.#pending.push({ correlationId, resolve, reject });
    });
    reply.catch(ignore);
    await session.call((id) =>
      session.write({ packet: 'Send', message, requiresResponse: true, correlationId: id, senderId: 0 }),
    );
    return reply;
  }

  #closeWhenIdle(): void {
    const close = (): void => this.fail(new ClientError('CLIENT_CLOSED', 'The management session was idle'));
    this.#idleTimer = setTimeout(close, IDLE_MS).unref();
  }
}
