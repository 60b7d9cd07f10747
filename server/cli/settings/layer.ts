import { nearest, quote } from '../../../schemas/json/errors.js';
import type { SettingEntry } from '../../../schemas/settings/settings-catalog.js';
import { SettingsError } from '../../../schemas/settings/settings.js';

/** A value, and the flag, variable or file that gave it. */
export interface Given {
  value: unknown;
  source: string;
}

/** What one of the three sources says, by key. */
export type Layer = Map<string, Given>;

const BOOLEANS = new Map([
  ...['true', '1', 'yes', 'on'].map((word) => [word, true] as const),
  ...['false', '0', 'no', 'off'].map((word) => [word, false] as const),
]);

/** Reads text as the setting's type. What does not fit stays text, for the schema to refuse. */
export function fromText({ kind }: SettingEntry, text: string): unknown {
  if (kind === 'string') return text;
  const trimmed = text.trim();
  if (kind === 'boolean') return BOOLEANS.get(trimmed.toLowerCase()) ?? text;
  if (kind === 'integer') return /^-?\d+$/.test(trimmed) ? Number(trimmed) : text;
  const items = trimmed.split(/\s*,\s*/).filter(Boolean);
  if (kind === 'array') return items;
  return Object.fromEntries(items.map(splitPair));
}

function splitPair(pair: string): [string, string | undefined] {
  const at = pair.lastIndexOf('=');
  return at < 0 ? [pair, undefined] : [pair.slice(0, at), pair.slice(at + 1)];
}

/** The error for a name that is none of `known`. */
export function unknownName(what: string, name: string, known: readonly string[]): SettingsError {
  // In `token:abc` or `token=abc` a value has run into its name.
  const [word = ''] = name.split(/[\s:=]/, 1);
  const guess = nearest(word, known);
  const hint = guess === undefined ? '' : `; did you mean ${guess}?`;
  return new SettingsError(`${what} ${quote(word === name ? name : `${word}…`)}${hint}`, word);
}
