import { CorewireError } from '../../codec/errors.js';

/** Returns `value`, or throws if it is NaN or below `min`. Infinity passes: it lifts a limit. */
export function atLeast(min: number, name: string, value: number): number {
  if (value >= min) return value;
  throw new CorewireError('INVALID_OPTION', `${name} must be at least ${min}, not ${value}`);
}
