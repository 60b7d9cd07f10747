import { CorewireError, ExceptionCode, errorMessage } from '../../codec/index.js';
import type { ExceptionName } from '../../codec/index.js';
import { RequestError } from '../transport/index.js';

const NAME_OF_CODE = new Map<number, ExceptionName>(
  Object.entries(ExceptionCode).map(([name, code]) => [code, name as ExceptionName]),
);

/** Refusals that say something about the broker's state now, and nothing about the request. */
const PASSING: ReadonlySet<string> = new Set<ExceptionName>([
  'NOT_CONNECTED',
  'CONNECTION_TIMED_OUT',
  'DISCONNECTED',
  'UNBLOCKED',
  'IO_ERROR',
  'TRANSACTION_ROLLED_BACK',
  'SESSION_CREATION_REJECTED',
  'DUPLICATE_METADATA',
  'REMOTE_DISCONNECT',
  'TRANSACTION_TIMEOUT',
  'ADDRESS_FULL',
  'MAX_CONSUMER_LIMIT_EXCEEDED',
  'SHUTDOWN_ERROR',
  'REPLICATION_TIMEOUT',
  'ROUTING_EXCEPTION',
  'BROKER_TIMEOUT',
]);

/** The broker gives these also when it fails after it has begun to store the work. */
const IN_DOUBT: ReadonlySet<string> = new Set<ExceptionName>([
  'INTERNAL_ERROR',
  'IO_ERROR',
  'SHUTDOWN_ERROR',
  'REPLICATION_TIMEOUT',
  'BROKER_TIMEOUT',
  'TRANSACTION_OUTCOME_UNKNOWN',
]);

/** The broker refused a request. */
export class BrokerError extends CorewireError<ExceptionName | 'XA_ERROR'> {
  /** The broker's own number for the error. */
  readonly brokerCode: number;

  constructor(brokerCode: number, message: string | null, code: BrokerError['code'] = nameOf(brokerCode)) {
    super(code, message ?? `The broker answered ${code}`, { retryable: PASSING.has(code) });
    this.brokerCode = brokerCode;
  }
}

function nameOf(brokerCode: number): ExceptionName {
  return NAME_OF_CODE.get(brokerCode) ?? 'GENERIC_EXCEPTION';
}

const RETRYABLE = {
  NOT_CONNECTED: true,
  BROKER_DISCONNECTED: true,
  /** Retrying is safe only under a duplicate id. */
  OUTCOME_UNKNOWN: true,
  ADDRESS_BLOCKED: true,
  TOO_MANY_SENDS: true,
  TIMEOUT: true,
  NO_REPLY: false,
  CONSUMER_CLOSED: true,
  QUEUE_NOT_ACCEPTING: true,
  CLIENT_CLOSED: false,
  DELIVERY_LOST: false,
  ALREADY_SETTLED: false,
  ROUTING_MISMATCH: false,
  HEADERS_TOO_LARGE: false,
  BODY_TOO_LARGE: false,
  INVALID_BODY: false,
  INVALID_ARGUMENT: false,
  INVALID_NAME: false,
  REPEATED_DUPLICATE_ID: false,
  NO_DEAD_LETTER_ADDRESS: false,
  BODY_UNAVAILABLE: false,
  SPOOL_FAILED: true,
  TRANSACTION_ENDED: false,
  MANAGEMENT_FAILED: false,
  PROTOCOL_ERROR: false,
} as const;

export type ClientErrorCode = keyof typeof RETRYABLE;

export class ClientError extends CorewireError<ClientErrorCode> {
  constructor(code: ClientErrorCode, message: string, cause?: unknown) {
    super(code, message, { retryable: RETRYABLE[code], cause });
  }
}

export function hasCode(error: unknown, code: BrokerError['code'] | ClientErrorCode): boolean {
  return error instanceof CorewireError && error.code === code;
}

export function outcomeUnknown(what: string, cause: unknown): ClientError {
  return new ClientError(
    'OUTCOME_UNKNOWN',
    `${what} may or may not have taken effect: ${errorMessage(cause)}`,
    cause,
  );
}

/** Whether a request that failed so may have taken effect all the same. */
export function isInDoubt(error: unknown): boolean {
  if (error instanceof RequestError) return error.written;
  return error instanceof BrokerError && IN_DOUBT.has(error.code);
}

export function closedError(): ClientError {
  return new ClientError('CLIENT_CLOSED', 'The client was closed');
}

/** Returns `value`, or throws if it is not a whole number in the range. */
export function wholeNumber(name: string, value: number, min: number, max: number): number {
  if ((Number.isInteger(value) || value === Infinity) && value >= min && value <= max) return value;
  const range = max === Infinity ? `, ${min} or more` : ` from ${min} to ${max}`;
  throw new ClientError('INVALID_ARGUMENT', `${name} must be a whole number${range}, not ${value}`);
}
