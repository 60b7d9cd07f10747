import { CorewireError } from '../../codec/index.js';

const RETRYABLE = {
  SHUTTING_DOWN: true,
  TOO_MANY_SENDS: true,
  TOO_MANY_WAITERS: true,
  TOO_MANY_LEASES: true,
  TOO_MANY_USERS: true,
  REPLICA_UNREACHABLE: true,
  SPOOL_FAILED: true,
  VIEWER_TOO_SLOW: true,
  LOGIN_REFUSED: false,
  FORBIDDEN: false,
  RESERVED_NAME: false,
  INVALID_NAME: false,
  REPEATED_DUPLICATE_ID: false,
  QUEUE_NOT_FOUND: false,
  MESSAGE_NOT_FOUND: false,
  QUEUE_CONFLICT: false,
  QUEUE_IN_USE: false,
  INVALID_RECEIPT: false,
  UNKNOWN_RECEIPT: false,
  ALREADY_ACKED: false,
  ALREADY_NACKED: false,
  ALREADY_REJECTED: false,
  LEASE_BUSY: true,
  MIXED_RECEIPTS: false,
  LEASE_EXPIRED: false,
  LEASE_LOST: false,
  BODY_UNAVAILABLE: false,
} as const;

export type DeliveryErrorCode = keyof typeof RETRYABLE;

export class DeliveryError extends CorewireError<DeliveryErrorCode> {
  constructor(code: DeliveryErrorCode, message: string, cause?: unknown) {
    super(code, message, { retryable: RETRYABLE[code], cause });
  }
}

export function shuttingDown(): DeliveryError {
  return new DeliveryError('SHUTTING_DOWN', 'This gateway is shutting down and takes no new work');
}

export function isRetryable(error: unknown): boolean {
  return error instanceof CorewireError && error.retryable;
}
