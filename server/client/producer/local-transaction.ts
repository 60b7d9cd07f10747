import { CORRELATED_COMMIT_VERSION, CORRELATED_SEND_VERSION } from '../../../codec/index.js';
import type { CoreMessage } from '../../../codec/index.js';
import { abortable, ignore, throwIfAborted } from '../../support/index.js';
import { destinationCacheOf } from '../routing/destination-cache.js';
import type { DestinationRoute } from '../routing/destination-route.js';
import type { ConnectionState } from '../connection/connection-state.js';
import type { Session } from '../connection/session.js';
import { BrokerError, ClientError, isInDoubt, outcomeUnknown } from '../errors.js';
import type { ClientSettings } from '../options.js';
import { timeLimited } from '../time-limit.js';
import { DuplicateIdLock } from './duplicate-id-lock.js';
import { sendLarge } from './large-send.js';
import { producerStateOf } from './producer-state.js';
import type { SessionUse } from './session-pool.js';
import type { Upload } from './upload.js';
import { isLarge, measure, writeSend } from './write-message.js';

export interface SendTerms {
  /** The body of the only message, if it comes as a stream. */
  source?: Upload | undefined;
  /** Keeps other attempts under this duplicate id out until the transaction has ended. Once only. */
  lockId?: string | undefined;
  /** The last piece of a large body waits for this. */
  beforeLast?: (() => Promise<unknown>) | undefined;
}

/** Small sends go in runs of about this size, each one request, so that a huge batch heeds backpressure. */
const RUN_BYTES = 128 * 1024;
const RUNS_IN_FLIGHT = 8;

/** One local transaction on a borrowed session. `complete` ends it and gives the session back. */
export class LocalTransaction {
  readonly session: Session;
  readonly #state: ConnectionState;
  readonly #settings: ClientSettings;
  readonly #signal: AbortSignal | undefined;
  #lock: DuplicateIdLock | undefined;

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
    use?: SessionUse,
  ): Promise<LocalTransaction> {
    const session = await producerStateOf(state).transactions.acquire(signal, use);
    return new LocalTransaction(state, session, settings, signal);
  }

  /**
   * Resolves, once the broker has taken every message into the transaction, to the route as they found it.
   * The lock and the check of the route travel with the messages, so all this takes one round trip.
   */
  async send(
    route: DestinationRoute,
    messages: readonly CoreMessage[],
    terms: SendTerms = {},
  ): Promise<DestinationRoute> {
    const { session } = this;
    const lock =
      terms.lockId === undefined
        ? undefined
        : new DuplicateIdLock(session, route.creditAddress, terms.lockId, this.#signal);
    this.#lock ??= lock;
    let checks: Promise<[DestinationRoute | undefined, unknown]> | undefined;
    const onWritten = (): void => {
      checks = Promise.all([destinationCacheOf(this.#state).recheck(route, session), lock?.confirm()]);
      checks.catch(ignore);
    };
    await Promise.all([this.#write(route, messages, terms, onWritten), lock?.taken]);
    const [found] = checks ? await abortable(checks, this.#signal) : [route];
    if (found) return found;
    const reason = 'it has just been deleted, disabled or changed';
    throw new ClientError(
      'QUEUE_NOT_ACCEPTING',
      `Nothing was sent to ${JSON.stringify(route.destination.name)}: ${reason}`,
    );
  }

  async #write(
    route: DestinationRoute,
    messages: readonly CoreMessage[],
    { source, beforeLast }: SendTerms,
    onWritten: () => void,
  ): Promise<void> {
    const { session } = this;
    const { socket } = this.#state.connection;
    const signal = this.#signal;
    const runs = source ? messages : [...runsOf(messages, this.#settings.minLargeMessageSize)];
    let replies: Promise<unknown>[] = [];
    for (const [index, run] of runs.entries()) {
      const isLast = index === runs.length - 1;
      if (!Array.isArray(run) || socket.needsDrain || replies.length >= RUNS_IN_FLIGHT) {
        await Promise.all(replies);
        replies = [];
        while (socket.needsDrain)
          await timeLimited(socket.drained(signal), 'The broker did not read', this.#settings.callTimeout);
      }
      if (Array.isArray(run)) {
        replies.push(this.#sendRun(route, run));
        if (isLast) onWritten();
      } else {
        const hooks = isLast ? { beforeLast, onWritten } : {};
        await sendLarge({ session, route, message: run, source, signal, ...hooks }, this.#settings);
      }
    }
    await Promise.all(replies);
  }

  #sendRun(route: DestinationRoute, run: readonly CoreMessage[]): Promise<unknown> {
    const { session } = this;
    const correlated = session.version >= CORRELATED_SEND_VERSION;
    const write = (id: number): void => {
      for (const message of run) writeSend(session, route, message, id);
    };
    return session.call(write, { signal: this.#signal, correlated, replies: run.length });
  }

  /** Runs `work` and commits. On any failure but OUTCOME_UNKNOWN, nothing took effect. */
  async complete<Result>(work: () => Promise<Result>, beforeRelease?: () => void): Promise<Result> {
    let result: Result;
    try {
      result = await work();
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
    this.#lock?.release();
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
