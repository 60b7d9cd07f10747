import { CorewireError } from '../../../codec/index.js';

const CODES_BY_STATUS = {
  400: [
    'BAD_REQUEST',
    'INVALID_URL',
    'INVALID_JSON',
    'INVALID_ENCODING',
    'INVALID_FIELD',
    'INVALID_VALUE',
    'INVALID_ARGUMENT',
    'INVALID_NAME',
    'INVALID_FILTER_EXPRESSION',
    'INVALID_QUEUE_CONFIGURATION',
    'INVALID_RECEIPT',
    'MIXED_RECEIPTS',
    'UNKNOWN_FIELD',
    'RESERVED_PROPERTY',
    'REPEATED_DUPLICATE_ID',
    'UPLOAD_INCOMPLETE',
    'ABORTED',
  ],
  401: ['UNAUTHENTICATED', 'LOGIN_REFUSED'],
  403: [
    'FORBIDDEN',
    'SECURITY_EXCEPTION',
    'MANAGE_NOT_ALLOWED',
    'RESERVED_NAME',
    'ORIGIN_NOT_ALLOWED',
    'HOST_NOT_ALLOWED',
    'INTERCEPTOR_REJECTED_PACKET',
  ],
  404: [
    'NOT_FOUND',
    'QUEUE_NOT_FOUND',
    'QUEUE_DOES_NOT_EXIST',
    'ADDRESS_DOES_NOT_EXIST',
    'MESSAGE_NOT_FOUND',
  ],
  405: ['METHOD_NOT_ALLOWED'],
  408: ['UPLOAD_TIMEOUT'],
  409: [
    'ROUTING_MISMATCH',
    'UNEXPECTED_ROUTING_TYPE',
    'QUEUE_CONFLICT',
    'QUEUE_EXISTS',
    'QUEUE_IN_USE',
    'DUPLICATE_ID_REJECTED',
    'ALREADY_ACKED',
    'ALREADY_NACKED',
    'ALREADY_REJECTED',
    'NO_DEAD_LETTER_ADDRESS',
    'DUPLICATE_REQUEST',
    'BODY_UNAVAILABLE',
    'RECEIPTS_FAILED',
  ],
  410: ['LEASE_EXPIRED', 'LEASE_LOST', 'UNKNOWN_RECEIPT'],
  413: ['BODY_TOO_LARGE', 'HEADERS_TOO_LARGE', 'LIMIT_EXCEEDED'],
  414: ['URL_TOO_LONG'],
  415: ['UNSUPPORTED_CHARSET', 'UNSUPPORTED_ENCODING', 'INVALID_CONTENT_TYPE'],
  429: ['TOO_MANY_WAITERS', 'TOO_MANY_LEASES', 'MAX_CONSUMER_LIMIT_EXCEEDED'],
  431: ['HTTP_HEADERS_TOO_LARGE'],
  500: ['INTERNAL'],
  502: ['PROTOCOL_ERROR', 'INCOMPATIBLE_VERSIONS', 'NOT_CORE', 'MALFORMED_FRAME', 'MANAGEMENT_FAILED'],
  503: [
    'NOT_READY',
    'NOT_CONNECTED',
    'BROKER_DISCONNECTED',
    'CLIENT_CLOSED',
    'TLS_FAILED',
    'PROXY_REFUSED',
    'PROXY_BAD_REPLY',
    'SHUTTING_DOWN',
    'OVERLOADED',
    'TOO_MANY_SENDS',
    'TOO_MANY_UPLOADS',
    'TOO_MANY_USERS',
    'NODE_UNAVAILABLE',
    'ISSUER_UNAVAILABLE',
    'ADDRESS_BLOCKED',
    'ADDRESS_FULL',
    'QUEUE_NOT_ACCEPTING',
    'CONSUMER_CLOSED',
    'LEASE_BUSY',
    'REPLICA_UNREACHABLE',
    'SPOOL_FAILED',
    'VIEWER_TOO_SLOW',
  ],
  504: ['OUTCOME_UNKNOWN', 'TRANSACTION_OUTCOME_UNKNOWN', 'TIMEOUT', 'NO_REPLY'],
} as const;

export type ProblemCode = (typeof CODES_BY_STATUS)[keyof typeof CODES_BY_STATUS][number];

/** A code that is not here is a 503 if its error is retryable, a 502 if the broker gave it, and else a 500. */
export const STATUS_OF_CODE: ReadonlyMap<string, number> = new Map(
  Object.entries(CODES_BY_STATUS).flatMap(([status, codes]) =>
    codes.map((code): [string, number] => [code, Number(status)]),
  ),
);

const RETRYABLE: ReadonlySet<ProblemCode> = new Set([
  'ISSUER_UNAVAILABLE',
  'UPLOAD_TIMEOUT',
  'NOT_READY',
  'OVERLOADED',
] as const);

/** A refusal by the HTTP layer itself. */
export class HttpError extends CorewireError<ProblemCode> {
  constructor(code: ProblemCode, message: string) {
    super(code, message, { retryable: RETRYABLE.has(code) });
  }
}
