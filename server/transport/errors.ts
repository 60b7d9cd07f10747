import { CorewireError, isError, type CorewireErrorOptions } from '../../codec/errors.js';

export type TransportErrorCode =
  | 'CONNECT_FAILED'
  | 'CONNECT_TIMEOUT'
  | 'TLS_FAILED'
  | 'PROXY_REFUSED'
  | 'PROXY_BAD_REPLY'
  | 'IDLE_TIMEOUT'
  | 'CONNECTION_LOST'
  | 'CONNECTION_CLOSED'
  | 'WRITE_BUFFER_FULL';

export class TransportError extends CorewireError<TransportErrorCode> {}

/** A pipelined request that got no reply. */
export class RequestError extends CorewireError {
  /** True if the peer may have acted on the request; false if it never left the queue. */
  readonly written: boolean;

  constructor(code: string, message: string, options: CorewireErrorOptions & { written: boolean }) {
    super(code, message, options);
    this.written = options.written;
  }
}

export function toError(thrown: unknown): Error {
  return isError(thrown) ? thrown : new Error(String(thrown), { cause: thrown });
}

/** The `code` of a Node system or OpenSSL error, or an empty string. */
export function systemCode(error: unknown): string {
  return isError(error) && 'code' in error && typeof error.code === 'string' ? error.code : '';
}

/** A one-line reason. OpenSSL's own messages are stack dumps, and a failed dual-stack connect has none. */
export function reasonOf(thrown: unknown): string {
  const error = toError(thrown);
  if ('library' in error && 'reason' in error && typeof error.reason === 'string') return error.reason;
  return error.message || systemCode(error);
}
