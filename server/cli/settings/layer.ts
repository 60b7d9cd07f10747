import { nearest, quote } from '../../../schemas/json/errors.js';
import { SettingsError } from '../../../schemas/settings/settings.js';

/** A value as it was written, and the flag, variable or file that gave it. */
export interface Given {
  value: unknown;
  source: string;
  /** What its paths are relative to, if it comes from a file. */
  folder?: string;
}

/** What one of the three sources says, by key. */
export type Layer = Map<string, Given>;

/** The error for a name that is none of `known`. */
export function unknownName(what: string, name: string, known: readonly string[]): SettingsError {
  // In `token:abc` or `token=abc` a value has run into its name.
  const [word = ''] = name.split(/[\s:=]/, 1);
  const guess = nearest(word, known);
  const hint = guess === undefined ? '' : `; did you mean ${guess}?`;
  return new SettingsError(`${what} ${quote(word === name ? name : `${word}…`)}${hint}`, word);
}
