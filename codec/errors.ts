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
