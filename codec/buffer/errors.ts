import { CorewireError } from '../errors.js';

/**
 * - `OUT_OF_BOUNDS`: an index or length is out of range, too few bytes are readable, or `maxCapacity` is reached.
 * - `VALUE_OUT_OF_RANGE`: the value does not fit its type or charset.
 * - `INVALID_ARGUMENT`: the argument is not bytes, text or a known charset.
 * - `READ_ONLY`, `RELEASED`: a write to a read-only view, or any use after the last release.
 * - `MALFORMED_STRING`: a negative length, an odd byte count in text, a wrong unit count or bad UTF.
 * - `UNSUPPORTED_OPERATION`: resizing a slice, or `array()` where there is no single writable array.
 */
export type BufferErrorCode =
  | 'OUT_OF_BOUNDS'
  | 'VALUE_OUT_OF_RANGE'
  | 'INVALID_ARGUMENT'
  | 'READ_ONLY'
  | 'RELEASED'
  | 'MALFORMED_STRING'
  | 'UNSUPPORTED_OPERATION';

/** A refused buffer operation. The buffer's indexes and bytes are as they were before the call. */
export class BufferError extends CorewireError<BufferErrorCode> {}

/** Names a bad argument without quoting text, which may be a secret. */
export function describeArgument(value: unknown): string {
  if (typeof value === 'number' || typeof value === 'bigint' || value === null || value === undefined) {
    return String(value);
  }
  return `a value of type ${typeof value}`;
}

export function invalidArgument(expected: string, actual: unknown): BufferError {
  return new BufferError('INVALID_ARGUMENT', `Expected ${expected}, got ${describeArgument(actual)}`);
}

export function valueOutOfRange(expected: string, actual: unknown): BufferError {
  return new BufferError('VALUE_OUT_OF_RANGE', `Expected ${expected}, got ${describeArgument(actual)}`);
}

export function releasedError(what = 'buffer'): BufferError {
  return new BufferError('RELEASED', `The ${what} has been released`);
}

export function readOnlyError(): BufferError {
  return new BufferError('READ_ONLY', 'The buffer is read-only');
}

export function underflowError(length: number, index: number, readable: number): BufferError {
  const read = `Cannot read ${describeArgument(length)} bytes at index ${index}`;
  return new BufferError('OUT_OF_BOUNDS', `${read}: ${readable} are readable`);
}
