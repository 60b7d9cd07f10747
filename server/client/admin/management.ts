import { CoreMessage, ExceptionCode } from '../../../codec/index.js';
import { time } from '../../support/index.js';
import { perConnection } from '../connection/connection-state.js';
import type { ConnectionState } from '../connection/connection-state.js';
import { BrokerError, ClientError, hasCode, outcomeUnknown } from '../errors.js';
import { ManagementSession } from './management-session.js';
import { TEMPORARY_PREFIX } from './queues.js';

/** A management reply carries no error code, only the number at the start of its text. */
const CODE_OF_FAILURE = new Map([
  ['AMQ229017', ExceptionCode.QUEUE_DOES_NOT_EXIST],
  ['AMQ229020', ExceptionCode.INVALID_FILTER_EXPRESSION],
  ['AMQ229032', ExceptionCode.SECURITY_EXCEPTION],
  ['AMQ229049', ExceptionCode.QUEUE_DOES_NOT_EXIST],
  ['AMQ229102', ExceptionCode.ADDRESS_FULL],
  ['AMQ229213', ExceptionCode.SECURITY_EXCEPTION],
]);
const NO_SUCH_QUEUE = /^AMQ229067: .*? queue\./;
/** The broker logs each refusal, so a question that is only nice to have answered is not soon asked again. */
const REFUSAL_MEMORY_MS = 60_000;

export function managementRequest(
  resource: string,
  operation: string,
  parameters: readonly unknown[],
): CoreMessage {
  const message = new CoreMessage().setText(JSON.stringify(parameters));
  message.durable = false;
  message.properties.set('_AMQ_ResourceName', resource).set('_AMQ_OperationName', operation);
  return message;
}

/** The reply's body is a JSON array of one result, or of one error text. */
export function managementResult(message: CoreMessage): unknown {
  const text = message.readText() ?? '[]';
  const [result] = JSON.parse(text) as unknown[];
  if (message.properties.get('_AMQ_OperationSucceeded') === true) return result;
  const reason = String(result);
  const code = NO_SUCH_QUEUE.test(reason)
    ? ExceptionCode.QUEUE_DOES_NOT_EXIST
    : CODE_OF_FAILURE.get(reason.slice(0, reason.indexOf(':')));
  const cause = code === undefined ? undefined : new BrokerError(code, reason);
  throw new ClientError('MANAGEMENT_FAILED', `The broker refused the operation: ${text}`, cause);
}

/**
 * The broker's management operations, on one connection. Names and filters travel as values of their own, in
 * a property or in JSON. Questions and changes have a session each, so that a long purge holds up no question.
 */
export class Management {
  readonly #state: ConnectionState;
  readonly #sessions = new Map<'ask' | 'change', ManagementSession>();
  #refusedUntil = 0;

  constructor(state: ConnectionState) {
    this.#state = state;
  }

  /** Whether the broker has lately said that this user may not manage it. */
  get wasRefused(): boolean {
    return time.now() < this.#refusedUntil;
  }

  /** Calls an operation that changes nothing. */
  async ask<Result>(resource: string, operation: string, ...parameters: unknown[]): Promise<Result> {
    const reply = await this.#call('ask', resource, operation, parameters);
    return resultOf(reply, (failure) => failure) as Result;
  }

  /** Calls an operation that changes something. If its reply is lost, the outcome is unknown. */
  async change<Result>(resource: string, operation: string, ...parameters: unknown[]): Promise<Result> {
    const reply = await this.#call('change', resource, operation, parameters);
    // One that fails for a reason that we do not know may have done part of its work.
    return resultOf(reply, (failure) => outcomeUnknown(operation, failure)) as Result;
  }

  /** Like `change`, but every failure that the operation reports is `MANAGEMENT_FAILED`. */
  async call(resource: string, operation: string, parameters: readonly unknown[]): Promise<unknown> {
    return managementResult(await this.#call('change', resource, operation, parameters));
  }

  async #call(
    kind: 'ask' | 'change',
    resource: string,
    operation: string,
    parameters: readonly unknown[],
  ): Promise<CoreMessage> {
    const request = managementRequest(resource, operation, parameters);
    let session = this.#sessions.get(kind);
    if (session === undefined || session.error) {
      const trial = kind === 'change' ? managementRequest('broker', 'getNodeID', []) : undefined;
      this.#sessions.set(kind, (session = new ManagementSession(this.#state, session, trial)));
    }
    let isSent = false;
    const reply = await session
      .request(request, () => (isSent = true))
      .catch((error: unknown) => {
        const cause = hasCode(error, 'SECURITY_EXCEPTION') ? this.#refusal(error as BrokerError) : error;
        // The broker runs an operation before it sends the reply, so it may be only the reply that it refuses.
        throw kind === 'change' && isSent ? outcomeUnknown(operation, cause) : cause;
      });
    this.#refusedUntil = 0;
    return reply;
  }

  #refusal({ brokerCode, message }: BrokerError): BrokerError {
    this.#refusedUntil = time.now() + REFUSAL_MEMORY_MS;
    const { managementAddress } = this.#state.settings;
    return new BrokerError(
      brokerCode,
      `This needs a broker user with the "manage" permission on ${managementAddress}, and with createAddress, ` +
        `createNonDurableQueue, send and consume on ${TEMPORARY_PREFIX}# for the replies. ${message}`,
    );
  }
}

export const managementOf = perConnection((state) => new Management(state));

/** Throws a failure under the broker's code for it, or else as `unexplained` has it. */
function resultOf(reply: CoreMessage, unexplained: (failure: Error) => Error): unknown {
  try {
    return managementResult(reply);
  } catch (error) {
    const { cause } = error as Error;
    throw cause instanceof BrokerError ? cause : unexplained(error as Error);
  }
}
