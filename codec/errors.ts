export interface CorewireErrorOptions {
  /** Whether the same call may succeed later. Defaults to false. */
  retryable?: boolean;
  cause?: unknown;
}

/** The base of every error that corewire throws. `code` is stable across releases; the message is not. */
export class CorewireError<Code extends string = string> extends Error {
  readonly code: Code;
  readonly retryable: boolean;

  constructor(code: Code, message: string, options: CorewireErrorOptions = {}) {
    super(message, options.cause === undefined ? undefined : { cause: options.cause });
    this.name = new.target.name;
    this.code = code;
    this.retryable = options.retryable ?? false;
  }
}

/** A value or message that cannot be encoded, or a body that cannot be read as its type. */
export class CodecError extends CorewireError<'INVALID_VALUE' | 'MALFORMED' | 'INFLATED_TOO_LARGE'> {}

/** In Jest's sandbox, Node's own errors are not instances of `Error`. */
export function isError(value: unknown): value is Error {
  return value instanceof Error || Object.prototype.toString.call(value) === '[object Error]';
}

export function errorMessage(error: unknown): string {
  return isError(error) ? error.message : String(error);
}

/** @deprecated Use {@link errorMessage}. */
export const messageOf = errorMessage;
