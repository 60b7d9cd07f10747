import { InvalidArgumentError, Option } from 'commander';
import { parseSize, parseTime, UNIT_ADVICE } from '../../../schemas/settings/units.js';

/** An option parser for a whole number from `min` to `max`. */
export function integerBetween(min: number, max: number): (text: string) => number {
  return (text) => {
    const value = /^-?\d+$/.test(text) ? Number(text) : NaN;
    if (value >= min && value <= max) return value;
    throw new InvalidArgumentError(`Expected a whole number from ${min} to ${max}.`);
  };
}

/** An option parser for milliseconds or bytes, which may be written with a unit. */
export function amountBetween(unit: 'time' | 'size', min: number, max: number): (text: string) => number {
  return (text) => {
    const value = /^\d+$/.test(text) ? Number(text) : (unit === 'time' ? parseTime : parseSize)(text.trim());
    if (value === undefined) throw new InvalidArgumentError(`It is no ${unit}: ${UNIT_ADVICE[unit]}.`);
    if (value >= min && value <= max) return value;
    throw new InvalidArgumentError(
      `Expected ${min} to ${max} ${unit === 'time' ? 'milliseconds' : 'bytes'}.`,
    );
  };
}

export function refOption(verb: string): Option {
  return new Option('--ref <ref>', `${verb} only this message, by the ref that browse prints (repeatable)`)
    .argParser((ref, before: string[] | undefined) => [...(before ?? []), ref])
    .conflicts('filter');
}

export const parsePort = integerBetween(0, 65535);

/** For a filter that limits what is deleted or moved. A shell variable that is not set must not mean everything. */
export function parseFilter(text: string): string {
  if (text.trim() !== '') return text;
  throw new InvalidArgumentError('It is empty. Leave the option out to mean every message.');
}
