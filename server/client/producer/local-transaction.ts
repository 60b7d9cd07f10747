import { createHash } from 'node:crypto';
import { CORRELATED_COMMIT_VERSION, CORRELATED_SEND_VERSION } from '../../../codec/index.js';
import type { CoreMessage } from '../../../codec/index.js';
import { throwIfAborted } from '../../support/index.js';
import { timeLimited } from '../time-limit.js';
import { abortable } from '../../support/index.js';
import { ignore } from '../../support/index.js';
import { BrokerError, isInDoubt, outcomeUnknown } from '../errors.js';
import { sendLarge } from './large-send.js';
import type { ConnectionState } from '../connection/connection-state.js';
import type { ClientSettings } from '../options.js';
import type { Route } from '../admin/destination-cache.js';
import type { Session } from '../connection/session.js';
import type { Upload } from './upload.js';
import { isLarge, measure, writeSend } from './write-message.js';
import { producerStateOf } from './producer-state.js';

const CLAIM_KEY = 'corewire.claim';
/** Small sends go in runs of about this size, each one request, so that a huge batch heeds backpressure. */
const RUN_BYTES = 128 * 1024;
const RUNS_IN_FLIGHT = 8;

/** One local transaction on a borrowed session. `complete` ends it and gives the session back. */
export class LocalTransaction {
  readonly session: Session;
  readonly #state: ConnectionState;
  readonly #settings: ClientSettings;
  readonly #signal: AbortSignal | undefined;
  #claim: { data: string; granted: Promise<unknown> } | undefined;

  private constructor(
    state: ConnectionState,
    session: Session,
    settings: ClientSettings,
    signal: AbortSignal | undefined,
  ) {
    this.#state = state;
    this.session = session;
    this.#settings = settings;
    this.#signal = signal;
  }

  static async begin(
    state: ConnectionState,
    settings: ClientSettings,
    signal: AbortSignal | undefined,
  ): Promise<LocalTransaction> {
    return new LocalTransaction(
      state,
      await producerStateOf(state).transactions.acquire(signal),
      settings,
      signal,
    );
  }

  /**
   * The broker learns a transaction's duplicate ids only once it has committed, so two attempts that overlap
   * would both be stored. Unique session metadata is a broker-wide lock that keeps them apart: while another
   * session holds it, the commit fails with DUPLICATE_METADATA.
   */
  claim(name: string): void {
    const data = createHash('sha256').update(name, 'utf16le').digest('base64');
    this.#claim = { data, granted: this.#lock(data) };
  }

  /** Resolves once the broker has taken every message into the transaction. */
  async send(route: Route, messages: readonly CoreMessage[]): Promise<void> {
    const { socket } = this.#state.connection;
    let replies: Promise<unknown>[] = [];
    for (const run of runsOf(messages, this.#settings.minLargeMessageSize)) {
      if (!Array.isArray(run) || socket.needsDrain || replies.length >= RUNS_IN_FLIGHT) {
        await Promise.all(replies);
        replies = [];
        while (socket.needsDrain) {
          const { callTimeout } = this.#settings;
          await timeLimited(socket.drained(this.#signal), 'The broker did not read', callTimeout);
        }
      }
      if (Array.isArray(run)) replies.push(this.#sendRun(route, run));
      else await this.sendStream(route, run, undefined);
    }
    await Promise.all(replies);
  }

  #sendRun(route: Route, run: readonly CoreMessage[]): Promise<unknown> {
    const { session } = this;
    const correlated = session.version >= CORRELATED_SEND_VERSION;
    const write = (id: number): void => {
      for (const message of run) writeSend(session, route, message, id);
    };
    return session.call(write, { signal: this.#signal, correlated, replies: run.length });
  }

  sendStream(route: Route, message: CoreMessage, source: Upload | undefined): Promise<void> {
    return sendLarge({ session: this.session, route, message, source, signal: this.#signal }, this.#settings);
  }

  /** Runs `work` and commits. On any failure but OUTCOME_UNKNOWN, nothing took effect. */
  async complete<Result>(work: () => Promise<Result>, beforeRelease?: () => void): Promise<Result> {
    let result: Result;
    try {
      const claim = this.#claim;
      result = await work();
      // The broker looks the lock up and takes it in two steps, so two sessions can both get it. Asked again,
      // it grants it to one of them.
      if (claim) await claim.granted.then(() => this.#lock(claim.data));
      throwIfAborted(this.#signal);
    } catch (error) {
      const rollback = producerStateOf(this.#state).transactions.discard(this.session);
      // Received messages should be back on their queues by the time that the caller hears of it.
      if (this.session.consumers.size > 0) await abortable(rollback, this.#signal).catch(ignore);
      throw error;
    }
    await this.#commit(beforeRelease);
    return result;
  }

  #lock(data: string): Promise<unknown> {
    const lock = { key: CLAIM_KEY, data, requiresConfirmation: true };
    const granted = this.session.request(
      { packet: 'SessionAddUniqueMetadata', ...lock },
      { signal: this.#signal },
    );
    granted.catch(ignore);
    return granted;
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
      else void producerStateOf(this.#state).transactions.discard(session);
      throw isInDoubt(error) ? outcomeUnknown('The commit', error) : error;
    }
    this.#release(beforeRelease);
  }

  #release(beforeRelease: (() => void) | undefined): void {
    beforeRelease?.();
    if (this.#claim) {
      const unlock = { key: CLAIM_KEY, data: '', requiresConfirmation: true };
      this.session.request({ packet: 'SessionAddMetadataV2', ...unlock }).catch(ignore);
    }
    producerStateOf(this.#state).transactions.release(this.session);
  }
}

/** The messages in order: small ones in runs, and each large one by itself. */
function* runsOf(
  messages: readonly CoreMessage[],
  minLargeMessageSize: number,
): Generator<CoreMessage[] | CoreMessage> {
  let run: CoreMessage[] = [];
  let bytes = 0;
  for (const message of messages) {
    const inPieces = isLarge(message, minLargeMessageSize);
    if (run.length > 0 && (inPieces || bytes >= RUN_BYTES)) {
      yield run;
      [run, bytes] = [[], 0];
    }
    if (inPieces) {
      yield message;
    } else {
      run.push(message);
      bytes += measure(message);
    }
  }
  if (run.length > 0) yield run;
}
