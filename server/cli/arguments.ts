import { InvalidArgumentError } from 'commander';

/** An option parser for a whole number from `min` to `max`. */
export function integerBetween(min: number, max: number): (text: string) => number {
  return (text) => {
    const value = /^-?\d+$/.test(text) ? Number(text) : NaN;
    if (value >= min && value <= max) return value;
    throw new InvalidArgumentError(`Expected a whole number from ${min} to ${max}.`);
  };
}

export const parsePort = integerBetween(0, 65535);

/** For a filter that limits what is deleted or moved. A shell variable that is not set must not mean everything. */
export function parseFilter(text: string): string {
  if (text.trim() !== '') return text;
  throw new InvalidArgumentError('It is empty. Leave the option out to mean every message.');
}
