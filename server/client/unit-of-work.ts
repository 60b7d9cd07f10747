import { createHash } from 'node:crypto';
import { CORRELATED_COMMIT_VERSION, CORRELATED_SEND_VERSION } from '../../codec/index.js';
import type { CoreMessage } from '../../codec/index.js';
import { abortError } from '../transport/index.js';
import { BrokerError, ignore, rethrowAsOutcome } from './errors.js';
import { sendLarge } from './large-send.js';
import type { BodySource } from './large-send.js';
import type { Line } from './line.js';
import type { Settings } from './options.js';
import type { Route } from './routes.js';
import type { Session } from './session.js';
import { writeSend } from './write-message.js';

const CLAIM_KEY = 'corewire.claim';
/** Small sends are written this many at a time, which keeps a huge batch inside the pipeline's limits. */
const SENDS_PER_ROUND = 1000;

/** One local transaction on a borrowed session. `complete` ends it and gives the session back. */
export class UnitOfWork {
  readonly session: Session;
  readonly #line: Line;
  readonly #settings: Settings;
  readonly #signal: AbortSignal | undefined;
  #claim: Promise<unknown> | undefined;

  private constructor(line: Line, session: Session, settings: Settings, signal: AbortSignal | undefined) {
    this.#line = line;
    this.session = session;
    this.#settings = settings;
    this.#signal = signal;
  }

  static async begin(line: Line, settings: Settings, signal: AbortSignal | undefined): Promise<UnitOfWork> {
    return new UnitOfWork(line, await line.transactions.acquire(signal), settings, signal);
  }

  /**
   * The broker learns a transaction's duplicate ids only once it has committed, so two attempts that overlap
   * would both be stored. Unique session metadata is a broker-wide lock that keeps them apart: while another
   * session holds it, the commit fails with DUPLICATE_METADATA.
   */
  claim(name: string): void {
    const data = createHash('sha256').update(name, 'utf16le').digest('base64');
    const lock = {
      packet: 'SessionAddUniqueMetadata',
      key: CLAIM_KEY,
      data,
      requiresConfirmation: true,
    } as const;
    this.#claim = this.session.request({ ...lock }, { signal: this.#signal });
    this.#claim.catch(ignore);
  }

  /** Resolves once the broker has taken every message into the transaction. */
  async send(route: Route, messages: readonly CoreMessage[]): Promise<void> {
    const { session } = this;
    const { socket } = this.#line.connection;
    const options = { signal: this.#signal, correlated: session.version >= CORRELATED_SEND_VERSION };
    let replies: Promise<unknown>[] = [];
    for (const message of messages) {
      const isLarge = message.bodyBytes > this.#settings.minLargeMessageSize;
      if (isLarge || socket.needsDrain || replies.length >= SENDS_PER_ROUND) {
        await Promise.all(replies);
        replies = [];
        while (socket.needsDrain) await socket.drained(this.#signal);
      }
      if (isLarge) await this.sendStream(route, message, [message.body]);
      else replies.push(session.call((id) => writeSend(session, route, message, id), options));
    }
    await Promise.all(replies);
  }

  sendStream(route: Route, message: CoreMessage, source: BodySource): Promise<void> {
    return sendLarge({ session: this.session, route, message, source, signal: this.#signal }, this.#settings);
  }

  /** Runs `work` and commits. On any failure but OUTCOME_UNKNOWN, nothing took effect. */
  async complete<Result>(work: () => Promise<Result>, beforeRelease?: () => void): Promise<Result> {
    let result: Result;
    try {
      result = await work();
      await this.#claim;
      if (this.#signal?.aborted) throw abortError(this.#signal);
    } catch (error) {
      const rollback = this.#line.transactions.discard(this.session);
      // Received messages should be back on their queues by the time that the caller hears of it.
      if (this.session.consumers.size > 0) await rollback;
      throw error;
    }
    await this.#commit(beforeRelease);
    return result;
  }

  async #commit(beforeRelease: (() => void) | undefined): Promise<void> {
    const { session } = this;
    const options = { signal: this.#signal, correlated: session.version >= CORRELATED_COMMIT_VERSION };
    try {
      await session.call(
        (correlationId) => session.write({ packet: 'SessionCommit', correlationId }),
        options,
      );
    } catch (error) {
      if (error instanceof BrokerError) this.#release(beforeRelease);
      else void this.#line.transactions.discard(session);
      rethrowAsOutcome('The commit', error);
    }
    this.#release(beforeRelease);
  }

  #release(beforeRelease: (() => void) | undefined): void {
    beforeRelease?.();
    if (this.#claim) {
      const unlock = { key: CLAIM_KEY, data: '', requiresConfirmation: true };
      this.session.request({ packet: 'SessionAddMetadataV2', ...unlock }).catch(ignore);
    }
    this.#line.transactions.release(this.session);
  }
}
